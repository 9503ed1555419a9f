package api

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/store"
)

// maxReplay is how many records and incident events a client gets from the store to catch up.
const maxReplay = 20_000

// Gap tells a client that it has missed records or incident events.
type Gap struct {
	// Records is how many, or zero if that is not known.
	Records int `json:"records"`
}

// stream is what one client has been sent.
type stream struct {
	out  io.Writer
	sent *frame
	// cursor is the ID of the last event. It is nil until the first round, unless the client resumes.
	cursor *store.Cursor
}

// events streams the difference between each frame and the last one that this client had.
func (h *Handler) events(w http.ResponseWriter, r *request) error {
	out := bufio.NewWriter(h.patient(w))
	s := stream{out: out}
	if id := r.Header.Get("Last-Event-ID"); id != "" {
		cursor, err := store.ParseCursor(id)
		if err != nil {
			return badRequest("Last-Event-ID: %v.", err)
		}
		s.cursor = &cursor
	}
	if err := h.feed.join(); err != nil {
		return err
	}
	defer h.feed.leave()
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	for r.Method != http.MethodHead {
		latest, next := h.feed.current()
		if latest != nil {
			s.writeRound(latest, func() { s.replay(r.Context(), h.Store) })
			if out.Flush() != nil || http.NewResponseController(w).Flush() != nil {
				break
			}
		}
		select {
		case <-next:
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}

// event writes a server-sent event. JSON has no line break, so no text can start an event of its own.
func (s *stream) event(name string, data []byte) {
	fmt.Fprintf(s.out, "event: %s\ndata: %s\n", name, data)
	if s.cursor != nil {
		fmt.Fprintf(s.out, "id: %s\n", s.cursor)
	}
	fmt.Fprintln(s.out)
}

// writeRound calls replay for a client that resumes, in place of the frame's own news.
func (s *stream) writeRound(f *frame, replay func()) {
	sent, resuming := s.sent, s.sent == nil && s.cursor != nil
	if s.sent = f; sent == nil {
		sent = &frame{seen: f.seen, gaps: f.gaps}
	}
	if s.cursor == nil {
		s.cursor = new(f.cursor)
	}
	for _, id := range f.order {
		if !bytes.Equal(f.units[id], sent.units[id]) {
			s.event("unit", f.units[id])
		}
	}
	for _, id := range sent.order {
		if f.units[id] == nil {
			s.event("gone", encode(map[string]string{"id": id}))
		}
	}
	if resuming {
		replay()
	}
	fresh := f.seen - sent.seen
	if missed := fresh - len(f.news); missed > 0 || f.gaps > sent.gaps {
		s.event("gap", encode(Gap{max(0, missed)}))
	}
	if f.gaps > sent.gaps {
		*s.cursor = store.Cursor{} // The store may have gone back to before it.
	}
	for _, item := range f.news[max(0, len(f.news)-fresh):] {
		s.news(item)
	}
	s.cursor.Fill(f.cursor)
	s.event("tick", f.tick)
}

// news is a record or an incident event, already encoded. One that could not be read has no name.
type news struct {
	store.News
	name string
	data []byte
}

func encodeNews(n store.News) news {
	item := news{News: n}
	switch e := n.Event; {
	case e != nil:
		item.name, item.data = "incident", encode(incident.Event{Type: e.Type, Time: e.Time, Incident: incident.Summarise(&e.Incident)})
	case n.Record != nil:
		item.name, item.data = "record", encode(n.Record)
	}
	item.Record, item.Event = nil, nil
	return item
}

// news leaves out what a replay has already sent.
func (s *stream) news(item news) {
	if s.cursor.Pass(&item.News) && item.name != "" {
		s.event(item.name, item.data)
	}
}

// replay sends what the store has had since the client's cursor, or says that it cannot.
func (s *stream) replay(ctx context.Context, from *store.Store) {
	for sent := 0; ; {
		batch, err := from.NewsAfter(ctx, *s.cursor)
		if *s.cursor = batch.From; batch.Gap {
			s.event("gap", encode(Gap{}))
		}
		for _, n := range batch.News {
			s.news(encodeNews(n))
		}
		if sent += len(batch.News); err != nil || batch.More && sent >= maxReplay {
			s.event("gap", encode(Gap{}))
			return
		}
		if !batch.More {
			return
		}
	}
}

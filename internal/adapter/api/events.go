package api

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
)

// events streams the difference between each frame and the last one that this client had.
func (h *Handler) events(w http.ResponseWriter, r *request) error {
	if err := h.feed.join(); err != nil {
		return err
	}
	defer h.feed.leave()
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	out := bufio.NewWriter(h.patient(w))
	var sent *frame
	for r.Method != http.MethodHead {
		latest, next := h.feed.current()
		if latest != nil {
			latest.writeSince(out, sent)
			if sent = latest; out.Flush() != nil || http.NewResponseController(w).Flush() != nil {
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

// writeSince writes server-sent events. JSON has no line break, so no text can start an event of its own.
func (f *frame) writeSince(w io.Writer, sent *frame) {
	event := func(name string, data []byte) { fmt.Fprintf(w, "event: %s\ndata: %s\n\n", name, data) }
	if sent == nil {
		sent = &frame{seen: f.seen}
	}
	for _, id := range f.order {
		if !bytes.Equal(f.units[id], sent.units[id]) {
			event("unit", f.units[id])
		}
	}
	for _, id := range sent.order {
		if f.units[id] == nil {
			event("gone", encode(map[string]string{"id": id}))
		}
	}
	news := f.seen - sent.seen
	if news > len(f.records) {
		event("gap", encode(map[string]int{"records": news - len(f.records)}))
	}
	for _, record := range f.records[max(0, len(f.records)-news):] {
		event("record", record)
	}
	event("tick", f.tick)
}

package api

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	// A round comes at once after a change, but no sooner than feedPause after the last, and each feedInterval in any case.
	feedInterval, feedPause = time.Second, 20 * time.Millisecond
	// A frame describes at most so many incidents, and ordinary calls only up to maxOrdinary.
	maxIncidents, maxOrdinary = 1000, 100
	// maxRecords is how many records and incident events a client may fall behind.
	maxRecords = 4096
	maxClients = 256
)

// Tick ends each round of the event stream.
type Tick struct {
	Status Status `json:"status"`
	// Complete is false while something that stands may be missing, or out of date.
	Complete bool `json:"complete"`
	// Omitted counts the ordinary calls, and past maxIncidents the incidents, that are left out.
	Omitted int `json:"omitted"`
	// MapURL is the setting map_url.
	MapURL string `json:"map_url,omitempty"`
}

// Changes tells the feed that something has changed.
type Changes chan struct{}

// NewChanges returns one that is ready.
func NewChanges() Changes { return make(Changes, 1) }

// Tell never waits.
func (c Changes) Tell() { signal(c) }

// signal leaves one token in a channel that has room for one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// frame is how all replicas stood at one time, already encoded. It is never changed.
type frame struct {
	units map[string][]byte
	// order lists the IDs of units, gravest first.
	order []string
	tick  []byte
	// news are the latest, up to cursor. Since the feed started there have been seen in all, and gaps times that some were missed.
	news       []news
	cursor     store.Cursor
	seen, gaps int
}

// feed reads the store once for all clients, and only while there are any. A
// client takes the latest frame, so a slow one costs nothing and holds up nobody.
type feed struct {
	mu      sync.Mutex
	clients int
	latest  *frame
	// next is closed when latest is replaced.
	next chan struct{}
	// wanted wakes Run for the first client.
	wanted chan struct{}
}

func (f *feed) join() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.clients == maxClients {
		return problem(http.StatusServiceUnavailable, "busy", "This replica already has %d event streams.", maxClients)
	}
	if f.clients++; f.latest == nil {
		signal(f.wanted)
	}
	return nil
}

func (f *feed) leave() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.clients--
}

func (f *feed) current() (*frame, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.latest, f.next
}

// publish reports whether anyone is listening. If not, the frame is dropped, since it would grow old.
func (f *feed) publish(latest *frame) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.clients == 0 {
		latest = nil
	}
	close(f.next)
	f.latest, f.next = latest, make(chan struct{})
	return latest != nil
}

// Run feeds the event streams until ctx ends.
func (h *Handler) Run(ctx context.Context) {
	for {
		select {
		case <-h.feed.wanted:
			h.follow(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (h *Handler) follow(ctx context.Context) {
	// Each incident event wakes every listener, so a replica listens only while it has a client.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go h.Store.ListenForIncidents(ctx, func(int) { h.Changes.Tell() })
	for earlier, tick := new(frame), time.Tick(feedInterval); ; {
		// The records are read first, so that no unit is older than a record of it.
		began := h.Now()
		batch, err := h.Store.NewsAfter(ctx, earlier.cursor)
		latest := h.survey(ctx, earlier, err == nil)
		latest.addNews(earlier, batch)
		if earlier = latest; !h.feed.publish(latest) {
			return
		}
		if batch.More {
			h.Changes.Tell()
		}
		// However fast things change, the rounds take only a fifth of the time from the calls.
		select {
		case <-time.After(min(feedInterval/2, max(feedPause, 4*h.Now().Sub(began)))):
		case <-ctx.Done():
		}
		select {
		case <-h.Changes:
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// addNews appends in place, which no client sees: each reads only up to its own frame's length.
func (f *frame) addNews(earlier *frame, batch store.Batch) {
	f.news, f.cursor, f.seen, f.gaps = earlier.news, batch.From, earlier.seen+len(batch.News), earlier.gaps
	if batch.Gap {
		f.gaps++
	}
	for _, n := range batch.News {
		f.cursor.Pass(&n)
		f.news = append(f.news, encodeNews(n))
	}
	f.news = f.news[max(0, len(f.news)-maxRecords):]
}

// survey keeps what it cannot read again, so that an outage never looks like the end of an emergency.
func (h *Handler) survey(ctx context.Context, earlier *frame, complete bool) *frame {
	ctx, cancel := context.WithTimeout(ctx, 2*feedInterval)
	defer cancel()
	entries, indexed := h.Engine.Active(ctx)
	entries = slices.DeleteFunc(entries, func(e store.Entry) bool { return e.Call.ID == engine.Stray })
	slices.SortStableFunc(entries, func(a, b store.Entry) int {
		return cmp.Compare(Gravity(b.State, b.Alerts), Gravity(a.State, a.Alerts))
	})
	f, tick := &frame{units: map[string][]byte{}}, Tick{Complete: complete && indexed, MapURL: h.MapURL}
	add := func(id string, unit []byte) {
		if unit != nil && f.units[id] == nil {
			f.units[id], f.order = unit, append(f.order, id)
		}
	}
	for i, entry := range entries {
		id := entry.Call.ID
		if i >= maxIncidents || i >= maxOrdinary && Gravity(entry.State, entry.Alerts) == 0 {
			tick.Omitted, tick.Complete = len(entries)-i, tick.Complete && Gravity(entry.State, entry.Alerts) == 0
			break
		}
		if unit, err := Read(ctx, h.Engine, h.Directory(), id); err == nil {
			if unit.Incident == nil && Gravity(unit.State, len(unit.Alerts)) > 0 && !unit.Stale {
				h.Engine.Post(id, mcptt.ReviewIncident{}, false) // An earlier release has raised it.
			}
			add(id, encode(unit))
			tick.Complete = tick.Complete && !unit.Stale
		} else {
			add(id, earlier.units[id])
			tick.Complete = false
		}
	}
	if !indexed {
		for _, id := range earlier.order {
			if f.units[id] != nil {
				continue
			}
			// On a shard that answers, it can be seen to have ended.
			if unit, err := Read(ctx, h.Engine, h.Directory(), id); err == nil && !unit.Stale {
				add(id, encode(unit))
			}
			add(id, earlier.units[id])
		}
	}
	tick.Status = h.Status()
	f.tick = encode(tick)
	return f
}

func encode[T any](value T) []byte {
	data, _ := json.Marshal(value) // Whatever is shown has been stored as JSON.
	return data
}

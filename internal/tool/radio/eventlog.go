package radio

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
)

const maxEvents = 1024

type entry struct {
	Event
	consumed bool
}

// eventLog keeps the latest events. Its users' functions run outside its lock.
type eventLog struct {
	mu      sync.Mutex
	entries []*entry
	count   int
	grew    chan struct{}
	closed  bool
}

func newEventLog() *eventLog { return &eventLog{grew: make(chan struct{})} }

func (l *eventLog) add(e Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count++
	e.Seq = l.count
	l.entries = append(l.entries[max(0, len(l.entries)+1-maxEvents):], &entry{Event: e})
	close(l.grew)
	l.grew = make(chan struct{})
}

func (l *eventLog) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		l.closed = true
		close(l.grew)
	}
}

// since returns the entries after seq and a channel that closes when there are more.
func (l *eventLog) since(seq int) (entries []*entry, more <-chan struct{}, closed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.entries[max(0, len(l.entries)-(l.count-seq)):], l.grew, l.closed
}

func (l *eventLog) consume(e *entry) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	fresh := !e.consumed
	e.consumed = true
	return fresh
}

// scan shows visit each event, past and future, until it returns true.
func (l *eventLog) scan(ctx context.Context, visit func(*entry) bool) error {
	for seq := 0; ; {
		entries, more, closed := l.since(seq)
		for _, e := range entries {
			if seq = e.Seq; visit(e) {
				return nil
			}
		}
		if closed {
			return ErrClosed
		}
		select {
		case <-more:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *eventLog) follow(f func(Event)) {
	_ = l.scan(context.Background(), func(e *entry) bool { f(e.Event); return false }) // It ends at close.
}

func matchesAll(e Event, matches []Match) bool {
	return !slices.ContainsFunc(matches, func(m Match) bool { return !m(e) })
}

// Await consumes and returns the first event, past or future, that satisfies
// every match and that no earlier Await has consumed.
func (r *Radio) Await(ctx context.Context, matches ...Match) (found Event, err error) {
	err = r.log.scan(ctx, func(e *entry) bool {
		ok := matchesAll(e.Event, matches) && r.log.consume(e)
		if ok {
			found = e.Event
		}
		return ok
	})
	return found, r.explain(err, "an event")
}

// Events returns those of the last 1,024 events, consumed or not, that satisfy every match.
func (r *Radio) Events(matches ...Match) (events []Event) {
	entries, _, _ := r.log.since(0)
	for _, e := range entries {
		if matchesAll(e.Event, matches) {
			events = append(events, e.Event)
		}
	}
	return events
}

// Drain consumes all events so far, so that Await sees only later ones.
func (r *Radio) Drain() {
	entries, _, _ := r.log.since(0)
	for _, e := range entries {
		r.log.consume(e)
	}
}

// explain adds to a failed wait what the radio saw instead.
func (r *Radio) explain(err error, what string) error {
	if err == nil {
		return nil
	}
	var seen strings.Builder
	events := r.Events()
	for _, e := range events[max(0, len(events)-8):] {
		fmt.Fprintf(&seen, "\n\tsaw %s", e)
	}
	return fmt.Errorf("%s waited for %s: %w%s", r.cfg.User, what, err, seen.String())
}

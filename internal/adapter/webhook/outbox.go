package webhook

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"mcptt.example/mayday/internal/store"
)

const (
	firstPause = 500 * time.Millisecond
	// longestPause is short for a back-off, since the event may be an emergency that stands.
	longestPause = 30 * time.Second
	// maxSending is how many incidents of one shard are sent side by side, and maxHeld how many events
	// of one incident are kept in memory.
	maxSending, maxHeld = 4, 64
)

// outbox sends one shard's events while this replica holds its lease.
type outbox struct {
	*Sender
	shard int
	wake  chan struct{}

	// These belong to run. Each event up to the place read is in a lane, or in a lane's overflow.
	lanes   map[string]*lane
	read    int64
	sending int

	mu    sync.Mutex
	known Status
}

// lane is one incident's events. They go one at a time, so that they stay in order, and an
// incident that the receiver refuses holds up no other.
type lane struct {
	events []store.Outgoing
	// overflow is set if later events were left in the store.
	overflow bool
	busy     bool
	failures int
	due      time.Time
	failure  error
}

// attempt is the result of sending a lane's first event.
type attempt struct {
	lane *lane
	err  error
}

func (o *outbox) status() Status {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.known
}

func (o *outbox) run(ctx context.Context) {
	results := make(chan attempt, maxSending)
	var posts sync.WaitGroup
	defer posts.Wait()
	for tick := time.Tick(min(time.Second, o.cfg.Lease/4)); ; {
		if o.hold(ctx) && o.fill(ctx) {
			for _, l := range o.lanes {
				if o.sending < maxSending && !l.busy && !l.due.After(o.cfg.Now()) {
					event := l.events[0]
					l.busy, o.sending = true, o.sending+1
					posts.Go(func() { results <- attempt{l, o.deliver(ctx, &event)} })
				}
			}
		}
		select {
		case result := <-results:
			o.settle(result)
		case <-o.wake:
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// hold renews the lease before each round of attempts, so a replica that has lost it starts none.
func (o *outbox) hold(ctx context.Context) bool {
	state, err := o.cfg.Store.HoldOutbox(ctx, o.shard, o.cfg.Lease)
	if !state.Held {
		// Another replica may send meanwhile, or the store may come back with other contents.
		o.forget()
	}
	if err != nil {
		return false // The status tells of the store, and the last count stands.
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.known.Backlog, o.known.Oldest, o.known.Dropped, o.known.Error = state.Waiting, state.Oldest, state.Dropped, ""
	for _, l := range o.lanes {
		if l.failure != nil {
			o.known.Error = l.failure.Error()
		}
	}
	return state.Held
}

// forget has all events read again. A lane in flight keeps the one that it is sending.
func (o *outbox) forget() {
	maps.DeleteFunc(o.lanes, func(_ string, l *lane) bool {
		if l.busy {
			l.events, l.overflow = l.events[:1], true
		}
		return !l.busy
	})
	o.read = 0
}

// fill reads the events that are new.
func (o *outbox) fill(ctx context.Context) bool {
	if len(o.lanes) == 0 {
		o.read = 0
	}
	for {
		events, err := o.cfg.Store.Outgoing(ctx, o.shard, o.read)
		if len(events) == 0 {
			return err == nil
		}
		for _, e := range events {
			o.read = e.Place
			switch l := o.lanes[e.Incident.ID]; {
			case l == nil:
				o.lanes[e.Incident.ID] = &lane{events: []store.Outgoing{e}}
			case l.overflow || e.Place <= l.events[len(l.events)-1].Place:
			case len(l.events) == maxHeld:
				l.overflow = true
			default:
				l.events = append(l.events, e)
			}
		}
	}
}

func (o *outbox) deliver(ctx context.Context, e *store.Outgoing) error {
	if e.Damage != nil {
		o.cfg.Log.Error("A webhook event cannot be read, and is dropped", "shard", o.shard, "error", e.Damage)
	} else if err := o.post(ctx, &e.IncidentEvent); err != nil {
		return err
	}
	return o.cfg.Store.Sent(ctx, o.shard, e)
}

func (o *outbox) settle(result attempt) {
	l, id := result.lane, result.lane.events[0].Incident.ID
	l.busy, l.failure, o.sending = false, result.err, o.sending-1
	if result.err != nil {
		if l.failures++; l.failures == 1 {
			o.cfg.Log.Warn("A webhook was not taken, and will be tried again", "incident", id, "error", result.err)
		}
		l.due = o.cfg.Now().Add(pause(l.failures, result.err))
		return
	}
	o.mu.Lock()
	o.known.Delivered = o.cfg.Now()
	o.mu.Unlock()
	if l.events, l.failures = l.events[1:], 0; len(l.events) > 0 {
		return
	}
	if delete(o.lanes, id); l.overflow {
		o.read = 0
	}
}

// pause doubles with each failure. It is a little random, so that a receiver that comes back is not met by all at once.
func pause(failures int, err error) time.Duration {
	wait := min(longestPause, firstPause<<min(failures-1, 10))
	wait -= rand.N(wait / 4)
	if asked, ok := errors.AsType[retryAfter](err); ok {
		wait = max(wait, min(asked.wait, longestPause))
	}
	return wait
}

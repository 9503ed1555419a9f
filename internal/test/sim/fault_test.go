package sim

import (
	"context"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

// recovery is how long after a fault's end the deployment may take to be as before.
const recovery = 3 * lease

// trouble is the time from a fault's start to the end of its recovery.
type trouble struct{ from, until time.Time }

func (w *world) troubled(d time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.troubles = append(w.troubles, trouble{time.Now(), time.Now().Add(d + recovery)})
}

// calmSince reports whether no fault of a link, a process or the store has been felt since then.
func (w *world) calmSince(then time.Time) bool {
	return locked(w, func() bool {
		return !slices.ContainsFunc(w.troubles, func(t trouble) bool { return t.until.After(then) })
	})
}

// failLink returns at once, and the link mends itself after d.
func (w *world) failLink(l *link, c condition, d time.Duration) {
	w.troubled(d)
	l.fail(c, d)
	for _, r := range w.replicas {
		// The real clients say when they have connected again.
		time.AfterFunc(d+w.delay(l.name, time.Millisecond), func() {
			switch p := r.process.Load(); {
			case p == nil || c != cut && c != deaf:
			case l == r.media:
				p.CheckRooms()
			case l == r.pcrf:
				p.Reassert()
			}
		})
	}
}

// failStore is failLink for every replica's link to Redis.
func (w *world) failStore(c condition, d time.Duration) {
	for _, r := range w.replicas {
		w.failLink(r.store, c, d)
	}
}

// restoreStore has Redis go back to a snapshot. With the zero one, it comes back empty.
func (w *world) restoreStore(to memstore.Snapshot) {
	w.logf("Redis loses data")
	w.troubled(0)
	w.redis.Restore(to)
}

// kill ends a replica until its start is called, or the script ends.
func (w *world) kill(r *replica) {
	w.logf("%s is killed", r.name)
	w.troubled(lease)
	r.stop()
}

// drain stops a replica as SIGTERM does.
func (w *world) drain(r *replica) {
	w.logf("%s drains", r.name)
	w.troubled(lease)
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if p := r.process.Load(); p != nil {
		p.Drain(ctx)
	}
	r.stop()
}

// stepClock moves a replica's wall clock. That excuses nothing.
func (w *world) stepClock(r *replica, by time.Duration) {
	w.logf("the clock of %s steps %v", r.name, by)
	r.skew.Add(int64(by))
}

func (w *world) stepStoreClock(by time.Duration) {
	w.logf("the clock of Redis steps %v", by)
	w.troubled(0) // Every lease may lapse at once.
	w.redisSkew.Add(int64(by))
}

// mend waits for the end of every fault, and starts the replicas that are down.
func (w *world) mend() {
	for !w.calmSince(time.Now()) {
		time.Sleep(time.Second)
	}
	for _, r := range w.replicas {
		if r.process.Load() == nil {
			r.start()
		}
	}
	w.policy.setRule(func(*mcptt.Input) {})
}

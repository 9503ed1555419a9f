package engine

import "time"

const (
	// idleLimit is well below store.IdleLife, so that no copy outlives the stored unit.
	idleLimit = 30 * time.Second
	// longPause is a stop of this process after which its copies may have ended and expired in Redis.
	longPause = time.Minute
	// shortPause is a little less than the second that the proxy waits for a verdict.
	shortPause = 900 * time.Millisecond
	// wakeGrace is how long it takes to learn which of the waiting requests' connections have closed.
	wakeGrace = 100 * time.Millisecond
)

// sweep forgets idle actors, and retries those that differ from Redis.
func (e *Engine) sweep() {
	mediaLost := make([]time.Time, len(e.links.Media))
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		e.watchMedia(mediaLost)
		differs := func(a *actor) bool { return a.unsaved.Load() || a.behind.Load() }
		for _, a := range e.residents(func(a *actor) bool { return !e.shards[a.shard].down.Load() && (differs(a) || !a.pinned.Load()) }) {
			if differs(a) {
				a.post(&job{})
			} else {
				a.evict(time.Now().Add(-idleLimit))
			}
		}
	}
}

// watchPauses notices when this process has stood still. It goes by the monotonic clock, which no step of the wall clock moves.
func (e *Engine) watchPauses() {
	for tick := time.Tick(wakeGrace); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		now := e.clock.uptime()
		still := e.stillFor(now)
		if still > longPause {
			e.resumed.Store(int64(now))
		}
		if still > shortPause {
			e.waking.Store(int64(now + 2*wakeGrace))
		}
		e.ticked.Store(int64(now))
	}
}

func (e *Engine) stillFor(now time.Duration) time.Duration {
	return now - time.Duration(e.ticked.Load())
}

// justWoke reports whether this process has just stood still for longer than the proxy waits.
func (e *Engine) justWoke() bool {
	now := e.clock.uptime()
	return e.stillFor(now) > shortPause || int64(now) < e.waking.Load()
}

// pausedSince reports whether this process has stood still for long since an uptime.
func (e *Engine) pausedSince(then time.Duration) bool {
	return e.stillFor(e.clock.uptime()) > longPause || int64(then) < e.resumed.Load()
}

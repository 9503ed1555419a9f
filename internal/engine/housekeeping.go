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

// sweep forgets idle actors, and retries those whose state is not in Redis.
func (e *Engine) sweep() {
	mediaLost := make([]time.Time, len(e.links.Media))
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		now := e.cfg.Now()
		e.watchMedia(mediaLost)
		for _, a := range e.residents(func(a *actor) bool { return !e.shards[a.shard].down.Load() && (a.unsaved.Load() || !a.pinned.Load()) }) {
			if a.unsaved.Load() {
				a.post(&job{})
			} else {
				a.evict(now.Add(-idleLimit))
			}
		}
	}
}

// watchPauses notices when this process has stood still.
func (e *Engine) watchPauses() {
	for tick := time.Tick(wakeGrace); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		now := e.cfg.Now().UnixNano()
		still := time.Duration(now - e.ticked.Load())
		if still > longPause {
			e.resumed.Store(now)
		}
		if still > shortPause {
			e.woke.Store(now)
		}
		e.ticked.Store(now)
	}
}

// justWoke reports whether this process has just stood still for longer than the proxy waits.
func (e *Engine) justWoke() bool {
	now := e.cfg.Now().UnixNano()
	return now-e.ticked.Load() > int64(shortPause) || now-e.woke.Load() < int64(2*wakeGrace)
}

// pausedSince reports whether this process has stood still for long since then.
func (e *Engine) pausedSince(then time.Time) bool {
	return e.cfg.Now().UnixNano()-e.ticked.Load() > int64(longPause) || then.UnixNano() < e.resumed.Load()
}

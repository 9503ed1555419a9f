package engine

import "time"

const (
	// idleLimit is well below redis.IdleLife, so that no copy outlives the stored unit.
	idleLimit = 30 * time.Second
	longPause = time.Minute
)

// keepHouse forgets idle actors, and retries those whose state is not in Redis.
func (e *Engine) keepHouse() {
	mediaUp := make([]bool, len(e.links.Media))
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		now := e.cfg.Now()
		if e.pausedSince(now) {
			e.resumed.Store(now.UnixNano())
		}
		e.ticked.Store(now.UnixNano())
		e.watchMedia(mediaUp)
		for _, a := range e.residents(func(a *actor) bool { return !e.shards[a.shard].down.Load() && (a.unsaved.Load() || !a.pinned.Load()) }) {
			if a.unsaved.Load() {
				a.post(&job{})
			} else {
				a.evict(now.Add(-idleLimit))
			}
		}
	}
}

// pausedSince reports whether this process has stood still for long since then.
func (e *Engine) pausedSince(then time.Time) bool {
	return e.cfg.Now().UnixNano()-e.ticked.Load() > int64(longPause) || then.UnixNano() < e.resumed.Load()
}

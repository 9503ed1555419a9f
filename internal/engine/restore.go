package engine

import (
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// When Redis goes back to a snapshot, the replicas write back the units that they have in memory. But the
// snapshot may hold an emergency that none of them knows any longer. It may have been cancelled since, or may
// never have been: so it is run, marked as restored, and told to the members again.

// restoreLeases is how many leases after a restore its units may take to find an owner.
const restoreLeases = 5

// restoreWindow tells which units came from a snapshot: those that this replica came to own between two uptimes.
type restoreWindow struct {
	from, until time.Duration
	// at is when the restore was noticed, in the shared time.
	at time.Time
}

// wentBack notes that a shard has lost writes since the uptime of its last good answer.
func (e *Engine) wentBack(shard int, since time.Duration, at time.Time) {
	e.shards[shard].restore.Store(&restoreWindow{since, e.clock.uptime() + restoreLeases*e.cfg.Lease, at})
}

// restoreMarked takes the mark that docs/redis.md has the operator set. A replica that was not running cannot tell otherwise.
func (e *Engine) restoreMarked(at time.Time) {
	if at.IsZero() || at.Equal(e.restoreMark) {
		return
	}
	e.restoreMark = at
	for shard := range e.shards {
		e.wentBack(shard, 0, at)
	}
	e.CheckRooms()
}

// markIfRestored follows each batch of the owner's. inherited is set if it has just become the owner of something that stood already.
func (a *actor) markIfRestored(inherited bool) {
	if inherited {
		a.inheritedAt = a.e.clock.uptime()
	}
	if w := a.e.shards[a.shard].restore.Load(); w != nil && a.inheritedAt > w.from && a.inheritedAt < w.until {
		a.inheritedAt = 0
		a.post(&job{event: mcptt.Restored{At: w.at}, urgent: true, check: true})
	}
}

package engine

import (
	"slices"
	"sync/atomic"

	"mcptt.example/mayday/internal/mcptt"
)

// maxHeld bounds the audit records of each class that wait for Redis. The state
// itself waits in the actors, which maxActors bounds.
const maxHeld = 20_000

// journal counts the audit records that the actors hold.
type journal struct{ priority, routine atomic.Int64 }

// keep runs a batch without Redis, and keeps its result for restore.
func (a *actor) keep(jobs []*job) *batch {
	anothers := a.unit.Head.Owner != "" && !a.owner()
	b := a.step(jobs, true)
	served := b.durable || b.changed() && slices.ContainsFunc(jobs, func(j *job) bool { return j.asker != nil })
	claimed := slices.ContainsFunc(jobs, func(j *job) bool { return j.claimed })
	// Whoever has taken the latest request runs the room. But a declaration that only
	// this replica knows of has to be carried through, whoever else claims it.
	a.served, a.declared = a.served || served, a.declared || b.durable
	a.deposed = (a.deposed || claimed) && !served && !a.declared
	if anothers && a.owner() {
		a.claimRoom()
	}
	a.dirty = a.dirty || a.deposed
	if b.changed() || len(b.priority)+len(b.routine) > 0 {
		a.dirty = true
		a.e.cfg.Metrics.Commits.WithLabelValues("journalled").Inc()
	}
	a.hold(&a.held.priority, b.priority, &a.e.journal.priority)
	a.hold(&a.held.routine, b.routine, &a.e.journal.routine)
	return b
}

func (a *actor) hold(held *[]mcptt.Record, records []mcptt.Record, total *atomic.Int64) {
	room := min(len(records), max(0, maxHeld-int(total.Load())))
	total.Add(int64(room))
	*held = append(*held, records[:room]...)
	a.e.cfg.Metrics.AuditDropped.Add(float64(len(records) - room))
}

func (j *journal) release(a *actor) {
	j.priority.Add(-int64(len(a.held.priority)))
	j.routine.Add(-int64(len(a.held.routine)))
	a.held.priority, a.held.routine = nil, nil
}

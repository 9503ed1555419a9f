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

// stepWithoutStore runs a batch in memory only, and keeps its result for writeBack.
func (a *actor) stepWithoutStore(jobs []*job) *batch {
	ownedElsewhere := a.unit.Head.Owner != "" && !a.owner()
	b := a.step(jobs, true)
	// The replica that took the latest request runs the room, so a request outweighs a claim.
	switch {
	case b.durable:
		a.state.on(onDeclaration)
	case b.changed() && slices.ContainsFunc(jobs, func(j *job) bool { return j.caller != nil }):
		a.state.on(onRequest)
	case slices.ContainsFunc(jobs, func(j *job) bool { return j.claimed }):
		a.state.on(onClaim)
	}
	if ownedElsewhere && a.owner() {
		a.claimRoom()
	}
	if b.changed() || len(b.priority)+len(b.routine) > 0 {
		a.state.on(onUnsaved)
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

package engine

import (
	"slices"
	"sync/atomic"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// maxHeld bounds the audit records of each class that wait for Redis. The state
	// itself waits in the actors, which maxActors bounds.
	maxHeld = 20_000
	// heldPage is how many of each class go with one commit.
	heldPage = 256
)

// journal counts the audit records that the actors hold.
type journal struct{ priority, routine atomic.Int64 }

// heldRecords are audit records that wait for Redis, oldest first.
type heldRecords struct{ priority, routine []mcptt.Record }

func (h *heldRecords) any() bool { return len(h.priority)+len(h.routine) > 0 }

func (h *heldRecords) page() heldRecords {
	return heldRecords{h.priority[:min(len(h.priority), heldPage)], h.routine[:min(len(h.routine), heldPage)]}
}

// stepWithoutStore is step in memory only. It keeps the result for writeBack.
func (a *actor) stepWithoutStore() *batch {
	ownedElsewhere := a.unit.Head.Owner != "" && !a.owner()
	b := a.step(true)
	if b == nil {
		return nil
	}
	// The replica that took the latest request runs the room, so a request outweighs a claim.
	switch {
	case b.durable:
		a.state.on(onDeclaration)
	case b.changed() && slices.ContainsFunc(a.jobs, func(j *job) bool { return j.caller != nil }):
		a.state.on(onRequest)
	case slices.ContainsFunc(a.jobs, func(j *job) bool { return j.claimed }):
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

// release forgets a page that Redis has taken, and asks for a commit that will carry the next.
func (a *actor) release(page heldRecords) {
	if !page.any() {
		return
	}
	a.e.journal.priority.Add(-int64(len(page.priority)))
	a.e.journal.routine.Add(-int64(len(page.routine)))
	if a.held = (heldRecords{a.held.priority[len(page.priority):], a.held.routine[len(page.routine):]}); a.held.any() {
		a.post(&job{})
	} else {
		a.held = heldRecords{}
	}
}

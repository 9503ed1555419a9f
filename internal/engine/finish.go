package engine

import (
	"log/slog"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// finish answers the jobs and starts the work that follows from them.
func (a *actor) finish(b *batch, stored bool) {
	jobs := a.jobs
	a.damage, a.booked = nil, booking{}
	if !b.early {
		a.report(b, stored)
	}
	u := a.unit
	owner := a.owner()
	becameOwner := owner && !a.owned()
	if a.reloaded = a.reloaded || owner != a.owned(); a.reloaded || b.changed() {
		a.snapshot = nil
	}
	a.reindex(owner)
	a.followDistress(owner)
	a.withdrawCalls()
	var tasks []mcptt.Task
	if owner {
		tasks = slices.Collect(u.Tasks(a.reloaded))
	}
	effects := b.effects
	if b.early {
		effects, tasks = a.postpone(b, tasks)
	}
	if b.changed() {
		u.Settle(stored)
	}
	entry := store.EntryOf(u)
	if a.state.isDeposed() {
		entry.Owner = ""
	}
	a.entry.Store(&entry)
	if a.e.capacity != nil && (stored || a.known || a.state.unsaved()) {
		a.e.capacity.note(entry)
	}
	if stored && owner {
		a.claimIfAdopted(jobs)
	}
	if owner {
		a.markIfRestored(becameOwner && b.inherited)
	}
	a.behind.Store(!stored && !a.e.shards[a.shard].down.Load())
	a.perform(jobs, effects, owner)
	// The epoch rises at a merge or an adoption, after which the room may differ from the unit.
	check := a.epoch != u.Head.Epoch
	a.epoch = u.Head.Epoch
	for _, j := range jobs {
		if j.finished != nil {
			delete(a.inFlight, *j.finished)
			tasks = append(tasks, *j.finished)
		}
		if listed, ok := j.event.(mcptt.Reconcile); ok {
			a.recheck(listed)
		}
		if j.claimed {
			a.queuedClaims.Add(-1)
		}
		check = check || j.check || j.claimed
		if adopt, ok := j.event.(mcptt.Adopt); ok && !stored && !a.known && adopt.From == a.e.cfg.Replica {
			a.postAfter(time.Second, &job{event: adopt, urgent: true, check: true}) // No beat will name this unit again.
		}
		j.answer(a.conclude(j, stored))
	}
	if check && owner {
		a.checkAt = a.e.cfg.Now()
		a.mutes.relist()
	}
	a.dispatch(append(tasks, b.tasks...), owner)
	a.reloaded = false
	a.unsaved.Store(a.state.unsaved() || a.held.any())
	a.pin()
}

// pin keeps the actor in memory for as long as it has work, or knows what Redis does not.
func (a *actor) pin() {
	a.pinned.Store(a.owner() || a.unsaved.Load() || len(a.inFlight) > 0 || a.counted)
}

// conclude runs a job's read, and returns the job's error.
func (a *actor) conclude(j *job, stored bool) error {
	switch {
	case !stored && a.e.alive.Err() != nil:
		return ErrStopped // The journal will never reach Redis.
	case j.read == nil:
	case !a.known && !a.state.unsaved():
		return ErrStoreDown
	default:
		j.read(a, stored)
	}
	return nil
}

// report logs and counts the records, and shows the change to the observer.
func (a *actor) report(b *batch, stored bool) {
	cfg := &a.e.cfg
	records := b.priority
	if len(b.routine) > 0 {
		records = slices.Concat(b.priority, b.routine)
	}
	for i := range records {
		r := &records[i]
		action := string(r.Kind)
		switch {
		case r.Decision != nil && r.Decision.Allow:
			action = string(r.Input.Action)
			cfg.Metrics.Decisions.WithLabelValues(action, "allowed").Inc()
		case r.Decision != nil:
			action = string(r.Input.Action)
			cfg.Metrics.Decisions.WithLabelValues(action, "refused").Inc()
		case r.Kind == mcptt.RecordEvent || r.Kind == mcptt.RecordRefusal:
			cfg.Metrics.Events.WithLabelValues(r.Code).Inc()
		}
		cfg.Log.LogAttrs(a.e.alive, slog.LevelInfo, r.Message, slog.String("action", action), slog.String("code", r.Code),
			slog.String("unit", r.Unit), slog.String("user", r.User), slog.String("call_id", r.CallID), slog.String("decision_id", r.ID))
	}
	if cfg.OnChange != nil && (b.changed() || len(records) > 0) {
		cfg.OnChange(Change{Unit: a.id, State: a.unit.Head.State, Fields: b.change, Records: records, Stored: stored})
	}
}

package engine

import (
	"errors"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// maxHistory is how many of its own past versions an actor can recognise.
const maxHistory = 128

// storedCopy is what an actor knows of its unit's copy in Redis.
type storedCopy struct {
	state   syncState
	version store.Version
	// history lists the versions that the unit in memory descends from, and may therefore overwrite.
	history []store.Version
	// known is set once Redis has answered for this unit. synced is its last answer, and changed the last new version.
	known           bool
	synced, changed time.Duration // uptimes
	// contendedUntil is the uptime until which another replica counts as changing the unit too.
	contendedUntil time.Duration
	// reloaded is set when the unit has changed other than by the open batch, so that all its legs and tasks need a look.
	reloaded bool
	// damage lists the stored records that could not be read, until a batch has repaired the unit.
	damage []mcptt.BadRecord
	held   heldRecords
}

func (l *storedCopy) remember(v store.Version) {
	if len(l.history) == maxHistory {
		l.history = slices.Delete(l.history, 0, maxHistory/2)
	}
	l.history = append(l.history, v)
}

// reached notes that the unit is now what Redis holds at v.
func (a *actor) reached(v store.Version) {
	a.known, a.synced = true, a.e.clock.uptime()
	if v != a.version {
		a.version, a.changed = v, a.synced
		a.remember(v)
	}
}

// catchUp takes in what a refused commit has revealed.
func (a *actor) catchUp(o store.Outcome) {
	if a.reloaded = true; a.owner() {
		a.contendedUntil = a.e.clock.uptime() + contendedFor
	}
	var bad []mcptt.BadRecord
	stored, err := a.unit, error(nil)
	if o.Whole {
		stored, bad, err = a.decode(o)
	} else {
		bad, err = stored.Salvage(o.Fields)
		a.e.reportBad(a.id, bad)
		// What another replica has written anew is no longer damaged.
		bad = append(bad, slices.DeleteFunc(a.damage, func(r mcptt.BadRecord) bool { _, again := o.Fields[r.Field]; return again })...)
	}
	a.damage = nil
	switch {
	case err != nil:
		a.unreadable(err)
	case o.Whole && a.expectsStored() && (!o.Version.MayFollow(a.version) || stored.Lacks(a.unit)):
		a.state.on(onLoss)
	default:
		if a.unit = stored; len(bad) > 0 {
			a.damage = bad
		}
		a.reached(o.Version)
	}
}

// expectsStored reports whether Redis should still hold this unit. If it may have ended
// and expired since it was last seen, its absence proves no loss.
func (a *actor) expectsStored() bool {
	if a.version.IsZero() || a.e.pausedSince(a.synced) {
		return false
	}
	return a.unit.Active() || a.unit.Affiliations.Len() > 0 || a.e.clock.uptime()-a.changed < store.IdleLife/2
}

// unreadable goes on from memory, and never overwrites a unit of a later format.
func (a *actor) unreadable(err error) {
	if !a.state.unsaved() {
		a.e.cfg.Log.Error("Stored state cannot be read, so this unit is served from memory", "unit", a.id, "error", err)
	}
	a.e.problems.Addf("%q is served from memory: %v", a.id, err)
	a.e.cfg.Metrics.Commits.WithLabelValues("unreadable").Inc()
	a.state.on(onUnsaved)
}

// writeBack writes to Redis what only this actor holds. It overwrites a stored version that
// the unit in memory descends from, and merges with any other.
func (a *actor) writeBack() {
	b, held := &batch{}, a.held.page()
	if err := encode(a.unit, b, true); err != nil {
		a.reportFault(nil, err)
		return
	}
	c := store.Commit{
		Unit: a.unit, Version: a.version, Next: a.version.Next(), Change: b.change, Replace: true,
		Priority: held.priority, Routine: held.routine, Durable: true,
	}
	for range 8 {
		if c.Replace {
			a.remember(c.Next)
		}
		o, err := a.e.commit(a.shard, &c)
		if err == nil && !o.Conflict {
			a.release(held)
			a.wroteBack(&c, b)
			return
		}
		if !errors.Is(err, store.ErrEncode) {
			a.undo()
		}
		switch {
		case errors.Is(err, store.ErrEncode):
			// The state matters more than its records.
			a.reportFault(nil, err)
			a.e.cfg.Metrics.AuditDropped.Add(float64(len(c.Priority) + len(c.Routine)))
			c.Priority, c.Routine, c.Change.Incidents = nil, nil, nil
			continue
		case err != nil:
			return
		case a.state.isDeposed() && !a.state.hasServed() && o.Version.IsZero() && !a.lacking(mcptt.NewUnit(a.id)):
			// The new owner has finished with it.
		case c.Replace && (o.Version.IsZero() || slices.Contains(a.history, o.Version)):
			c.Version = o.Version
			continue
		case o.Version.IsZero():
			return // Redis was emptied during the merge; the next attempt replaces.
		}
		var merged *mcptt.Unit
		if merged, b = a.merge(o); merged == nil {
			return
		}
		c = store.Commit{
			Unit: merged, Version: o.Version, Next: o.Version.Next(), Change: b.change, Whole: true, Durable: true,
			Priority: slices.Concat(held.priority, b.priority), Routine: slices.Concat(held.routine, b.routine),
		}
	}
}

// merge steps mergeEvent on the stored unit. It returns nil if it cannot.
func (a *actor) merge(o store.Outcome) (*mcptt.Unit, *batch) {
	stored, bad, err := a.decode(o)
	if err != nil {
		a.unreadable(err)
		return nil, nil
	}
	env, b, event := a.env(false), &batch{}, a.mergeEvent(stored, o.Version)
	if len(bad) > 0 {
		_, err = a.apply(stored, &env, mcptt.Repair{Bad: bad}, b, true)
	}
	if err == nil {
		_, err = a.apply(stored, &env, event, b, true)
	}
	if merge, ok := event.(mcptt.Merge); ok && merge.Whole && err == nil {
		_, err = a.apply(stored, &env, mcptt.RedoAlertCancels{Local: a.unit}, b, true)
	}
	if err == nil {
		err = encode(stored, b, false)
	}
	if err != nil {
		a.reportFault(event, err)
		a.undo()
		return nil, nil
	}
	b.deleteUnreadable(bad)
	return stored, b
}

// mergeEvent is the event that joins the unit in memory to a stored one that has changed meanwhile.
func (a *actor) mergeEvent(stored *mcptt.Unit, at store.Version) mcptt.Event {
	if a.lacking(stored) {
		return mcptt.Merge{Local: a.unit, Whole: true} // Whoever owns the unit now has never seen it.
	}
	whole := a.state.storeLost() || !at.MayFollow(a.version)
	if !a.state.hasServed() && (a.state.isDeposed() || !whole) {
		return mcptt.Withdraw{Local: a.unit}
	}
	return mcptt.Merge{Local: a.unit, Whole: whole}
}

// lacking reports whether Redis has lost an emergency, a peril or an alert that it once confirmed to this actor.
// After store.IdleLife that cannot be told, since the record of a cancel may have expired.
func (a *actor) lacking(stored *mcptt.Unit) bool {
	return !a.state.hasServed() && a.known && a.e.clock.uptime()-a.synced < store.IdleLife && stored.Lacks(a.unit)
}

func (a *actor) wroteBack(c *store.Commit, b *batch) {
	a.unit = c.Unit
	a.unit.Settle(true)
	a.reached(c.Next)
	a.damage, a.booked = nil, booking{}
	a.state, a.reloaded = inSync, true
	a.e.cfg.Metrics.Commits.WithLabelValues("restored").Inc()
	a.report(b, true)
	a.perform(nil, b.effects, a.owner())
}

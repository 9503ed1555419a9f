package engine

import (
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
	synced, changed time.Time
	// reloaded is set when the unit has changed other than by the open batch, so that all its legs and tasks need a look.
	reloaded bool
	// held are the audit records that wait for Redis.
	held struct{ priority, routine []mcptt.Record }
}

func (l *storedCopy) remember(v store.Version) {
	if len(l.history) == maxHistory {
		l.history = slices.Delete(l.history, 0, maxHistory/2)
	}
	l.history = append(l.history, v)
}

// reached notes that the unit is now what Redis holds at v.
func (a *actor) reached(v store.Version) {
	a.known, a.synced = true, a.e.cfg.Now()
	if v != a.version {
		a.version, a.changed = v, a.synced
		a.remember(v)
	}
}

// catchUp takes in what a refused commit has revealed.
func (a *actor) catchUp(o store.Outcome) {
	a.reloaded = true
	stored, err := a.unit, error(nil)
	switch {
	case !o.Whole:
		err = stored.CatchUp(o.Fields)
	case o.Version.IsZero():
		stored = mcptt.NewUnit(a.id)
	default:
		stored, err = mcptt.DecodeUnit(o.Fields)
	}
	switch {
	case err != nil:
		a.unreadable(err)
	case o.Whole && a.expectsStored() && (!o.Version.MayFollow(a.version) || stored.Lacks(a.unit)):
		a.state.on(onLoss)
	default:
		a.unit = stored
		a.reached(o.Version)
	}
}

// expectsStored reports whether Redis should still hold this unit. If it may have ended
// and expired since it was last seen, its absence proves no loss.
func (a *actor) expectsStored() bool {
	if a.version.IsZero() || a.e.pausedSince(a.synced) {
		return false
	}
	return a.unit.Active() || a.unit.Affiliations.Len() > 0 || a.e.cfg.Now().Sub(a.changed) < store.IdleLife/2
}

// unreadable goes on from memory, and never overwrites what it cannot read.
func (a *actor) unreadable(err error) {
	if !a.state.unsaved() {
		a.e.cfg.Log.Error("Stored state cannot be read, so this unit is served from memory", "unit", a.id, "error", err)
	}
	a.e.cfg.Metrics.Commits.WithLabelValues("unreadable").Inc()
	a.state.on(onUnsaved)
}

// writeBack writes to Redis what only this actor holds. It overwrites a stored version that
// the unit in memory descends from, and merges with any other.
func (a *actor) writeBack() {
	b := &batch{}
	a.encode(a.unit, b, true)
	c := store.Commit{
		Unit: a.unit, Version: a.version, Next: a.version.Next(), Change: b.change, Replace: true,
		Priority: a.held.priority, Routine: a.held.routine, Durable: true,
	}
	for range 8 {
		if c.Replace {
			a.remember(c.Next)
		}
		o, err := a.e.commit(a.shard, &c)
		stored := mcptt.NewUnit(a.id)
		switch {
		case err != nil:
			return
		case !o.Conflict:
			a.wroteBack(&c, b)
			return
		case a.state.isDeposed() && !a.state.hasServed() && o.Version.IsZero(): // The new owner has finished with it.
		case c.Replace && (o.Version.IsZero() || slices.Contains(a.history, o.Version)):
			c.Version = o.Version
			continue
		case o.Version.IsZero():
			return // Redis was emptied during the merge; the next attempt replaces.
		default:
			if stored, err = mcptt.DecodeUnit(o.Fields); err != nil {
				a.unreadable(err)
				return
			}
		}
		env := a.env(false)
		b = &batch{}
		a.apply(stored, &env, a.mergeEvent(o.Version), b)
		a.encode(stored, b, false)
		c = store.Commit{
			Unit: stored, Version: o.Version, Next: o.Version.Next(), Change: b.change, Whole: true, Durable: true,
			Priority: slices.Concat(a.held.priority, b.priority), Routine: slices.Concat(a.held.routine, b.routine),
		}
	}
}

// mergeEvent is the event that joins the unit in memory to a stored one that has changed meanwhile.
func (a *actor) mergeEvent(at store.Version) mcptt.Event {
	whole := a.state.storeLost() || !at.MayFollow(a.version)
	if !a.state.hasServed() && (a.state.isDeposed() || !whole) {
		return mcptt.Withdraw{Local: a.unit}
	}
	return mcptt.Merge{Local: a.unit, Whole: whole}
}

func (a *actor) wroteBack(c *store.Commit, b *batch) {
	a.unit = c.Unit
	a.unit.Settle(true)
	a.reached(c.Next)
	a.e.journal.release(a)
	a.state, a.reloaded = inSync, true
	a.e.cfg.Metrics.Commits.WithLabelValues("restored").Inc()
	a.report(b, true)
	a.perform(nil, b.effects, a.owner())
}

package engine

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// maxHistory is how many of its own past versions an actor can recognise.
const maxHistory = 128

// lineage is how an actor's unit relates to the stored one.
type lineage struct {
	version store.Version
	// history lists versions of which the unit in memory is a continuation.
	history []store.Version
	// known is set once the unit has been seen in Redis: last at synced, and last changed at changed.
	known           bool
	synced, changed time.Time
	// dirty is set while the unit holds something that Redis does not. With lost,
	// that includes what Redis once held.
	dirty, lost bool
	// served is set while that includes the outcome of a request. deposed is set
	// when another replica has claimed the unit, and Redis could not be asked.
	served, deposed bool
	// declared is set while that includes an emergency, a peril or an alert.
	declared bool
	// reloaded is set when the unit has changed other than by the open batch.
	reloaded bool
	// held are the audit records that wait for Redis.
	held struct{ priority, routine []mcptt.Record }
}

func (l *lineage) remember(v store.Version) {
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
	case o.Whole && a.trustworthy() && (!o.Version.MayFollow(a.version) || stored.Lacks(a.unit)):
		a.dirty, a.lost = true, true
	default:
		a.unit = stored
		a.reached(o.Version)
	}
}

// trustworthy reports whether a difference from the unit in memory can mean that
// Redis has lost something, and not that the unit has since ended and expired.
func (a *actor) trustworthy() bool {
	if a.version.IsZero() || a.e.pausedSince(a.synced) {
		return false
	}
	return a.unit.Active() || a.unit.Affiliations.Len() > 0 || a.e.cfg.Now().Sub(a.changed) < store.IdleLife/2
}

// unreadable goes on from memory, and never overwrites what it cannot read.
func (a *actor) unreadable(err error) {
	if !a.dirty {
		a.e.cfg.Log.Error("Stored state cannot be read, so this unit is served from memory", "unit", a.id, "error", err)
	}
	a.e.cfg.Metrics.Commits.WithLabelValues("unreadable").Inc()
	a.dirty = true
}

// restore writes to Redis what only this actor holds. It replaces a stored unit
// that this one continues, and merges with any other.
func (a *actor) restore() {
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
			a.restored(&c, b)
			return
		case a.deposed && !a.served && o.Version.IsZero(): // The new owner has finished with it.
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
		a.apply(stored, &env, a.reunion(o.Version), b)
		a.encode(stored, b, false)
		c = store.Commit{
			Unit: stored, Version: o.Version, Next: o.Version.Next(), Change: b.change, Whole: true, Durable: true,
			Priority: slices.Concat(a.held.priority, b.priority), Routine: slices.Concat(a.held.routine, b.routine),
		}
	}
}

// reunion is the event that joins the unit in memory to a stored one that it does not continue.
func (a *actor) reunion(at store.Version) mcptt.Event {
	whole := a.lost || !at.MayFollow(a.version)
	if !a.served && (a.deposed || !whole) {
		return mcptt.Withdraw{Local: a.unit}
	}
	return mcptt.Merge{Local: a.unit, Whole: whole}
}

func (a *actor) restored(c *store.Commit, b *batch) {
	a.unit = c.Unit
	a.unit.Settle(true)
	a.reached(c.Next)
	a.e.journal.release(a)
	a.dirty, a.lost, a.served, a.declared, a.deposed, a.reloaded = false, false, false, false, false, true
	a.e.cfg.Metrics.Commits.WithLabelValues("restored").Inc()
	a.report(b, true)
	a.perform(nil, b.effects, a.owner())
}

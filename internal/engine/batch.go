package engine

import (
	"errors"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// contentionLimit is how long a batch competes with other replicas before it is journalled.
const contentionLimit = 500 * time.Millisecond

// run takes a.jobs the whole way: step, commit, answer, act.
func (a *actor) run() {
	began := time.Now()
	if err := guard(func() { a.attempt(began) }); err != nil {
		a.recoverFrom(err)
	}
	a.sendTrail()
	a.countTrail()
	a.jobs, a.took = nil, time.Since(began)
}

func (a *actor) attempt(began time.Time) {
	a.land()
	if !a.reloaded && !slices.ContainsFunc(a.jobs, func(j *job) bool { return !j.landed }) || a.answerEarly() {
		return
	}
	a.awaitFlight()
	for tries, unread := 0, false; ; tries++ {
		a.dropAbandoned()
		away := unread || a.e.shards[a.shard].down.Load() || tries > 2 && time.Since(began) > contentionLimit
		if away {
			a.keepTrail(nil)
		}
		if a.state.unsaved() && !away && !a.awaitsClaimant() {
			a.writeBack()
		}
		if away || a.state.unsaved() {
			a.passOn()
			if b := a.stepWithoutStore(); b != nil {
				a.finish(b, false)
			}
			return
		}
		var b *batch
		// ErrEarlyPass tells the proxy that this replica has Redis. An empty commit checks that it does.
		early := a.ownerMayKnowMore() && slices.ContainsFunc(a.jobs, (*job).passable)
		if early {
			b = &batch{}
		} else if b = a.step(false); b == nil {
			return
		}
		switch err := a.commit(b); {
		case err == nil && early:
			a.refuse((*job).passable, ErrEarlyPass)
			continue
		case err == nil:
			a.finish(b, true)
			return
		case errors.Is(err, store.ErrEncode):
			a.blame(a.jobs, err)
			return
		case errors.Is(err, store.ErrRead):
			unread = true
		case errors.Is(err, errConflict) && !a.state.unsaved() && a.damage == nil && !slices.ContainsFunc(a.jobs, (*job).writes):
			// The conflict has brought the unit up to date, which is all that a read or a wake-up asks.
			a.finish(&batch{inherited: mcptt.UrgencyOf(a.unit.Standing(), nil) >= mcptt.Incident}, true)
			return
		}
		if tries > 1 {
			time.Sleep(a.jitter(time.Duration(tries) * 200 * time.Microsecond))
		}
	}
}

var (
	errConflict = errors.New("another replica has changed the unit")
	errDropped  = errors.New("held audit records were dropped, and the batch has to be tried again")
)

// commit stores a batch, and with it the trail that has gathered. After an error the batch is
// undone, and after errConflict the unit has caught up.
func (a *actor) commit(b *batch) error {
	held, trails, all := a.held.page(), !a.queued.empty(), a.queued.then(b)
	c := store.Commit{
		Unit: a.unit, Version: a.version, Next: a.version, Change: all.change, Durable: b.durable, Whole: trails,
		Priority: joined(held.priority, all.priority), Routine: joined(held.routine, all.routine), Hurry: a.hurry,
	}
	if all.changed() {
		c.Next = a.version.Next()
	}
	if a.unit.Head.Owner != a.e.cfg.Replica {
		for _, effect := range b.effects {
			if effect.Floor != nil {
				c.Signals = append(c.Signals, *effect.Floor)
			}
		}
	}
	began := a.e.clock.uptime()
	outcome, err := a.e.commit(a.shard, &c)
	if err == nil && !outcome.Conflict {
		a.reached(c.Next)
		a.release(held)
		*b, a.queued, a.confirmed = all, trail{}, began
		return nil
	}
	a.undo()
	if err == nil {
		a.catchUp(outcome)
		a.replayTrail(nil)
		return errConflict
	}
	a.keepTrail(nil)
	switch {
	case errors.Is(err, store.ErrEncode) && trails:
		return errDropped // The trail may be the cause, and the write-back deals with that.
	case errors.Is(err, store.ErrEncode) && held.any():
		// A held record may be the cause, and would then fail every batch from now on.
		a.reportFault(nil, err)
		a.e.cfg.Metrics.AuditDropped.Add(float64(len(held.priority) + len(held.routine)))
		a.release(held)
		return errDropped
	case errors.Is(err, store.ErrEncode), errors.Is(err, store.ErrRead):
	case all.changed() && !slices.ContainsFunc(a.jobs, (*job).passable):
		// The commit timed out, so Redis may hold it. Overwrite it next time, unless the proxy will retry at another replica.
		a.remember(c.Next)
		a.state.on(onUnsaved)
	}
	return err
}

// joined copies only if it has to.
func joined[T any](first, second []T) []T {
	if len(first) == 0 {
		return second
	}
	return slices.Concat(first, second)
}

package engine

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// contentionLimit is how long a batch competes with other replicas before it is journalled.
const contentionLimit = 500 * time.Millisecond

// batch is what a list of jobs has done to a unit, before the commit.
type batch struct {
	change            mcptt.Change
	priority, routine []mcptt.Record
	effects           []mcptt.Effect
	// durable is set when an emergency, a peril or an alert began or ended.
	durable bool
}

func (b *batch) changed() bool { return len(b.change.Set)+len(b.change.Delete) > 0 }

// run takes a batch the whole way: step, commit, answer, act.
func (a *actor) run(jobs []*job) {
	began := a.e.cfg.Now()
	for attempt := 0; ; attempt++ {
		jobs = a.dropAbandoned(jobs)
		away := a.e.shards[a.shard].down.Load() || attempt > 2 && a.e.cfg.Now().Sub(began) > contentionLimit
		if a.state.unsaved() && !away && !a.awaitsClaimant() {
			a.writeBack()
		}
		if away || a.state.unsaved() {
			jobs = a.passOn(jobs)
			a.finish(jobs, a.stepWithoutStore(jobs), false)
			return
		}
		if a.ownerMayKnowMore() && slices.ContainsFunc(jobs, (*job).passable) {
			// ErrEarlyPass tells the proxy that this replica has Redis. An empty commit checks that it does.
			if !a.commit(nil, &batch{}) {
				continue
			}
			jobs = refuse(jobs, (*job).passable, ErrEarlyPass)
		}
		b := a.step(jobs, false)
		if a.commit(jobs, b) {
			a.finish(jobs, b, true)
			return
		}
		if attempt > 1 {
			time.Sleep(a.jitter(time.Duration(attempt) * 200 * time.Microsecond))
		}
	}
}

func (a *actor) env(storeDown bool) mcptt.Env {
	cfg := &a.e.cfg
	env := mcptt.Env{
		Now: cfg.Now(), Directory: cfg.Directory(), Decider: cfg.Decider, Settings: &cfg.Settings, NewID: cfg.NewID,
		Replica: cfg.Replica, FloorAddr: cfg.FloorAddr, StoreDown: storeDown, Devices: cfg.Devices, Position: cfg.Position,
		Format: mcptt.UnitFormat,
	}
	if cfg.Format != nil {
		env.Format = cfg.Format()
	}
	if server, ok := a.e.pickServer(a.room); ok {
		env.Server, env.Core = server.Name, server.Status().CoreUUID
	}
	return env
}

func (a *actor) step(jobs []*job, storeDown bool) *batch {
	b, head, stepped := &batch{}, &a.unit.Head, false
	stamps := [...]int64{head.Declared, head.Cancelled, head.Cleared}
	env := a.env(storeDown)
	for _, j := range jobs {
		b.routine = append(b.routine, j.records...)
		if j.event == nil {
			continue
		}
		if _, request := j.event.(mcptt.Request); request && storeDown && head.Owner != "" && head.Owner != env.Replica {
			// The owner cannot hear of this request, so its effects have to run here.
			a.apply(a.unit, &env, mcptt.Adopt{From: head.Owner}, b)
		}
		j.verdict, stepped = a.apply(a.unit, &env, j.event, b), true
	}
	if stepped {
		a.encode(a.unit, b, false)
	}
	b.durable = b.durable || stamps != [...]int64{head.Declared, head.Cancelled, head.Cleared}
	return b
}

func (a *actor) apply(u *mcptt.Unit, env *mcptt.Env, event mcptt.Event, b *batch) mcptt.Verdict {
	before := u.Standing()
	var result mcptt.Result
	if ledger := a.e.capacity; ledger != nil {
		result = ledger.step(u, env, event)
	} else {
		result = u.Step(env, event)
	}
	b.effects, b.durable = append(b.effects, result.Effects...), b.durable || u.Alerts.Len() > before.Alerts
	urgency := max(mcptt.UrgencyOf(before, event), mcptt.UrgencyOf(before, nil), mcptt.UrgencyOf(u.Standing(), nil))
	for _, record := range result.Records {
		if urgency >= mcptt.Incident {
			b.priority = append(b.priority, record)
		} else {
			b.routine = append(b.routine, record)
		}
	}
	return result.Verdict
}

func (a *actor) encode(u *mcptt.Unit, b *batch, all bool) {
	var err error
	if b.change, err = u.Change(all); err != nil {
		a.e.cfg.Log.Error("State cannot be encoded, and is kept in memory only", "unit", a.id, "error", err)
	}
}

// commit reports whether the batch was stored. If not, the unit is rolled back, and after a conflict it has caught up.
func (a *actor) commit(jobs []*job, b *batch) bool {
	c := store.Commit{Unit: a.unit, Version: a.version, Next: a.version, Change: b.change, Priority: b.priority, Routine: b.routine, Durable: b.durable}
	if b.changed() {
		c.Next = a.version.Next()
	}
	if a.unit.Head.Owner != a.e.cfg.Replica {
		for _, effect := range b.effects {
			if effect.Floor != nil {
				c.Signals = append(c.Signals, *effect.Floor)
			}
		}
	}
	outcome, err := a.e.commit(a.shard, &c)
	if err == nil && !outcome.Conflict {
		a.reached(c.Next)
		return true
	}
	a.unit.Rollback()
	if err == nil {
		a.catchUp(outcome)
	} else if b.changed() && !slices.ContainsFunc(jobs, (*job).passable) {
		// The commit timed out, so Redis may hold it. Overwrite it next time, unless the proxy will retry at another replica.
		a.remember(c.Next)
		a.state.on(onUnsaved)
	}
	return false
}

package engine

import (
	"log/slog"
	"math/rand/v2"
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
		if a.dirty && !away && !a.yields() {
			a.restore()
		}
		if away || a.dirty {
			jobs = a.passOn(jobs)
			a.finish(jobs, a.keep(jobs), false)
			return
		}
		if a.ownerMayKnowMore() && slices.ContainsFunc(jobs, (*job).passable) {
			// ErrEarlyPass says that this replica has the store, so that has to be true now.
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
			time.Sleep(rand.N(time.Duration(attempt) * 200 * time.Microsecond))
		}
	}
}

func (a *actor) env(storeDown bool) mcptt.Env {
	cfg := &a.e.cfg
	env := mcptt.Env{
		Now: cfg.Now(), Directory: cfg.Directory(), Decider: cfg.Decider, Settings: &cfg.Settings, NewID: cfg.NewID,
		Replica: cfg.Replica, FloorAddr: cfg.FloorAddr, StoreDown: storeDown,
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
	grave, alerts := isGrave(u), u.Alerts.Len()
	var result mcptt.Result
	if census := a.e.census; census != nil {
		result = census.step(u, env, event)
	} else {
		result = u.Step(env, event)
	}
	b.effects, b.durable = append(b.effects, result.Effects...), b.durable || u.Alerts.Len() > alerts
	for _, record := range result.Records {
		if grave || isGrave(u) || record.Input != nil && !everyday(record.Input.Action) || record.Code == "preempted" {
			b.priority = append(b.priority, record)
		} else {
			b.routine = append(b.routine, record)
		}
	}
	return result.Verdict
}

func isGrave(u *mcptt.Unit) bool { return u.CallType() != mcptt.Normal || u.Alerts.Len() > 0 }

func everyday(action mcptt.Action) bool {
	return action == mcptt.GroupCall || action == mcptt.PrivateCall || action == mcptt.Affiliate
}

func (a *actor) encode(u *mcptt.Unit, b *batch, all bool) {
	var err error
	if b.change, err = u.Change(all); err != nil {
		a.e.cfg.Log.Error("State cannot be encoded, and is kept in memory only", "unit", a.id, "error", err)
	}
}

// commit reports whether the batch was stored. If not, it is undone, and the actor knows more.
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
		// It may have been written. If so, what follows has to replace it, unless another replica may acknowledge it.
		a.remember(c.Next)
		a.dirty = true
	}
	return false
}

// finish answers the jobs and starts the work that follows from them.
func (a *actor) finish(jobs []*job, b *batch, stored bool) {
	a.report(b, stored)
	u := a.unit
	owner := a.owner()
	a.reloaded = a.reloaded || owner != a.owned()
	a.reindex(owner)
	a.withdrawCalls()
	var tasks []mcptt.Task
	if owner {
		tasks = slices.Collect(u.Tasks(a.reloaded))
	}
	if b.changed() {
		u.Settle(stored)
	}
	entry := store.EntryOf(u)
	if a.deposed {
		entry.Owner = ""
	}
	a.entry.Store(&entry)
	if a.e.census != nil && (stored || a.known || a.dirty) {
		a.e.census.note(entry)
	}
	if stored && owner {
		a.claim(jobs)
	}
	a.perform(jobs, b.effects, owner)
	// A new epoch may mean that another replica has acted on an old copy.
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
			a.unheeded.Add(-1)
		}
		check = check || j.check || j.claimed
		if j.read != nil && (a.known || a.dirty) {
			j.read(u)
		} else if j.read != nil {
			j.err = ErrStoreDown
		}
		if !stored && a.e.alive.Err() != nil {
			j.err = ErrStopped // The journal will never reach Redis.
		}
		if j.done != nil {
			close(j.done)
		}
	}
	if check && owner {
		a.checkAt = a.e.cfg.Now()
		a.stage.doubt()
	}
	a.dispatch(tasks, owner)
	a.reloaded = false
	a.unsaved.Store(a.dirty)
	a.pinned.Store(owner || a.dirty || len(a.inFlight) > 0)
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

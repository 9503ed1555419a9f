package engine

import (
	"context"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Do steps an event on a unit, and returns the verdict once the change is committed, on the
// trail (early.go) or, with Redis away, journalled. The kind of event sets its place in the queues (laneOf).
// An urgent one is also taken when no other unit fits in memory.
func (e *Engine) Do(ctx context.Context, unit string, event mcptt.Event, urgent bool) (mcptt.Verdict, error) {
	if r, ok := event.(mcptt.Request); ok && e.cfg.Prepare != nil {
		if r.Policy = e.cfg.Prepare(r); r.Policy != nil {
			event = r
		}
	}
	j := &job{event: event, urgent: urgent, caller: ctx, done: make(chan struct{})}
	if err := e.submit(ctx, unit, j); err != nil {
		return mcptt.Verdict{}, err
	}
	return j.verdict, nil
}

// Post steps an event later, and reports whether there was room for it. An urgent one passes new ordinary calls.
func (e *Engine) Post(unit string, event mcptt.Event, urgent bool) bool {
	return e.submit(e.alive, unit, &job{event: event, urgent: urgent}) == nil
}

// Tell is Do for an event that has no verdict, and whose loss in a crash does no harm. It does
// not wait for the commit, unless another replica may be fitter.
func (e *Engine) Tell(ctx context.Context, unit string, event mcptt.Event) error {
	a := e.resident(unit)
	if a != nil && a.owned() && !e.shards[a.shard].down.Load() && !e.draining.Load() && !e.justWoke() && e.Post(unit, event, true) {
		return nil
	}
	_, err := e.Do(ctx, unit, event, false)
	return err
}

// Read shows read the current state of a unit, which it must neither keep nor change. It holds up
// the unit, so anything but a glance belongs on a Snapshot. After an error, read may yet be called.
func (e *Engine) Read(ctx context.Context, unit string, read func(*mcptt.Unit)) error {
	return e.submit(ctx, unit, &job{read: func(a *actor, _ bool) { read(a.unit) }, done: make(chan struct{})})
}

// Snapshot returns a copy of a unit, which other readers share and none may change. If Redis
// could not be asked, it is stale: another replica may know more.
func (e *Engine) Snapshot(ctx context.Context, unit string) (u *mcptt.Unit, stale bool, err error) {
	var build func() *mcptt.Unit
	var current bool
	err = e.submit(ctx, unit, &job{urgent: true, done: make(chan struct{}), read: func(a *actor, stored bool) {
		if a.snapshot == nil {
			a.snapshot = a.unit.Snapshot()
		}
		build, current = a.snapshot, stored
	}})
	if err != nil {
		return nil, false, err
	}
	return build(), !current, nil
}

// Decide asks the policy about an action that concerns no unit, and audits the answer.
func (e *Engine) Decide(in *mcptt.Input) mcptt.Record {
	env := mcptt.Env{Now: e.cfg.Now(), Directory: e.cfg.Directory(), Decider: e.cfg.Decider, Position: e.cfg.Position}
	d := env.DecideAlone(in)
	record := mcptt.Record{Kind: mcptt.RecordRequest, User: in.User.ID, Code: d.Code, Message: d.Message, Input: in, Decision: &d}
	return e.Audit(record)
}

// Audit stores a record that belongs to no unit, and returns it with its ID and time.
func (e *Engine) Audit(record mcptt.Record) mcptt.Record {
	record = e.stamped(record)
	if e.submit(e.alive, Stray, &job{records: []mcptt.Record{record}}) != nil {
		e.cfg.Metrics.AuditDropped.Inc()
	}
	return record
}

func (e *Engine) stamped(record mcptt.Record) mcptt.Record {
	record.Format, record.ID, record.Time = mcptt.Format, e.cfg.NewID(), e.cfg.Now()
	return record
}

// Urgency rates an event by what this replica knows of its unit, without waiting for that.
func (e *Engine) Urgency(unit string, event mcptt.Event) mcptt.Urgency {
	var standing mcptt.Standing
	if a := e.resident(unit); a != nil {
		if entry := a.entry.Load(); entry != nil {
			standing = entry.Standing()
		}
	}
	return mcptt.UrgencyOf(standing, event)
}

// FindLeg returns the ID of the unit that has a leg, or "". It fails only as WithAlternative says.
func (e *Engine) FindLeg(ctx context.Context, leg string) (string, error) {
	if a := e.legs.actorOf(leg); a != nil {
		return a.id, nil
	}
	shards, now, sure := make([]int, 0, store.Shards), e.clock.uptime(), true
	for shard := range e.shards {
		s := &e.shards[shard]
		if !s.down.Load() {
			shards = append(shards, shard)
		}
		sure = sure && s.recovered(now)
	}
	unit, err := e.cfg.Store.FindLeg(ctx, leg, shards) // The leases report a failure.
	switch {
	case unit != "" || !hasAlternative(ctx):
	case err != nil || len(shards) < store.Shards:
		return "", ErrPass
	case !sure:
		return "", ErrEarlyPass
	}
	return unit, nil
}

package engine

import (
	"errors"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// A batch takes no further job once it has run for maxSlice, or for shortSlice if more urgent work is waiting.
	maxSlice, shortSlice = 20 * time.Millisecond, 2 * time.Millisecond
	// maxRoomRaces is how often an urgent event looks for room again, before it takes what it found.
	maxRoomRaces = 2
)

var (
	errGaveWay   = errors.New("more urgent work is waiting")
	errRoomTaken = errors.New("another call took the room during the step")
)

// batch is what a list of jobs has done to a unit, before the commit.
type batch struct {
	change            mcptt.Change
	priority, routine []mcptt.Record
	effects           []mcptt.Effect
	// durable is set when an emergency, a peril or an alert began or ended.
	durable bool
	// inherited is set when one of those stood before the batch.
	inherited bool
	// early is set when the jobs are answered before the commit. tasks are those that earlier ones left to it.
	early bool
	tasks []mcptt.Task
}

func (b *batch) changed() bool { return len(b.change.Set)+len(b.change.Delete) > 0 }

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

// step applies a.jobs to the unit, and leaves in a.jobs those that the batch holds. The others have
// failed, or are back in their lane. It returns nil if they are all back.
func (a *actor) step(storeDown bool) *batch {
	for races := 0; ; {
		b := &batch{inherited: mcptt.UrgencyOf(a.unit.Standing(), nil) >= mcptt.Incident}
		n, err := a.stepSome(b, storeDown, races >= maxRoomRaces)
		if err == nil {
			a.putBack(a.jobs[n:])
			a.jobs = a.jobs[:n]
			if !slices.ContainsFunc(a.jobs, func(j *job) bool { return j.event != nil }) && a.damage == nil {
				return b
			}
			if err = encode(a.unit, b, false); err == nil {
				b.deleteUnreadable(a.damage)
				return b
			}
			a.undo()
			a.blame(a.jobs, err)
			a.jobs = nil
			return nil
		}
		a.undo()
		switch {
		case errors.Is(err, errRoomTaken):
			races++
		case errors.Is(err, errGaveWay):
			a.jobs[n].alone = true
			a.putBack(a.jobs)
			a.jobs = nil
			return nil
		case n < 0:
			a.reportFault(mcptt.Repair{}, err)
			a.damage = nil
		default:
			a.fail(a.jobs[n], err)
			a.jobs = slices.Delete(a.jobs, n, n+1)
		}
	}
}

// stepSome returns how many jobs it has stepped. An error is that of the next one or, with -1, of the repair.
func (a *actor) stepSome(b *batch, storeDown, insist bool) (int, error) {
	head, began := &a.unit.Head, time.Now()
	stamps := [...]int64{head.Declared, head.Cancelled, head.Cleared}
	env := a.env(storeDown)
	if a.damage != nil {
		if _, err := a.apply(a.unit, &env, mcptt.Repair{Bad: a.damage}, b, true); err != nil {
			return -1, err
		}
	}
	n := 0
	for ; n < len(a.jobs) && (n == 0 || !a.sliceIsOver(began)); n++ {
		if err := a.stepJob(a.jobs[n], env, b, insist); err != nil {
			return n, err
		}
	}
	b.durable = b.durable || stamps != [...]int64{head.Declared, head.Cancelled, head.Cleared}
	return n, nil
}

func (a *actor) sliceIsOver(began time.Time) bool {
	took := time.Since(began)
	return took > maxSlice || took > shortSlice && a.overtaken()
}

func (a *actor) stepJob(j *job, env mcptt.Env, b *batch, insist bool) (err error) {
	b.routine = append(b.routine, j.records...)
	if j.event == nil {
		return nil
	}
	r, request := j.event.(mcptt.Request)
	if request = request && (r.Declares() || !r.Cancels()); request && env.StoreDown && a.unit.Head.Owner != "" && a.unit.Head.Owner != env.Replica {
		// The owner cannot hear of this request, so its effects have to run here. A cancel has none: it is refused.
		if _, err := a.apply(a.unit, &env, mcptt.Adopt{From: a.unit.Head.Owner}, b, true); err != nil {
			return err
		}
	}
	event, urgency := j.event, mcptt.UrgencyOf(a.unit.Standing(), j.event)
	if urgency < mcptt.Immediate && j.finished == nil {
		event = a.yielding(j, &env)
	}
	j.verdict, err = a.apply(a.unit, &env, event, b, insist && urgency > mcptt.Routine)
	if j.policy != nil && j.policy.gaveWay {
		j.policy.gaveWay = false
		return errGaveWay
	}
	return err
}

// apply steps one event. After an error the unit has to be rolled back. With insist, the step's
// use of capacity stands even if another call has taken that room meanwhile.
func (a *actor) apply(u *mcptt.Unit, env *mcptt.Env, event mcptt.Event, b *batch, insist bool) (mcptt.Verdict, error) {
	before := u.Standing()
	var view *capacityView
	if a.e.capacity != nil {
		view = a.e.capacity.viewFor(u)
		env.Capacity = view
	}
	var result mcptt.Result
	if err := guard(func() { result = u.Step(env, event) }); err != nil {
		return mcptt.Verdict{}, err
	}
	if view != nil && !view.book(u, result.Effects, &a.booked, insist) {
		return mcptt.Verdict{}, errRoomTaken
	}
	b.effects, b.durable = append(b.effects, result.Effects...), b.durable || u.Alerts.Len() > before.Alerts
	urgency := max(mcptt.UrgencyOf(before, event), mcptt.UrgencyOf(before, nil), mcptt.UrgencyOf(u.Standing(), nil))
	if urgency >= mcptt.Incident {
		b.priority = append(b.priority, result.Records...)
	} else {
		b.routine = append(b.routine, result.Records...)
	}
	return result.Verdict, nil
}

func encode(u *mcptt.Unit, b *batch, all bool) (err error) {
	b.change, err = u.Change(all)
	return err
}

// undo takes back the open batch: its changes to the unit, and the room that it has booked.
func (a *actor) undo() {
	a.unit.Rollback()
	if a.e.capacity != nil {
		a.e.capacity.unbook(a.id, &a.booked)
	}
}

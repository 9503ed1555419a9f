package mcptt_test

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"mcptt.example/mayday/internal/mcptt"
)

// transition is one step, before it is committed.
type transition struct {
	event         mcptt.Event
	before, after *mcptt.Unit
	// was holds the fields of before.
	was    map[string]string
	result mcptt.Result
	apply  func() mcptt.Result
}

// check has every later step of the world judged.
func (w *world) check(checks ...func(*world, *transition)) {
	w.around = func(u *mcptt.Unit, ev mcptt.Event, apply func() mcptt.Result) mcptt.Result {
		tr := transition{event: ev, after: u, was: w.fields(u), apply: apply}
		tr.before = w.decode(tr.was)
		tr.result = apply()
		for _, check := range checks {
			check(w, &tr)
		}
		return tr.result
	}
}

func (w *world) fields(u *mcptt.Unit) map[string]string {
	change, err := u.Change(true)
	if err != nil {
		w.t.Fatal(err)
	}
	return written(nil, change)
}

func (w *world) decode(fields map[string]string) *mcptt.Unit {
	u, err := mcptt.DecodeUnit(fields)
	if err != nil {
		w.t.Fatal(err)
	}
	return u
}

func (w *world) same(what string, want, got map[string]string) {
	if !maps.Equal(want, got) {
		w.t.Fatalf("%s (-want +got):\n%s", what, cmp.Diff(want, got))
	}
}

// checkStorage holds Change, DecodeUnit and Rollback to one another, and a step to its result.
func checkStorage(w *world, tr *transition) {
	u := tr.after
	change, _ := u.Change(false)
	now := w.fields(u)
	w.same("the old fields and the change do not give the new state", now, written(maps.Clone(tr.was), change))
	decoded := w.decode(now)
	w.same("decoding loses something", now, w.fields(decoded))
	if !sameRecords(u, decoded) {
		w.t.Fatalf("after %T the decoded unit differs:\n%+v\n%+v", tr.event, u, decoded)
	}

	u.Rollback()
	w.same("Rollback leaves something behind", tr.was, w.fields(u))
	if !sameRecords(u, tr.before) {
		w.t.Fatalf("after %T and Rollback the unit differs:\n%+v\n%+v", tr.event, u, tr.before)
	}
	if again := tr.apply(); !reflect.DeepEqual(again, tr.result) {
		w.t.Fatalf("%T gave another result the second time:\n%+v\n%+v", tr.event, tr.result, again)
	}
	w.same("the same step gave another state", now, w.fields(u))
}

// sameRecords compares values and indexes, and so sees a field that the encoding leaves out.
func sameRecords(a, b *mcptt.Unit) bool {
	for _, leg := range a.Legs.All() {
		x, _ := a.LegOnChannel(leg.Channel)
		y, _ := b.LegOnChannel(leg.Channel)
		if x.ID != y.ID || !reflect.DeepEqual(a.LegsOf(leg.User), b.LegsOf(leg.User)) {
			return false
		}
	}
	floorA, floorB := a.Floor, b.Floor
	floorA.Queue, floorB.Queue = nil, nil
	return reflect.DeepEqual(a.Head, b.Head) && reflect.DeepEqual(floorA, floorB) && slices.Equal(a.Floor.Queue, b.Floor.Queue) &&
		a.Summary() == b.Summary() && a.Active() == b.Active() && a.Backlog() == b.Backlog() &&
		sameTable(&a.Legs, &b.Legs) && sameTable(&a.Bearers, &b.Bearers) && sameTable(&a.Alerts, &b.Alerts) &&
		sameTable(&a.Notices, &b.Notices) && sameTable(&a.Deliveries, &b.Deliveries)
}

func sameTable[T any](a, b *mcptt.Table[T]) bool {
	return reflect.DeepEqual(maps.Collect(a.All()), maps.Collect(b.All()))
}

func neededTasks(u *mcptt.Unit, links mcptt.Links) map[mcptt.Task]time.Time {
	needed := map[mcptt.Task]time.Time{}
	for task := range u.Tasks(true) {
		if at, ok := u.Due(task, links); ok {
			needed[task] = at
		}
	}
	return needed
}

// checkTasks proves that an owner who looks only at what changed misses nothing.
func checkTasks(w *world, tr *transition) {
	links := w.env.Settings.Links
	before, offered := neededTasks(tr.before, links), slices.Collect(tr.after.Tasks(false))
	for task, at := range neededTasks(tr.after, links) {
		if was, needed := before[task]; (!needed || at.Before(was)) && !slices.Contains(offered, task) {
			w.t.Fatalf("after %T, Tasks(false) misses %+v", tr.event, task)
		}
		if !tr.after.Active() {
			w.t.Fatalf("after %T, a unit that needs no owner has task %+v", tr.event, task)
		}
	}
}

// checkStates holds the rules of TS 24.379 4.6.1 and 4.6.4.
func checkStates(w *world, tr *transition) {
	from, to := tr.before.Head, tr.after.Head
	if from.State == mcptt.Emergency && to.State == mcptt.ImminentPeril {
		w.t.Fatalf("%+v led from emergency to imminent peril", tr.event)
	}
	if (to.State == mcptt.Normal) != (len(to.Initiators) == 0) {
		w.t.Fatalf("state %s has initiators %v", to.State, to.Initiators)
	}
	if (tr.after.Summary().Legs == 0) != to.Call.Started.IsZero() {
		w.t.Fatalf("after %+v, %d legs are in call %+v", tr.event, tr.after.Summary().Legs, to.Call)
	}
	r, requested := tr.event.(mcptt.Request)
	if from.State != mcptt.Normal && to.State == mcptt.Normal {
		_, tick := tr.event.(mcptt.Tick)
		timedOut := tick && !from.LimitAt.IsZero() && !from.LimitAt.After(w.env.Now)
		if cancelled := r.Emergency == mcptt.False || r.Peril == mcptt.False; w.env.StoreDown || !timedOut && !cancelled {
			w.t.Fatalf("%+v ended the %s", tr.event, from.State)
		}
	}
	for _, record := range tr.result.Records {
		if record.Kind == mcptt.RecordRequest && record.Decision.Allow && strings.HasPrefix(string(record.Input.Action), "emergency") &&
			(to.State != mcptt.Emergency || !slices.Contains(to.Initiators, record.User)) {
			w.t.Fatalf("the emergency of %s was allowed and is not in %+v", record.User, to)
		}
	}
	// An allowed emergency, peril or alert stands even when its call cannot be set up.
	v := tr.result.Verdict
	declares := r.Emergency == mcptt.True || r.Peril == mcptt.True || r.Alert == mcptt.True
	callFailed := v.Code == "no_resources" || v.Code == "no_audio" || v.Code == "call_ended"
	callFailed = callFailed || r.Method == mcptt.Invite && slices.ContainsFunc(tr.result.Records, func(record mcptt.Record) bool { return record.Code == "alert_raised" })
	if requested && v.Refused() && (!declares || !callFailed) {
		w.same("a refused request changed the state", substance(w, tr.before), substance(w, tr.after))
		if len(tr.result.Effects) > 0 {
			w.t.Fatalf("a refused request had effects: %+v", tr.result.Effects)
		}
	}
}

// substance is a unit's fields without the kept verdicts, and without what any first step fills in.
func substance(w *world, u *mcptt.Unit) map[string]string {
	u = w.decode(w.fields(u))
	u.Step(&w.env, mcptt.Sync{})
	fields := w.fields(u)
	maps.DeleteFunc(fields, func(name, _ string) bool { return strings.HasPrefix(name, "seen:") })
	return fields
}

// checkRepeat asks each request a second time.
func checkRepeat(w *world, tr *transition) {
	if _, ok := tr.event.(mcptt.Request); !ok || w.env.StoreDown && tr.result.Verdict.Status == 503 {
		return // Without the store, a retry has to be judged afresh.
	}
	now := w.fields(tr.after)
	otherReplica := w.decode(now)
	again := otherReplica.Step(&w.env, tr.event)
	if again.Verdict != tr.result.Verdict || len(again.Effects)+len(again.Records) > 0 {
		w.t.Fatalf("asked twice:\n%+v\n%+v", tr.result, again)
	}
	w.same("a repeated request changed the state", now, w.fields(otherReplica))
}

// checkWanted holds each bearer's wanted priority to the state.
func checkWanted(w *world, tr *transition) {
	u := tr.after
	for _, leg := range u.Legs.All() {
		b, ok := u.Bearers.Get(leg.Session)
		if leg.Phase == mcptt.Joined && leg.Aborts == 0 && (!ok || b.Closing) {
			w.t.Fatalf("after %T, %s has no bearer", tr.event, leg.User)
		}
		if got, want := u.Wanted(&b).Priority, w.duePriority(u, leg); ok && got != want {
			w.t.Fatalf("after %T, %s wants %v in a %s call; it should be %v", tr.event, leg.User, got, u.CallType(), want)
		}
	}
}

func (w *world) duePriority(u *mcptt.Unit, leg mcptt.Leg) mcptt.Priority {
	service := w.env.Directory.Service
	switch {
	case u.Head.Call.SystemBy != "":
		return service.System
	case leg.Multicast && u.Head.MBMS.Error == "" && !slices.Contains(u.Head.Initiators, leg.User):
		return service.Normal
	case u.Head.State == mcptt.Emergency:
		return service.Emergency
	case u.Head.State == mcptt.ImminentPeril:
		return service.ImminentPeril
	}
	return service.Normal
}

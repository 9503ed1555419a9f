package mcptt_test

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/policy"
)

// world runs the core as the engine would, with a clock, a store and peers that a script controls.
type world struct {
	t      testing.TB
	env    mcptt.Env
	units  map[string]*mcptt.Unit
	stored map[string]map[string]string
	ladder ladder
	peers

	// serial makes IDs and CSeqs. Two worlds that are to be merged count from different bases.
	serial            int
	maxCalls, maxLegs int
	rules             []string
	lastUnit          string
	lastRequest       mcptt.Request
	// around, if set, wraps each step; apply may be called more than once.
	around func(u *mcptt.Unit, ev mcptt.Event, apply func() mcptt.Result) mcptt.Result
}

var builtinPolicy = sync.OnceValues(func() (*policy.Evaluator, error) {
	return policy.NewEvaluator(policy.EvaluatorConfig{})
})

func newWorld(t testing.TB) *world {
	evaluator, err := builtinPolicy()
	if err != nil {
		t.Fatal(err)
	}
	w := &world{t: t, units: map[string]*mcptt.Unit{}, stored: map[string]map[string]string{}, peers: newPeers()}
	w.ladder.hidden = map[string]bool{"repeats": true}
	w.env = mcptt.Env{
		Now: time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC), Directory: cast(), Decider: evaluator,
		NewID:  func() string { return fmt.Sprintf("%06d", w.next()) },
		Format: 2, Replica: "replica1", FloorAddr: netip.MustParseAddrPort("192.0.2.101:7000"), Server: "media", Core: "run1",
		Settings: &mcptt.Settings{
			Links: mcptt.Links{Media: true, Notifier: true, Rx: true, MBMS: true}, OriginHost: "mayday",
			HoldLimit: 2 * time.Second, RingLimit: 30 * time.Second,
			RevokeGrace: 3 * time.Second, MaxTalk: 30 * time.Second, QueueSize: 8, TalkKey: "*", EmergencyKeys: "#911",
		},
	}
	return w
}

func (w *world) next() int {
	w.serial++
	return w.serial
}

func uri(name string) string { return "sip:" + name + "@mc.example" }

// cast is the directory that testdata/README.md describes.
func cast() *mcptt.Directory {
	d := &mcptt.Directory{Users: map[string]*mcptt.User{}, Groups: map[string]*mcptt.Group{}}
	d.Service = mcptt.Service{
		Emergency: mcpttp(14), ImminentPeril: mcpttp(10), Normal: mcpttp(0), System: mcpttp(15),
		GroupEmergencyLimit: 30 * time.Minute, PrivateEmergencyLimit: 10 * time.Minute,
	}
	urgent := []mcptt.Action{mcptt.EmergencyCall, mcptt.ImminentPerilCall, mcptt.RaiseAlert}
	field := append(slices.Clip(urgent), mcptt.PrivateCall, mcptt.EmergencyPrivateCall, mcptt.ReceiveEmergencyPrivateCall)
	for name, allow := range map[string][]mcptt.Action{
		"alice": field, "bob": field, "dave": field, "erin": field, "carol": {mcptt.PrivateCall},
		"dispatch": append(slices.Clip(field), mcptt.CancelEmergency, mcptt.CancelImminentPeril, mcptt.CancelAlert,
			mcptt.CancelPrivateEmergency, mcptt.SystemCall, mcptt.ForceAutoAnswer),
	} {
		d.Users[uri(name)] = &mcptt.User{ID: uri(name), Organization: "County", Allow: allow}
	}
	member := func(name string, priority int, affiliated bool) mcptt.Member {
		return mcptt.Member{ID: uri(name), Priority: priority, Affiliated: affiliated}
	}
	group := func(name string, kind mcptt.GroupType, priority int, members ...mcptt.Member) {
		d.Groups[uri(name)] = &mcptt.Group{ID: uri(name), Type: kind, Priority: priority, Allow: urgent, Members: members}
	}
	group("fire", mcptt.Prearranged, 5, member("alice", 5, true), member("bob", 5, true), member("carol", 1, true), member("dispatch", 9, true))
	group("rescue", mcptt.Chat, 5, member("alice", 5, true), member("bob", 5, false), member("carol", 1, true), member("dispatch", 9, true))
	group("roads", mcptt.Prearranged, 2, member("dave", 1, true), member("erin", 1, true))
	group("parks", mcptt.Prearranged, 1, member("dave", 1, true), member("erin", 1, true))
	return d
}

func mcpttp(level int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: level} }

func (w *world) unit(id string) *mcptt.Unit {
	if w.units[id] == nil {
		w.units[id] = mcptt.NewUnit(id)
	}
	return w.units[id]
}

// Free and Calls make the world a mcptt.Capacity. They count what was committed.
func (w *world) Free() (calls, legs int) {
	calls, legs = w.maxCalls, w.maxLegs
	for _, call := range w.Calls() {
		calls, legs = calls-1, legs-call.Legs
	}
	return calls, legs
}

func (w *world) Calls() []mcptt.CallSummary { return slices.Collect(maps.Values(w.running)) }

// step applies an event, commits the change and carries out the effects.
func (w *world) step(id string, ev mcptt.Event) mcptt.Verdict {
	u := w.unit(id)
	before, serial := stateLine(u), w.serial
	apply := func() mcptt.Result {
		w.serial = serial
		return u.Step(&w.env, ev)
	}
	var result mcptt.Result
	if w.around != nil {
		result = w.around(u, ev, apply)
	} else {
		result = apply()
	}
	w.commit(u)
	for _, record := range result.Records {
		w.ladder.note("audit", recordLine(record))
	}
	if after := stateLine(u); after != before {
		w.ladder.note("state", after)
	}
	for _, effect := range result.Effects {
		w.carryOut(u, effect)
	}
	return result.Verdict
}

func (w *world) commit(u *mcptt.Unit) {
	id := u.Head.ID
	change, err := u.Change(false)
	if err != nil {
		w.t.Fatal(err)
	}
	if !w.env.StoreDown {
		w.stored[id] = written(w.stored[id], change)
	}
	u.Settle(!w.env.StoreDown)
	if w.running[id] = u.Summary(); u.Summary().Legs == 0 {
		delete(w.running, id)
	}
}

func written(fields map[string]string, change mcptt.Change) map[string]string {
	if fields == nil {
		fields = map[string]string{}
	}
	for _, field := range change.Set {
		fields[field.Name] = string(field.Value)
	}
	for _, name := range change.Delete {
		delete(fields, name)
	}
	return fields
}

// load reads a unit back from the store.
func (w *world) load(id string) *mcptt.Unit {
	if w.stored[id] == nil {
		return mcptt.NewUnit(id)
	}
	u, err := mcptt.DecodeUnit(w.stored[id])
	if err != nil {
		w.t.Fatal(err)
	}
	return u
}

type unitTask struct {
	unit string
	mcptt.Task
}

// tasks lists the needed tasks that are not under way, in a fixed order.
func (w *world) tasks() (due []unitTask, next time.Time) {
	for id, u := range w.units {
		for task := range u.Tasks(true) {
			switch at, needed := u.Due(task, w.env.Settings.Links); {
			case !needed || w.busy[unitTask{id, task}]:
			case !at.After(w.env.Now):
				due = append(due, unitTask{id, task})
			case next.IsZero() || at.Before(next):
				next = at
			}
		}
	}
	slices.SortFunc(due, func(a, b unitTask) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), strings.Compare(a.unit, b.unit), strings.Compare(a.ID, b.ID))
	})
	return due, next
}

// settle runs until nothing is left to do at this instant, and returns when something next is.
func (w *world) settle() time.Time {
	for range 1000 {
		due, next := w.tasks()
		for _, task := range due {
			// An earlier task of this round may have made it needless.
			if at, needed := w.unit(task.unit).Due(task.Task, w.env.Settings.Links); needed && !at.After(w.env.Now) {
				w.start(task)
			}
		}
		if moved := w.deliver(); !moved && len(due) == 0 {
			return next
		}
	}
	due, _ := w.tasks()
	w.t.Fatalf("the tasks never settle: %v", due)
	return time.Time{}
}

func (w *world) wait(d time.Duration) {
	start := w.env.Now
	for end := start.Add(d); w.env.Now.Before(end); {
		next := w.settle()
		if len(w.held) > 0 {
			next = w.env.Now.Add(100 * time.Millisecond)
		}
		if next.IsZero() || next.After(end) {
			next = end
		}
		w.env.Now = next
		w.ladder.mark(next.Sub(start))
		w.pollHeld()
	}
	w.settle()
}

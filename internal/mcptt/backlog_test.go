package mcptt_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

var crowd = uri("crowd")

func crowdMember(i int) string { return fmt.Sprintf("m%05d", i) }

// newCrowd adds a group of n members, and the dispatcher.
func newCrowd(t testing.TB, n int) *world {
	w := newWorld(t)
	d, alice := w.env.Directory, w.env.Directory.Users[uri("alice")]
	group := &mcptt.Group{ID: crowd, Type: mcptt.Chat, Allow: alice.Allow, Members: []mcptt.Member{{ID: uri("dispatch"), Affiliated: true}}}
	for i := range n {
		id := uri(crowdMember(i))
		d.Users[id], group.Members = &mcptt.User{ID: id, Allow: alice.Allow}, append(group.Members, mcptt.Member{ID: id, Affiliated: true})
	}
	d.Groups[crowd] = group
	return w
}

// raiseAlerts steps the alerts of the first n members, and lets nothing be sent meanwhile.
func (w *world) raiseAlerts(n int) {
	for i := range n {
		w.step(crowd, mcptt.Request{Via: mcptt.ViaSIP, User: uri(crowdMember(i)), Indications: mcptt.Indications{Alert: mcptt.True}})
	}
}

func (w *world) storedBytes(unit string) (n int) {
	for name, value := range w.stored[unit] {
		n += len(name) + len(value)
	}
	return n
}

func (w *world) expectHeard(user string, alerts int) {
	w.t.Helper()
	for i := range alerts {
		if owner := uri(crowdMember(i)); owner != user &&
			(!w.view(crowd, user).alerts[owner] || w.unit(crowd).Told(mcptt.AlertTopic(owner), user) != mcptt.Delivered) {
			w.t.Fatalf("%s has not heard the alert of %s", user, owner)
		}
	}
}

func TestStateGrowsWithAlertsPlusMembers(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	size := func(n int) (waiting, told int) {
		w := newCrowd(t, n)
		w.must("hide all")
		w.raiseAlerts(n)
		if got, want := w.unit(crowd).Backlog(), (mcptt.Backlog{Notices: n*n + n, Users: n + 1}); got != want {
			t.Errorf("with %d alerts and their receipts the backlog is %+v, want %+v", n, got, want)
		}
		waiting = w.storedBytes(crowd)
		w.settle()
		for i := range n {
			w.expectHeard(uri(crowdMember(i)), n)
		}
		if got := w.unit(crowd).Backlog(); got != (mcptt.Backlog{}) {
			t.Errorf("in the end the backlog is %+v", got)
		}
		return waiting, w.storedBytes(crowd)
	}
	smallWaiting, smallTold := size(10)
	largeWaiting, largeTold := size(100)
	if largeWaiting > 11*smallWaiting || largeTold > 11*smallTold {
		t.Errorf("ten times the alerts and members take %d bytes for %d, and once told %d for %d", largeWaiting, smallWaiting, largeTold, smallTold)
	}
}

func TestAnUnreachableMemberGetsOneProbeAndThenEverything(t *testing.T) {
	for _, emergency := range []bool{false, true} {
		w, silent := newCrowd(t, 31), crowdMember(30)
		w.must("answer " + silent + " 408")
		if emergency {
			w.must("dispatch message crowd emergency=true")
		}
		w.raiseAlerts(30)
		w.must("wait 1m")
		// One probe each 15 s, and beside the state's now and then one with an alert.
		if probes := strings.Count(w.must("wait 2m"), silent+" <- MESSAGE"); probes < 8 || probes > 9 {
			t.Errorf("%d probes went in two minutes", probes)
		}
		if b := w.unit(crowd).Backlog(); b.Users != 1 || b.Unreachable != 1 || b.Notices < 30 || !w.unit(crowd).Owed(uri(silent)) {
			t.Errorf("the backlog is %+v", b)
		}
		w.must("answer "+silent+" ok", "wait 15s")
		w.expectHeard(uri(silent), 30)
		if w.unit(crowd).Owed(uri(silent)) || w.unit(crowd).FirstTold(uri(silent)).Sub(w.unit(crowd).FirstTold(uri(crowdMember(0)))) < 3*time.Minute {
			t.Errorf("they were first told at %v", w.unit(crowd).FirstTold(uri(silent)))
		}
	}
}

func TestANoticeThatAlwaysFailsBlocksNoOther(t *testing.T) {
	w, user := newCrowd(t, 4), uri("dispatch")
	w.raiseAlerts(4)
	u, poison := w.unit(crowd), mcptt.AlertTopic(uri(crowdMember(0)))
	for range 20 {
		for id, d := range u.Deliveries.All() {
			if d.User == user {
				status := map[bool]int{true: 513, false: 200}[d.Topic == poison]
				w.step(crowd, mcptt.MessageResult{Delivery: id, Seq: u.Envelope(w.env.Directory, id).Notice.Seq, Status: status})
				break
			}
		}
	}
	for i := range 4 {
		if got := u.Told(mcptt.AlertTopic(uri(crowdMember(i))), user); (got == mcptt.Delivered) != (i > 0) {
			t.Errorf("alert %d is %s", i, got)
		}
	}
}

func TestACancelWithdrawsWhatIsUnsent(t *testing.T) {
	w := newCrowd(t, 4)
	w.must("pause dispatch")
	w.raiseAlerts(3)
	w.must("m00001 message crowd alert=false")
	want := "dispatch <- MESSAGE from=m00002 alert=true\ndispatch <- MESSAGE from=m00001 alert=false\n"
	if got := w.must("resume dispatch"); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func TestNoticeClasses(t *testing.T) {
	w := newCrowd(t, 5)
	w.must("answer m00003 408", "pause m00004", "m00000 message crowd alert=true", "pause dispatch m00001 m00002", "m00001 message crowd alert=true")
	got := map[string]mcptt.NoticeClass{}
	for id, d := range w.unit(crowd).Deliveries.All() {
		got[short(d.User)] = w.unit(crowd).Envelope(w.env.Directory, id).Class
	}
	for user, want := range map[string]mcptt.NoticeClass{
		"m00001": mcptt.FirstWord, "m00004": mcptt.FirstWord, "dispatch": mcptt.ToDispatcher, "m00002": mcptt.FurtherNotice, "m00003": mcptt.Probe,
	} {
		if class, ok := got[user]; !ok || class != want {
			t.Errorf("%s has class %d, want %d", user, class, want)
		}
	}
}

func TestASilentAlertStaysSilent(t *testing.T) {
	for _, format := range []int{1, 2} {
		w := newWorld(t)
		w.env.Format = format
		w.must(`rule tell := {"only": ["sip:dispatch@mc.example"]}`, "alice message rescue alert=true")
		w.env.Format = 2
		if out := w.must("bob affiliate rescue", "reload", "restart mayday", "wait 1m"); strings.Contains(out, "MESSAGE") {
			t.Errorf("after format %d:\n%s", format, out)
		}
	}
}

// storeAsFormat1 leaves in the store only what release 05621ac writes.
func (w *world) storeAsFormat1() {
	for _, fields := range w.stored {
		for name := range fields {
			if strings.HasPrefix(name, "audience:") || strings.HasPrefix(name, "told:") {
				delete(fields, name)
			}
		}
	}
}

func TestFormat1DeliveriesAreTakenOver(t *testing.T) {
	w := newCrowd(t, 21)
	w.env.Format = 1
	w.must("answer m00020 408", "set user m00000 alert_radius=100", "nearby dave")
	w.raiseAlerts(20)
	w.must("wait 1s")
	// A replica of format 1 sends what has a row, and nothing else.
	if rows, want := w.unit(crowd).Deliveries.Len(), 20*21+1; rows != want {
		t.Fatalf("format 1 has %d deliveries, want %d", rows, want)
	}
	w.storeAsFormat1()
	w.env.Format = 2
	out := w.must("answer m00020 ok", "restart mayday", "wait 15s")
	if all, owed := strings.Count(out, "<- MESSAGE"), strings.Count(out, "m00020 <- MESSAGE"); all != 20 || owed != 20 || w.unit(crowd).Deliveries.Len() > 0 {
		t.Errorf("%d deliveries are left after:\n%s", w.unit(crowd).Deliveries.Len(), out)
	}
	for i := range 21 {
		w.expectHeard(uri(crowdMember(i)), 20)
	}
	if out := w.must("m00000 message crowd alert=false"); !strings.Contains(out, "dave, dispatch") {
		t.Errorf("the user who was near is not told of the cancel:\n%s", out)
	}
}

// The replica that took the alert without the store did not know of Bob's affiliation.
func TestAMergeTellsWhomOnlyTheStoreKnew(t *testing.T) {
	for _, format := range []int{1, 2} {
		w, rescue := newWorld(t), uri("rescue")
		w.env.Format = format
		w.must("bob affiliate rescue")
		delete(w.units, rescue)
		w.must("store down", "alice message rescue alert=true", "dispatch message rescue emergency=true", "store up")
		if v := w.view(rescue, uri("bob")); !v.emergency || !v.alerts[uri("alice")] {
			t.Errorf("in format %d Bob believes %+v", format, v)
		}
	}
}

func TestAMergeRepeatsNothingThatWasDelivered(t *testing.T) {
	w := newCrowd(t, 10)
	w.must("m00009 message crowd alert=true", "store down")
	w.raiseAlerts(9)
	w.must("wait 1s")
	if out := w.must("store up", "wait 1m"); strings.Contains(out, "MESSAGE") {
		t.Error(out)
	}
	w.expectHeard(uri("dispatch"), 10)
}

func TestPastTheLimitAnAlertIsRefusedByNameAndAnEmergencyIsNot(t *testing.T) {
	w := newCrowd(t, mcptt.MaxAlerts+1)
	for i := range w.env.Directory.Groups[crowd].Members {
		w.env.Directory.Groups[crowd].Members[i].Affiliated = false
	}
	fields := w.fields(w.unit(crowd))
	for i := range mcptt.MaxAlerts {
		fields["alert:"+uri(crowdMember(i))] = "{}"
	}
	w.units[crowd] = w.decode(fields)
	last := crowdMember(mcptt.MaxAlerts)
	for command, want := range map[string][]string{
		last + " message crowd alert=true":               {"too_many_alerts", "<- 486 warning=100 alert=false"},
		last + " invite crowd emergency=true alert=true": {"too_many_alerts", "emergency_started", "INFO emergency=true alert=false"},
		"m00000 message crowd alert=true":                {"alert_raised", "m00000 <- 200"},
	} {
		if out := w.must(command); slices.ContainsFunc(want, func(text string) bool { return !strings.Contains(out, text) }) {
			t.Errorf("%s: want %q in:\n%s", command, want, out)
		}
	}
}

// Whichever one record of a backlog is unreadable, every member still hears every alert, and the next.
func TestABacklogSurvivesTheLossOfAnyRecord(t *testing.T) {
	midway := func() *world {
		w := newCrowd(t, 6)
		w.must("hide all", "pause m00005", "m00000 message crowd alert=true", "m00001 message crowd alert=true", "m00002 message crowd alert=true")
		w.must("m00004 message crowd alert=true", "resume m00005", "m00004 message crowd alert=false", "pause dispatch m00005", "m00003 message crowd alert=true")
		w.must("m00003 message crowd alert=false", "m00003 message crowd alert=true")
		return w
	}
	for _, field := range slices.Sorted(maps.Keys(midway().stored[crowd])) {
		w := midway()
		w.stored[crowd][field] = "{"
		u, bad, err := mcptt.SalvageUnit(crowd, w.stored[crowd])
		if err != nil {
			t.Fatal(err)
		}
		w.units[crowd], w.inFlight, w.busy = u, nil, map[unitTask]bool{}
		w.step(crowd, mcptt.Repair{Bad: bad})
		w.must("resume dispatch m00005", "m00004 message crowd alert=true", "wait 1m")
		t.Run(field, func(t *testing.T) {
			w.t = t
			for _, m := range w.env.Directory.Groups[crowd].Members {
				w.expectHeard(m.ID, 5)
			}
		})
	}
}

// BenchmarkAtTheLimits times the steps whose cost grows with a group, at its largest.
func BenchmarkAtTheLimits(b *testing.B) {
	w := newCrowd(b, mcptt.MaxMembers-1)
	w.must("hide all")
	u := w.unit(crowd)
	alert := func(i int) mcptt.Request {
		return mcptt.Request{Via: mcptt.ViaSIP, User: uri(crowdMember(i)), Indications: mcptt.Indications{Alert: mcptt.True}}
	}
	for i := range mcptt.MaxAlerts - 1 {
		u.Step(&w.env, alert(i))
	}
	w.commit(u)
	b.Logf("%d bytes are stored", w.storedBytes(crowd))
	for name, work := range map[string]func(){
		"alert":   func() { u.Step(&w.env, alert(mcptt.MaxAlerts)); u.Rollback() },
		"review":  func() { u.Step(&w.env, mcptt.Review{}); u.Rollback() },
		"backlog": func() { u.Backlog() },
		"load":    func() { w.load(crowd) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				work()
			}
		})
	}
}

package mcptt_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

var (
	effort    = flag.Int("effort", 1, "multiply the number of random scripts")
	firstSeed = flag.Int("seed", 0, "the seed of the first random script")
)

// A template is a command with choices: {a|b} is one of them, and USER any member of fire.
var (
	setUps = []string{
		"set settings emergency_grace={0s|0s|1s} inactivity={0s|20s} queue_size={1|8} strict={false|false|false|true}",
		"set service group_emergency_limit={1m|30m} private_emergency_limit={1m|10m}",
		"set group fire idle_by_message={true|false} max_duration={0s|50s} max_participants={0|0|3}",
		"set user bob alert_radius={0|500}", "nearby dave",
		"answer {USER|dave}:queueing none", "set member fire {carol|bob} receive_only={false|false|true}",
		"set user {bob|dave|erin} plain_phone=true", "set mbms {fire|parks}", "set member fire USER multicast=true",
		"capacity {calls=9 legs=99|calls=9 legs=99|calls=1 legs=9|calls=2 legs=5}",
	}
	calls = []string{
		"USER invite {fire|fire|rescue|USER}{| floor| floor| alert=true| rp=mcpttp.14}",
		"USER {invite|reinvite|reinvite} {fire|fire|rescue|USER} emergency=true{| alert=false| alert=true at=1,2}{| floor| floor| rp=none| no-sdp}",
		"USER {invite|reinvite} {fire|fire|rescue} peril=true{| floor}",
		"USER message {fire|fire|rescue|USER} {alert=true|alert=true at=3,4|emergency=true|emergency=true alert=true}",
		"USER {reinvite|message|api} {fire|fire|rescue|USER} {emergency=false|emergency=false alert=false|peril=false}",
		"dispatch {reinvite|message|api} {fire|fire|rescue} {emergency=false|emergency=false alert=false originated-by=USER|peril=false}",
		"{USER|dispatch} message {fire|fire|rescue} alert=false{| originated-by=USER}",
		"USER {bye|bye|cancel|vanishes} {fire|fire|rescue|USER}",
		"{USER affiliate fire|USER affiliate rescue|USER deaffiliate fire|USER offnet fire alert=true|USER offnet fire alert=false|USER unheard fire}",
		"{dave invite roads|dispatch invite fire system floor|dave invite fire emergency=true|again|USER reinvite fire}",
		"wait {100ms|1s|4s|40s}",
	}
	faults = []string{
		"{pause|resume} {USER|USER|media|pcrf|bmsc}", "resume alice bob carol dispatch media pcrf bmsc",
		"answer USER {ok|ok|408|486|488|491}",
		"{answer pcrf {ok|busy|down|timeout}|answer bmsc {ok|busy|timeout}|answer media {ok|ok|down}|USER {bearer-lost|bearer-aborted} fire|restart {media|pcrf}}",
	}
	floor = []string{
		"USER press fire{|| priority=0| priority=200}", "USER press fire", "USER press fire",
		"USER {release|release|position|speaks|silent} fire", "bob keys fire {*|*|#911}",
		"USER {invite fire|invite fire floor|invite fire|bye fire}", "wait {100ms|1s|4s|31s}",
		"USER reinvite fire {emergency=true alert=false|peril=true}{| floor}",
		"{USER|dispatch} message fire {emergency=false|peril=false|alert=true|alert=false|emergency=false alert=false}",
		"{pause media|pause USER|resume alice bob carol dispatch media|resume media|USER press fire|dispatch invite fire system}",
	}
)

// script is a seeded run of random commands. A failure prints it in the form of a transcript.
type script struct {
	*world
	random *rand.Rand
	lines  []string
}

func newScript(t *testing.T, seed int) *script {
	s := &script{world: newWorld(t), random: rand.New(rand.NewPCG(uint64(seed), 0))}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the script of -seed %d:\n%s", seed, strings.Join(s.lines, "\n"))
		}
	})
	if seed%4 == 3 {
		s.env.Format = 1
	}
	s.do("hide all")
	s.do(setUps...)
	return s
}

// forSeeds stops at the first failure, so that one script is printed.
func forSeeds(t *testing.T, n int, test func(t *testing.T, seed int)) {
	if testing.Short() {
		n = max(1, n/20)
	}
	for seed := *firstSeed; seed < *firstSeed+n**effort && !t.Failed(); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed) })
	}
}

func (s *script) expand(template string) string {
	for strings.Contains(template, "USER") {
		template = strings.Replace(template, "USER", "{alice|bob|carol|dispatch}", 1)
	}
	for {
		start := strings.LastIndex(template, "{")
		if start < 0 {
			return template
		}
		choices, rest, _ := strings.Cut(template[start+1:], "}")
		options := strings.Split(choices, "|")
		template = template[:start] + options[s.random.IntN(len(options))] + rest
	}
}

func (s *script) do(templates ...string) {
	for _, template := range templates {
		s.lines = append(s.lines, s.expand(template))
		if err := s.run(s.lines[len(s.lines)-1]); errors.Is(err, errNoLeg) {
			s.lines = s.lines[:len(s.lines)-1]
		} else if err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *script) roam(commands int, kinds ...[]string) {
	templates := slices.Concat(kinds...)
	for range commands {
		s.do(templates[s.random.IntN(len(templates))])
	}
}

// heal ends every fault and lets the retries run.
func (s *script) heal() {
	for _, peer := range []string{"alice", "bob", "carol", "dispatch", "media", "pcrf", "bmsc"} {
		s.do("answer "+peer+" ok", "resume "+peer)
	}
	s.do("wait 2m")
}

// windUp cancels everything, hangs up, and expects nothing to be left.
func (s *script) windUp() {
	for _, id := range slices.Sorted(maps.Keys(s.units)) {
		u, prefix := s.units[id], "dispatch api "+short(id)
		if a, b, private := mcptt.Pair(id); private {
			prefix = short("dispatch api alice pair=" + a + "," + b)
		}
		s.do(prefix+" emergency=false", prefix+" peril=false")
		for _, owner := range slices.Sorted(maps.Keys(maps.Collect(u.Alerts.All()))) {
			s.do(prefix + " alert=false originated-by=" + short(owner))
		}
		for _, leg := range legs(u) {
			s.step(id, mcptt.Bye{Leg: leg.ID})
		}
	}
	s.do("wait 2m")
	for id, u := range s.units {
		if tasks := neededTasks(u, s.env.Settings.Links); len(tasks) > 0 || u.Active() || u.Head.Owner != "" || u.Deliveries.Len() > 0 || u.Notices.Len() > 1 {
			s.t.Fatalf("%s still has tasks %v in %v", id, tasks, s.fields(u))
		}
		if state, modified := s.arp[id]; modified && state != mcptt.Normal {
			s.t.Fatalf("the MBMS bearer of %s is left at %s", id, state)
		}
	}
	if len(s.sessions) > 0 {
		s.t.Fatalf("the PCRF is left with %v", s.sessions)
	}
}

// expectBearers compares what the PCRF and the BM-SC hold with the state.
func (s *script) expectBearers() {
	for id, u := range s.units {
		for _, leg := range legs(u) {
			b, open := u.Bearers.Get(leg.Session)
			if got, want := s.sessions[leg.Session], s.duePriority(u, leg); open && !b.Closing && got != want {
				s.t.Fatalf("the PCRF has %v for %s in %s, want %v", got, leg.User, id, want)
			}
		}
		if group := s.env.Directory.Groups[id]; group != nil && group.MBMS != nil && u.Head.State != mcptt.Normal && s.arp[id] != u.Head.State {
			s.t.Fatalf("the BM-SC has %q for %s in %s", s.arp[id], id, u.Head.State)
		}
	}
}

// TestPropertyStates: the wanted priority matches the state, no step leads from emergency
// to peril, a refusal changes nothing, and in the end nothing is left (TS 24.379 4.6).
func TestPropertyStates(t *testing.T) {
	forSeeds(t, 40, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		s.check(checkStates, checkWanted, checkOneTalker)
		s.roam(60, calls, calls, faults)
		s.heal()
		s.expectBearers()
		s.windUp()
	})
}

// TestPropertyEveryoneIsTold: whatever was lost or overtaken, each member who stayed affiliated
// ends up with the group's true state and alerts (TS 22.179 R-5.7.2.4.1-004, R-5.7.2.4.2-003).
func TestPropertyEveryoneIsTold(t *testing.T) {
	forSeeds(t, 200, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		// A member on multicast is not asked to confirm, and a cancel is given up after some minutes.
		s.do("set links mbms=false", "set service group_emergency_limit=0s")
		stay := slices.Clone(calls)
		for i := range stay {
			stay[i] = strings.NewReplacer("deaffiliate", "affiliate", "40s", "10s").Replace(stay[i])
		}
		s.roam(40, stay, faults)
		s.heal()
		for _, id := range []string{uri("fire"), uri("rescue")} {
			u, group := s.unit(id), s.env.Directory.Groups[id]
			for _, m := range group.Members {
				if u.Affiliated(group, m.ID) {
					s.expectView(u, group, m.ID)
				}
			}
		}
	})
}

func (s *script) expectView(u *mcptt.Unit, group *mcptt.Group, user string) {
	view := s.view(group.ID, user)
	if view.emergency != (u.Head.State == mcptt.Emergency) || view.peril != (u.Head.State == mcptt.ImminentPeril) {
		s.t.Fatalf("%s believes %+v, but %s", user, view, stateLine(u))
	}
	for _, m := range group.Members {
		if _, standing := u.Alerts.Get(m.ID); m.ID != user && view.alerts[m.ID] != standing {
			s.t.Fatalf("%s believes %+v, but %s", user, view, stateLine(u))
		}
	}
}

// TestPropertyFloor: one talker at most, no user in the emergency state displaced by a lesser
// one, and no request unanswered (TS 24.380 6.3.4). A lost packet shows as a repeated request,
// a release that never comes, or a talker who ignores a revoke.
func TestPropertyFloor(t *testing.T) {
	forSeeds(t, 25, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		s.do("set links rx=false", "capacity calls=9 legs=99", "alice invite fire")
		s.check(checkOneTalker, checkOverride, checkAnswered)
		s.roam(120, floor)
		s.do("wait 10m")
		if f := s.unit(uri("fire")).Floor; f.Holder != "" || len(f.Queue) > 0 {
			t.Fatalf("requests are still waiting: %+v", f)
		}
	})
}

// TestPropertyStorage: every state survives the store, Rollback restores the one before,
// Tasks(false) misses nothing, and a request asked twice has one effect.
func TestPropertyStorage(t *testing.T) {
	forSeeds(t, 12, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		s.check(checkStorage, checkTasks, checkRepeat)
		s.roam(72, calls, calls, faults, floor[:5], []string{"restart mayday"}, []string{"restart in-place"})
		for id, u := range s.units {
			s.same("the store has drifted", s.fields(u), s.fields(s.load(id)))
		}
	})
}

// TestPropertyMerge parts two replicas, one without the store, and joins them again.
func TestPropertyMerge(t *testing.T) {
	forSeeds(t, 100, func(t *testing.T, seed int) {
		cutOff, connected := newScript(t, seed), newScript(t, seed)
		for i, s := range []*script{cutOff, connected} {
			s.roam(12, calls)
			s.serial += 1000 * (i + 1)
			s.random = rand.New(rand.NewPCG(uint64(seed), uint64(i+1)))
			s.lines = append(s.lines, "# parted")
		}
		cutOff.sessions, cutOff.arp = connected.sessions, connected.arp
		connected.roam(seed%3*6, calls)
		declared := cutOff.declareWithoutStore()
		if cutOff.env.Now.After(connected.env.Now) {
			connected.do("wait " + cutOff.env.Now.Sub(connected.env.Now).String())
		}
		for _, id := range slices.Sorted(maps.Keys(cutOff.units)) {
			stored := connected.load(id)
			connected.check(checkStates, checkTasks)
			connected.merge(cutOff.units[id])
			expectKept(t, connected.units[id], stored, declared[id])
		}
		connected.around = nil
		connected.do("wait 2m")
		connected.expectBearers()
		connected.windUp()
	})
}

// TestPropertyMergeAfterLoss has the store forget its latest commits, or all of them. What a
// replica still knows comes back; what was cancelled does not come back from an older copy.
func TestPropertyMergeAfterLoss(t *testing.T) {
	forSeeds(t, 100, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		s.roam(seed%3*10, calls)
		backup := map[string]map[string]string{}
		for id, fields := range s.stored {
			backup[id] = maps.Clone(fields)
		}
		s.roam(20, calls)
		s.stored = backup
		for _, id := range slices.Sorted(maps.Keys(s.units)) {
			local, older := s.units[id], s.load(id)
			if local.Lacks(older) {
				t.Fatalf("%s would be restored over the later %s", stateLine(older), stateLine(local))
			}
			if !older.Lacks(local) {
				expectKept(t, older, local, declarations{})
			}
			s.units[id] = older
			s.step(id, mcptt.Merge{Local: local, Whole: true})
			expectKept(t, s.units[id], local, declarations{})
		}
		s.do("wait 2m")
		s.windUp()
	})
}

// declarations are the users whose emergency or alert was acknowledged.
type declarations struct{ initiators, alerts []string }

func (s *script) declareWithoutStore() map[string]declarations {
	declared := map[string]declarations{}
	s.do("store down")
	s.around = func(u *mcptt.Unit, _ mcptt.Event, apply func() mcptt.Result) mcptt.Result {
		result, d := apply(), declared[u.Head.ID]
		for _, r := range result.Records {
			switch {
			case r.Kind != mcptt.RecordRequest || !r.Decision.Allow:
			case r.Input.Action == mcptt.EmergencyCall || r.Input.Action == mcptt.EmergencyPrivateCall:
				d.initiators = append(d.initiators, r.User)
			case r.Input.Action == mcptt.RaiseAlert:
				d.alerts = append(d.alerts, r.User)
			}
		}
		declared[u.Head.ID] = d
		return result
	}
	s.roam(12, calls)
	return declared
}

func expectKept(t *testing.T, merged, stored *mcptt.Unit, d declarations) {
	if stored.Head.State == mcptt.Emergency {
		d.initiators = append(d.initiators, stored.Head.Initiators...)
	}
	for _, user := range d.initiators {
		if merged.Head.State != mcptt.Emergency || !slices.Contains(merged.Head.Initiators, user) {
			t.Fatalf("the emergency of %s is lost: %s", user, stateLine(merged))
		}
	}
	for _, user := range slices.AppendSeq(d.alerts, maps.Keys(maps.Collect(stored.Alerts.All()))) {
		if _, ok := merged.Alerts.Get(user); !ok {
			t.Fatalf("the alert of %s is lost: %s", user, stateLine(merged))
		}
	}
}

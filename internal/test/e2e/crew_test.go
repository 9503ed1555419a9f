package e2e

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

// The Reservation-Priority of each state in the default service configuration.
const (
	normalLevel    = 0
	emergencyLevel = 15
)

// crew is one test with a team of its own, on a site that others may be using.
type crew struct {
	*testing.T
	site.Team
	site *site.Site
}

// play is a named test of a crew.
type play struct {
	name string
	run  func(crew)
}

// playTogether runs plays side by side on one site. service is as for [site.Directory].
func playTogether(t *testing.T, service string, o site.Options, plays ...play) {
	t.Parallel()
	teams := make([]site.Team, len(plays))
	for i := range plays {
		teams[i] = site.Team(fmt.Sprint("t", i))
	}
	o.Directory = site.Directory(service, teams...)
	s := startUnhurried(t, o)
	// The plays mostly wait, so more of them run at once than t.Parallel would allow.
	var running sync.WaitGroup
	seats := make(chan struct{}, 3)
	for i, p := range plays {
		seats <- struct{}{}
		running.Go(func() {
			defer func() { <-seats }()
			t.Run(p.name, func(t *testing.T) { p.run(crew{t, teams[i], s}) })
		})
	}
	running.Wait()
}

// playAlone gives a test that stops or cuts something a site to itself.
func playAlone(t *testing.T, service string, o site.Options) crew {
	t.Parallel()
	const team = site.Team("solo")
	o.Directory = site.Directory(service, team)
	return crew{t, team, startUnhurried(t, o)}
}

// startUnhurried lengthens the time-outs that a busy machine would trip, taking a slow server for a dead one.
// The test fails if two members of a room are ever unmuted at once.
func startUnhurried(t *testing.T, o site.Options) *site.Site {
	o.Kamailio.HookTimeout = 10 * time.Second
	o.Flags = append([]string{"--redis-timeout", "10s", "--rx-timeout", "10s"}, o.Flags...)
	s := site.Start(t, o)
	overlaps := site.WatchOverlaps(t, s.Media)
	t.Cleanup(func() {
		if n := overlaps(); n > 0 {
			t.Errorf("a member was unmuted beside another %d times", n)
		}
	})
	return s
}

// ctx gives each wait the whole of the rig's patience.
func (c crew) ctx() context.Context { return site.Context(c.T) }

func (c crew) ok(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

// accepted takes the result of a request that has to succeed.
func (c crew) accepted(m radio.Message, err error) radio.Message {
	c.Helper()
	c.ok(err)
	return m
}

// forbidden takes the result of a request that has to get 403.
func (c crew) forbidden(_ radio.Message, err error) radio.Message {
	c.Helper()
	m := radio.Refused(err)
	if m.Status != 403 {
		c.Fatalf("got %v, want 403", err)
	}
	return m
}

func same[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %+v, want %+v", what, got, want)
	}
}

func (c crew) radios() []string { return []string{c.Engine1(), c.Engine2(), c.Trainee(), c.Dispatch()} }

// wantState checks a group's state and initiators, which are committed before a request is answered.
func (c crew) wantState(group string, state mcptt.State, initiators ...string) {
	c.Helper()
	if got := c.site.Mayday.Group(c, group); got.State != state || !slices.Equal(got.Initiators, initiators) {
		c.Fatalf("%s is in state %s with initiators %v, want %s with %v", group, got.State, got.Initiators, state, initiators)
	}
}

// awaitLegs waits until the call has a joined leg for each of the users, and no other leg.
func (c crew) awaitLegs(group string, users ...string) {
	c.Helper()
	want := slices.Sorted(slices.Values(users))
	c.site.Mayday.AwaitGroup(c, group, fmt.Sprint("the legs of ", want), func(u api.Unit) bool {
		var got []string
		if u.Call != nil {
			for _, leg := range u.Call.Legs {
				if got = append(got, leg.User); leg.Phase != mcptt.Joined {
					return false
				}
			}
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
}

// awaitRecord waits for an audit record of a group, by its code and user.
func (c crew) awaitRecord(group, code, user string) mcptt.Record {
	c.Helper()
	var found mcptt.Record
	rig.Await(c, fmt.Sprintf("the audit record %s of %q", code, user), func() bool {
		for _, record := range c.site.Audit(c, group) {
			if record.Code == code && record.User == user {
				found = record
			}
		}
		return found.ID != ""
	})
	return found
}

// crewMember is a radio and its latest call. Its methods end the test if they fail.
type crewMember struct {
	*radio.Radio
	call *radio.Call
	crew crew
}

func (c crew) member(user string, adjust ...func(*radio.Config)) *crewMember {
	c.Helper()
	patient := func(cfg *radio.Config) { cfg.FloorTries = 20 }
	return &crewMember{Radio: c.site.Radio(c.T, user, append(adjust, patient)...), crew: c}
}

// fourRadios registers the team's radios.
func (c crew) fourRadios(adjust ...func(*radio.Config)) (engine1, engine2, trainee, dispatch *crewMember) {
	c.Helper()
	return c.member(c.Engine1(), adjust...), c.member(c.Engine2(), adjust...), c.member(c.Trainee(), adjust...), c.member(c.Dispatch(), adjust...)
}

// gather has the caller start an ordinary call of the prearranged group, and returns when all are in it.
func (c crew) gather(caller *crewMember, others ...*crewMember) {
	c.Helper()
	caller.dial(c.Fire())
	users := []string{caller.User()}
	for _, m := range others {
		m.joins(c.Fire())
		users = append(users, m.User())
	}
	c.awaitLegs(c.Fire(), users...)
}

// dial returns the 200.
func (m *crewMember) dial(group string, options ...radio.Option) radio.Message {
	m.crew.Helper()
	var err error
	m.call, err = m.Call(m.crew.ctx(), group, options...)
	m.crew.ok(err)
	return m.call.Opening()
}

// joins waits until the radio has answered a new call, and returns its INVITE.
func (m *crewMember) joins(group string) radio.Message {
	m.crew.Helper()
	invite := m.gets(radio.Is(radio.GotInvite), radio.On(group))
	m.gets(radio.Is(radio.CallUp), func(e radio.Event) bool { return e.Call == invite.Call })
	m.call = invite.Call
	return invite.Message
}

func (m *crewMember) gets(matches ...radio.Match) radio.Event {
	m.crew.Helper()
	event, err := m.Await(m.crew.ctx(), matches...)
	m.crew.ok(err)
	return event
}

// never checks the events so far. The caller has waited for something that would have come later.
func (m *crewMember) never(matches ...radio.Match) {
	m.crew.Helper()
	if events := m.Events(matches...); len(events) > 0 {
		m.crew.Fatalf("%s got %v", m.User(), events[0])
	}
}

func (m *crewMember) upgrade(options ...radio.Option) radio.Message {
	m.crew.Helper()
	return m.crew.accepted(m.call.Upgrade(m.crew.ctx(), options...))
}

func (m *crewMember) cancel() radio.Message {
	m.crew.Helper()
	return m.crew.accepted(m.call.CancelEmergency(m.crew.ctx()))
}

func (m *crewMember) hangUp() {
	m.crew.Helper()
	m.crew.accepted(m.call.Hangup(m.crew.ctx()))
}

// press asks for the floor, and wants an answer of that kind.
func (m *crewMember) press(want floor.Kind) floor.Message {
	m.crew.Helper()
	answer, err := m.call.Press(m.crew.ctx())
	if answer.Kind != want {
		m.crew.Fatalf("%s asked for the floor and got %v (%v), want %v", m.User(), answer.Kind, err, want)
	}
	return answer
}

func (m *crewMember) release() {
	m.crew.Helper()
	m.crew.ok(m.call.Release(m.crew.ctx()))
}

// hears waits until the talker is heard (nil for nobody), and none of the others.
func (m *crewMember) hears(talker *crewMember, others ...*crewMember) {
	m.crew.Helper()
	var heard *radio.Radio
	if talker != nil {
		heard = talker.Radio
	}
	var unheard []*radio.Radio
	for _, other := range others {
		unheard = append(unheard, other.Radio)
	}
	m.crew.ok(m.call.AwaitOnly(m.crew.ctx(), heard, unheard...))
}

// drone has members send their tones all the time, so that only the media server keeps them unheard.
func drone(members ...*crewMember) {
	for _, m := range members {
		m.call.SetSending(radio.SendAlways)
	}
}

// overhear listens until the returned function is called, which fails the test if two of the talkers
// were heard at once.
func (m *crewMember) overhear(talkers ...*crewMember) (stop func()) {
	tail := 2 // Frames that straddle a handover.
	if m.crew.site.Media.Real {
		tail += 26 // After a mute it plays out what it had queued, which on a starved machine is up to 500 ms.
	}
	call, stopped, done := m.call, make(chan struct{}), make(chan struct{})
	var frames, longest int
	go func() {
		defer close(done)
		for run := 0; ; {
			heard, err := call.Listen(m.crew.Context(), 300*time.Millisecond)
			for i := range heard {
				tones := 0
				for _, talker := range talkers {
					tones += heard[i : i+1].Count(talker.ToneHz())
				}
				if run++; tones < 2 {
					run = 0
				}
				frames, longest = frames+min(tones, 1), max(longest, run)
			}
			select {
			case <-stopped:
				return
			default:
				if err != nil {
					return
				}
			}
		}
	}()
	return func() {
		m.crew.Helper()
		close(stopped)
		if <-done; frames == 0 || longest > tail {
			m.crew.Fatalf("%s heard a talker in %d frames, and two at once in %d frames running", m.User(), frames, longest)
		}
	}
}

package esl_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// These parts of the contract each need a server to themselves.

func TestContractMaxSessions(t *testing.T) {
	t.Parallel()
	onBoth(t, rig.MediaOptions{MaxSessions: 2, SessionsPerSecond: 77}, func(t *testing.T, m *rig.Media) {
		report, err := esl.Probe(t.Context(), m.ESLAddr, m.Password)
		must(t, err)
		equal(t, "report", report, esl.Report{Version: report.Version, MaxSessions: 2, SessionsPerSecond: 77, Profile: true, AMRWB: true, Codecs: report.Codecs})
		if !strings.HasPrefix(report.Version, "1.") {
			t.Errorf("version %q", report.Version)
		}
		_, err = esl.Probe(t.Context(), m.ESLAddr, "wrong")
		is(t, "wrong password", err, esl.ErrPassword)

		s := newStage(t, m, esl.Config{})
		most, perSecond, err := s.Limits(t.Context())
		must(t, err)
		equal(t, "limits", [2]int{most, perSecond}, [2]int{2, 77})
		s.eachLeg(func(*phone) {})
		urgent := s.newCall()
		urgent.Urgent = true
		equal(t, "call over the limit", causeOf(s.Originate(t.Context(), urgent)), "DESTINATION_OUT_OF_ORDER")
		equal(t, "Retry-After", header(s.dial(s.room).status(sip.StatusServiceUnavailable), "Retry-After"), "300")
	})
}

// fanOut calls n members who are all busy, and counts the calls that met the session limit.
func fanOut(n int, clients ...*stage) (limited int) {
	t := clients[0].t
	t.Helper()
	var outcomes []<-chan error
	for i := range n {
		s := clients[i%len(clients)]
		p, outcome := s.originate(s.newCall())
		outcomes = append(outcomes, outcome)
		go func() {
			select {
			case m := <-p.inbox:
				p.respond(m.(*sip.Request), sip.StatusBusyHere, "")
			case <-t.Context().Done():
			}
		}()
	}
	for _, outcome := range outcomes {
		if cause := causeOf(next(t, outcome, "an outcome")); cause == "DESTINATION_OUT_OF_ORDER" {
			limited++
		} else {
			equal(t, "outcome", cause, "USER_BUSY")
		}
	}
	return limited
}

func TestContractSessionsPerSecond(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	onBoth(t, rig.MediaOptions{SessionsPerSecond: 30}, func(t *testing.T, m *rig.Media) {
		equal(t, "paced calls lost", fanOut(70, newStage(t, m, esl.Config{SessionsPerSecond: 400})), 0)
		var greedy []*stage // Each takes the whole limit for its share.
		for range 8 {
			greedy = append(greedy, newStage(t, m, esl.Config{}))
		}
		rig.Await(t, "a call to be lost", func() bool { return fanOut(80, greedy...) > 0 })
	})
}

func TestContractACL(t *testing.T) {
	t.Parallel()
	onBoth(t, rig.MediaOptions{ESLAllow: "127.0.0.99/32"}, func(t *testing.T, m *rig.Media) {
		_, err := esl.Probe(t.Context(), m.ESLAddr, m.Password)
		is(t, "probe", err, esl.ErrACL)
	})
}

func TestContractRestart(t *testing.T) {
	t.Parallel()
	onBoth(t, rig.MediaOptions{}, func(t *testing.T, m *rig.Media) {
		first := newStage(t, m, esl.Config{})
		talker, listener := first.dialIn(), first.dialIn()
		talker.hum(400)
		must(t, first.Unmute(t.Context(), first.room, talker.channel))

		// A new client finds the room as the last one left it.
		first.Close()
		s := newStage(t, m, esl.Config{})
		s.room = first.room
		equal(t, "core after a client's restart", s.core, first.core)
		equal(t, "speakers", s.speakers(), talker.channel)
		listener.hears(400, 1000)

		ringing, outcome := s.originate(s.newCall())
		ringing.expect(sip.INVITE)
		m.Kill()
		unknown(t, next(t, outcome, "the outcome"))
		rig.Await(t, "the link to go down", func() bool { return !s.Status().Up })
		is(t, "mute while down", s.Mute(t.Context(), s.room, talker.channel), esl.ErrDown)

		m.Restart()
		if core := next(t, s.ups, "the link"); core == s.core || core != s.Status().CoreUUID {
			t.Errorf("core %s after %s, with status %+v", core, s.core, s.Status())
		}
		equal(t, "old leg exists", s.exists(talker.channel), false)
		p := s.callOut()
		if got := s.members(); !slices.Equal(got, []esl.Member{{Channel: p.channel, ID: 1}}) {
			t.Errorf("members: %+v", got)
		}
		talker.request("BYE", "", "")
		talker.status(sip.StatusCallTransactionDoesNotExists)
	})
}

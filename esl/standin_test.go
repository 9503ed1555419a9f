package esl_test

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// These tests are of what the stand-in offers beyond FreeSWITCH.

func TestStandInCountsOverlaps(t *testing.T) {
	m := standIn(t, rig.MediaOptions{})
	s, elsewhere := newStage(t, m, esl.Config{}), newStage(t, m, esl.Config{})
	alice, bob := s.dialIn(), s.callOut()
	must(t, elsewhere.Unmute(t.Context(), elsewhere.room, elsewhere.dialIn().channel))
	must(t, s.Unmute(t.Context(), s.room, alice.channel))
	must(t, s.Mute(t.Context(), s.room, alice.channel))
	must(t, s.Unmute(t.Context(), s.room, bob.channel))
	must(t, s.Unmute(t.Context(), s.room, bob.channel))
	equal(t, "overlaps after a hand-over", m.Lab.Overlaps(), 0)

	must(t, s.Unmute(t.Context(), s.room, alice.channel))
	equal(t, "unmuted", len(m.Lab.Unmuted(s.room)), 2)
	m.Restart()
	equal(t, "overlaps", m.Lab.Overlaps(), 1)
}

func TestStandInHoldsAThousandLegs(t *testing.T) {
	const legs = 1000
	m := standIn(t, rig.MediaOptions{NoRTP: true, SessionsPerSecond: 100_000})
	s := newStage(t, m, esl.Config{})
	sdp := s.dialIn().sdp()
	outcomes := make(chan error, legs)
	var last string
	for range legs - 1 {
		call := s.newCall()
		go func() { outcomes <- s.Originate(t.Context(), call) }()
		s.peer.dialog(call.CallID).accept(sip.INVITE, sdp)
		must(t, next(t, outcomes, "an outcome"))
		last = call.Channel
	}
	s.await(esl.Joined, last)
	rig.Await(t, "a full room", func() bool { return len(s.members()) == legs })
	must(t, s.Unmute(t.Context(), s.room, last))
	equal(t, "speakers", s.speakers(), last)
	equal(t, "channels", m.Lab.Channels(), legs)
}

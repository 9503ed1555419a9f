package esl_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

func (s *stage) packets(p *phone) uint64 {
	s.t.Helper()
	n, err := s.Packets(s.t.Context(), p.channel)
	must(s.t, err)
	return n
}

func onlyTheUnmutedIsHeard(t *testing.T, s *stage) {
	const low, high = 400, 1000
	listener, alice, bob := s.dialIn(), s.dialIn(), s.callOut()
	alice.hum(low)
	bob.hum(high)
	rig.Await(t, "both tones at the server", func() bool { return s.packets(alice) > 5 && s.packets(bob) > 5 })
	listener.listen()
	if r := listener.recording(); !r.Lacks(low) || !r.Lacks(high) {
		t.Fatal("a member was heard on joining")
	}
	equal(t, "members", len(s.members()), 3)
	equal(t, "speakers", s.speakers(), "")

	must(t, s.Unmute(t.Context(), s.room, alice.channel))
	equal(t, "room of the unmute", s.await(esl.Unmuted, alice.channel).Room, s.room)
	listener.hears(low, high)
	bob.hears(low, high)
	equal(t, "frames in which the talker heard herself", alice.recording().Count(low), 0)

	must(t, s.Mute(t.Context(), s.room, alice.channel))
	must(t, s.Unmute(t.Context(), s.room, bob.channel))
	equal(t, "speakers", s.speakers(), bob.channel)
	listener.hears(high, low)

	must(t, s.Mute(t.Context(), s.room, bob.channel))
	must(t, s.Mute(t.Context(), s.room, bob.channel))
	rig.Await(t, "silence", func() bool { return listener.listen().Lacks(high) })
}

func tonesReachOneMember(t *testing.T, s *stage) {
	p, other := s.dialIn(), s.dialIn()
	p.listen()
	for tone, want := range map[esl.Tone]struct {
		hz     float64
		frames int
	}{esl.ToneGrant: {1400, 10}, esl.ToneDeny: {500, 20}, esl.ToneRevoke: {700, 20}, esl.ToneAlarm: {1800, 30}} {
		must(t, s.Play(t.Context(), s.room, p.channel, tone))
		rig.Await(t, fmt.Sprint(want.hz, " Hz"), func() bool { return p.recording().Count(want.hz) >= want.frames*8/10 })
		equal(t, "frames heard by another member", other.recording().Count(want.hz), 0)
	}
}

func hold(t *testing.T, s *stage) {
	held, other := s.dialIn(), s.dialIn()
	offer := func(version, direction string) {
		held.request("INVITE", "", strings.Replace(held.sdp(), "o=- 1 1", "o=- 1 "+version, 1)+"a="+direction+"\r\n")
		held.status(sip.StatusOK)
	}
	offer("2", "sendonly")
	rig.Await(t, "audio to stop", func() bool {
		before := len(held.recording())
		other.listen()
		return len(held.recording()) == before
	})
	equal(t, "members", len(s.members()), 2)
	offer("3", "sendrecv")
	held.listen()
}

func keys(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		digits := func() (keys string) {
			for _, ev := range s.seen(esl.Digit, p.channel) {
				keys += string(ev.Digit)
			}
			return keys
		}
		p.speak(0, 15)
		for i, key := range []byte("*0##") {
			p.press(key, 3)
			rig.Await(t, "the key "+string(key), func() bool { return len(digits()) > i })
		}
		p.press('5', 0) // A key whose end packets are all lost is never reported.
		p.request("INFO", "Content-Type: application/dtmf-relay\r\n", "Signal=9\r\nDuration=100\r\n")
		p.status(sip.StatusOK)
		rig.Await(t, "the key sent by INFO", func() bool { return len(digits()) > 4 })
		equal(t, "keys", digits(), "*0##9")
		equal(t, "speakers after pressing 0", s.speakers(), "")
	})
}

func packetCount(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		p.listen()
		equal(t, "packets from a listener", s.packets(p), 0)
		p.speak(0, 25) // Silence counts, and so does a muted member.
		var count uint64
		rig.Await(t, "the count to stop", func() bool {
			before := s.packets(p)
			p.listen()
			count = s.packets(p)
			return count == before
		})
		// FreeSWITCH drops what has queued up while it was kept from running.
		if count == 0 || count > 25 {
			t.Errorf("counted %d of 25 packets", count)
		}
	})
}

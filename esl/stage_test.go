package esl_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// onBoth runs a test on the stand-in, and on FreeSWITCH if it is on PATH.
func onBoth(t *testing.T, o rig.MediaOptions, test func(*testing.T, *rig.Media)) {
	t.Run("stand-in", func(t *testing.T) { test(t, standIn(t, o)) })
	t.Run("freeswitch", func(t *testing.T) {
		if _, err := exec.LookPath("freeswitch"); err != nil {
			t.Skip("freeswitch is not on PATH: only the stand-in was tried")
		}
		test(t, rig.MediaServer(t, o))
	})
}

func standIn(t *testing.T, o rig.MediaOptions) *rig.Media {
	o.StandIn = true
	return rig.MediaServer(t, o)
}

// stage is a connected Switch with a proxy and a room of its own.
type stage struct {
	*esl.Switch
	t    *testing.T
	peer *peer
	room string
	ups  chan string
	core string

	mu     sync.Mutex
	events []esl.Event
}

func newStage(t *testing.T, m *rig.Media, cfg esl.Config) *stage {
	t.Helper()
	s := &stage{t: t, peer: newPeer(t, m.SIPAddr), room: "room-" + strings.ToLower(rand.Text()), ups: make(chan string, 64)}
	cfg.Addr, cfg.Password, cfg.Proxy = m.ESLAddr, m.Password, s.peer.uri()
	if cfg.Timeout == 0 {
		cfg.Timeout = rig.Patience
	}
	if cfg.OnEvent == nil {
		cfg.OnEvent = func(ev esl.Event) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.events = append(s.events, ev)
		}
	}
	cfg.OnUp = func(core string) { s.ups <- core }
	s.Switch = esl.Start(cfg)
	t.Cleanup(s.Close)
	s.core = next(t, s.ups, "the link")
	return s
}

// seen lists the events of one kind so far on a channel.
func (s *stage) seen(kind esl.Kind, channel string) []esl.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.events), func(ev esl.Event) bool { return ev.Kind != kind || ev.Channel != channel })
}

// await returns the first event of a kind on a channel.
func (s *stage) await(kind esl.Kind, channel string) esl.Event {
	s.t.Helper()
	rig.Await(s.t, fmt.Sprint("the event ", kind), func() bool { return len(s.seen(kind, channel)) > 0 })
	return s.seen(kind, channel)[0]
}

// caller is a phone that is about to call the given user part.
func (s *stage) caller(destination string) *phone {
	p := newPhone(s.peer.dialog(rand.Text()))
	p.target = "sip:" + destination + "@" + s.peer.server.String()
	p.local, p.remote = "<sip:alice@mc.example>;tag="+p.tag, "<"+p.target+">"
	return p
}

func (s *stage) dial(destination string) *phone {
	p := s.caller(destination)
	p.request("INVITE", "", p.sdp())
	return p
}

// joined takes the 200 that lets a caller into the room.
func (s *stage) joined(p *phone) *sip.Response {
	s.t.Helper()
	res := p.status(sip.StatusOK)
	p.channel, p.far = header(res, "X-Leg"), p.audioOf(res)
	equal(s.t, "room joined", s.await(esl.Joined, p.channel).Room, s.room)
	return res
}

// dialIn is a member who called the room.
func (s *stage) dialIn() *phone {
	s.t.Helper()
	p := s.dial(s.room)
	s.joined(p)
	return p
}

func (s *stage) newCall() esl.Call {
	id := uuid.NewString()
	return esl.Call{Channel: id, CallID: "mayday-" + id, Room: s.room, To: "sip:bob@mc.example", From: "sip:fire@mc.example"}
}

// originate starts a call, and returns its phone and where its outcome will be.
func (s *stage) originate(c esl.Call) (*phone, <-chan error) {
	p, outcome := newPhone(s.peer.dialog(c.CallID)), make(chan error, 1)
	p.channel = c.Channel
	go func() { outcome <- s.Originate(s.t.Context(), c) }()
	return p, outcome
}

// callOut is a member who was called into the room.
func (s *stage) callOut() *phone {
	s.t.Helper()
	p, outcome := s.originate(s.newCall())
	p.far = p.audioOf(p.accept(sip.INVITE, p.sdp()))
	must(s.t, next(s.t, outcome, "the call's outcome"))
	s.await(esl.Joined, p.channel)
	return p
}

// eachLeg runs a test on both kinds of leg, which FreeSWITCH treats differently.
func (s *stage) eachLeg(test func(*phone)) {
	test(s.dialIn())
	test(s.callOut())
}

func (s *stage) members() []esl.Member {
	s.t.Helper()
	members, err := s.Members(s.t.Context(), s.room)
	must(s.t, err)
	return members
}

func (s *stage) speakers() (channels string) {
	s.t.Helper()
	for _, m := range s.members() {
		if m.CanSpeak {
			channels += m.Channel
		}
	}
	return channels
}

func (s *stage) exists(channel string) bool {
	s.t.Helper()
	ok, err := s.Exists(s.t.Context(), channel)
	must(s.t, err)
	return ok
}

// causeOf is the cause of a call's certain failure, or else the error as text.
func causeOf(err error) string {
	if failed, ok := errors.AsType[*esl.CallError](err); ok {
		return failed.Cause
	}
	return fmt.Sprint(err)
}

func is(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

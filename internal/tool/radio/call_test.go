package radio

import (
	"context"
	"errors"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// RFC 3261 14.
func TestCrossedReinvites(t *testing.T) {
	s := newScene(t, Config{})
	c, invite := s.call(fire)
	done := async(func() (Message, error) { return c.Upgrade(s.ctx) })
	ours := s.Expect("INVITE")
	s.Within(invite).Send("INVITE", s.SDP())
	s.Expect("491")
	s.Reply(ours, 491)
	s.Expect("ACK")
	again := s.Expect("INVITE")
	same(t, "the second try is an emergency", again.Info.Emergency, yes)
	s.Reply(again, 200, s.SDP())
	s.ok(<-done)
}

// RFC 3261 9.1 and 15.
func TestGivingUpACall(t *testing.T) {
	for status, then := range map[int][]string{487: {"ACK"}, 200: {"ACK", "BYE"}} {
		s := newScene(t, Config{})
		ctx, giveUp := context.WithCancel(s.ctx)
		done := async(func() (*Call, error) { return s.r.Call(ctx, bob, Private(), Manual()) })
		invite := s.Expect("INVITE")
		same(t, "Answer-Mode", strings.Join(invite.List("Answer-Mode"), ","), "Manual")
		s.Reply(invite, 180)
		s.await(Is(GotRinging))
		giveUp()
		s.Reply(s.Expect("CANCEL"), 200)
		s.Reply(invite, status, s.SDP())
		for _, method := range then {
			s.Expect(method)
		}
		same(t, "cancelled", errors.Is(<-done, context.Canceled), true)
		s.await(Is(CallEnded))
	}
}

// RFC 3261 13.2.2.4 and 13.3.1.4.
func TestLostMessagesAreRepeated(t *testing.T) {
	s := newScene(t, Config{})
	done := async(func() (*Call, error) { return s.r.Call(s.ctx, fire) })
	s.Lose(s.Expect("INVITE"))
	invite := s.Expect("INVITE")
	s.Reply(invite, 200, s.SDP())
	s.Lose(s.Expect("ACK"))
	s.Reply(invite, 200, s.SDP())
	s.Expect("ACK")
	s.ok(<-done)

	s.Dialog().Send("INVITE", s.SDP(), sipmsg.Info{CallingGroup: roads, CallingUser: bob})
	s.Lose(s.Expect("200"))
	s.Within(s.Expect("200")).Send("ACK")
	_, err := s.r.AwaitCall(s.ctx, roads)
	s.ok(err)
}

// RFC 5373.
func TestAnswerModes(t *testing.T) {
	for _, c := range []struct {
		mode         AnswerMode
		header, want string
	}{
		{AnswerAuto, "Answer-Mode: Auto", "200"},
		{AnswerAuto, "Answer-Mode: manual;require", "180"},
		{AnswerManual, "Answer-Mode: Auto", "180"},
		{AnswerManual, "Priv-Answer-Mode: Auto", "200"},
		{AnswerNever, "Priv-Answer-Mode: Auto", "180"},
		{AnswerDecline, "Answer-Mode: Auto", "480"},
	} {
		s := newScene(t, Config{Answer: c.mode})
		s.Dialog().Send("INVITE", c.header, s.SDP(), sipmsg.Info{SessionType: "private", CallingUser: bob, Emergency: yes})
		s.Expect(c.want)
		same(t, "target", s.await(Is(GotInvite)).Target, bob)
		s.states(bob, "MEPP=in-progress")
	}
}

func TestTheCallerCancels(t *testing.T) {
	s := newScene(t, Config{Answer: AnswerManual})
	d := s.Dialog()
	d.Send("INVITE", s.SDP(), sipmsg.Info{CallingGroup: fire})
	s.Expect("180")
	d.Send("CANCEL")
	s.Expect("200")
	s.Expect("487")
	same(t, "a late answer", s.await(Is(GotCancel)).Call.Answer(s.ctx), ErrCallEnded)
}

func TestAnEmergencyIsShownEvenIfItsCallCannotBeTaken(t *testing.T) {
	s := newScene(t, Config{})
	s.Write([]byte("\x00junk"))
	s.Write([]byte("INVITE sip:x SIP/2.0\r\n\r\n"))
	s.Dialog().Send("INVITE", sipmsg.Part{Type: sipmsg.TypeSDP, Data: []byte("v=0\r\n")}, sipmsg.Info{CallingGroup: fire, CallingUser: bob, Emergency: yes})
	s.Expect("488")
	s.await(Is(GotInvite), EmergencyIs(true), From(bob))
	s.states(fire, "MEG=in-progress")
}

func TestShutdownHangsUpAndUnregisters(t *testing.T) {
	s := newScene(t, Config{})
	s.call(fire, Emergency())
	done := async(func() (int, error) { return 0, s.r.Shutdown(s.ctx) })
	s.Reply(s.Expect("BYE"), 200)
	last := s.Expect("REGISTER")
	same(t, "Expires", last.Header("Expires"), "0")
	s.Reply(last, 200)
	s.ok(<-done)
	_, err := s.r.Alert(s.ctx, fire)
	same(t, "a later request", err, ErrClosed)
}

func TestUserTextCannotAddAHeader(t *testing.T) {
	s := newScene(t, Config{})
	for _, option := range []Option{WithHeader("X", "a\r\nY: b"), WithHeader("X: a\r\nY", "b"), WithPriority("a\nY: b")} {
		if _, err := s.r.Dial(fire, option); err == nil {
			t.Error("a line break was taken")
		}
	}
	if _, err := s.r.Dial(fire + "\r\nY: b"); err == nil {
		t.Error("a line break was taken in a target")
	}
}

package e2e

import (
	"bytes"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// TS 24.379 10.1.1 and 10.1.2.
func TestOrdinaryGroupCalls(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"prearranged with late join and leave", prearrangedCall},
		play{"chat", chatCall},
		play{"over TCP with the floor line first", callOverTCP},
		play{"a member declines", memberDeclines},
		play{"ringing stops when the caller leaves", callerLeavesWhileRinging},
	)
}

func prearrangedCall(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	answer := engine1.dial(c.Fire(), radio.WithFloor())
	same(c, "isfocus in Contact", strings.Contains(answer.Header("Contact"), "isfocus"), true)
	line := *answer.SDP.Floor
	same(c, "mc_floor_ssrc in the 200", line.SSRC != 0, true)
	same(c, "the 200's floor line", line, sipmsg.FloorLine{Addr: c.floorAddr(), ImplicitRequest: true, HasPriority: true, Priority: 5, SSRC: line.SSRC})
	granted := engine1.gets(radio.FloorIs(floor.Granted))
	same(c, "the Floor Indicator", granted.Floor.Indicator, floor.IndicatorNormal|floor.IndicatorQueueing)

	invite := dispatch.joins(c.Fire())
	same(c, "the session type", invite.Info.SessionType, "prearranged")
	same(c, "the caller", invite.Info.CallingUser, c.Engine1())
	same(c, "emergency-ind", invite.Info.Emergency, sipmsg.Absent)
	same(c, "Resource-Priority", invite.Priority, "mcpttp.0")
	same(c, "the offered floor line", *invite.SDP.Floor, sipmsg.FloorLine{Addr: c.floorAddr(), Queueing: true, HasPriority: true, Priority: 9, SSRC: max(1, invite.SDP.Floor.SSRC)})
	for _, m := range []radio.Message{answer, invite} {
		same(c, "the media server's own headers", m.Header("X-Leg")+m.Header("X-FS-Support"), "")
	}
	dispatch.gets(radio.FloorIs(floor.Taken), radio.From(c.Engine1()))
	dispatch.hears(engine1)
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch())

	// A late joiner's implicit request does not count.
	trainee := c.member(c.Trainee())
	same(c, "mc_implicit_request", trainee.dial(c.Fire(), radio.WithFloor()).SDP.Floor.ImplicitRequest, false)
	trainee.gets(radio.FloorIs(floor.Taken), radio.From(c.Engine1()))
	trainee.hears(engine1)
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch(), c.Trainee())

	engine1.hangUp()
	c.site.AwaitNoBearers(c, c.Engine1())
	c.ok(trainee.call.AwaitTalker(c.ctx(), ""))
	trainee.press(floor.Granted)
	dispatch.hears(trainee)

	trainee.hangUp()
	dispatch.hangUp()
	c.awaitNothingLeft(c.Fire())
}

// awaitNothingLeft waits until Mayday, the PCRF and the media server have all forgotten a call.
func (c crew) awaitNothingLeft(group string) {
	c.Helper()
	c.awaitLegs(group)
	c.site.AwaitNoBearers(c, c.radios()...)
	link := site.Switch(c, c.site.Media)
	rig.Await(c, "the room to empty", func() bool {
		members, err := link.Members(c.ctx(), mcptt.Room(group))
		return err == nil && len(members) == 0
	})
}

func chatCall(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	engine1.dial(c.Rescue(), radio.Chat())
	same(c, "the cause", engine1.press(floor.Deny).Cause, floor.DenyOnlyParticipant)

	same(c, "affiliated before joining", c.affiliated(c.Rescue(), c.Engine2()), false)
	engine2.dial(c.Rescue(), radio.Chat())
	same(c, "affiliated after joining", c.affiliated(c.Rescue(), c.Engine2()), true)
	engine2.gets(radio.FloorIs(floor.Idle))
	engine2.press(floor.Granted)
	engine1.hears(engine2)

	c.awaitLegs(c.Rescue(), c.Engine1(), c.Engine2())
	trainee.never(radio.Is(radio.GotInvite))
	dispatch.never(radio.Is(radio.GotInvite))
	engine1.hangUp()
	engine2.hangUp()
	c.awaitNothingLeft(c.Rescue())
}

func (c crew) affiliated(group, user string) bool {
	for _, m := range c.site.Mayday.Group(c, group).Members {
		if m.User == user {
			return m.Affiliated
		}
	}
	return false
}

func callOverTCP(c crew) {
	unusual := func(cfg *radio.Config) { cfg.Transport, cfg.FloorFirst = "tcp", true }
	engine1, dispatch := c.member(c.Engine1(), unusual), c.member(c.Dispatch(), unusual)
	c.gather(engine1, dispatch)
	dispatch.upgrade(radio.WithFloor())
	offer := engine1.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
	for _, m := range []radio.Message{engine1.call.Opening(), offer.Message} {
		sdp := m.Part(sipmsg.TypeSDP)
		if at := bytes.Index(sdp, []byte("m=application")); at < 0 || at > bytes.Index(sdp, []byte("m=audio")) {
			c.Fatalf("the m-lines have lost the handset's order:\n%s", sdp)
		}
	}
	engine1.hears(dispatch)
}

func answering(mode radio.AnswerMode) func(*radio.Config) {
	return func(cfg *radio.Config) { cfg.Answer = mode }
}

func memberDeclines(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	trainee := c.member(c.Trainee(), answering(radio.AnswerDecline))
	c.gather(engine1, dispatch)
	trainee.gets(radio.Is(radio.GotInvite))
	engine1.press(floor.Granted)
	dispatch.hears(engine1)
	same(c, "the Rx sessions of the member who declined", len(c.site.Bearers(c.Trainee())), 0)
}

func callerLeavesWhileRinging(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch(), answering(radio.AnswerNever))
	engine1.dial(c.Fire())
	dispatch.gets(radio.Is(radio.GotInvite))
	engine1.hangUp()
	dispatch.gets(radio.Is(radio.GotCancel))
	c.awaitNothingLeft(c.Fire())
}

// Mayday is stopped until the CANCEL is on its way, or the answer would always come first.
func TestCancelledInviteLeavesNothing(t *testing.T) {
	c := playAlone(t, "", site.Options{})
	trying, cancelled := make(chan struct{}, 16), make(chan struct{}, 16)
	engine1 := c.member(c.Engine1(), func(cfg *radio.Config) {
		cfg.Trace = func(_ bool, message []byte) {
			if bytes.HasPrefix(message, []byte("SIP/2.0 100")) {
				trying <- struct{}{}
			} else if bytes.HasPrefix(message, []byte("CANCEL ")) {
				cancelled <- struct{}{}
			}
		}
	})
	dispatch := c.member(c.Dispatch())
	c.site.Mayday.Pause()
	call, err := engine1.Dial(c.Fire())
	c.ok(err)
	rig.Await(c, "100 Trying", func() bool { return len(trying) > 0 })
	ended := make(chan radio.Message, 1)
	go func() {
		m, _ := call.Hangup(c.ctx()) // The status tells.
		ended <- m
	}()
	rig.Await(c, "the CANCEL", func() bool { return len(cancelled) > 0 })
	c.site.Mayday.Resume()
	if m := <-ended; m.Status != 487 && m.Status != 200 {
		c.Fatalf("the cancelled INVITE got %d, want 487, or a 200 that crossed the CANCEL", m.Status)
	}
	rig.Await(c, "Mayday to have seen the INVITE", func() bool { return len(c.site.Audit(c, c.Fire())) > 0 })
	// A member who had answered by then is in a call of their own.
	rig.Await(c, "the call to end", func() bool {
		for _, call := range dispatch.Calls() {
			if call.Phase() == radio.Up {
				_, _ = call.Hangup(c.ctx()) // A BYE may cross it.
			}
		}
		return c.site.Mayday.Group(c, c.Fire()).Call == nil
	})
	c.awaitNothingLeft(c.Fire())
	dispatch.Drain()
	c.gather(engine1, dispatch)
}

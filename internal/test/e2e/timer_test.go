package e2e

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func TestTimersEndWhatIsLeftAlone(t *testing.T) {
	short := []string{"--sip-ring-limit", "5s", "--sip-probe-interval", "2s", "--floor-silence", "3s", "--floor-revoke-grace", "1s", "--floor-max-talk", "8s"}
	playTogether(t, "group_emergency_time_limit: 5s", site.Options{Flags: short},
		play{"a handset vanishes", handsetVanishes},
		play{"a talker goes on too long", talkerGoesOnTooLong},
		play{"a member does not answer", memberDoesNotAnswer},
		play{"a talker falls silent", talkerFallsSilent},
		play{"a revoked talker does not let go", revokedTalkerHoldsOn},
		play{"the administrator's time limit", emergencyTimeLimit},
	)
}

func handsetVanishes(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	engine1.press(floor.Granted)
	dispatch.hears(engine1)
	engine1.Vanish()
	c.ok(dispatch.call.AwaitTalker(c.ctx(), ""))
	c.site.AwaitNoBearers(c, c.Engine1())
	c.awaitLegs(c.Fire(), c.Dispatch())
	same(c, "the call of the handset that answered its probes", dispatch.call.Phase(), radio.Up)
	dispatch.hangUp()
	c.awaitNothingLeft(c.Fire())
}

// T2.
func talkerGoesOnTooLong(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	drone(engine1)
	same(c, "the granted duration", engine1.press(floor.Granted).Duration, 8)
	dispatch.hears(engine1)
	same(c, "the cause", engine1.gets(radio.FloorIs(floor.Revoke)).Floor.Cause, floor.RevokeTooLong)
	dispatch.hears(nil, engine1)
}

func memberDoesNotAnswer(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	trainee := c.member(c.Trainee(), answering(radio.AnswerNever))
	engine1.dial(c.Fire(), radio.WithFloor())
	dispatch.joins(c.Fire())
	dispatch.hears(engine1)
	trainee.gets(radio.Is(radio.GotInvite))
	trainee.gets(radio.Is(radio.GotCancel))
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch())
	same(c, "the PCRF's requests for the member", c.rxStory(c.Trainee()), "[]")
}

// T1.
func talkerFallsSilent(c crew) {
	engine1, trainee := c.member(c.Engine1()), c.member(c.Trainee(), queueing)
	c.gather(engine1, trainee)
	engine1.press(floor.Granted)
	trainee.hears(engine1)
	trainee.press(floor.QueuePositionInfo)
	engine1.call.SetSending(radio.SendNever)
	trainee.gets(radio.FloorIs(floor.Granted))
	engine1.hears(trainee)
	engine1.never(radio.FloorIs(floor.Revoke), func(e radio.Event) bool { return e.Floor.Cause == floor.RevokeTooLong })
}

// T3.
func revokedTalkerHoldsOn(c crew) {
	engine1, trainee, dispatch := c.member(c.Engine1()), c.member(c.Trainee()), c.member(c.Dispatch())
	c.gather(engine1, trainee, dispatch)
	drone(trainee, dispatch)
	stop := engine1.overhear(trainee, dispatch)
	trainee.press(floor.Granted)
	engine1.hears(trainee, dispatch)
	dispatch.press(floor.Granted)
	same(c, "the cause", trainee.gets(radio.FloorIs(floor.Revoke)).Floor.Cause, floor.RevokePreempted)
	engine1.hears(dispatch, trainee)
	stop()
}

// TNG2, TS 24.379 6.3.3.1.16.
func emergencyTimeLimit(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	trainee := c.member(c.Trainee(), answering(radio.AnswerDecline))
	c.gather(engine1, dispatch)
	engine1.upgrade()
	dispatch.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
	trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(true))

	for _, m := range []*crewMember{engine1, dispatch} {
		same(c, "Resource-Priority", m.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(false)).Priority, "mcpttp.0")
	}
	trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false))
	c.wantState(c.Fire(), mcptt.Normal)
	c.awaitRecord(c.Fire(), "emergency_timed_out", "")
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch())
}

package e2e

import (
	"encoding/json"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// The demo "private" has manual commencement, the upgrade, override and the right to receive.
func TestPrivateCalls(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"an emergency, and the pair's state", privateEmergency},
		play{"an emergency that rings", privateEmergencyRings},
		play{"refused, declined and abandoned", privateCallFails},
	)
}

func (c crew) pairState(a, b string) mcptt.State {
	c.Helper()
	var pair api.Unit
	_, body := c.site.Mayday.Get(c, api.UnitPath(mcptt.PairID(a, b)))
	c.ok(json.Unmarshal(body, &pair))
	return pair.State
}

func privateEmergency(c crew) {
	engine1, engine2, dispatch := c.member(c.Engine1()), c.member(c.Engine2()), c.member(c.Dispatch())
	both := []string{c.Engine1(), c.Engine2()}
	answer := engine1.dial(c.Engine2(), radio.Private(), radio.Emergency(), radio.WithAlert(), radio.WithLocation(radio.At(48.1, 11.6)),
		radio.WithHeader("Answer-Mode", "Auto"), radio.WithFloor())
	same(c, "the caller's priority", answer.Priority, "mcpttp.15")
	invite := engine2.joins(c.Engine1())
	same(c, "the callee's Answer-Mode", invite.Header("Answer-Mode"), "Auto")
	told := engine2.Events(radio.Is(radio.GotInvite), radio.EmergencyIs(true), radio.AlertIs(true), locatedAt(48.1, 11.6), withPriority("mcpttp.15"))
	same(c, "INVITEs with the emergency and its alert", len(told), 1)
	c.site.AwaitBearers(c, emergencyLevel, both...)
	engine2.hears(engine1)

	engine1.hangUp()
	c.ok(engine2.call.AwaitEnd(c.ctx()))
	c.site.AwaitNoBearers(c, both...)
	same(c, "the pair's state after the call", c.pairState(c.Engine1(), c.Engine2()), mcptt.Emergency)

	same(c, "a later call's priority", engine2.dial(c.Engine1(), radio.Private(), radio.WithPriority("mcpttp.0")).Priority, "mcpttp.15")
	engine1.joins(c.Engine2())
	c.site.AwaitBearers(c, emergencyLevel, both...)
	c.forbidden(engine2.call.CancelEmergency(c.ctx()))

	c.accepted(engine1.call.CancelEmergency(c.ctx(), radio.WithAlertCancel()))
	engine2.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(false), radio.AlertIs(false), radio.From(c.Engine1()))
	c.site.AwaitBearers(c, normalLevel, both...)
	same(c, "the pair's state", c.pairState(c.Engine1(), c.Engine2()), mcptt.Normal)
	dispatch.never(radio.From(c.Engine1()))
}

func privateEmergencyRings(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	call, err := engine1.Dial(c.Dispatch(), radio.Private(), radio.Emergency(), radio.Manual())
	c.ok(err)
	ringing := dispatch.gets(radio.Is(radio.GotInvite), radio.EmergencyIs(true)).Call
	engine1.gets(radio.Is(radio.GotRinging))
	same(c, "the two ends", [2]radio.Phase{call.Phase(), ringing.Phase()}, [2]radio.Phase{radio.Calling, radio.Ringing})
	same(c, "the pair's state before the answer", c.pairState(c.Engine1(), c.Dispatch()), mcptt.Emergency)
	c.ok(ringing.Answer(c.ctx()))
	same(c, "the priority", c.accepted(call.Wait(c.ctx())).Priority, "mcpttp.15")
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
}

func privateCallFails(c crew) {
	engine2, trainee := c.member(c.Engine2()), c.member(c.Trainee(), answering(radio.AnswerManual))
	refusal := func(target string, option radio.Option) radio.Message {
		_, err := engine2.Call(c.ctx(), target, radio.Private(), option)
		return c.forbidden(radio.Message{}, err)
	}
	same(c, "the warning for an emergency without the right", refusal(c.Dispatch(), radio.Emergency()).Warning, 100)
	engine2.ClearEmergency()
	same(c, "the warning for a forced answer", refusal(c.Trainee(), radio.ForceAnswer()).Warning, 143)

	ring := func() (caller, callee *radio.Call) {
		caller, err := engine2.Dial(c.Trainee(), radio.Private())
		c.ok(err)
		return caller, trainee.gets(radio.Is(radio.GotInvite)).Call
	}
	caller, callee := ring()
	c.ok(callee.Decline())
	_, err := caller.Wait(c.ctx())
	same(c, "the status of a declined call", radio.Refused(err).Status, 480)

	caller, callee = ring()
	c.accepted(caller.Hangup(c.ctx()))
	c.ok(callee.AwaitEnd(c.ctx()))
	c.site.AwaitNoBearers(c, c.Engine2(), c.Trainee())
}

func TestPrivateEmergencyIsForcedAndTimesOut(t *testing.T) {
	c := editedCrew(t, "private_emergency_time_limit: 4s", site.Options{}, "system_call]", "force_auto_answer]")
	engine1, dispatch := c.member(c.Engine1(), answering(radio.AnswerManual)), c.member(c.Dispatch())
	dispatch.dial(c.Engine1(), radio.Private(), radio.Emergency(), radio.ForceAnswer())
	same(c, "Priv-Answer-Mode", engine1.joins(c.Dispatch()).Header("Priv-Answer-Mode"), "Auto")
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())

	for _, m := range []*crewMember{engine1, dispatch} {
		m.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(false), withPriority("mcpttp.0"))
	}
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	same(c, "the pair's state", c.pairState(c.Engine1(), c.Dispatch()), mcptt.Normal)
}

package e2e

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// The demo "peril" has the upgrade and the cancel.
func TestImminentPeril(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"origination, and a later call", perilOrigination},
		play{"during an emergency", perilDuringEmergency},
	)
}

// TS 23.379 10.6.2.6.2.1.
func perilOrigination(c crew) {
	engine2, trainee, dispatch := c.member(c.Engine2()), c.member(c.Trainee()), c.member(c.Dispatch())
	everyone := []string{c.Engine2(), c.Trainee(), c.Dispatch()}
	_, err := engine2.Call(c.ctx(), c.Dispatch(), radio.Private(), radio.Peril())
	same(c, "imminentperil-ind of a private call", c.forbidden(radio.Message{}, err).Info.Peril, sipmsg.False)

	engine2.dial(c.Rescue(), radio.Chat(), radio.Peril(), radio.WithAlert(), radio.WithFloor())
	for _, m := range []*crewMember{trainee, dispatch} {
		invite := m.joins(c.Rescue())
		same(c, "the INVITE", [2]string{invite.Info.CallingUser, invite.Priority}, [2]string{c.Engine2(), "mcpttp.10"})
		same(c, "its imminentperil-ind", invite.Info.Peril, sipmsg.True)
		m.never(radio.AlertIs(true))
	}
	c.site.AwaitBearers(c, perilLevel, everyone...)
	dispatch.hears(engine2)
	same(c, "the caller is affiliated", c.affiliated(c.Rescue(), c.Engine2()), true)
	same(c, "alerts", len(c.site.Mayday.Group(c, c.Rescue()).Alerts), 0)

	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.hangUp()
	}
	c.site.AwaitNoBearers(c, everyone...)
	c.wantState(c.Rescue(), mcptt.ImminentPeril, c.Engine2())
	same(c, "a later call's priority", trainee.dial(c.Rescue(), radio.Chat(), radio.WithPriority("mcpttp.0")).Priority, "mcpttp.10")
	c.site.AwaitBearers(c, perilLevel, c.Trainee())

	c.accepted(dispatch.CancelPeril(c.ctx(), c.Rescue()))
	trainee.gets(radio.Is(radio.GotReinvite), radio.PerilIs(false), radio.From(c.Dispatch()))
	c.site.AwaitBearers(c, normalLevel, c.Trainee())
}

func perilDuringEmergency(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	engine1.upgrade()
	dispatch.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))

	answer := c.accepted(dispatch.call.UpgradePeril(c.ctx()))
	same(c, "the warning", answer.Warning, 149)
	same(c, "the priority", answer.Priority, "mcpttp.15")
	dispatch.gets(radio.Is(radio.GotInfo), radio.PerilIs(false))
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	engine1.never(radio.PerilIs(true))
}

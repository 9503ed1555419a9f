package e2e

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func TestEmergencyOutlivesKill9(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--floor-max-talk", "10m"}})
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	drone(engine1, dispatch)
	stop := trainee.overhear(engine1, dispatch)
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)

	// The 200 is the promise. What else had been done by then is left to chance.
	engine1.upgrade(radio.WithFloor())
	c.site.Mayday.Restart(c)
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.gets(radio.EmergencyIs(true), radio.From(c.Engine1()))
	}
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
	trainee.hears(engine1, dispatch)
	dispatch.press(floor.Deny)

	// The audio needs no Mayday, and a leg that ends meanwhile is found out afterwards.
	c.site.Mayday.Kill()
	trainee.hears(engine1, dispatch)
	engine2.hangUp()
	c.site.Mayday.Restart(c)
	c.site.AwaitNoBearers(c, c.Engine2())
	engine1.release()
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)
	stop()

	for _, m := range []*crewMember{engine1, trainee, dispatch} {
		m.hangUp()
	}
	c.site.Mayday.Restart(c)
	c.awaitNothingLeft(c.Fire())
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	c.accepted(engine1.CancelEmergency(c.ctx(), c.Fire()))
	c.site.Mayday.Restart(c)
	c.wantState(c.Fire(), mcptt.Normal)
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false), radio.From(c.Engine1()))
	}
}

// The first look at the room spares a leg so young that it may still be on its way in.
func TestYoungLegThatEndsWhileMaydayIsAwayIsFoundOut(t *testing.T) {
	c := playAlone(t, "", site.Options{})
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	c.site.AwaitBearers(c, normalLevel, c.radios()...)
	c.site.Mayday.Kill()
	engine2.hangUp()
	c.site.Mayday.Restart(c)
	c.site.AwaitNoBearers(c, c.Engine2())
	c.site.AwaitBearers(c, normalLevel, c.Engine1())
}

func TestTimeLimitOutlivesKill9(t *testing.T) {
	c := playAlone(t, "group_emergency_time_limit: 3s", site.Options{})
	engine1 := c.member(c.Engine1())
	engine1.dial(c.Fire(), radio.Emergency())
	c.site.Mayday.Restart(c)
	engine1.gets(radio.EmergencyIs(false))
	c.wantState(c.Fire(), mcptt.Normal)
	c.site.AwaitBearers(c, normalLevel, c.Engine1())
}

func TestOneTalkerAcrossALostEventSocket(t *testing.T) {
	var cable *site.Cable
	c := playAlone(t, "", site.Options{ReplicaFlags: func(s *site.Site, _ int) []string {
		cable = site.NewCable(t, s.Media.ESLAddr)
		return []string{"--freeswitch-esl", cable.Addr, "--floor-max-talk", "10m"}
	}})
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	drone(engine1, dispatch)
	stop := trainee.overhear(engine1, dispatch)
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)

	cable.Unplug()
	c.site.Mayday.AwaitLog(c, "FreeSWITCH is unreachable", 1)
	engine1.upgrade(radio.WithFloor())
	engine1.gets(radio.FloorIs(floor.Granted))
	trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(true)) // No re-INVITE can be prompted.
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
	trainee.hears(dispatch, engine1)
	cable.Plug()
	trainee.hears(engine1, dispatch)

	// The floor moves while the link is down, and the process that moved it dies.
	cable.Unplug()
	engine1.release()
	dispatch.press(floor.Granted)
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1()) // A read waits until the grant is stored.
	c.site.Mayday.Kill()
	cable.Plug()
	c.site.Mayday.Restart(c)
	trainee.hears(dispatch, engine1)
	stop()
	c.awaitLegs(c.Fire(), c.radios()...)
}

func TestEmergencyIsCalledBackAfterTheMediaServerRestarts(t *testing.T) {
	c := playAlone(t, "", site.Options{})
	engine1, engine2, trainee, dispatch := c.fourRadios()
	engine1.dial(c.Fire(), radio.Emergency(), radio.WithFloor())
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.joins(c.Fire())
	}
	trainee.hears(engine1)
	c.awaitLegs(c.Fire(), c.radios()...)

	c.site.Media.Restart()
	for _, m := range []*crewMember{engine1, engine2, trainee, dispatch} {
		c.tellsOfEmergency(m.joins(c.Fire()), c.Fire(), c.Engine1())
	}
	c.awaitLegs(c.Fire(), c.radios()...)
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
	drone(engine1, dispatch)
	stop := trainee.overhear(engine1, dispatch)
	trainee.hears(nil, engine1, dispatch)
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)
	engine1.press(floor.Granted)
	trainee.hears(engine1, dispatch)
	stop()
}

func TestMemberUnmutedByHandIsMutedAgain(t *testing.T) {
	c := playAlone(t, "", site.Options{})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	drone(dispatch)
	engine1.hears(nil, dispatch)
	channel := dispatch.call.ID()[len(mcptt.OutboundCallID):]
	c.ok(site.Switch(c, c.site.Media).Unmute(c.ctx(), mcptt.Room(c.Fire()), channel))
	rig.Await(c, "a stray talker to be counted", func() bool { return c.site.Mayday.Metric(c, "mayday_stray_talkers_total") == 1 })
	engine1.hears(nil, dispatch)
}

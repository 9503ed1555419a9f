package chaos

import (
	"slices"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// awaitRecall waits until each radio has been called into the emergency, after lose has taken its call.
func (c *crew) awaitRecall(lose func()) {
	c.t.Helper()
	for _, r := range c.radios() {
		r.Drain()
	}
	lose()
	for _, r := range c.radios() {
		invite, err := r.Await(site.Context(c.t), radio.Is(radio.GotInvite), radio.EmergencyIs(true))
		must(c.t, err)
		rig.Await(c.t, r.User()+" to be in the new call", func() bool { return newest(r) == invite.Call })
	}
	c.awaitBearers(raised)
}

func TestRestartedMediaServerGetsTheEmergencyBack(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), teams: 2})
	c, ordinary := d.crew(t, 0), d.crew(t, 1)
	c.call(raised, radio.Emergency())
	c.talk(c.engine1)
	ordinary.call(normal)

	c.awaitRecall(d.Media.Restart)
	d.AwaitNoBearers(t, ordinary.users()...)
	c.talk(c.engine2)
	c.cancel()
	c.finish()
}

func TestMemberWhoWasRingingIsCalledBackToo(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient(), Flags: []string{"--sip-ring-limit", "5m"}}})
	team, ctx := d.teams[0], site.Context(t)
	slow := d.Radio(t, team.Engine2(), func(cfg *radio.Config) { cfg.Answer = radio.AnswerNever })
	must(t, errOf(d.Radio(t, team.Engine1()).Call(ctx, team.Fire(), radio.Emergency())))
	must(t, errOf(slow.Await(ctx, radio.Is(radio.GotInvite))))

	d.Media.Restart()
	must(t, errOf(slow.Await(site.Context(t), radio.Is(radio.GotInvite), radio.EmergencyIs(true))))
}

func TestCutEventSocket(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient()}, teams: 2, relayed: true})
	c, idle := d.crew(t, 0), d.crew(t, 1)
	c.call(normal)
	c.talk(c.engine2)

	d.links[0].esl.Cut()
	awaitStatus(t, d.Mayday, "a lost event socket", func(s api.Status) bool { return s.Links["esl"].State == api.Down })
	c.upgrade()
	c.awaitEmergency() // By MESSAGE.
	must(t, newest(c.engine1).Talk(site.Context(t)))
	must(t, errOf(idle.engine1.Call(site.Context(t), idle.group, radio.Emergency())))
	idle.awaitTold(radio.EmergencyIs(true), idle.dispatch)

	d.links[0].esl.Mend()
	c.talk(c.engine1)
	idle.awaitBearers(raised)
	for _, c := range []*crew{c, idle} {
		c.cancel()
		c.finish()
	}
}

func TestRoomsAreSharedAndMoveFromALostMediaServer(t *testing.T) {
	t.Parallel()
	const teams = 24 // All on one server once in eight million runs.
	d := deploy(t, plan{Options: site.Options{Kamailio: patient(), MediaServers: 2}, teams: teams})
	on := map[string]*crew{}
	for i := 0; len(on) < 2; i++ {
		if i == teams {
			t.Fatal("one media server has all the rooms")
		}
		c := d.crew(t, i)
		c.call(raised, radio.Emergency())
		if server := d.awaitState(t, c.group, mcptt.Emergency).Head.Server; on[server] == nil {
			on[server] = c
		} else {
			c.cancel()
			c.finish()
		}
	}
	lost, kept := d.MediaServers[0], d.MediaServers[1]
	moved, stayed := on[lost.SIPAddr], on[kept.SIPAddr]
	moved.talk(moved.engine1)

	moved.awaitRecall(lost.Kill)
	moved.talk(moved.engine2)
	stayed.talk(stayed.engine1)
	if slices.ContainsFunc(stayed.radios(), func(r *radio.Radio) bool { return len(r.Calls()) != 1 }) {
		t.Error("the call on the other server was disturbed")
	}
	for _, c := range on {
		c.cancel()
		c.finish()
	}
}

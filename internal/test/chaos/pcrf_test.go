package chaos

import (
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// Result codes of TS 29.214 5.5.
const refusedForNow, refusedForGood = 4261, 5063

// During each fault there is an upgrade and a member who leaves.
func TestBearersConvergeAfterAPCRFFault(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient(), Flags: []string{"--rx-timeout", "1s"}}, teams: 5})
	for i, fault := range []struct {
		name       string
		begin, end func()
	}{
		{"down", d.PCRF.Stop, func() { must(t, d.PCRF.Resume()) }},
		{"restarted", d.PCRF.Stop, func() { must(t, d.PCRF.Restart()) }},
		{"slow", func() { d.PCRF.Delay(1500 * time.Millisecond) }, func() { d.PCRF.Delay(0) }},
		{"hung", func() { d.PCRF.Freeze(true) }, func() { d.PCRF.Freeze(false) }},
		{"refusing", func() { d.PCRF.Refuse("", refusedForNow) }, func() { d.PCRF.Refuse("", 0) }},
	} {
		t.Run(fault.name, func(t *testing.T) {
			c := d.crew(t, i)
			c.call(normal)

			fault.begin()
			c.upgrade()
			c.awaitTold(radio.EmergencyIs(true), c.dispatch)
			c.talk(c.engine1)
			must(t, errOf(newest(c.engine2).Hangup(site.Context(t))))
			d.awaitAudited(t, c.group, "bearer_failed")

			fault.end()
			d.AwaitNoBearers(t, c.engine2.User())
			must(t, errOf(c.engine2.Call(site.Context(t), c.group)))
			c.awaitBearers(raised)
			c.cancel()
			c.finish()
		})
	}
}

func TestCancelOvertakesASlowRaise(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient()}})
	c := d.crew(t, 0)
	c.call(normal)
	d.PCRF.Withhold(true)
	c.upgrade()
	c.awaitBearers(raised)
	c.cancel()
	d.PCRF.Withhold(false)
	c.finish()
}

func TestRefusedBearerHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient()}})
	c := d.crew(t, 0)
	c.call(normal)
	d.PCRF.Refuse(c.engine1.User(), refusedForGood)
	c.upgrade()
	d.AwaitBearers(t, raised, c.users()[1:]...)
	d.awaitAudited(t, c.group, "bearer_failed")
	d.AwaitBearers(t, normal, c.engine1.User())
	c.talk(c.engine1)
	c.cancel()
	c.finish()
}

// The two share nothing, so the first is left with copies that only Mayday can end.
func TestSecondPCRFIsUsedAndTheFirstKeepsNothing(t *testing.T) {
	t.Parallel()
	second, err := pcrf.Start(pcrf.Config{Host: "pcrf2.core.test"})
	must(t, err)
	t.Cleanup(second.Close)
	d := deploy(t, plan{Options: site.Options{Kamailio: patient(), ReplicaFlags: func(s *site.Site, _ int) []string {
		return []string{"--rx-peers", s.PCRF.Addr() + "," + second.Addr(), "--rx-timeout", "20s"}
	}}})
	d.Mayday.AwaitLog(t, "diameter link is up", 3)
	c := d.crew(t, 0)
	c.call(normal)

	d.PCRF.Stop()
	c.upgrade()
	must(t, second.Wait(site.Context(t), func() bool {
		sessions := second.Sessions()
		return len(sessions) == 4 && !slices.ContainsFunc(sessions, func(s pcrf.Session) bool { return s.Priority != raised })
	}))
	must(t, errOf(newest(c.engine2).Hangup(site.Context(t))))
	d.awaitStored(t, c.group, "three bearers", func(u *mcptt.Unit) bool { return u.Bearers.Len() == 3 })

	must(t, d.PCRF.Resume())
	d.AwaitNoBearers(t, c.engine2.User())
	d.AwaitBearers(t, raised, c.engine1.User(), c.trainee.User(), c.dispatch.User())
	must(t, errOf(c.engine2.Call(site.Context(t), c.group)))
	c.finish()
	must(t, second.Wait(site.Context(t), func() bool { return len(second.Sessions()) == 0 }))
}

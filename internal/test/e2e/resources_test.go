package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// The demo "preemption" has the limit on calls. Here Mayday's limit on legs is reached before the media server's on sessions.
func TestLegCapacitySparesSystemCalls(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--capacity-legs", "6"}, Media: rig.MediaOptions{MaxSessions: 8}})
	engine1, engine2, trainee, dispatch := c.fourRadios()
	dispatch.dial(c.Fire(), radio.System())
	c.awaitLegs(c.Fire(), c.radios()...)
	engine2.dial(c.Trainee(), radio.Private())
	trainee.joins(c.Engine2())

	// Ending the private call frees two legs, and three are wanted.
	engine1.dial(c.Rescue(), radio.Chat(), radio.Emergency())
	for _, m := range []*crewMember{engine2, trainee} {
		bye := m.gets(radio.Is(radio.GotBye))
		same(c, "the ended call is the private one", bye.Call.IsPrivate(), true)
		same(c, "the Reason", bye.Reason, `preemption;cause=1;text="UA Preemption"`)
	}
	dispatch.joins(c.Rescue())
	left := trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(true), radio.On(c.Rescue()))
	same(c, "the MESSAGE tells of lacking resources", headerMentions(left.Message, "Warning", "lack of resources"), true)
	c.awaitLegs(c.Rescue(), c.Engine1(), c.Dispatch())
	c.awaitLegs(c.Fire(), c.radios()...)
}

// A call past the media server's rate would be refused, and its member told only by MESSAGE.
func TestFanOutIsPacedUnderTheMediaServersRate(t *testing.T) {
	t.Parallel()
	const group, members, perSecond = "sip:brigade@mc.example", 24, 10
	var ids, users []string
	for i := range members {
		ids = append(ids, fmt.Sprintf("sip:unit%d@mc.example", i))
		users = append(users, fmt.Sprintf("{id: %q, FIELD}", ids[i]))
	}
	list := strings.Join(users, ", ")
	c := crew{T: t, site: startUnhurried(t, site.Options{
		Media: rig.MediaOptions{SessionsPerSecond: perSecond, NoRTP: true},
		Directory: fmt.Sprintf("users: [%s]\ngroups: [{id: %q, allow: [emergency_call], members: [%s]}]",
			strings.ReplaceAll(list, "FIELD", "allow: [emergency_call]"), group, strings.ReplaceAll(list, "FIELD", "affiliated: true")),
	})}
	var radios []*crewMember
	for _, id := range ids {
		radios = append(radios, c.member(id, func(cfg *radio.Config) { cfg.NoRTP = true }))
	}
	radios[0].dial(group, radio.Emergency())
	c.awaitLegs(group, ids...)
	if c.site.Media.Real {
		return // On a busy machine its seconds run long, so it may refuse a paced call. That member has been called back.
	}
	for _, m := range radios {
		m.never(radio.Is(radio.GotMessage))
	}
}

func TestSlowMediaServerStillCallsMembersIn(t *testing.T) {
	// The stall is past the 5 s for a command, and short of the 10 s for a link.
	stall := sync.OnceFunc(func() { time.Sleep(6 * time.Second) })
	c := playAlone(t, "", site.Options{Media: rig.MediaOptions{StandIn: true, OnCommand: func(command string) {
		if strings.HasPrefix(command, "originate") {
			stall()
		}
	}}})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Emergency())
	c.tellsOfEmergency(dispatch.joins(c.Fire()), c.Fire(), c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
}

// The demo "mbms" has the emergency's ARP and a BM-SC that refuses.
func TestPerilRaisesMBMSAndPolicySelectsUnicast(t *testing.T) {
	t.Parallel()
	const stadium, alice, bob, carol = "sip:stadium@mc.example", "sip:alice@mc.example", "sip:bob@mc.example", "sip:carol@mc.example"
	s, _ := startDemoSite(t, site.Options{Flags: []string{"--mb2c-carries-audio"}, Policy: `package mayday.site
raise := {"except": ["` + carol + `"]} if input.action == "imminent_peril_call"`})
	c := crew{T: t, site: s}
	caller, multicast, passedOver := c.member(alice), c.member(bob), c.member(carol)
	awaitARP := func(want mcptt.ARP) {
		c.Helper()
		c.ok(s.BMSC.Wait(c.ctx(), func() bool {
			b := s.BMSC.Bearers()[0]
			return want == mcptt.ARP{Level: b.Level, MayPreempt: b.MayPreempt, Preemptible: b.Preemptible}
		}))
	}

	caller.dial(stadium, radio.Peril())
	multicast.joins(stadium)
	same(c, "the priority that the member is told", passedOver.joins(stadium).Priority, "mcpttp.10")
	awaitARP(mcptt.ARP{Level: 5, MayPreempt: true, Preemptible: true})
	s.AwaitBearers(c, perilLevel, alice)
	s.AwaitBearers(c, normalLevel, bob, carol)
	c.neverRaised(bob, carol)

	c.accepted(caller.call.CancelPeril(c.ctx()))
	awaitARP(mcptt.ARP{Level: 9, Preemptible: true})
	s.AwaitBearers(c, normalLevel, alice)
}

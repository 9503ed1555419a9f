package demo

import (
	"context"
	"strings"

	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func preemptionScenario() Scenario {
	return Scenario{
		Name: "preemption", Summary: "at capacity, an emergency ends the lowest-priority call", Calls: 2, script: playPreemption,
		setting: "This site has room for two calls. Frank and Grace are the groups \"roads\" and \"parks\", which ranks lower. " +
			"Alice, Bob, Carol and Dave are \"fire\".",
	}
}

func playPreemption(p *play) {
	alice, bob, carol, dave := p.crew()
	frank, grace := p.user("frank"), p.user("grace")
	crew, works := team{alice, bob, carol, dave}, team{frank, grace}

	for _, group := range []string{parks, roads} {
		p.step("Frank calls \"" + shorten(group) + "\".")
		p.check("Grace is in the call.", accepted(frank.invite(group), normalLevel), works.join(group))
	}

	p.step("Bob calls \"fire\".")
	p.check("There is no room for an ordinary call.", answered(bob.invite(fire), 503))

	p.step("Alice makes an emergency call to \"fire\".")
	response := alice.invite(fire, radio.Emergency())
	preempted := func(e radio.Event) bool { return strings.HasPrefix(e.Reason, "preemption;cause=1") }
	p.check("It goes through.", accepted(response, emergencyLevel), crew.join(fire), crew.bearersAt(emergencyLevel))
	p.check("\"parks\" is ended with a reason, and \"roads\" goes on.",
		all(works.get(radio.GotBye, radio.On(parks), preempted), p.isIdle(parks), works.bearersAt(normalLevel), works.join(roads)))

	p.step("Frank declares an emergency on \"roads\".")
	response = frank.reinvite((*radio.Call).Upgrade, roads)
	p.check("Both calls are emergencies now.", accepted(response, emergencyLevel), works.bearersAt(emergencyLevel),
		team{grace}.get(radio.GotReinvite, radio.EmergencyIs(true)))

	p.step("He makes an emergency call to \"parks\" as well.")
	response = frank.invite(parks, radio.Emergency())
	lacking := func(e radio.Event) bool { return strings.Contains(e.Header("Warning"), "lack of resources") }
	p.check("No emergency is ended for it, so it has no call.", answered(response, 503), crew.join(fire), works.join(roads))
	p.check("The group is in emergency all the same, and Grace is told why she was not called.",
		equal("emergency-ind", response.Info.Emergency, sipmsg.True), p.isIn(parks, mcptt.Emergency, frank),
		team{grace}.get(radio.GotMessage, radio.On(parks), radio.EmergencyIs(true), by(frank), lacking))
}

func mbmsScenario() Scenario {
	return Scenario{
		Name: "mbms", Summary: "an emergency raises the group's multicast bearer", script: playMBMS,
		setting: "The group \"stadium\" has an MBMS bearer, and Bob is marked as a multicast member. ARP 1 is the highest.",
	}
}

func playMBMS(p *play) {
	alice, bob, carol := p.user("alice"), p.user("bob"), p.user("carol")
	everyone := team(p.cast)
	normal, raised := mcptt.ARP{Level: 9, Preemptible: true}, mcptt.ARP{Level: 1, MayPreempt: true}
	declare := func() condition {
		return all(accepted(alice.reinvite((*radio.Call).Upgrade, stadium), emergencyLevel),
			team{carol}.get(radio.GotReinvite, radio.EmergencyIs(true)), team{bob}.get(radio.GotMessage, radio.EmergencyIs(true), by(alice)))
	}

	p.step("Alice calls the group.")
	p.check("All three are in the call.", accepted(alice.invite(stadium), normalLevel), everyone.join(stadium), everyone.bearersAt(normalLevel))

	p.step("She declares an emergency.")
	p.check("The MBMS bearer is raised, and Bob needs no re-INVITE to acknowledge.", declare(), p.multicastAt(raised), team{bob}.neverGot(radio.GotReinvite))
	p.check("His audio still comes by unicast, so his own bearer is raised with the others.", everyone.bearersAt(emergencyLevel))

	p.step("She cancels it.")
	response := alice.reinvite((*radio.Call).CancelEmergency, stadium)
	p.check("Every bearer is back to normal.", accepted(response, normalLevel), p.multicastAt(normal), everyone.bearersAt(normalLevel),
		team{carol}.get(radio.GotReinvite, radio.EmergencyIs(false)), team{bob}.get(radio.GotMessage, radio.EmergencyIs(false)))

	p.step("She declares another, but the BM-SC has no resources.")
	p.BMSC.Refuse(bmsc.NoResources)
	p.check("The unicast bearers are raised all the same.", declare(), everyone.bearersAt(emergencyLevel), p.multicastAt(normal))

	p.step("The BM-SC recovers.")
	p.BMSC.Refuse(0)
	p.check("A retry raises the MBMS bearer.", p.multicastAt(raised))
}

func (p *play) multicastAt(want mcptt.ARP) condition {
	return eventually(func(ctx context.Context) error {
		b := p.BMSC.Bearers()[0]
		return equal("the MBMS bearer's ARP", mcptt.ARP{Level: b.Level, MayPreempt: b.MayPreempt, Preemptible: b.Preemptible}, want)(ctx)
	})
}

package demo

import (
	"strings"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func perilScenario() Scenario {
	return Scenario{
		Name: "peril", Summary: "imminent peril is declared, cancelled, and becomes an emergency", script: playPeril,
		setting: "Alice, Bob and Dave are affiliated to the chat group \"rescue\". Alice and Dave may declare imminent peril, and Bob may not.",
	}
}

// playPeril follows TS 24.379 10.1.2.4.1.3.
func playPeril(p *play) {
	alice, bob, dave := p.user("alice"), p.user("bob"), p.user("dave")
	everyone := team(p.cast)

	p.step("Alice and Bob join the chat. Dave does not.")
	p.check("Both have normal priority.", accepted(alice.invite(rescue, radio.Chat()), normalLevel),
		accepted(bob.invite(rescue, radio.Chat()), normalLevel), team{alice, bob}.bearersAt(normalLevel))

	p.step("Bob tries to declare imminent peril.")
	response := bob.reinvite((*radio.Call).UpgradePeril, rescue)
	p.check("He is refused, and nothing changes.", refusedPeril(response), p.isIn(rescue, mcptt.Normal))

	p.step("Alice declares it.")
	response = alice.reinvite((*radio.Call).UpgradePeril, rescue, radio.WithFloor())
	declared := []radio.Match{radio.PerilIs(true), by(alice), atPriority(perilLevel)}
	p.check("Her 200 has an SDP answer, norefersub and tdialog.", accepted(response, perilLevel), supports(response, "norefersub", "tdialog"),
		equal("an SDP answer", response.SDP != nil, true))
	p.check("Bob is told in the call, and Dave is called in.", p.isIn(rescue, mcptt.ImminentPeril, alice),
		team{bob}.get(radio.GotReinvite, declared...), team{dave}.get(radio.GotInvite, declared...))
	p.check("Bearers have the peril's own priority, and Dave hears Alice.", everyone.bearersAt(perilLevel), dave.hearsOnly(alice, rescue))

	p.step("Dave declares it too, and hangs up.")
	response = dave.reinvite((*radio.Call).UpgradePeril, rescue)
	p.check("Both initiators are recorded.", accepted(response, perilLevel), p.isIn(rescue, mcptt.ImminentPeril, alice, dave),
		team{alice, bob}.get(radio.GotMessage, radio.PerilIs(true), by(dave)))
	dave.ask(dave.in(rescue).Hangup)

	p.step("Bob tries to cancel it.")
	response = bob.reinvite((*radio.Call).CancelPeril, rescue)
	p.check("He is refused, and nothing changes.", refusedPeril(response), p.isIn(rescue, mcptt.ImminentPeril, alice, dave))

	p.step("Alice cancels it.")
	response = alice.reinvite((*radio.Call).CancelPeril, rescue)
	p.check("Bob is told in the call and Dave by MESSAGE. Bearers are back to normal.",
		accepted(response, normalLevel), p.isIn(rescue, mcptt.Normal), team{alice, bob}.bearersAt(normalLevel),
		team{bob}.get(radio.GotReinvite, radio.PerilIs(false), by(alice)), team{dave}.get(radio.GotMessage, radio.PerilIs(false), by(alice)))

	p.step("Dave calls in with imminent peril.")
	response = dave.invite(rescue, radio.Chat(), radio.Peril())
	p.check("The group is in peril again.", accepted(response, perilLevel), everyone.bearersAt(perilLevel),
		team{alice, bob}.get(radio.GotReinvite, radio.PerilIs(true), by(dave)))

	p.step("Alice makes it an emergency.")
	response = alice.reinvite((*radio.Call).Upgrade, rescue)
	p.check("The emergency takes the peril's place.", accepted(response, emergencyLevel), p.isIn(rescue, mcptt.Emergency, alice),
		everyone.bearersAt(emergencyLevel), team{bob, dave}.get(radio.GotReinvite, radio.EmergencyIs(true), radio.PerilIs(false)))

	p.step("Dave cancels the emergency.")
	response = dave.reinvite((*radio.Call).CancelEmergency, rescue)
	p.check("The group is normal: it never falls back to peril.", accepted(response, normalLevel), p.isIn(rescue, mcptt.Normal),
		everyone.bearersAt(normalLevel), team{alice, bob}.get(radio.GotReinvite, radio.EmergencyIs(false), atPriority(normalLevel)))

	p.finish(rescue)
}

func refusedPeril(response radio.Message) condition {
	return all(answered(response, 403), equal("imminentperil-ind", response.Info.Peril, sipmsg.False))
}

func supports(response radio.Message, tags ...string) condition {
	supported := strings.Join(response.Headers("Supported"), ",")
	var conditions []condition
	for _, tag := range tags {
		conditions = append(conditions, equal(tag+" in Supported", strings.Contains(supported, tag), true))
	}
	return all(conditions...)
}

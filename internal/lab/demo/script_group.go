package demo

import (
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const crewSetting = "Alice, Bob, Carol and Dave are the group \"fire\". Alice and Carol may declare " +
	"an emergency. Dave, the dispatcher, may cancel anyone's. Bob may do neither."

func emergencyScenario() Scenario {
	return Scenario{Name: "emergency", Summary: "a group call becomes an emergency, which is then cancelled", setting: crewSetting, script: playEmergency}
}

func playEmergency(p *play) {
	alice, bob, carol, dave := p.crew()
	everyone := team(p.cast)

	p.step("Bob calls the group and talks.")
	response := bob.invite(fire, radio.WithFloor())
	p.check("All four are in the call, at normal priority.", accepted(response, normalLevel), everyone.join(fire), everyone.bearersAt(normalLevel))
	p.check("Dave hears Bob's tone.", dave.hearsOnly(bob, fire))

	p.step("Alice declares an emergency. Bob's radio goes on sending.")
	bob.in(fire).SetSending(radio.SendAlways)
	response = alice.reinvite((*radio.Call).Upgrade, fire, radio.WithFloor())
	p.check("The others know who declared it, and every bearer is raised.",
		accepted(response, emergencyLevel), p.isIn(fire, mcptt.Emergency, alice), everyone.bearersAt(emergencyLevel),
		team{bob, carol, dave}.get(radio.GotReinvite, radio.EmergencyIs(true), by(alice), atPriority(emergencyLevel)))
	p.check("Bob is overridden: Dave hears Alice alone.", team{bob}.get(radio.GotFloor, radio.FloorIs(floor.Revoke)), dave.hearsOnly(alice, fire))

	p.step("Carol, who outranks Alice, declares an emergency too.")
	response = carol.reinvite((*radio.Call).Upgrade, fire, radio.WithFloor())
	p.check("Both initiators are recorded.", accepted(response, emergencyLevel), p.isIn(fire, mcptt.Emergency, alice, carol),
		team{alice, bob, dave}.get(radio.GotMessage, radio.EmergencyIs(true), by(carol)))
	p.check("Carol waits her turn: Dave still hears Alice alone.", all(
		team{carol}.get(radio.GotFloor, radio.FloorIs(floor.QueuePositionInfo)), dave.hearsOnly(alice, fire),
		team{alice}.neverGot(radio.GotFloor, radio.FloorIs(floor.Revoke))))

	p.step("Bob tries to cancel the emergency.")
	response = bob.reinvite((*radio.Call).CancelEmergency, fire)
	p.check("He is refused, and nothing changes.", answered(response, 403), equal("emergency-ind", response.Info.Emergency, sipmsg.True),
		p.isIn(fire, mcptt.Emergency, alice, carol), everyone.bearersAt(emergencyLevel))

	p.step("Dave cancels it.")
	response = dave.reinvite((*radio.Call).CancelEmergency, fire)
	p.check("The others know who cancelled, and every bearer is back to normal.",
		accepted(response, normalLevel), p.isIn(fire, mcptt.Normal), everyone.bearersAt(normalLevel),
		team{alice, bob, carol}.get(radio.GotReinvite, radio.EmergencyIs(false), by(dave), atPriority(normalLevel)))

	p.finish(fire)
}

func originationScenario() Scenario {
	return Scenario{Name: "origination", Summary: "an emergency call from idle, and a state that outlives it", setting: crewSetting, script: playOrigination}
}

func playOrigination(p *play) {
	alice, bob, carol, dave := p.crew()
	everyone := team(p.cast)

	p.step("Bob tries to start an emergency call.")
	response := bob.invite(fire, radio.Emergency())
	bob.ClearEmergency()
	p.check("He is refused, and nothing changes.", answered(response, 403), equal("emergency-ind", response.Info.Emergency, sipmsg.False), p.isIdle(fire))

	p.step("Alice starts one, with an alert.")
	response = alice.invite(fire, radio.Emergency(), radio.WithAlert(), radio.WithFloor(), radio.WithLocation(station()))
	p.check("The others are called, and learn who and where she is.", accepted(response, emergencyLevel), everyone.join(fire),
		team{bob, carol, dave}.get(radio.GotInvite, radio.EmergencyIs(true), radio.AlertIs(true), by(alice), at(station()), atPriority(emergencyLevel)))
	p.check("Every bearer is raised, and Dave hears Alice.", everyone.bearersAt(emergencyLevel), dave.hearsOnly(alice, fire))

	p.step("Everyone hangs up.")
	p.hangUp()
	p.check("The emergency outlives the call.", all(p.noBearers(), p.isIn(fire, mcptt.Emergency, alice), p.hasAlerts(fire, "alice")))

	p.step("Bob makes an ordinary call.")
	response = bob.invite(fire)
	p.check("It is an emergency call all the same.", accepted(response, emergencyLevel), everyone.join(fire), everyone.bearersAt(emergencyLevel),
		team{carol, dave}.get(radio.GotInvite, radio.EmergencyIs(true), by(alice)))

	p.step("Alice cancels her emergency and her alert together.")
	response = alice.reinvite((*radio.Call).CancelEmergency, fire, radio.WithAlertCancel())
	p.check("Both are over, and the others are told.", accepted(response, normalLevel), p.isIn(fire, mcptt.Normal), p.hasAlerts(fire),
		everyone.bearersAt(normalLevel), team{bob, carol, dave}.get(radio.GotReinvite, radio.EmergencyIs(false), radio.AlertIs(false), by(alice)))

	p.finish(fire)
}

func priorityScenario() Scenario {
	return Scenario{
		Name: "priority", Summary: "a wrong Resource-Priority is corrected, a forged one refused", script: playPriority,
		setting: "Alice and Bob are in the chat group \"rescue\", and only Alice may declare an emergency. " +
			"The service has mcpttp.15 for emergencies and mcpttp.0 for normal calls.",
	}
}

func playPriority(p *play) {
	alice, bob, dave := p.user("alice"), p.user("bob"), p.user("dave")

	p.step("Bob joins, and claims the emergency priority for an ordinary call.")
	response := bob.invite(rescue, radio.Chat(), radio.WithPriority(priority(emergencyLevel)))
	p.check("He is refused.", answered(response, 403), p.isIdle(rescue), p.noBearers())

	p.step("Alice and Bob join.")
	p.check("Both have normal priority.", accepted(alice.invite(rescue, radio.Chat()), normalLevel),
		accepted(bob.invite(rescue, radio.Chat()), normalLevel), team{alice, bob}.bearersAt(normalLevel))

	p.step("Alice declares an emergency, but her radio asks for too low a priority.")
	response = alice.reinvite((*radio.Call).Upgrade, rescue, radio.WithPriority(priority(3)))
	p.check("An UPDATE gave her the right one before the 200.", accepted(response, emergencyLevel), alice.wasCorrected(emergencyLevel))
	p.check("The others have the right one too.", team(p.cast).bearersAt(emergencyLevel), team{dave}.join(rescue),
		team{bob}.get(radio.GotReinvite, radio.EmergencyIs(true), atPriority(emergencyLevel)))

	p.step("She cancels, and her radio gives no priority at all.")
	response = alice.reinvite((*radio.Call).CancelEmergency, rescue, radio.WithPriority(""))
	p.check("That is corrected in the same way.", accepted(response, normalLevel), alice.wasCorrected(normalLevel),
		team(p.cast).bearersAt(normalLevel), team{bob, dave}.get(radio.GotReinvite, radio.EmergencyIs(false)))

	p.finish(rescue)
}

// wasCorrected does not wait: called at the 200, it shows that the UPDATE came first.
func (u *user) wasCorrected(level int) condition {
	return equal("the count of UPDATEs with "+priority(level), len(u.Events(radio.Is(radio.GotUpdate), atPriority(level))), 1)
}

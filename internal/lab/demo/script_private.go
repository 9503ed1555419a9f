package demo

import (
	"context"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func privateScenario() Scenario {
	return Scenario{
		Name: "private", Summary: "a private call becomes an emergency, with override", script: playPrivate,
		setting: "Alice and Carol may make and take emergency private calls. Bob may do neither.",
	}
}

func playPrivate(p *play) {
	alice, bob, carol := p.user("alice"), p.user("bob"), p.user("carol")
	both, pair := team{alice, carol}, mcptt.PairID(alice.User(), carol.User())

	p.step("Alice tries an emergency call to Bob.")
	response := alice.invite(bob.User(), radio.Private(), radio.Emergency())
	alice.ClearEmergency()
	p.check("She is refused, since he may not take one.", answered(response, 403), equal("the warning", response.Warning, 127), team{bob}.neverGot(radio.GotInvite))

	p.step("Carol calls Alice, whose radio rings.")
	call := carol.dial(alice.User(), radio.Private(), radio.Manual())
	p.check("Carol hears ringing, and is not connected yet.", all(team{carol}.get(radio.GotRinging), team{alice}.get(radio.GotInvite, by(carol)),
		func(ctx context.Context) error { return equal("Carol's call", call.Phase(), radio.Calling)(ctx) }))

	p.step("Alice answers, and Carol talks.")
	for _, ringing := range alice.Calls() {
		p.do("answering", ringing.Answer)
	}
	p.do("connecting", accepted(carol.ask(call.Wait), normalLevel), both.bearersAt(normalLevel))
	p.check("Alice hears Carol, at normal priority.", equal("the floor", carol.press(alice.User()).Kind, floor.Granted), alice.hearsOnly(carol, carol.User()))

	p.step("Alice declares an emergency.")
	response = alice.reinvite((*radio.Call).Upgrade, carol.User(), radio.WithFloor())
	p.check("Carol is told, and both bearers are raised.", accepted(response, emergencyLevel), p.isIn(pair, mcptt.Emergency, alice),
		both.bearersAt(emergencyLevel), team{carol}.get(radio.GotReinvite, radio.EmergencyIs(true), by(alice), atPriority(emergencyLevel)))
	p.check("Carol is overridden, and hears Alice.", team{carol}.get(radio.GotFloor, radio.FloorIs(floor.Revoke)), carol.hearsOnly(alice, alice.User()))

	p.step("Carol declares one too.")
	response = carol.reinvite((*radio.Call).Upgrade, alice.User(), radio.WithFloor())
	p.check("Neither overrides the other: Alice keeps the floor.", accepted(response, emergencyLevel), p.isIn(pair, mcptt.Emergency, alice, carol), all(
		team{carol}.get(radio.GotFloor, radio.FloorIs(floor.QueuePositionInfo)), carol.hearsOnly(alice, alice.User()),
		team{alice}.neverGot(radio.GotFloor, radio.FloorIs(floor.Revoke))))

	p.step("Alice cancels the emergency.")
	response = alice.reinvite((*radio.Call).CancelEmergency, carol.User())
	p.check("Carol is told, and both bearers are back to normal.", accepted(response, normalLevel), p.isIn(pair, mcptt.Normal),
		both.bearersAt(normalLevel), team{carol}.get(radio.GotReinvite, radio.EmergencyIs(false), by(alice)))

	p.step("Alice hangs up.")
	alice.ask(alice.in(carol.User()).Hangup)
	p.check("Carol's call ends too, and no Rx session is left.", team{carol}.get(radio.GotBye), p.noBearers(), p.isIdle(pair))
}

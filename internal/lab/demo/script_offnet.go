package demo

import (
	"context"
	"errors"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/offnet"
)

func offnetScenario() Scenario {
	return Scenario{
		Name: "offnet", Summary: "the gateway overhears an alert from outside coverage", script: playOffnet,
		setting: "Alice is out of coverage, and sends her alert for \"rescue\" straight over UDP (MONP). " +
			"Bob and Dave are on the network. Here the gateway takes 1 s of silence as lost contact; the default is 30 s.",
	}
}

func playOffnet(p *play) {
	bob, dave := p.user("bob"), p.user("dave")
	alice := uriOf("alice")

	p.step("Alice raises an alert, and repeats it.")
	acknowledged := make(chan offnet.Ack, 1)
	p.ladder.add(rung{party: "alice", way: in, layer: layerOffnet, text: "alert"})
	sender, err := offnet.Alert(offnet.AlertConfig{
		Addr: p.Gateway, Group: rescue, User: alice, Organization: "County Fire", Repeat: GatewayTimeout / 10,
		Location: &offnet.Location{Latitude: station().Latitude, Longitude: station().Longitude},
		OnAck: func(ack offnet.Ack) {
			p.ladder.add(rung{party: "alice", way: out, layer: layerOffnet, text: "acknowledgement"})
			select {
			case acknowledged <- ack:
			default:
			}
		},
	})
	p.must("sending the alert", err)
	defer sender.Close()
	p.check("The gateway acknowledges it.", func(ctx context.Context) error {
		select {
		case <-acknowledged:
			return nil
		case <-ctx.Done():
			return errors.New("no acknowledgement came")
		}
	})
	p.check("Bob and Dave get it, marked as off-network.",
		team{bob, dave}.get(radio.GotMessage, radio.AlertIs(true), radio.From(alice), at(station()), func(e radio.Event) bool { return e.Info.OffNetwork }))
	p.check("It starts no call.", p.isIn(rescue, mcptt.Normal), team{bob, dave}.neverGot(radio.GotInvite))

	p.step("Her radio falls silent.")
	p.must("stopping the alert", sender.Close())
	p.check("They are told that contact is lost, and the alert stands.", all(
		team{bob, dave}.get(radio.GotMessage, radio.AlertIs(true), func(e radio.Event) bool { return e.Info.ContactLost }), p.hasAlerts(rescue, "alice")))

	p.step("Dave finds her safe, and cancels it.")
	response := dave.message(rescue, radio.WithAlertCancel(), radio.OriginatedBy(alice))
	p.check("It is over, and Bob is told.", answered(response, 200), p.hasAlerts(rescue), team{bob}.get(radio.GotMessage, radio.AlertIs(false), by(dave)))
}

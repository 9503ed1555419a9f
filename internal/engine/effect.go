package engine

import (
	"context"
	"strings"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// perform runs a batch's effects. Any replica can, except for the floor, whose
// packets must come from the address that the handsets were given.
func (a *actor) perform(jobs []*job, effects []mcptt.Effect, owner bool) {
	var messages []floorMessage
	for _, j := range jobs {
		for i := range j.signals {
			messages = append(messages, a.address(&j.signals[i]))
		}
	}
	for _, effect := range effects {
		switch {
		case effect.Floor != nil && owner:
			messages = append(messages, a.address(effect.Floor))
		case effect.Preempt != "":
			_ = a.e.submit(a.e.alive, effect.Preempt, &job{event: mcptt.Preempt{By: a.id}, own: true, urgent: true})
		case effect.Affiliated != "" && a.e.links.Affiliated != nil:
			a.e.links.Affiliated(effect.Affiliated)
		case effect.Participants != nil && a.e.links.Participants != nil:
			a.e.links.Participants(a.id, *effect.Participants)
		case effect.Update != "":
			a.command(effect.Update, MediaServer.Update)
		case effect.Info != "":
			a.command(effect.Info, MediaServer.Info)
		case effect.Confirm != nil:
			go a.confirmMedia(a.server(), *effect.Confirm)
		case effect.Alarm != "":
			a.command(effect.Alarm, func(server MediaServer, ctx context.Context, channel string) error {
				return server.Play(ctx, a.room, channel, esl.ToneAlarm)
			})
		}
	}
	if !owner {
		a.mutes.release()
		return
	}
	floor := &a.unit.Floor
	holder, _ := a.unit.Legs.Get(floor.Holder)
	a.mutes.set(speaker{server: a.server(), talker: holder.Channel, burst: floor.Burst, duplex: strings.Join(a.unit.FullDuplex(), " ")}, messages)
}

func (a *actor) command(leg string, send func(MediaServer, context.Context, string) error) {
	if leg, ok := a.unit.Legs.Get(leg); ok && leg.Channel != "" && len(a.e.links.Media) > 0 {
		server, channel := a.server(), leg.Channel
		go func() { a.e.failed(send(server, a.e.alive, channel)) }()
	}
}

// address works out who gets a floor signal as a packet, and who as a tone.
func (a *actor) address(signal *mcptt.FloorSignal) floorMessage {
	c := floorMessage{signal: signal}
	if signal.To == "" {
		for id, leg := range a.indexed {
			if leg.floor.IsValid() && id != signal.Except {
				c.add(leg.floor, leg.ssrc)
			}
		}
		return c
	}
	switch leg, _ := a.unit.Legs.Get(signal.To); {
	case leg.FloorPeer().IsValid():
		c.add(leg.FloorPeer(), leg.Media.Floor.SSRC)
	case !signal.Repeat:
		c.phone = leg.Channel
	}
	return c
}

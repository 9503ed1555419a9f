package engine

import (
	"context"
	"errors"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// Mayday is not in the media path. What it knows of a leg's audio, it has from the media server's count of packets.

const (
	// confirmPause outlasts the packets that trail a release.
	confirmPause = 500 * time.Millisecond
	// speechPackets is more than keep-alives or silence descriptors bring in confirmPause.
	speechPackets = 8
	// latchPackets is how many packets FreeSWITCH needs before it sends audio back to their source.
	latchPackets = 10
	maxLatchPoll = 5 * time.Second
)

// countAfter waits, and then counts a channel's packets.
func countAfter(ctx context.Context, pause time.Duration, server MediaServer, channel string) (uint64, error) {
	select {
	case <-time.After(pause):
		return server.Packets(ctx, channel)
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// confirmMedia posts the event if the channel is still sending speech a moment from now.
func (a *actor) confirmMedia(server MediaServer, event mcptt.MediaWithoutFloor) {
	if server == nil {
		return
	}
	before, err := countAfter(a.e.alive, confirmPause, server, event.Channel)
	if a.e.failed(err) || err != nil {
		return
	}
	if after, err := countAfter(a.e.alive, confirmPause, server, event.Channel); !a.e.failed(err) && after >= before+speechPackets {
		a.e.Post(a.id, event, false)
	}
}

// hearingWork lasts until a leg behind a NAT has sent enough to be sent to, or has ended.
func hearingWork(server MediaServer, leg mcptt.Leg) work {
	id, channel, moved := leg.ID, leg.Channel, leg.NAT == mcptt.NATMoved
	return func(ctx context.Context) mcptt.Event {
		var before uint64
		for pause := 250 * time.Millisecond; ctx.Err() == nil; pause = min(2*pause, maxLatchPoll) {
			switch count, err := countAfter(ctx, pause, server, channel); {
			case errors.Is(err, esl.ErrGone):
				return mcptt.ChannelGone{Channel: channel}
			case err != nil:
			case moved:
				before, moved = count, false
			case count >= before+latchPackets:
				return mcptt.AudioLatched{Leg: id}
			}
		}
		return nil
	}
}

package engine

import (
	"context"
	"net/netip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// Links are the engine's ways to act. Each but Floor may be missing.
type Links struct {
	Media     []Media
	Bearers   map[mcptt.BearerLink]BearerControl
	BMSC      BMSC
	Messenger Messenger
	Floor     FloorSender
	// Affiliated is told of a user whose affiliations have changed. It must not block.
	Affiliated func(user string)
	// Address is where one device of a user is called, or any with no key. Without it, the directory says.
	Address func(user, device string) string
	// Participants is told of a change in a call that somebody watches. It must not block.
	Participants func(unit string, change mcptt.ParticipantChange)
	// Distressed is told of a user whose emergency, peril or alert this replica has begun to run. It must not block.
	Distressed func(user string)
}

// Media is one media server. Name is its SIP address, by which all replicas know it.
type Media struct {
	Name string
	MediaServer
}

// MediaServer is what the engine needs of an event socket client; see esl.Switch.
type MediaServer interface {
	Status() esl.Status
	Originate(ctx context.Context, call esl.Call) error
	Admit(ctx context.Context, channel, room string) error
	Hangup(ctx context.Context, channel, cause, reason string) error
	Renegotiate(ctx context.Context, channel string) error
	Update(ctx context.Context, channel string) error
	Info(ctx context.Context, channel string) error
	Members(ctx context.Context, room string) ([]esl.Member, error)
	Mute(ctx context.Context, room, channel string) error
	Unmute(ctx context.Context, room, channel string) error
	Play(ctx context.Context, room, channel string, tone esl.Tone) error
	Claim(ctx context.Context, room, claimant string) error
	Packets(ctx context.Context, channel string) (uint64, error)
}

// Messenger tells a user of a notice by MESSAGE, and returns the final status, or 0 if none came.
// If withdrawn is closed before the message's turn, it is not sent.
type Messenger interface {
	Deliver(ctx context.Context, e mcptt.Envelope, withdrawn <-chan struct{}) (status int, sent bool)
}

// FloorSender sends a floor control message to handsets.
type FloorSender interface {
	Send(signal *mcptt.FloorSignal, to []netip.AddrPort)
}

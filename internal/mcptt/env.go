package mcptt

import (
	"net/netip"
	"time"
)

// Env is all that a transition may know besides the unit and the event.
type Env struct {
	Now       time.Time
	Directory *Directory
	Decider   Decider
	Settings  *Settings
	// NewID returns a fresh UUID.
	NewID func() string
	// Replica and FloorAddr are this replica's name and floor control address.
	Replica   string
	FloorAddr netip.AddrPort
	// Server and Core name the media server that a new call should use, and its present run.
	Server, Core string
	// Devices lists a user's devices, and Position gives their last report. Both answer from memory, and may be nil.
	Devices  func(user string) []Device
	Position func(user string) (Position, bool)
	// Format is the newest stored format that every live replica reads. Zero means 1.
	Format int
	// Capacity is nil when no limit is set.
	Capacity Capacity
	// StoreDown is true when the result cannot be stored at once. Nothing is then cancelled.
	StoreDown bool
}

// Settings are the operator's choices that are not policy.
type Settings struct {
	Links Links
	// OriginHost begins each Rx Session-Id.
	OriginHost string
	// Bearers may be nil.
	Bearers *BearerSettings
	// KeepIncidents puts each incident on record, and has it acknowledged and escalated.
	KeepIncidents bool
	// Strict applies TS 24.379 6.3.3.1.17 to the indications.
	Strict bool
	// PriorityInResponse corrects a wrong Resource-Priority in the 200, not by UPDATE.
	PriorityInResponse bool
	// TruePerilState puts the group's real state in the 403 to a peril cancel.
	TruePerilState bool
	HoldLimit      time.Duration
	RingLimit      time.Duration

	RevokeGrace    time.Duration // T3
	EmergencyGrace time.Duration // T3 when an emergency or a system call takes the floor
	MaxTalk        time.Duration // T2
	Inactivity     time.Duration // T4; zero leaves a silent call up
	QueueSize      int
	// DefaultFloorPriority is what a request asks for if it names no priority.
	DefaultFloorPriority int

	// TalkKey and EmergencyKeys are the DTMF keys of plain phones.
	TalkKey, EmergencyKeys string
}

// Links tells which of the optional links are configured. Rx stands for N5 too.
type Links struct{ Media, Notifier, Rx, MBMS bool }

// Capacity is the room that the media servers have left.
type Capacity interface {
	// Free counts the calls and legs that may still be added. Either may be negative.
	Free() (calls, legs int)
	// Calls lists the running calls.
	Calls() []CallSummary
}

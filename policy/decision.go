package policy

import "mcptt.example/mayday/internal/mcptt"

// Decider makes the choices that Rego holds. It always answers: a fault in a
// site rule is answered by the built-in policy, with Fallback set.
type Decider = mcptt.Decider

// Via tells how a request arrived.
type Via = mcptt.Via

// The ways in. Only ViaOffNetwork is unauthenticated.
const (
	ViaSIP        = mcptt.ViaSIP
	ViaDTMF       = mcptt.ViaDTMF
	ViaAPI        = mcptt.ViaAPI
	ViaOffNetwork = mcptt.ViaOffNetwork
)

// Input is the Rego input for "may this user do this?". A group request has
// Group; a private one has Target and Pair; set_notification has neither.
type Input = mcptt.Input

// UserInput is a user's record, and their standing in the group or pair.
type UserInput = mcptt.UserInput

// GroupInput is the group's record and state. Allow is what it grants this user.
type GroupInput = mcptt.GroupInput

// PairInput is the state between the two users of a private call.
type PairInput = mcptt.PairInput

// RequestInput holds what the request itself says.
type RequestInput = mcptt.RequestInput

// Reason explains any decision: a stable code, and words for a non-author.
type Reason = mcptt.Reason

// Decision answers an Input.
type Decision = mcptt.Decision

// Selection picks members without listing the group. The zero value picks all.
type Selection = mcptt.Selection

// FloorInput is the Rego input for a request made while another user has the floor.
type FloorInput = mcptt.FloorInput

// Talker is a floor participant as call control knows them.
type Talker = mcptt.Talker

// FloorResult is what becomes of a contended floor request.
type FloorResult = mcptt.FloorResult

// The results of TS 24.380 6.3.5.4.4.
const (
	FloorOverride = mcptt.FloorOverride
	FloorQueue    = mcptt.FloorQueue
	FloorDeny     = mcptt.FloorDeny
)

// FloorDecision answers a FloorInput.
type FloorDecision = mcptt.FloorDecision

// PreemptionInput is the Rego input for a call that finds no room.
type PreemptionInput = mcptt.PreemptionInput

// CallSummary is what pre-emption knows of a call.
type CallSummary = mcptt.CallSummary

// PreemptionDecision lists the IDs of the calls that may be ended, first to go first.
type PreemptionDecision = mcptt.PreemptionDecision

// Priority is one Resource-Priority value of RFC 8101, such as mcpttp.15.
// The zero value means that none is given.
type Priority = mcptt.Priority

// ParsePriority reads a value in the mcpttp or mcpttq namespace, in any letter case.
func ParsePriority(s string) (Priority, error) { return mcptt.ParsePriority(s) }

// State is the in-progress state of a group or private pair (TS 24.379 4.6).
type State = mcptt.State

// The states. System is only ever the type of a call, never the state of a group.
const (
	Normal        = mcptt.Normal
	ImminentPeril = mcptt.ImminentPeril
	Emergency     = mcptt.Emergency
	System        = mcptt.System
)

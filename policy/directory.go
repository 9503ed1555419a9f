package policy

import "mcptt.example/mayday/internal/mcptt"

// Action names what a user asks for. Most actions are also rights in the directory.
type Action = mcptt.Action

// Actions that the directory grants by name.
const (
	EmergencyCall               = mcptt.EmergencyCall
	ImminentPerilCall           = mcptt.ImminentPerilCall
	RaiseAlert                  = mcptt.RaiseAlert
	CancelEmergency             = mcptt.CancelEmergency
	CancelImminentPeril         = mcptt.CancelImminentPeril
	CancelAlert                 = mcptt.CancelAlert
	PrivateCall                 = mcptt.PrivateCall
	EmergencyPrivateCall        = mcptt.EmergencyPrivateCall
	ReceiveEmergencyPrivateCall = mcptt.ReceiveEmergencyPrivateCall
	CancelPrivateEmergency      = mcptt.CancelPrivateEmergency
	SystemCall                  = mcptt.SystemCall
	ForceAutoAnswer             = mcptt.ForceAutoAnswer
	SetNotification             = mcptt.SetNotification
)

// Actions that need membership of the group and no right.
const (
	GroupCall = mcptt.GroupCall
	Affiliate = mcptt.Affiliate
)

// Directory is one immutable revision of who may do what. Every URI in it is in
// canonical form, so identities compare as strings.
type Directory = mcptt.Directory

// Service is the service configuration (TS 24.484 8.4). A zero limit means none.
type Service = mcptt.Service

// User is a user profile (TS 24.484 8.3).
type User = mcptt.User

// GroupType tells whether a call invites the members or waits for them to join.
type GroupType = mcptt.GroupType

// The group types of TS 24.379 clause 10.1.
const (
	Prearranged = mcptt.Prearranged
	Chat        = mcptt.Chat
)

// Group is a group document (TS 24.481).
type Group = mcptt.Group

// Member is a user's entry in a group.
type Member = mcptt.Member

// MBMSBearer is an activated bearer. A modification may change only the ARP
// (TS 29.468 6.4.6), so the values used at activation are kept here.
type MBMSBearer = mcptt.MBMSBearer

// ARP is an Allocation-Retention-Priority (TS 29.212 5.3.32). Level 1 is the highest.
type ARP = mcptt.ARP

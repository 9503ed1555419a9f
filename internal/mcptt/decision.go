package mcptt

import (
	"math"
	"time"
)

// Decider makes the choices that Rego holds. It always answers: a fault in a
// site rule is answered without that rule, and with Fallback set.
type Decider interface {
	Decide(in *Input, now time.Time) Decision
	Arbitrate(in *FloorInput, now time.Time) FloorDecision
	Preempt(in *PreemptionInput, now time.Time) PreemptionDecision
}

// Via tells how a request arrived.
type Via string

// The ways in. Only ViaOffNetwork is unauthenticated.
const (
	ViaSIP        Via = "sip"
	ViaDTMF       Via = "dtmf"
	ViaAPI        Via = "api"
	ViaOffNetwork Via = "offnet"
)

// Input is the Rego input for "may this user do this?". A group request has
// Group; a private one has Target and Pair; set_notification has neither.
type Input struct {
	Action  Action       `json:"action"`
	Via     Via          `json:"via"`
	User    UserInput    `json:"user"`
	Group   *GroupInput  `json:"group,omitempty"`
	Target  *UserInput   `json:"target,omitempty"`
	Pair    *PairInput   `json:"pair,omitempty"`
	Request RequestInput `json:"request"`
	// Incident, like each of the Facts, is there only if a rule reads it.
	Incident *IncidentInput `json:"incident,omitempty"`
}

// UserInput is a user's record, and their standing in the group or pair.
type UserInput struct {
	ID                 string   `json:"id"`
	Known              bool     `json:"known"`
	Disabled           bool     `json:"disabled"`
	Organization       string   `json:"organization"`
	Allow              []Action `json:"allow"`
	EmergencyGroup     string   `json:"emergency_group,omitempty"`
	ImminentPerilGroup string   `json:"imminent_peril_group,omitempty"`
	AlertGroup         string   `json:"alert_group,omitempty"`
	EmergencyRecipient string   `json:"emergency_recipient,omitempty"`
	AlertRecipient     string   `json:"alert_recipient,omitempty"`
	Member             bool     `json:"member"`
	Affiliated         bool     `json:"affiliated"`
	Priority           int      `json:"priority"`
	// Initiator is true for a user who declared the present emergency or peril.
	Initiator bool `json:"initiator"`

	Attributes Attributes `json:"attributes,omitempty"`
	// Location and Recent are only those of the user who asks, and nil if they are not known.
	Location *LocationInput `json:"location,omitempty"`
	Recent   []Declaration  `json:"recent,omitzero"`
}

// GroupInput is the group's record and state. Allow is what it grants this user.
type GroupInput struct {
	ID          string     `json:"id"`
	Known       bool       `json:"known"`
	Disabled    bool       `json:"disabled"`
	Type        GroupType  `json:"type"`
	Allow       []Action   `json:"allow"`
	Priority    int        `json:"priority"`
	State       State      `json:"state"`
	CallRunning bool       `json:"call_running"`
	Attributes  Attributes `json:"attributes,omitempty"`
}

// PairInput is the state between the two users of a private call.
type PairInput struct {
	State       State `json:"state"`
	CallRunning bool  `json:"call_running"`
}

// RequestInput holds what the request itself says.
type RequestInput struct {
	// AlertOwner is whose alert a cancel_alert would clear.
	AlertOwner string `json:"alert_owner,omitempty"`
	// ForceAutoAnswer is true when a private call has Priv-Answer-Mode: Auto.
	ForceAutoAnswer bool `json:"force_auto_answer,omitempty"`
	// Notify is what a set_notification asks for.
	Notify []string `json:"notify,omitempty"`
}

// Reason explains any decision: a stable code, and words for a non-author.
type Reason struct {
	Code     string `json:"code"`
	Message  string `json:"message"`
	Revision string `json:"revision,omitempty"`
	// DataRevision names the site's data, where that is loaded apart from its rules.
	DataRevision string `json:"data_revision,omitempty"`
	// Fallback is true when a site rule failed, and the decision was made without it. Failed names those rules.
	Fallback bool   `json:"fallback,omitempty"`
	Failed   string `json:"failed,omitempty"`
	// Reads is what the rules could read of the optional input, so that a replay knows what was not gathered.
	Reads Facts `json:"reads,omitempty"`
}

// Decision answers an Input.
type Decision struct {
	Allow bool `json:"allow"`
	Reason
	// Priority replaces the service configuration's value for the state being entered.
	Priority Priority `json:"priority,omitzero"`
	// Raise selects whose unicast bearers are raised.
	Raise Selection `json:"raise,omitzero"`
	// Tell selects which affiliated members are told.
	Tell Selection `json:"tell,omitzero"`
	// Escalate lists, earliest first, who else is told while nobody acknowledges the incident.
	Escalate []EscalationStep `json:"escalate,omitempty"`
	// Record asks for the incident's audio to be recorded.
	Record bool `json:"record,omitempty"`
	// Denials holds the sorted codes of the site's rules, when nothing else refused a cancel
	// and a rule reads the incident.
	Denials []string `json:"denials,omitempty"`
}

// EscalationStep names further users and groups to tell. After is in seconds.
type EscalationStep struct {
	After  float64  `json:"after"`
	Users  []string `json:"users,omitempty"`
	Groups []string `json:"groups,omitempty"`
}

// Delay is After as a duration.
func (e EscalationStep) Delay() time.Duration {
	return time.Duration(math.Round(e.After * float64(time.Second)))
}

// Selection picks members without listing the group. The zero value picks all.
type Selection struct {
	Only        []string `json:"only,omitempty"`
	Except      []string `json:"except,omitempty"`
	MinPriority int      `json:"min_priority,omitempty"`
}

// FloorInput is the Rego input for a request made while another user has the floor.
type FloorInput struct {
	// Group is the group's ID, or empty in a private call.
	Group           string     `json:"group,omitempty"`
	CallType        State      `json:"call_type"`
	Requester       Talker     `json:"requester"`
	Holder          Talker     `json:"holder"`
	GroupAttributes Attributes `json:"group_attributes,omitempty"`
}

// Talker is a floor participant as call control knows them.
type Talker struct {
	ID string `json:"id"`
	// System is true for the user who made the system call.
	System bool `json:"system"`
	// Emergency is true for a user who declared the present emergency or has an alert standing.
	Emergency bool `json:"emergency"`
	// ImminentPeril is true for a user who declared the present peril.
	ImminentPeril bool `json:"imminent_peril"`
	// Priority is the effective floor priority, never above the configured one.
	Priority   int        `json:"priority"`
	Queueing   bool       `json:"queueing"`
	Attributes Attributes `json:"attributes,omitempty"`
}

// FloorResult is what becomes of a contended floor request.
type FloorResult string

// The results of TS 24.380 6.3.5.4.4.
const (
	FloorOverride FloorResult = "override"
	FloorQueue    FloorResult = "queue"
	FloorDeny     FloorResult = "deny"
)

// FloorDecision answers a FloorInput.
type FloorDecision struct {
	Result FloorResult `json:"result"`
	Reason
}

// PreemptionInput is the Rego input for a call that finds no room.
type PreemptionInput struct {
	Call       CallSummary   `json:"call"`
	Candidates []CallSummary `json:"candidates"`
}

// CallSummary is what pre-emption knows of a call.
type CallSummary struct {
	// ID is the group's URI, or the pair's ID.
	ID       string `json:"id"`
	Private  bool   `json:"private"`
	CallType State  `json:"call_type"`
	Priority int    `json:"priority"`
	Legs     int    `json:"legs"`
	// Started is in seconds since 1970.
	Started int64 `json:"started"`
}

// PreemptionDecision lists the IDs of the calls that may be ended, first to go first.
type PreemptionDecision struct {
	Victims []string `json:"victims"`
	Reason
}

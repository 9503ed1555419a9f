package mcptt

import (
	"strconv"
	"time"
)

// IncidentSummary is the part of an incident that has a bounded size; the rest of its record is a list of Facts.
// An incident begins with the first emergency, peril or alert of a group or a pair, and ends when none of them stands.
type IncidentSummary struct {
	ID   string `json:"id"`
	Unit string `json:"unit"`
	// Nowhere is true for a refused request that named no known group or user.
	Nowhere bool `json:"nowhere,omitempty"`
	// Name is the group's, and Pair the two of a private call, as the directory had them.
	Name    string       `json:"name,omitempty"`
	Pair    []Person     `json:"pair,omitempty"`
	Kind    IncidentKind `json:"kind"`
	Started time.Time    `json:"started"`
	Ending  IncidentEnd  `json:"ending,omitzero"`

	// Raised holds the first few of the Raises, and Latest the last.
	Raised []Raise `json:"raised,omitempty"`
	Raises int     `json:"raises"`
	Latest Raise   `json:"latest,omitzero"`
	// Position is the latest of the first user who gave one.
	Position Sighting `json:"position,omitzero"`
	// PositionSent is the time of the last position that caused an event.
	PositionSent time.Time `json:"position_sent,omitzero"`
	// Failure is why the request was refused, or why its call did not come about.
	Failure Failure `json:"failure,omitzero"`

	// Acknowledged is zero again after each new Raise.
	Acknowledged Acknowledgement `json:"acknowledged,omitzero"`
	// Waiting are the escalation steps that will fire unless somebody acknowledges, soonest first.
	Waiting   []Escalation `json:"waiting,omitempty"`
	Fired     []Escalation `json:"fired,omitempty"`
	Recording Recording    `json:"recording,omitzero"`

	// Late is true if it began where no record was kept: under an earlier release, or before a loss of the store.
	Late bool `json:"late,omitempty"`
	// Events counts its IncidentEvents, and Counts its Facts.
	Events int        `json:"events"`
	Counts FactCounts `json:"counts,omitzero"`
	Noted  stateMark  `json:"noted,omitzero"`
	Roll   rollCall   `json:"roll,omitzero"`
}

// IncidentKind is the gravest thing that an incident has reached.
type IncidentKind string

// The kinds. One that is KindRefused ends as it begins: a known user asked, and nothing came to stand.
const (
	KindRefused   IncidentKind = "refused"
	KindPeril     IncidentKind = "imminent_peril"
	KindAlert     IncidentKind = "alert"
	KindEmergency IncidentKind = "emergency"
)

// Person is a user, with the name that they had at the time.
type Person struct {
	User string `json:"user"`
	Name string `json:"name,omitempty"`
}

// Raise is one user's emergency, peril or alert.
type Raise struct {
	Person
	What IncidentKind `json:"what"`
	Time time.Time    `json:"time"`
}

// Sighting is where a user was at a time, in degrees of WGS 84.
type Sighting struct {
	User      string    `json:"user"`
	Time      time.Time `json:"time"`
	Latitude  float64   `json:"latitude"`
	Longitude float64   `json:"longitude"`
}

// Failure is a reason why help that was asked for did not come.
type Failure struct {
	Person
	Time    time.Time `json:"time"`
	Code    string    `json:"code"`
	Message string    `json:"message"`
}

// Acknowledgement says that a person has noticed an incident.
type Acknowledgement struct {
	By   string    `json:"by"`
	Name string    `json:"name,omitempty"`
	Time time.Time `json:"time"`
}

// Escalation is a step of the site rule escalate, with the time at which it fires or fired.
type Escalation struct {
	After  time.Duration `json:"after"`
	Users  []string      `json:"users,omitempty"`
	Groups []string      `json:"groups,omitempty"`
	Time   time.Time     `json:"time"`
}

// IncidentEnd is how the last thing that stood came to an end.
type IncidentEnd struct {
	Time  time.Time   `json:"time"`
	Cause EndingCause `json:"cause"`
	// By is the user who cancelled it.
	By Person `json:"by,omitzero"`
}

// EndingCause tells what ended an incident.
type EndingCause string

// The causes. EndedUnseen means that no replica that keeps records saw the end. EndedMerged means that
// two replicas each began a record while Redis was away, and that the other one goes on.
const (
	EndedByCancel    EndingCause = "cancel"
	EndedByTimeLimit EndingCause = "time_limit"
	EndedByRefusal   EndingCause = "refusal"
	EndedMerged      EndingCause = "merged"
	EndedUnseen      EndingCause = "unknown"
)

// Recording is how the site rule record is being carried out.
type Recording struct {
	Wanted bool `json:"wanted,omitempty"`
	// Stopped is true once the incident has ended, and the media server has been told.
	Stopped bool `json:"stopped,omitempty"`
	// File is the one that the media server was last seen to write.
	File  string `json:"file,omitempty"`
	Error string `json:"error,omitempty"`
	// Due is when to ask the media server again.
	Due time.Time `json:"due,omitzero"`
}

// Open reports whether something of the incident still stands.
func (in *IncidentSummary) Open() bool { return in.Ending.Time.IsZero() }

// IncidentEvent is a change that is handed to dispatch systems.
type IncidentEvent struct {
	Type IncidentEventType `json:"type"`
	Time time.Time         `json:"time"`
	// Incident is how it stood after the change, so its Events is this one's place in the order.
	Incident IncidentSummary `json:"incident"`
}

// ID is the same for every copy of the event.
func (e *IncidentEvent) ID() string {
	return e.Incident.ID + "-" + strconv.Itoa(e.Incident.Events) + "-" + string(e.Type)
}

// IncidentEventType tells what has changed.
type IncidentEventType string

// The types of IncidentEvent.
const (
	IncidentStarted      IncidentEventType = "started"
	IncidentUpdated      IncidentEventType = "updated"
	IncidentAcknowledged IncidentEventType = "acknowledged"
	IncidentEscalated    IncidentEventType = "escalated"
	IncidentEnded        IncidentEventType = "ended"
	IncidentRefused      IncidentEventType = "refused"
)

// IncidentWrite is what one commit adds to one incident's record.
type IncidentWrite struct {
	ID string
	// Summary is nil if it has not changed.
	Summary *IncidentSummary
	Facts   []Fact
	Events  []IncidentEvent
	// IfOpen drops the write if the stored incident has ended, so that a guess never replaces what was seen.
	IfOpen bool
}

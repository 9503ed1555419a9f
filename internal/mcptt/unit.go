package mcptt

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"slices"
	"time"
)

// Unit is the state of one group or one private pair. Only its methods change
// it; the exported fields are for reading. It is not safe for concurrent use.
type Unit struct {
	Head  Head
	Floor Floor

	Legs         Table[Leg]             // by leg ID
	Bearers      Table[Bearer]          // by bearer ID
	Alerts       Table[Alert]           // by user
	Affiliations Table[Affiliation]     // by user; overrides the directory
	Notices      Table[Notice]          // by topic
	Deliveries   Table[Delivery]        // by DeliveryID
	audiences    Table[audience]        // by topic
	copies       Table[deviceCopies]    // by copyID
	progress     Table[progress]        // by user
	Incidents    Table[IncidentSummary] // by ID: the open one, those with work left, and recent refusals
	seen         Table[answered]        // by request key

	storedHead, storedFloor singleton
	unknown                 unknownFields
	// rescanTasks is set when the open change may give work to records that it did not touch.
	rescanTasks bool
	// declaredUnsaved is set when a state was declared while the store was down.
	declaredUnsaved bool

	// openID names the open incident, and closingIncidents counts the ended ones that have work left.
	openID           string
	closingIncidents int
	unrecorded       incidentLog
	noticed          noticed

	legsOf       map[string][]string
	legByChannel map[string]string
	liveLegs     int // not being ended
	presentLegs  int // live, and not merely invited
	noticeIndex
}

// Head is the part of a unit that has one copy.
type Head struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	State  State  `json:"state"`
	// Initiators holds everyone who declared the present state, first one first.
	Initiators []string  `json:"initiators,omitempty"`
	Since      time.Time `json:"since,omitzero"`
	// LimitAt is when the administrator's time limit ends the emergency (TNG2).
	LimitAt  time.Time `json:"limit_at,omitzero"`
	Location *Location `json:"location,omitempty"`
	// Priority is what the state gives; Base is the normal value.
	Priority Priority  `json:"priority,omitzero"`
	Base     Priority  `json:"base,omitzero"`
	Raise    Selection `json:"raise,omitzero"`
	Call     Call      `json:"call,omitzero"`
	MBMS     MBMS      `json:"mbms,omitzero"`
	// Declared, Cancelled and Cleared stamp the latest declaration, end of a state and
	// end of an alert. They tell what was cancelled from what the store has lost.
	Declared   int64      `json:"declared,omitempty"`
	Cancelled  int64      `json:"cancelled,omitempty"`
	Cleared    int64      `json:"cleared,omitempty"`
	Clearances Clearances `json:"clearances,omitzero"`
	// Posted is the last place given out in the backlog of notices.
	Posted int64 `json:"posted,omitempty"`
	// CancelRequests is kept only while a site rule reads it.
	CancelRequests []CancelRequest `json:"cancel_requests,omitempty"`

	// Restored is when the unit was last found to have come back with older data of the store.
	Restored time.Time `json:"restored,omitzero"`

	// Owner is the replica that runs this unit's tasks and floor, at FloorAddr.
	Owner     string         `json:"owner,omitempty"`
	FloorAddr netip.AddrPort `json:"floor_addr,omitzero"`
	// Epoch rises when what the PCRF confirmed can no longer be trusted.
	Epoch int `json:"epoch,omitempty"`
	// Server is the media server of the latest call, and Core names that run of it.
	Server string `json:"server,omitempty"`
	Core   string `json:"core,omitempty"`
	// Recall is set when members could not be invited because the media server was away.
	Recall bool `json:"recall,omitempty"`
	// Callbacks are the users who were cut off during the emergency.
	Callbacks []Callback `json:"callbacks,omitempty"`
}

// Call is the running call. It is zero when there is none.
type Call struct {
	Started    time.Time `json:"started"`
	Originator string    `json:"originator,omitempty"`
	// SystemBy is the user who made this a system call, which has at least Priority.
	SystemBy string   `json:"system_by,omitempty"`
	Priority Priority `json:"priority,omitzero"`
	// Rank is the group's or the caller's priority, for pre-emption.
	Rank int `json:"rank,omitempty"`
	// EndsAt is TNG3.
	EndsAt     time.Time  `json:"ends_at,omitzero"`
	AnswerMode AnswerMode `json:"answer_mode,omitempty"`
	// Watched is set once a participant has subscribed to the conference events.
	Watched bool `json:"watched,omitempty"`
	// Broadcast marks a broadcast group call, and FullDuplex a private call that began without floor control.
	Broadcast  bool `json:"broadcast,omitempty"`
	FullDuplex bool `json:"full_duplex,omitempty"`
}

// AnswerMode is the commencement mode (RFC 5373).
type AnswerMode string

// The commencement modes. AnswerForced is Priv-Answer-Mode: Auto.
const (
	AnswerAuto   AnswerMode = "auto"
	AnswerManual AnswerMode = "manual"
	AnswerForced AnswerMode = "forced"
)

// Location is where a user was. Report is their own location-info document, if any.
type Location struct {
	HasCoordinate bool    `json:"has_coordinate,omitempty"`
	Latitude      float64 `json:"latitude,omitempty"`
	Longitude     float64 `json:"longitude,omitempty"`
	Report        string  `json:"report,omitempty"`
}

// Room names a unit's conference room and its keys in the store, in characters safe for both.
func Room(id string) string {
	sum := sha256.Sum256([]byte(id))
	return "room-" + hex.EncodeToString(sum[:12])
}

// NewUnit returns a unit in the normal state.
func NewUnit(id string) *Unit {
	u := &Unit{Head: Head{Format: Format, ID: id, State: Normal}}
	u.Legs.index, u.Deliveries.index = u.indexLeg, u.indexDelivery
	u.audiences.index, u.progress.index = u.indexAudience, u.indexProgress
	u.watchForIncidents()
	return u
}

// Active reports whether the unit has any state, call or unfinished work, and so needs an owner.
func (u *Unit) Active() bool {
	return u.Head.State != Normal || u.Legs.Len() > 0 || u.Bearers.Len() > 0 ||
		u.Alerts.Len() > 0 || u.undelivered > 0 || u.copies.Len() > 0 || u.Head.MBMS.unsettled() || u.closingIncidents > 0
}

// CallType is System during a system call, and otherwise the state.
func (u *Unit) CallType() State {
	if u.Head.Call.SystemBy != "" {
		return System
	}
	return u.Head.State
}

// Priority is the Resource-Priority of the unit's calls.
func (u *Unit) Priority() Priority {
	if system := u.Head.Call.Priority; system.Level > u.Head.Priority.Level {
		return system
	}
	return cmp.Or(u.Head.Priority, u.Head.Base)
}

// Summary describes the running call; its Legs is zero when there is none.
func (u *Unit) Summary() CallSummary {
	if u.liveLegs == 0 {
		return CallSummary{ID: u.Head.ID}
	}
	return u.asCall(u.Head.Call.Rank, u.Head.Call.Started)
}

func (u *Unit) asCall(rank int, started time.Time) CallSummary {
	return CallSummary{ID: u.Head.ID, Private: u.Private(), CallType: u.CallType(), Priority: rank, Legs: u.liveLegs, Started: started.Unix()}
}

func (u *Unit) initiator(user string) bool { return slices.Contains(u.Head.Initiators, user) }

func (u *Unit) running() bool { return u.liveLegs > 0 }

func (s Selection) picks(user string, priority int) bool {
	return (len(s.Only) == 0 || slices.Contains(s.Only, user)) &&
		!slices.Contains(s.Except, user) && priority >= s.MinPriority
}

package mcptt

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Unit is the state of one group or one private pair. Only its methods change
// it; the exported fields are for reading. It is not safe for concurrent use.
type Unit struct {
	Head  Head
	Floor Floor

	Legs         Table[Leg]         // by leg ID
	Bearers      Table[Bearer]      // by Rx Session-Id
	Alerts       Table[Alert]       // by user
	Affiliations Table[Affiliation] // by user; overrides the directory
	Notices      Table[Notice]      // by topic
	Deliveries   Table[Delivery]    // by DeliveryID
	seen         Table[answered]    // by request key

	// The encodings of Head and Floor when the open change began, and as last computed.
	settled, encoded struct{ head, floor []byte }
	// rework is set when the open change may give work to records that it did not touch.
	rework bool
	// declaredUnsaved is set when a state was declared while the store was down.
	declaredUnsaved bool

	legsOf       map[string][]string
	legByChannel map[string]string
	recipients   map[string]map[string]struct{}
	liveLegs     int // not being ended
	presentLegs  int // live, and not merely invited
	undelivered  int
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
	Declared  int64 `json:"declared,omitempty"`
	Cancelled int64 `json:"cancelled,omitempty"`
	Cleared   int64 `json:"cleared,omitempty"`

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

const pairPrefix = "private:"

// PairID names the unit of two users, whichever of them calls.
func PairID(a, b string) string { return pairPrefix + min(a, b) + " " + max(a, b) }

// Pair splits a PairID.
func Pair(id string) (a, b string, ok bool) {
	users, ok := strings.CutPrefix(id, pairPrefix)
	if !ok {
		return "", "", false
	}
	return strings.Cut(users, " ")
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
	return u
}

func (u *Unit) indexLeg(id string, leg Leg, delta int) {
	if leg.Phase != Ending {
		u.liveLegs += delta
		if !leg.Outbound || leg.Phase == Joined {
			u.presentLegs += delta
		}
	}
	if u.legsOf == nil {
		u.legsOf, u.legByChannel = map[string][]string{}, map[string]string{}
	}
	ids := u.legsOf[leg.User]
	at, _ := slices.BinarySearch(ids, id)
	if delta > 0 {
		u.legsOf[leg.User] = slices.Insert(ids, at, id)
		if leg.Channel != "" {
			u.legByChannel[leg.Channel] = id
		}
		return
	}
	delete(u.legByChannel, leg.Channel)
	if u.legsOf[leg.User] = slices.Delete(ids, at, at+1); len(ids) == 1 {
		delete(u.legsOf, leg.User)
	}
}

func (u *Unit) indexDelivery(_ string, d Delivery, delta int) {
	if d.State == Pending {
		u.undelivered += delta
	}
	users := u.recipients[d.Topic]
	if delta < 0 {
		if delete(users, d.User); len(users) == 0 {
			delete(u.recipients, d.Topic)
		}
		return
	}
	if u.recipients == nil {
		u.recipients = map[string]map[string]struct{}{}
	}
	if users == nil {
		users = map[string]struct{}{}
		u.recipients[d.Topic] = users
	}
	users[d.User] = struct{}{}
}

// Private reports whether the unit is a pair.
func (u *Unit) Private() bool { return strings.HasPrefix(u.Head.ID, pairPrefix) }

// Active reports whether the unit has any state, call or unfinished work, and so needs an owner.
func (u *Unit) Active() bool {
	return u.Head.State != Normal || u.Legs.Len() > 0 || u.Bearers.Len() > 0 ||
		u.Alerts.Len() > 0 || u.undelivered > 0 || u.Head.MBMS.unsettled()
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

// LegsOf lists a user's legs, without those that are being ended.
func (u *Unit) LegsOf(user string) []Leg {
	var legs []Leg
	for _, id := range u.legsOf[user] {
		if leg := u.Legs.row(id); leg.Phase != Ending {
			legs = append(legs, leg)
		}
	}
	return legs
}

// inCall reports whether a user has a leg that is not being ended.
func (u *Unit) inCall(user string) bool {
	return slices.ContainsFunc(u.legsOf[user], func(id string) bool { return u.Legs.row(id).Phase != Ending })
}

// LegOnChannel finds the leg that a media server channel carries.
func (u *Unit) LegOnChannel(channel string) (Leg, bool) {
	return u.Legs.Get(u.legByChannel[channel])
}

func (u *Unit) initiator(user string) bool { return slices.Contains(u.Head.Initiators, user) }

func (u *Unit) running() bool { return u.liveLegs > 0 }

// outranks orders the states and call types.
func (s State) outranks(other State) bool {
	order := [...]State{Normal, ImminentPeril, Emergency, System}
	return slices.Index(order[:], s) > slices.Index(order[:], other)
}

func (s Selection) picks(user string, priority int) bool {
	return (len(s.Only) == 0 || slices.Contains(s.Only, user)) &&
		!slices.Contains(s.Except, user) && priority >= s.MinPriority
}

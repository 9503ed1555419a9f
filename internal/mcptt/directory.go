package mcptt

import (
	"slices"
	"strings"
	"time"
)

// Action names what a user asks for. Most actions are also rights in the directory.
type Action string

// Actions that the directory grants by name.
const (
	EmergencyCall               Action = "emergency_call"
	ImminentPerilCall           Action = "imminent_peril_call"
	RaiseAlert                  Action = "alert"
	CancelEmergency             Action = "cancel_emergency"
	CancelImminentPeril         Action = "cancel_imminent_peril"
	CancelAlert                 Action = "cancel_alert"
	PrivateCall                 Action = "private_call"
	EmergencyPrivateCall        Action = "emergency_private_call"
	ReceiveEmergencyPrivateCall Action = "receive_emergency_private_call" // a right only
	CancelPrivateEmergency      Action = "cancel_private_emergency"
	SystemCall                  Action = "system_call"
	ForceAutoAnswer             Action = "force_auto_answer" // a right only
	SetNotification             Action = "set_notification"
	Acknowledge                 Action = "acknowledge" // any right to cancel implies it
)

// Actions that need membership of the group and no right.
const (
	GroupCall Action = "group_call"
	Affiliate Action = "affiliate"
)

// Directory is one immutable revision of who may do what. Every URI in it is in
// canonical form, so identities compare as strings.
type Directory struct {
	Revision string
	Service  Service
	Users    map[string]*User
	Groups   map[string]*Group
	// ByAddress maps each of a user's addresses that differs from their ID to that ID.
	ByAddress map[string]string
}

// Service is the service configuration (TS 24.484 8.4). A zero limit means none.
type Service struct {
	Emergency, ImminentPeril, Normal Priority
	// System is the priority of a system call.
	System                Priority
	GroupEmergencyLimit   time.Duration // TNG2
	PrivateEmergencyLimit time.Duration
	// LocationMaxAge is how long a location report counts for alerts by area.
	LocationMaxAge time.Duration
}

// User is a user profile (TS 24.484 8.3).
type User struct {
	ID string
	// Address is the SIP identity that the user registers, when it is not ID.
	Address string
	// OtherAddresses are further identities by which the user is known, such as a telephone number.
	OtherAddresses []string
	Name           string
	Organization   string
	Allow          []Action
	Disabled       bool
	// Priority ranks the user in private calls.
	Priority int
	// The dedicated targets. Empty means whichever the user selects.
	EmergencyGroup, ImminentPerilGroup, AlertGroup string
	EmergencyRecipient, AlertRecipient             string
	// AlertRadius is how far around the user, in metres, their alert is also told.
	AlertRadius float64
	// Notify is how the administrator has alerts shown: "visual", "audio" or both.
	Notify []string
	// PlainPhone marks a SIP phone that knows nothing of MCPTT.
	PlainPhone bool
	// Groups lists the groups that have this user as a member.
	Groups     []string
	Attributes Attributes
}

// GroupType tells whether a call invites the members or waits for them to join.
type GroupType string

// The group types of TS 24.379 clause 10.1.
const (
	Prearranged GroupType = "prearranged"
	Chat        GroupType = "chat"
)

// Group is a group document (TS 24.481).
type Group struct {
	ID       string
	Name     string
	Type     GroupType
	Allow    []Action
	Disabled bool
	// Priority ranks the group's calls for pre-emption; higher wins.
	Priority        int
	MaxParticipants int
	MaxDuration     time.Duration // TNG3
	// IdleByMessage tells members who are not in the call of an upgrade by
	// MESSAGE, where they would otherwise be invited.
	IdleByMessage bool
	MBMS          *MBMSBearer
	// Members is sorted by ID.
	Members    []Member
	Attributes Attributes
}

// Member is a user's entry in a group.
type Member struct {
	ID       string
	Priority int
	// Affiliated is the affiliation that holds until the user changes it.
	Affiliated  bool
	ReceiveOnly bool
	// Multicast marks a member who listens on the group's MBMS bearer.
	Multicast bool
	// Allow holds what the group grants to this member beyond Group.Allow.
	Allow []Action
	// Attributes go on top of the user's own, in this group.
	Attributes Attributes
}

// Member finds a user's entry.
func (g *Group) Member(user string) (Member, bool) {
	i, found := slices.BinarySearchFunc(g.Members, user, func(m Member, id string) int {
		return strings.Compare(m.ID, id)
	})
	if !found {
		return Member{}, false
	}
	return g.Members[i], true
}

// MBMSBearer is an activated bearer. A modification may change only the ARP
// (TS 29.468 6.4.6), so the values used at activation are kept here.
type MBMSBearer struct {
	TMGI                             [6]byte
	FlowID                           uint16
	QCI                              int
	MaxBitrate, GuaranteedBitrate    uint32
	Normal, ImminentPeril, Emergency ARP
}

// ARP is an Allocation-Retention-Priority (TS 29.212 5.3.32). Level 1 is the highest.
type ARP struct {
	Level       int  `json:"level"`
	MayPreempt  bool `json:"pci"`
	Preemptible bool `json:"pvi"`
}

// Address is the SIP identity at which a user is reached.
func (d *Directory) Address(user string) string {
	if u := d.Users[user]; u != nil && u.Address != "" {
		return u.Address
	}
	return user
}

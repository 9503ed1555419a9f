package api

import (
	"time"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
)

// Summary is a group or a private pair as a list shows it.
type Summary struct {
	ID    string      `json:"id"`
	Name  string      `json:"name,omitempty"`
	State mcptt.State `json:"state"`
	// Users are the two of a private pair.
	Users  []string `json:"users,omitempty"`
	Alerts int      `json:"alerts"`
	Legs   int      `json:"legs"`
}

// Unit is all that is known of a group or a private pair.
type Unit struct {
	ID    string      `json:"id"`
	Name  string      `json:"name,omitempty"`
	State mcptt.State `json:"state"`
	// Users are the two of a private pair.
	Users      []string       `json:"users,omitempty"`
	Initiators []string       `json:"initiators"`
	Since      time.Time      `json:"since,omitzero"`
	LimitAt    time.Time      `json:"limit_at,omitzero"`
	Location   *Location      `json:"location,omitempty"`
	Priority   mcptt.Priority `json:"priority,omitzero"`
	Owner      string         `json:"owner,omitempty"`
	// Stale is set when Redis could not be asked, so another replica may know more.
	Stale   bool     `json:"stale,omitempty"`
	Alerts  []Alert  `json:"alerts"`
	Call    *Call    `json:"call,omitempty"`
	Bearers []Bearer `json:"bearers"`
	MBMS    *MBMS    `json:"mbms,omitempty"`
	Members []Member `json:"members"`
	// Incident is the one that stands.
	Incident *incident.Summary `json:"incident,omitempty"`
	Backlog  Backlog           `json:"backlog"`
	Totals   Totals            `json:"totals"`
	// Restored is set while anything stands that came back with older data of Redis, and may have been cancelled since.
	Restored bool `json:"restored,omitempty"`
	// Next is the "after" parameter of the next page, if a page was asked for and there is another.
	Next string `json:"next,omitempty"`
}

// Backlog is what has yet to be told by MESSAGE.
type Backlog struct {
	// Notices counts one for each notice and user who has yet to get it.
	Notices int `json:"notices"`
	// Users counts those who wait for any, and Unreachable those of them whose last attempt failed.
	Users       int `json:"users"`
	Unreachable int `json:"unreachable"`
}

// Location is in degrees of WGS 84.
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// Alert is a standing emergency alert.
type Alert struct {
	Unit         string    `json:"unit"`
	User         string    `json:"user"`
	Name         string    `json:"name,omitempty"`
	Since        time.Time `json:"since"`
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
	OffNetwork   bool      `json:"off_network"`
	ContactLost  bool      `json:"contact_lost"`
	// Recipients includes users outside the group who were near enough to be told.
	Recipients []Recipient `json:"recipients"`
	// RecipientsOmitted is set when the list is left empty to keep the answer small. Told counts them in any case.
	RecipientsOmitted bool  `json:"recipients_omitted,omitempty"`
	Told              Tally `json:"told"`
}

// Recipient is how far an alert has come with one user.
type Recipient struct {
	User string              `json:"user"`
	Told mcptt.DeliveryState `json:"told"`
}

// Call is a running call.
type Call struct {
	Unit       string      `json:"unit"`
	Type       mcptt.State `json:"type"`
	Started    time.Time   `json:"started"`
	Originator string      `json:"originator,omitempty"`
	Floor      Floor       `json:"floor"`
	Legs       []Leg       `json:"legs"`
}

// Floor names users. Its State is idle, taken or pending_revoke (TS 24.380 6.3.4).
type Floor struct {
	State  string   `json:"state"`
	Holder string   `json:"holder,omitempty"`
	Queue  []string `json:"queue"`
}

// Leg is one handset's dialog.
type Leg struct {
	User   string      `json:"user"`
	CallID string      `json:"call_id"`
	Phase  mcptt.Phase `json:"phase"`
	Since  time.Time   `json:"since"`
	// NotHearing says why a joined leg cannot be taken to hear the call: "hold" or "nat".
	NotHearing string `json:"not_hearing,omitempty"`
}

// Bearer is one session at a PCRF or a PCF.
type Bearer struct {
	Unit      string              `json:"unit"`
	Session   string              `json:"session"`
	User      string              `json:"user"`
	Wanted    mcptt.Priority      `json:"wanted,omitzero"`
	Confirmed mcptt.Priority      `json:"confirmed,omitzero"`
	Link      string              `json:"link"`
	Status    mcptt.BearerStatus  `json:"status"`
	Basis     mcptt.PriorityBasis `json:"priority_basis,omitempty"`
	Converged bool                `json:"converged"`
	Closing   bool                `json:"closing"`
	Error     string              `json:"error,omitempty"`
}

// MBMS is the state whose ARP the multicast bearer should have, and has.
type MBMS struct {
	Wanted    mcptt.State `json:"wanted,omitempty"`
	Confirmed mcptt.State `json:"confirmed,omitempty"`
	Error     string      `json:"error,omitempty"`
}

// Member is how one user stands in a unit.
type Member struct {
	User       string `json:"user"`
	Name       string `json:"name,omitempty"`
	Affiliated bool   `json:"affiliated"`
	// Told is about the present emergency or peril. It is empty for a user who is not to be told.
	Told   mcptt.DeliveryState `json:"told,omitempty"`
	Joined bool                `json:"joined"`
	// Alerts counts the standing alerts that are for this user.
	Alerts Tally `json:"alerts,omitzero"`
	// Bearer is the worst status among the user's bearers. It is empty for a user who needs none.
	Bearer mcptt.BearerStatus `json:"bearer,omitempty"`
	// Raised is true when each was granted a priority above normal, by a peer that acts on it.
	Raised bool `json:"raised"`
	// PriorityIgnored is true when one was granted such a priority by a peer that does not.
	PriorityIgnored bool `json:"priority_ignored,omitempty"`
	// Devices is set for a user who has several, while anything stands or is owed to one.
	Devices []Device `json:"devices,omitempty"`
}

// Device is how far the group has come with one of a user's devices.
type Device struct {
	Key string `json:"key"`
	// Told is when it first confirmed word of anything that stands, and Owed counts the notices that it still lacks.
	Told   time.Time `json:"told,omitzero"`
	Owed   int       `json:"owed"`
	Joined bool      `json:"joined"`
}

// Unconverged counts the bearers, MBMS included, that are not confirmed as wanted.
func (u *Unit) Unconverged() (n int) {
	for _, b := range u.Bearers {
		if !b.Converged {
			n++
		}
	}
	if u.MBMS != nil && u.MBMS.Wanted != u.MBMS.Confirmed {
		n++
	}
	return n
}

// Gravity orders units for an operator: emergencies, then alerts, then perils. It is zero for all others.
func Gravity(state mcptt.State, alerts int) int {
	switch {
	case state == mcptt.Emergency:
		return 3
	case alerts > 0:
		return 2
	case state == mcptt.ImminentPeril:
		return 1
	}
	return 0
}

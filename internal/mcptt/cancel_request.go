package mcptt

import (
	"slices"
	"time"
)

// maxCancelRequests bounds what a unit remembers. The oldest goes first.
const maxCancelRequests = 16

// CancelRequest is a cancel that only the site's rules refused. It is kept so that a rule
// can let a second person complete it.
type CancelRequest struct {
	User       string    `json:"user"`
	Action     Action    `json:"action"`
	AlertOwner string    `json:"alert_owner,omitempty"`
	Codes      []string  `json:"codes"`
	At         time.Time `json:"at"`
	// Stamp is that of the declaration or alert which the user wanted ended. A later one voids the request.
	Stamp int64 `json:"stamp"`
}

// CancelRequestInput is a CancelRequest as rules see it. Age is in seconds.
type CancelRequestInput struct {
	User       string   `json:"user"`
	Action     Action   `json:"action"`
	AlertOwner string   `json:"alert_owner,omitempty"`
	Codes      []string `json:"codes"`
	Age        int      `json:"age"`
}

// cancelStamp names what a cancel would end, and is 0 if that does not stand.
func (u *Unit) cancelStamp(action Action, alertOwner string) int64 {
	switch {
	case action == CancelAlert:
		return u.Alerts.row(alertOwner).Stamp
	case u.Head.State == Normal, (action == CancelImminentPeril) != (u.Head.State == ImminentPeril):
		return 0
	}
	return u.Head.Declared
}

func (u *Unit) standingCancelRequests() []CancelRequest {
	return slices.DeleteFunc(slices.Clone(u.Head.CancelRequests), func(c CancelRequest) bool {
		return c.Stamp != u.cancelStamp(c.Action, c.AlertOwner)
	})
}

func (s *step) cancelRequestInputs() []CancelRequestInput {
	inputs := []CancelRequestInput{}
	for _, c := range s.standingCancelRequests() {
		inputs = append(inputs, CancelRequestInput{User: c.User, Action: c.Action, AlertOwner: c.AlertOwner, Codes: c.Codes, Age: Age(c.At, s.env.Now)})
	}
	return inputs
}

// rememberCancelRequest keeps a user's latest refused cancel. Nothing unauthenticated counts as a person.
func (s *step) rememberCancelRequest(in *Input, d *Decision) {
	if len(d.Denials) == 0 || in.Via == ViaOffNetwork || s.env.StoreDown {
		return
	}
	asked := CancelRequest{User: in.User.ID, Action: in.Action, AlertOwner: in.Request.AlertOwner, Codes: d.Denials, At: s.env.Now}
	if asked.Stamp = s.cancelStamp(asked.Action, asked.AlertOwner); asked.Stamp == 0 {
		return
	}
	kept := slices.DeleteFunc(s.standingCancelRequests(), func(c CancelRequest) bool {
		return c.User == asked.User && c.Action == asked.Action && c.AlertOwner == asked.AlertOwner
	})
	s.Head.CancelRequests = append(kept[max(0, len(kept)+1-maxCancelRequests):], asked)
}

// dropVoidCancelRequests keeps the stored head small once an incident is over.
func (u *Unit) dropVoidCancelRequests() {
	if u.Head.CancelRequests == nil {
		return
	}
	if u.Head.CancelRequests = u.standingCancelRequests(); len(u.Head.CancelRequests) == 0 {
		u.Head.CancelRequests = nil
	}
}

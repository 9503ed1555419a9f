package mcptt

import (
	"slices"
	"time"
)

// Alert is an emergency alert that stands until it is cancelled.
type Alert struct {
	Since        time.Time `json:"since"`
	Stamp        int64     `json:"stamp,omitempty"` // as Head.Cleared
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
	// OffNetwork marks an unauthenticated alert that the gateway overheard.
	OffNetwork  bool `json:"off_network,omitempty"`
	ContactLost bool `json:"contact_lost,omitempty"`
	// Radius, in metres, is set until the users within it have been looked up at SearchAt.
	Radius   float64   `json:"radius,omitempty"`
	SearchAt time.Time `json:"search_at,omitzero"`
}

// requestAlert is an alert by itself (12.1.3.1). It changes neither the state nor any bearer.
func (s *step) requestAlert(r *Request) {
	if before, ok := s.Alerts.Get(r.User); ok && r.Via == ViaOffNetwork && !before.OffNetwork {
		// Nothing unauthenticated may alter an on-network alert.
		s.Verdict.Code, s.Verdict.Message = "already_alerting", "The user has an on-network alert standing."
		return
	}
	if !s.roomForAlert(r) {
		s.refuse(r, TooManyAlerts, Indications{Alert: False})
		return
	}
	d := s.authorise(RaiseAlert, r)
	if !d.Allow {
		s.deny(d, RaiseAlert, Indications{Alert: False}) // 6.3.3.1.13.1
		return
	}
	s.raiseAlert(r, d)
	s.sendReceipt(r, Notice{Indications: Indications{Alert: True}, AlertReceived: true})
}

// raiseAlertWithCall raises an alert that came with an ordinary call, and returns the INFO that a refusal needs.
func (s *step) raiseAlertWithCall(r *Request) Indications {
	if r.Alert != True {
		return Indications{}
	}
	d := s.authoriseAlertWithCall(r)
	if !d.Allow {
		return Indications{Alert: False}
	}
	s.raiseAlert(r, d)
	return Indications{}
}

// raiseAlert affiliates the sender (TS 22.179 R-5.7.2.4.1-009), and tells the members (R-5.7.2.4.1-004).
func (s *step) raiseAlert(r *Request, d authorisation) {
	if r.Via != ViaOffNetwork {
		s.affiliateImplicitly(r)
	}
	notice := Notice{Actor: r.User}
	s.recordAlert(r, &notice, d.Tell)
	if s.alertIsNews(notice, d.Tell) {
		s.announce(AlertTopic(r.User), notice, d.Tell)
	}
	s.reconsiderQueue()
}

// recordAlert stores the alert and adds it to the notice that will carry it.
func (s *step) recordAlert(r *Request, notice *Notice, tell Selection) {
	before, repeated := s.Alerts.Get(r.User)
	alert := Alert{Since: s.env.Now, Organization: r.Organization, Location: r.Location, OffNetwork: r.Via == ViaOffNetwork}
	alert.Stamp = s.stampAfter(max(s.Head.Cleared, before.Stamp))
	if repeated {
		alert.Since = before.Since
		if alert.Location == nil {
			alert.Location = before.Location
		}
	}
	if user := s.env.Directory.Users[r.User]; user != nil {
		alert.Radius = user.AlertRadius
		if user.Organization != "" {
			alert.Organization = user.Organization
		}
	}
	s.Alerts.put(r.User, alert)
	notice.Alert, notice.Organization, notice.Location, notice.OffNetwork = True, alert.Organization, alert.Location, alert.OffNetwork
	if s.alertIsNews(*notice, tell) {
		s.dropStaleAlert(r.User)
	}
	s.event("alert_raised", r.User, "Alert by "+r.User+".")
}

// clearAlert ends an alert (12.1.3), and returns who has to hear of that besides the affiliated members.
func (s *step) clearAlert(owner, by string) []string {
	outsiders := s.nonMembersTold(owner)
	if owner != by && !s.affiliated(owner) {
		outsiders = append(outsiders, owner)
	}
	s.noteCleared(owner)
	s.Alerts.remove(owner)
	s.withdraw(AlertTopic(owner))
	s.dropStaleAlert(owner)
	s.event("alert_cancelled", by, "The alert of "+owner+" was cancelled by "+by+".")
	return slices.DeleteFunc(outsiders, func(user string) bool { return user == by })
}

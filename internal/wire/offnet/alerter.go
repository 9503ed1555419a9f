package offnet

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"mcptt.example/mayday/internal/wire/uri"
)

// The standard sends a cancel once, and leaves a lost one to TFE1. We send copies, which
// a receiver ignores. Acknowledgements do not stop them: a listener on a poor link may
// have heard the alert without being heard itself.
const (
	cancelRounds = 4
	cancelPeriod = 250 * time.Millisecond
)

// Ack is a user's acknowledgement of the alert, or of its cancellation.
type Ack struct {
	User   string // a canonical URI
	Cancel bool
	From   netip.AddrPort
}

// alerter is the sender's state machine (TS 24.379 12.2.3). It does no I/O and is told the time.
type alerter struct {
	alert  message
	repeat time.Duration // TFE2

	due       time.Time // when tick next has work; zero at first
	cancelled bool
	rounds    int             // copies of the cancel sent
	heard     map[string]bool // who acknowledged the alert
	released  map[string]bool // who acknowledged the cancel
}

func newAlerter(cfg AlertConfig) (*alerter, error) {
	id, err := identify(message{group: cfg.Group, user: cfg.User})
	switch {
	case err != nil:
		return nil, err
	case len(cfg.Organization) > maxOrganization:
		return nil, fmt.Errorf("organization is longer than %d bytes", maxOrganization)
	case cfg.Location != nil && !cfg.Location.valid():
		return nil, errLocation
	case cfg.Repeat < 0:
		return nil, fmt.Errorf("repeat period %s is negative", cfg.Repeat)
	}
	return &alerter{
		alert:  message{typ: typeAlert, group: id.group, user: id.user, organization: cfg.Organization, location: cfg.Location},
		repeat: cmp.Or(cfg.Repeat, DefaultRepeat),
		heard:  map[string]bool{}, released: map[string]bool{},
	}, nil
}

// tick returns the message that is due, if any, and whether the work is over.
func (a *alerter) tick(now time.Time) (m *message, over bool) {
	switch {
	case now.Before(a.due):
		return nil, false
	case !a.cancelled:
		a.due = now.Add(a.repeat)
		return &a.alert, false
	case a.rounds == cancelRounds:
		return nil, true
	}
	a.due = now.Add(cancelPeriod)
	a.rounds++
	return &message{typ: typeCancel, group: a.alert.group, user: a.alert.user, sender: a.alert.user}, false
}

// cancel ends the emergency state. The next tick sends the cancel.
func (a *alerter) cancel() { a.cancelled, a.due = true, time.Time{} }

// receive returns an acknowledgement that is news. None stops the repeats, which are for late joiners.
func (a *alerter) receive(m message, from netip.AddrPort) (Ack, bool) {
	list := a.heard
	if m.typ == typeCancelAck && a.cancelled {
		list = a.released
	} else if m.typ != typeAlertAck {
		return Ack{}, false
	}
	if id, err := identify(m); err != nil || id != (alertID{a.alert.group, a.alert.user}) {
		return Ack{}, false
	}
	// The user's own listener is no sign that help has heard.
	user, err := uri.Canonical(m.sender)
	if err != nil || user == a.alert.user || list[user] {
		return Ack{}, false
	}
	if len(list) < maxUsers { // Beyond that a user is still reported, but perhaps twice.
		list[user] = true
	}
	return Ack{user, m.typ == typeCancelAck, from}, true
}

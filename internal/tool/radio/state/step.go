package state

import (
	"maps"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// maxTargets bounds what the network can make a client remember.
const maxTargets = 1024

// Client is the whole state of a client. The zero value is at rest.
type Client struct {
	// Emergency is the user's own MCPTT emergency state.
	Emergency bool
	// Targets holds the groups and peers whose machines are not at rest.
	Targets map[string]Target
	// tentative is set while Emergency rests only on an unanswered request.
	tentative bool
}

// Kind is what happened.
type Kind uint8

// The inputs.
const (
	Sent      Kind = iota // the user's request left
	Accepted              // it got a 2xx
	Forbidden             // it got a 403
	Failed                // it got another refusal, or no answer
	Told                  // the server gave the indications
	CallEnded
	Reset // the user cleared the emergency state by hand
)

// Input is one thing that happened to a target. The indications are those of the
// request, or those that the server gave. Alert is only ever about the user's own alert.
type Input struct {
	Kind                    Kind
	Target                  string
	Private                 bool
	Emergency, Alert, Peril sipmsg.Ind
	// Unconfirmed marks a 2xx that leaves the alert's fate to a later INFO or receipt.
	Unconfirmed bool
	// Receipt marks what the server told in a receipt for the user's own MESSAGE.
	Receipt bool
}

// View returns the state as it concerns one target.
func (c Client) View(target string) View { return View{c.Emergency, c.Targets[target]} }

// Step returns the next state, and leaves c as it is.
func (c Client) Step(in Input) Client {
	t, known := c.Targets[in.Target]
	if !known && in.Kind == Told && len(c.Targets) >= maxTargets {
		return c
	}
	emergency, alert := pair{&t.MEG, &t.MEGC}, &t.MEA
	if in.Private {
		emergency, alert = pair{&t.MEPP, &t.MEPC}, &t.MPEA
	}
	if in.Kind != Told && in.Emergency == sipmsg.True && in.Alert == sipmsg.False {
		in.Alert = sipmsg.Absent // Beside an emergency it means "no new alert".
	}
	alertBefore := *alert
	emergency.step(in.Kind, in.Emergency)
	*alert = alert.step(in)
	if !in.Private {
		pair{&t.MIG, &t.MIGC}.step(in.Kind, in.Peril)
	}
	if t.MEG == InProgress { // An emergency ends a peril for good.
		t.MIG, t.MIGC = None, Capable
	}

	targets := make(map[string]Target, len(c.Targets)+1)
	maps.Copy(targets, c.Targets)
	targets[in.Target] = t
	if t == (Target{}) {
		delete(targets, in.Target)
	}
	c.Targets = targets
	c.stepUser(in, alertBefore)
	return c
}

// stepUser moves the user's own emergency state. Nothing that another user does clears it.
func (c *Client) stepUser(in Input, alertBefore Alert) {
	raises := in.Emergency == sipmsg.True || in.Alert == sipmsg.True
	alerting, calling := c.standing()
	switch {
	case in.Kind == Reset:
		c.Emergency, c.tentative = false, false
	case in.Kind == Sent && raises && !c.Emergency:
		c.Emergency, c.tentative = true, true
	case in.Kind == Forbidden && raises:
		// A user without the right would otherwise have every later call refused too.
		if c.tentative && !alerting && !calling {
			c.Emergency, c.tentative = false, false
		}
	case (in.Kind == Accepted || in.Kind == Failed) && raises:
		c.tentative = false
	case in.Kind == Accepted && in.Alert == sipmsg.False:
		c.Emergency = c.Emergency && alerting
	case in.Kind == Accepted && in.Emergency == sipmsg.False:
		c.Emergency = c.Emergency && (alerting || calling)
	case in.Kind == Told && in.Alert == sipmsg.True && alertBefore == AlertCancelPending:
		c.Emergency = true // The alert was not cancelled after all.
	case in.Receipt && in.Alert == sipmsg.False && alertBefore == AlertInitiated:
		// It was: the receipt for the alert itself came late, and read as a refusal.
		c.Emergency = c.Emergency && (alerting || calling)
	}
}

// standing tells whether the user has an alert, or an emergency call, on any target.
func (c *Client) standing() (alerting, calling bool) {
	for _, t := range c.Targets {
		for _, a := range []Alert{t.MEA, t.MPEA} {
			alerting = alerting || a == AlertConfirmPending || a == AlertInitiated
		}
		calling = calling || t.MEGC != Capable || t.MEPC != Capable
	}
	return alerting, calling
}

// pair is MEG with MEGC, MIG with MIGC, or MEPP with MEPC: all three move alike.
type pair struct {
	condition *Condition
	call      *Call
}

func move[T comparable](v *T, from, to T) {
	if *v == from {
		*v = to
	}
}

func (p pair) step(kind Kind, ind sipmsg.Ind) {
	raise := ind == sipmsg.True
	switch {
	case kind == CallEnded:
		move(p.call, Granted, Capable)
	case ind == sipmsg.Absent:
	case kind == Sent && raise:
		move(p.condition, None, ConfirmPending)
		move(p.call, Capable, Requested)
	case kind == Sent:
		move(p.condition, InProgress, CancelPending)
	case kind == Accepted && raise:
		*p.condition, *p.call = InProgress, Granted
	case kind == Accepted:
		*p.condition, *p.call = None, Capable
	case kind == Told && raise:
		*p.condition = InProgress
	case kind == Told:
		if *p.condition != ConfirmPending { // Our own request is still to be answered.
			*p.condition = None
		}
		move(p.call, Granted, Capable)
	case raise:
		move(p.condition, ConfirmPending, None)
		move(p.call, Requested, Capable)
	default:
		move(p.condition, CancelPending, InProgress)
	}
}

func (a Alert) step(in Input) Alert {
	raise := in.Alert == sipmsg.True
	switch {
	case in.Alert == sipmsg.Absent, in.Kind == Accepted && in.Unconfirmed:
	case in.Receipt && !raise && a == AlertConfirmPending: // It is for the cancel of an earlier alert.
	case in.Kind == Sent && raise:
		move(&a, NoAlert, AlertConfirmPending)
		move(&a, AlertCancelPending, AlertConfirmPending)
	case in.Kind == Sent:
		move(&a, AlertInitiated, AlertCancelPending)
	case in.Kind == Accepted && raise:
		a = AlertInitiated
	case in.Kind == Told && raise:
		move(&a, AlertConfirmPending, AlertInitiated)
		move(&a, AlertCancelPending, AlertInitiated)
	case in.Kind == Accepted, in.Kind == Told:
		a = NoAlert
	case raise:
		move(&a, AlertConfirmPending, NoAlert)
	default:
		move(&a, AlertCancelPending, AlertInitiated)
	}
	return a
}

package offnet

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"mcptt.example/mayday/internal/wire/uri"
)

// maxUsers bounds the list of alerting users, and a sender's list of who acknowledged.
const maxUsers = 1024

// Kind is what a listener learnt.
type Kind uint8

// The kinds of event.
const (
	Alerted   Kind = iota + 1 // the first copy of an alert, or the first after TimedOut
	Repeated                  // a further copy, perhaps with a new location
	Cancelled                 // the user cancelled, which can also follow TimedOut
	TimedOut                  // the repeats stopped or the full list had to drop the user, who may still need help
)

// String returns "alerted", "repeated", "cancelled" or "timed out".
func (k Kind) String() string {
	if k < Alerted || k > TimedOut {
		return fmt.Sprintf("Kind(%d)", k)
	}
	return [...]string{"alerted", "repeated", "cancelled", "timed out"}[k-Alerted]
}

// Event is news of one user's alert on one group.
type Event struct {
	Kind         Kind
	Group, User  string    // canonical URIs
	Organization string    // printable, and at most 255 bytes
	Location     *Location // the last readable one since Alerted, or nil
	From         netip.AddrPort
}

// alertID names an alert by canonical URIs. The protocol has no other identifier.
type alertID struct{ group, user string }

func identify(m message) (id alertID, err error) {
	if id.group, err = uri.Canonical(m.group); err != nil {
		return id, fmt.Errorf("group: %w", err)
	}
	if id.user, err = uri.Canonical(m.user); err != nil {
		return id, fmt.Errorf("user: %w", err)
	}
	return id, nil
}

type entry struct {
	last  Event
	heard time.Time
}

// roster is the listener's state machine (TS 24.379 12.2.3). It does no I/O and is told the time.
// Users who timed out stay while there is room, so that their cancel is still understood.
type roster struct {
	self    string
	groups  map[string]bool // empty for all
	timeout time.Duration   // TFE1

	entries map[alertID]*entry
	perHost map[netip.Addr]int
	due     time.Time // no TFE1 expires before this; zero when none runs
}

func newRoster(self string, groups []string, timeout time.Duration) (*roster, error) {
	self, err := uri.Canonical(self)
	if err != nil {
		return nil, fmt.Errorf("user: %w", err)
	}
	if timeout < 0 {
		return nil, fmt.Errorf("time-out %s is negative", timeout)
	}
	r := &roster{
		self: self, groups: map[string]bool{}, timeout: cmp.Or(timeout, DefaultTimeout),
		entries: map[alertID]*entry{}, perHost: map[netip.Addr]int{},
	}
	for _, group := range groups {
		id, err := uri.Canonical(group)
		if err != nil {
			return nil, fmt.Errorf("group %q: %w", group, err)
		}
		r.groups[id] = true
	}
	return r, nil
}

// receive returns the acknowledgement to send, if any, and what was learnt.
func (r *roster) receive(m message, from netip.AddrPort, now time.Time) (ack *message, events []Event, err error) {
	id, err := identify(m)
	if err != nil || len(r.groups) > 0 && !r.groups[id.group] {
		return nil, nil, err
	}
	// The IDs go back as they came, for a sender that compares bytes.
	ack = &message{group: m.group, user: m.user, sender: r.self}
	known := r.entries[id]
	switch {
	case m.typ == typeCancel && known != nil:
		event := r.remove(id)
		event.Kind, event.From, ack.typ = Cancelled, from, typeCancelAck
		return ack, []Event{event}, nil
	case m.typ != typeAlert:
		return nil, nil, nil
	}
	event := Event{Alerted, id.group, id.user, m.organization, m.location, from}
	ack.typ = typeAlertAck
	if known != nil {
		// After a time-out this may be another emergency, far from the old location.
		if last := r.remove(id); last.Kind != TimedOut {
			event.Kind, event.Location, ack = Repeated, cmp.Or(event.Location, last.Location), nil
		}
	} else if len(r.entries) == maxUsers {
		if dropped := r.remove(r.victim()); dropped.Kind != TimedOut {
			dropped.Kind = TimedOut
			events = append(events, dropped)
		}
	}
	r.entries[id] = &entry{event, now}
	r.perHost[from.Addr()]++
	if r.due.IsZero() {
		r.due = now.Add(r.timeout)
	}
	return ack, append(events, event), nil
}

func (r *roster) remove(id alertID) Event {
	last := r.entries[id].last
	delete(r.entries, id)
	host := last.From.Addr()
	if r.perHost[host]--; r.perHost[host] == 0 {
		delete(r.perHost, host)
	}
	return last
}

// victim picks who makes room, since a new alert is never turned away: a user who timed out,
// or else one from the host with the most users, so that a flood displaces itself. Among
// equals, one heard only once goes before one who repeats, and then the longest silent.
func (r *roster) victim() alertID {
	var worst *entry
	worstRank := 0
	for _, e := range r.entries {
		rank := 2 * r.perHost[e.last.From.Addr()]
		switch e.last.Kind {
		case TimedOut:
			rank = 4 * maxUsers
		case Alerted:
			rank++
		}
		if rank > worstRank || rank == worstRank && e.heard.Before(worst.heard) {
			worst, worstRank = e, rank
		}
	}
	return alertID{worst.last.Group, worst.last.User}
}

// expire returns the alerts whose TFE1 has run out, and sets due anew.
func (r *roster) expire(now time.Time) []Event {
	var events []Event
	r.due = time.Time{}
	for _, e := range r.entries {
		switch end := e.heard.Add(r.timeout); {
		case e.last.Kind == TimedOut:
		case !end.After(now):
			e.last.Kind = TimedOut
			events = append(events, e.last)
		case r.due.IsZero() || end.Before(r.due):
			r.due = end
		}
	}
	return events
}

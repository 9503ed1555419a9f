package mcptt

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// SessionID names the running call in its session identity (4.5), and gives away no group or user.
func (u *Unit) SessionID() string {
	return sessionPrefix(u.Head.ID) + strconv.FormatInt(u.Head.Call.Started.UnixMicro(), 36)
}

// SessionOf reports whether a session ID is that of a call of the unit, running or not.
func SessionOf(unit, session string) bool { return strings.HasPrefix(session, sessionPrefix(unit)) }

func sessionPrefix(unit string) string { return strings.TrimPrefix(Room(unit), "room-") + "-" }

// Terms are what a handset's INVITE, UPDATE or 200 says about its dialog, beside the SDP.
type Terms struct {
	// Update is whether Allow lists UPDATE. It is Absent without that header.
	Update Indication
	// Timer is zero if the message asks for no session timer. Its Due is not set.
	Timer SessionTimer
	// BehindNAT is true if the message came straight from another address than its SDP has.
	BehindNAT bool
}

// SessionTimer is a dialog's timer of RFC 4028.
type SessionTimer struct {
	Interval time.Duration `json:"interval"`
	// Ours is true if the server is the refresher.
	Ours bool `json:"ours,omitempty"`
	// Unsupported is true if a proxy asked for the timer, and the handset does not know it.
	Unsupported bool `json:"unsupported,omitempty"`
	// Due is when the server refreshes.
	Due time.Time `json:"due,omitzero"`
}

// DefaultSessionInterval is the one that RFC 4028 recommends.
const DefaultSessionInterval = 30 * time.Minute

// agree takes a handset's terms, and restarts its session timer. The media, which may be nil, is not yet the leg's.
func (s *step) agree(leg *Leg, terms Terms, media *Media) {
	leg.Update, leg.Timer = cmp.Or(terms.Update, leg.Update), terms.Timer
	if t := &leg.Timer; t.Ours {
		t.Due = s.after(t.Interval / 2)
	} else {
		t.Due = s.after(t.Interval - min(32*time.Second, t.Interval/3))
	}
	leg.noteNAT(terms.BehindNAT, media)
}

// refresh renews a session: in its turn, or because the handset has missed its own. RFC 4028 would end
// such a call, but a handset that still answers is not cut off.
func (s *step) refresh(leg Leg) {
	leg.Timer.Due = s.after(leg.Timer.Interval / 2)
	if leg.Update == False {
		leg.Reoffer = true
	} else {
		s.emit(Effect{Update: leg.ID})
	}
	s.Legs.put(leg.ID, leg)
}

// nextTimer is the earliest of a leg's deadline, its T8 and its session timer.
func (l *Leg) nextTimer() time.Time {
	switch {
	case l.Phase != Joined:
		return l.Deadline
	case l.Revoke.Due.IsZero() || !l.Timer.Due.IsZero() && l.Timer.Due.Before(l.Revoke.Due):
		return l.Timer.Due
	}
	return l.Revoke.Due
}

func (s *step) legTimers(id string) {
	switch leg := s.Legs.row(id); {
	case leg.Phase != Joined:
		s.legDeadline(id)
	case s.due(leg.Revoke.Due):
		s.repeatRevoke(leg)
	case s.due(leg.Timer.Due):
		s.refresh(leg)
	}
}

package mcptt

import (
	"math"
	"slices"
	"time"
)

// Position is a user's report of where they are (13.2.4). At is when it arrived.
type Position struct {
	Latitude, Longitude float64
	At                  time.Time
}

// InDistress lists, in order, the users whose emergency, peril or alert stands.
func (u *Unit) InDistress() []string {
	users := slices.Concat(u.Head.Initiators, u.Alerts.ids())
	slices.Sort(users)
	return slices.Compact(users)
}

// Located is a later report of a user in distress. It moves their alert, and the
// state if they declared it first. Nobody is told again, but a newcomer gets the new place.
type Located struct {
	User string
	Position
}

func (e Located) apply(s *step) {
	place := &Location{HasCoordinate: true, Latitude: e.Latitude, Longitude: e.Longitude}
	if s.noticed.on && s.hasRaised(e.User) {
		s.notePosition(e.User, place, e.At)
	}
	if at := slices.Index(s.Head.Initiators, e.User); at == 0 && place.differsFrom(s.Head.Location) || at > 0 && !s.Head.Location.known() {
		s.Head.Location = place
	}
	alert, ok := s.Alerts.Get(e.User)
	if !ok || !place.differsFrom(alert.Location) {
		return
	}
	if user := s.env.Directory.Users[e.User]; user != nil && !alert.Location.known() {
		alert.Radius = user.AlertRadius // The search for those nearby had no centre, or an old one.
	}
	alert.Location = place
	s.Alerts.put(e.User, alert)
	for _, topic := range []string{AlertTopic(e.User), StateTopic} {
		if notice, ok := s.Notices.Get(topic); ok && notice.Alert == True && notice.Actor == e.User {
			notice.Location = place
			s.Notices.put(topic, notice)
		}
	}
}

func (l *Location) known() bool { return l != nil && l.HasCoordinate }

// samePlace, in degrees, is finer than a handset can report, and coarser than the rounding of a position that Redis has held.
const samePlace = 5e-6

func (l *Location) differsFrom(other *Location) bool {
	return !other.known() || math.Abs(l.Latitude-other.Latitude) > samePlace || math.Abs(l.Longitude-other.Longitude) > samePlace
}

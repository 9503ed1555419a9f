package mcptt

import (
	"slices"
	"time"
)

// catchUpIncident notes what a release that keeps no incidents has done to the unit.
func (s *step) catchUpIncident() {
	first, lastEnd := s.firstStanding(), s.lastEnd()
	if in, ok := s.OpenIncident(); ok && (!s.stands() || lastEnd.After(in.Started) && first.After(lastEnd) && !s.stillDeclared(&in)) {
		f := &filing{step: s, in: in}
		f.end(IncidentEnd{Time: lastEnd, Cause: EndedUnseen})
		f.file()
	}
	if !s.stands() {
		return
	}
	f := s.openFiling(first)
	f.in.Late = true
	var alerts []string
	for _, user := range s.Alerts.ids() {
		if s.Alerts.row(user).Since.After(f.in.Latest.Time) {
			alerts = append(alerts, user)
		}
	}
	f.noteRaises(alerts)
	f.notePositions()
	f.beginRollCall()
	f.rollCallIfSmall()
	f.file()
}

// stillDeclared is true after an upgrade from peril, which makes the state newer than its incident.
func (s *step) stillDeclared(in *IncidentSummary) bool {
	return in.Noted.State != Normal && in.Noted.Cancelled == s.Head.Cancelled
}

func (u *Unit) lastEnd() time.Time { return time.UnixMicro(max(u.Head.Cancelled, u.Head.Cleared)) }

// firstStanding is when the oldest thing that stands began.
func (u *Unit) firstStanding() time.Time {
	first := u.Head.Since
	for _, alert := range u.Alerts.All() {
		if first.IsZero() || alert.Since.Before(first) {
			first = alert.Since
		}
	}
	return first
}

// ReviewIncident brings a unit and the records into line, where no step has: while an earlier release
// owns the unit, or after the store has lost it. Stored, if set, is a record that is open.
type ReviewIncident struct{ Stored IncidentSummary }

func (e ReviewIncident) apply(s *step) {
	if s.env.StoreDown {
		return
	}
	s.incidentTimers()
	if _, held := s.Incidents.Get(e.Stored.ID); held || e.Stored.ID == "" {
		return
	}
	f := &filing{step: s, in: e.Stored}
	f.end(IncidentEnd{Time: s.env.Now, Cause: EndedUnseen})
	f.in.Roll, f.in.Recording.Stopped = rollCall{}, true // What the unit holds now says nothing of it.
	f.write.Facts = nil
	f.file()
}

// mergeIncidents takes in what this replica put on record while it could not store it.
func (s *step) mergeIncidents(local *Unit) {
	stored, haveStored := s.OpenIncident()
	mine, haveMine := local.OpenIncident()
	same, begunHere := haveStored && haveMine && stored.ID == mine.ID, false
	for _, w := range local.unrecorded.joined() {
		begun := slices.ContainsFunc(w.Events, func(e IncidentEvent) bool { return e.Type == IncidentStarted })
		switch {
		case haveStored && w.ID == stored.ID:
			w.Summary, w.Events = nil, renumber(w.Events, &stored.Events)
		case w.ID == mine.ID && !begun:
			// Another replica may have ended it, and then its end stands.
			w.Summary, w.IfOpen = nil, true
		}
		begunHere = begunHere || begun && w.ID == mine.ID
		s.unrecorded.writes = append(s.unrecorded.writes, w)
	}
	endedSince := s.Head.Cancelled > mine.Noted.Cancelled || s.Head.Cleared > mine.Noted.Cleared
	f := &filing{step: s, in: mine, shown: true}
	switch {
	case same:
		f.in, s.noticed.merged = joinIncidents(stored, mine), true
		for _, step := range mine.Fired {
			s.alsoTell(step.Users, step.Groups)
		}
		f.beginRollCall()
	case haveMine && haveStored && begunHere:
		f.end(IncidentEnd{Time: s.env.Now, Cause: EndedMerged})
		f.in.Roll, f.in.Recording.Stopped = rollCall{}, !f.in.Recording.Wanted
		f.file()
		f = &filing{step: s, in: stored, changed: true}
		f.beginRollCall()
	case haveMine && !haveStored && (begunHere || !endedSince):
		s.noticed.merged = true
		f.beginRollCall()
	case haveStored:
		f.in = stored
	case s.stands():
		// It outlives an end that this replica never saw, so its record begins no sooner than that.
		f = s.openFiling(slices.MaxFunc([]time.Time{s.firstStanding(), s.lastEnd()}, time.Time.Compare))
		f.noteRaises(s.Alerts.ids())
		s.noticed.alerts = nil
	default:
		return
	}
	f.file()
}

// renumber makes events follow those that the store has, which include the start.
func renumber(events []IncidentEvent, count *int) (renumbered []IncidentEvent) {
	for _, e := range events {
		if e.Type != IncidentStarted {
			*count++
			e.Incident.Events = *count
			renumbered = append(renumbered, e)
		}
	}
	return renumbered
}

// joinIncidents joins two histories of one incident. In doubt it is not acknowledged.
func joinIncidents(stored, mine IncidentSummary) IncidentSummary {
	in, other := stored, mine
	if mine.Raises > stored.Raises {
		in, other = mine, stored
	}
	sameRaise := func(r Raise) bool {
		return r.User == other.Latest.User && r.What == other.Latest.What && r.Time.Equal(other.Latest.Time)
	}
	switch {
	case sameRaise(in.Latest) && in.Acknowledged.By == "":
		in.Acknowledged = other.Acknowledged
	case !sameRaise(in.Latest) && !slices.ContainsFunc(in.Raised, sameRaise):
		in.Raises, in.Latest, in.Acknowledged = in.Raises+1, other.Latest, Acknowledgement{}
		in.Waiting = slices.Concat(in.Waiting, other.Waiting)
	}
	if other.Kind == KindEmergency {
		in.Kind = KindEmergency
	}
	for _, step := range other.Fired {
		if !slices.ContainsFunc(in.Fired, step.same) {
			in.Fired = append(slices.Clip(in.Fired), step)
		}
	}
	waiting := in.Waiting
	if in.Waiting = nil; in.Acknowledged.By == "" {
		for _, step := range waiting {
			in.await(step)
		}
	}
	in.Events, in.Recording.Wanted = stored.Events, in.Recording.Wanted || other.Recording.Wanted
	in.Counts.Omitted = max(stored.Counts.Omitted, mine.Counts.Omitted)
	return in
}

package mcptt

import "slices"

// While the store is down, a unit holds so much of its records that one commit can still write it.
// Past that, facts are counted as omitted, and an update is left to the event that follows it.
const (
	maxHeldFacts  = 2048
	maxHeldEvents = 128
)

// incidentLog holds what steps have added to incidents' records, until the store has taken it.
type incidentLog struct {
	writes []IncidentWrite
	// held counts the writes from before the open change, which the store did not take.
	held                  int
	heldFacts, heldEvents int
	recall                recallState
}

// recallState tells whether a roll call has to make up for what the store may have lost.
type recallState uint8

const (
	recallNone recallState = iota
	recallOnceSaved
	recallWanted
	recallBegun // by the open change
)

// joined has one write for each incident.
func (l *incidentLog) joined() (writes []IncidentWrite) {
	for _, w := range l.writes {
		i := slices.IndexFunc(writes, func(other IncidentWrite) bool { return other.ID == w.ID && other.IfOpen == w.IfOpen })
		if i < 0 {
			w.Facts, w.Events = slices.Clip(w.Facts), slices.Clip(w.Events)
			writes = append(writes, w)
			continue
		}
		into := &writes[i]
		into.Facts, into.Events = append(into.Facts, w.Facts...), append(into.Events, w.Events...)
		if w.Summary != nil {
			into.Summary = w.Summary
		}
	}
	return writes
}

func (l *incidentLog) settle(saved bool) {
	if l.recall == recallBegun {
		l.recall = recallNone
	}
	if saved && l.recall == recallOnceSaved {
		l.recall = recallWanted
	}
	if saved {
		*l = incidentLog{recall: l.recall}
		return
	}
	*l = incidentLog{writes: l.joined(), recall: l.recall}
	l.held = len(l.writes)
	for _, w := range l.writes {
		l.heldFacts, l.heldEvents = l.heldFacts+len(w.Facts), l.heldEvents+len(w.Events)
	}
}

func (l *incidentLog) rollback() {
	if l.writes = l.writes[:l.held]; l.recall == recallBegun {
		l.recall = recallWanted
	}
}

// incidentWrites is what a commit has to add to the records. When the whole unit is written, the store
// may have lost the open incident's record too, so its summary goes again, and a roll call will follow.
func (u *Unit) incidentWrites(all bool) []IncidentWrite {
	log := u.unrecorded
	if in := u.Incidents.rows[u.openID]; in != nil && all {
		log.writes, u.unrecorded.recall = append(slices.Clip(log.writes), IncidentWrite{ID: in.ID, Summary: in}), recallOnceSaved
	}
	return log.joined()
}

// filing is one step's work on one incident. Nothing is changed until file.
type filing struct {
	*step
	in    IncidentSummary
	write IncidentWrite
	// events are raised at the end, so that each shows all that the step has done.
	events []IncidentEventType
	// changed is set if the unit's copy has to be stored, and shown if the record's summary too.
	changed, shown bool
}

func (s *step) person(user string) Person {
	if known := s.env.Directory.Users[user]; known != nil {
		return Person{user, known.Name}
	}
	return Person{User: user}
}

func (f *filing) fact(fact Fact) {
	if fact.Time.IsZero() {
		fact.Time = f.env.Now
	}
	fact.Name, f.changed = f.person(fact.User).Name, true
	switch {
	case f.unrecorded.heldFacts >= maxHeldFacts:
		f.in.Counts.Omitted, f.shown = f.in.Counts.Omitted+1, true
	case f.in.Counts.admit(&fact):
		f.write.Facts = append(f.write.Facts, fact)
	default:
		f.shown = true
	}
}

// report raises an event. An update is implied by any other.
func (f *filing) report(event IncidentEventType) {
	f.shown = true
	switch {
	case event != IncidentUpdated:
		f.events = append(slices.DeleteFunc(f.events, func(e IncidentEventType) bool { return e == IncidentUpdated }), event)
	case len(f.events) == 0 && f.unrecorded.heldEvents < maxHeldEvents:
		f.events = append(f.events, event)
	}
}

// file stores the incident in the unit for as long as it has work there, and logs the write.
func (f *filing) file() {
	if !f.changed && !f.shown {
		return
	}
	in := &f.in
	for _, event := range f.events {
		in.Events++
		f.write.Events = append(f.write.Events, IncidentEvent{Type: event, Time: f.env.Now, Incident: *in})
	}
	row := new(*in) // Neither the table nor the log ever changes it.
	if f.write.ID = in.ID; f.shown {
		f.write.Summary = row
	}
	if f.shown || len(f.write.Facts) > 0 {
		f.unrecorded.writes = append(f.unrecorded.writes, f.write)
	}
	// The row is put even if it goes at once, since only a commit that changes a field writes anything.
	f.Incidents.replace(in.ID, row)
	if !in.Open() && !in.unfinished() && in.Kind != KindRefused {
		f.Incidents.remove(in.ID)
	}
}

// unfinished reports whether an incident still has a roll call or a recording to see to.
func (in *IncidentSummary) unfinished() bool {
	return !in.Roll.Due.IsZero() || in.Recording.Wanted && !in.Recording.Stopped
}

func (u *Unit) indexIncident(id string, in IncidentSummary, delta int) {
	switch {
	case in.Open() && delta > 0:
		u.openID = id
	case in.Open() && u.openID == id:
		u.openID = ""
	case !in.Open() && in.unfinished():
		u.closingIncidents += delta
	}
}

// OpenIncident is the incident of what stands. There is none while only an earlier release has stepped the unit.
func (u *Unit) OpenIncident() (IncidentSummary, bool) { return u.Incidents.Get(u.openID) }

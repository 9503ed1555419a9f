package mcptt

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The procedures know nothing of incidents. Step calls beforeEvent and afterEvent, which compare
// what stands with what the incident has noted, and read the rest off the step's audit records.

const (
	// maxRaised is how many of its first raises a summary lists.
	maxRaised = 8
	// maxNotedAtOnce is how many users one step writes facts of. A roll call recalls the others.
	maxNotedAtOnce = 256
	// positionPeriod is the least time between two events that tell only of a new position.
	positionPeriod = 5 * time.Second
)

// noticed is what the tables' watchers have seen in the present step.
type noticed struct {
	on bool
	// Each lists users: with a new alert, newly told, newly in the call, whose bearer or whose
	// affiliation has changed, and whose leg ended unanswered.
	alerts, told, joined, bearers, owed, unanswered []string
	positions                                       []Sighting
	// talker and burst are the floor as the step found it.
	talker string
	burst  int
	// merged is set if both sides of a merge have noted their own raises.
	merged bool
}

func (n *noticed) add(list *[]string, user string) {
	if n.on {
		*list = append(*list, user)
	}
}

func (u *Unit) mark() stateMark {
	return stateMark{u.Head.State, len(u.Head.Initiators), u.Alerts.Len(), u.Head.Cancelled, u.Head.Cleared}
}

func (s *step) beforeEvent() {
	if !s.env.Settings.KeepIncidents {
		return
	}
	if in := s.Incidents.rows[s.openID]; in == nil && s.stands() || in != nil && in.Noted != s.mark() {
		s.catchUpIncident()
	}
	s.noticed = noticed{on: true, talker: s.Floor.Holder, burst: s.Floor.Burst}
}

func (s *step) afterEvent(ev Event) {
	if !s.noticed.on {
		return
	}
	switch e := ev.(type) {
	case Merge:
		s.mergeIncidents(e.Local)
	case Withdraw:
		s.mergeIncidents(e.Local)
	}
	request, _ := ev.(Request)
	raised := (s.openID != "" || s.stands()) && s.followIncident(&request)
	if !raised && request.Declares() {
		s.noteRefusal(&request)
	}
	s.forgetRefusals()
	s.noticed = noticed{}
}

// followIncident puts a step on record, and reports whether it raised anything.
func (s *step) followIncident(r *Request) bool {
	f := s.openFiling(s.env.Now)
	raises := f.in.Raises
	f.noteRaises(s.noticed.alerts)
	if len(s.Records) > 0 && r.Via != ViaOffNetwork && f.hasRaised(r.User) { // A retransmission has no records.
		s.notePosition(r.User, r.Location, s.env.Now)
	}
	f.notePositions()
	f.noteRecords()
	f.noteFloor()
	f.noteMembers()
	f.noteFailure(r)
	if !s.stands() {
		f.end(s.ending())
	} else if s.Head.Owner == s.env.Replica && f.in.Roll.Directory != s.env.Directory.Revision {
		f.beginRollCall() // For the members that a reload has added.
	}
	f.rollCallIfSmall()
	f.file()
	return f.in.Raises > raises
}

// openFiling begins an incident, unless one is open.
func (s *step) openFiling(started time.Time) *filing {
	f := &filing{step: s}
	var open bool
	if f.in, open = s.OpenIncident(); !open {
		f.in = s.newIncident(started)
		f.fact(Fact{Kind: FactBegun})
		f.report(IncidentStarted)
		f.beginRollCall()
	}
	return f
}

func (s *step) newIncident(started time.Time) IncidentSummary {
	// A request that is stepped again, after a commit that timed out, should get the same ID.
	moment := started
	if s.key != "" {
		moment = started.Truncate(time.Minute)
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d\n%d\n%d", s.Head.ID, s.key, moment.UnixNano(), s.Head.Cancelled, s.Head.Cleared))
	in := IncidentSummary{ID: started.UTC().Format("20060102-") + hex.EncodeToString(sum[:6]), Unit: s.Head.ID, Started: started}
	if a, b, private := Pair(s.Head.ID); private {
		in.Pair = []Person{s.person(a), s.person(b)}
	} else if s.group != nil {
		in.Name = s.group.Name
	}
	return in
}

func (u *Unit) hasRaised(user string) bool {
	_, alerting := u.Alerts.Get(user)
	return alerting || u.initiator(user)
}

// noteRaises finds the initiators that are new, and takes the alerts that are.
func (f *filing) noteRaises(alerts []string) {
	now, noted := f.mark(), f.in.Noted
	if now == noted && len(alerts) == 0 {
		return
	}
	f.in.Noted, f.changed = now, true
	if f.noticed.merged {
		return
	}
	if now.State != noted.State || now.Cancelled != noted.Cancelled {
		noted.Initiators = 0
	}
	var raises []Raise
	for i := noted.Initiators; i < now.Initiators; i++ {
		raise := Raise{f.person(f.Head.Initiators[i]), IncidentKind(now.State), f.env.Now}
		if i == 0 {
			raise.Time = f.Head.Since
			f.notePosition(raise.User, f.Head.Location, raise.Time)
		}
		raises = append(raises, raise)
	}
	for _, user := range alerts {
		if alert, ok := f.Alerts.Get(user); ok {
			raises = append(raises, Raise{f.person(user), KindAlert, alert.Since})
			f.notePosition(user, alert.Location, alert.Since)
		}
	}
	slices.SortStableFunc(raises, func(a, b Raise) int { return a.Time.Compare(b.Time) })
	for i, raise := range raises {
		f.raise(raise, i < maxNotedAtOnce)
	}
	if len(raises) > maxNotedAtOnce {
		f.beginRollCall()
	}
	if len(raises) > 0 {
		f.followRules(raises[0])
	}
	f.report(IncidentUpdated)
}

func (f *filing) raise(raise Raise, withFact bool) {
	in := &f.in
	gravity := []IncidentKind{KindPeril, KindAlert, KindEmergency}
	if slices.Index(gravity, raise.What) > slices.Index(gravity, in.Kind) {
		in.Kind = raise.What
	}
	if len(in.Raised) < maxRaised {
		in.Raised = append(slices.Clip(in.Raised), raise)
	}
	in.Raises, in.Latest, in.Acknowledged = in.Raises+1, raise, Acknowledgement{}
	if withFact {
		f.fact(Fact{Kind: FactRaised, Time: raise.Time, User: raise.User, Code: string(raise.What)})
	}
}

// notePosition adds to the track, if the position is a coordinate.
func (s *step) notePosition(user string, l *Location, at time.Time) {
	if l == nil || !l.HasCoordinate {
		return
	}
	sighting, positions := Sighting{user, at, l.Latitude, l.Longitude}, s.noticed.positions
	if len(positions) < maxNotedAtOnce && !slices.Contains(positions, sighting) {
		s.noticed.positions = append(positions, sighting)
	}
}

func (f *filing) notePositions() {
	in := &f.in
	for _, at := range f.noticed.positions {
		f.fact(Fact{Kind: FactPosition, Time: at.Time, User: at.User, Latitude: at.Latitude, Longitude: at.Longitude})
		if in.Position.User != "" && (in.Position.User != at.User && f.hasRaised(in.Position.User) || at.Time.Before(in.Position.Time)) {
			continue
		}
		if in.Position, f.shown = at, true; at.Time.Sub(in.PositionSent) >= positionPeriod {
			in.PositionSent = at.Time
			f.report(IncidentUpdated)
		}
	}
	f.noticed.positions = nil
}

// noteRecords copies the step's audit records, without those of members who merely come and go.
func (f *filing) noteRecords() {
	for i := range f.Records {
		r := &f.Records[i]
		fact := Fact{Kind: FactEvent, User: r.User, Code: r.Code, Text: r.Message, Ref: r.ID}
		switch {
		case r.Decision != nil && r.Decision.Allow && (r.Input.Action == GroupCall || r.Input.Action == Affiliate):
			continue
		case r.Decision != nil && r.Decision.Allow:
			fact.Kind, fact.Code = FactAllowed, string(r.Input.Action)
		case r.Decision != nil:
			fact.Kind, fact.Code = FactRefused, string(r.Input.Action)
		case r.Kind == RecordRefusal:
			fact.Kind = FactRefused
		case r.FloorDecision != nil:
			fact.Code = "floor_" + string(r.FloorDecision.Result)
		}
		if r.Decision != nil && r.Decision.Fallback {
			fact.Text += " A site rule failed."
		}
		if i >= maxNotedAtOnce {
			f.in.Counts.Omitted, f.shown = f.in.Counts.Omitted+1, true
			continue
		}
		f.fact(fact)
	}
}

func (f *filing) noteFloor() {
	holder, begun := f.Floor.Holder, f.in.Events == 0
	switch {
	case holder != "" && (begun || holder != f.noticed.talker || f.Floor.Burst != f.noticed.burst):
		f.fact(Fact{Kind: FactTalk, User: f.Legs.row(holder).User})
	case holder == "" && f.noticed.talker != "":
		f.fact(Fact{Kind: FactSilence})
	}
}

// ending reads what ended the incident off the step's records.
func (s *step) ending() IncidentEnd {
	end := IncidentEnd{Time: s.env.Now, Cause: EndedUnseen}
	for _, r := range s.Records {
		switch {
		case r.Kind != RecordEvent:
		case r.Code == "emergency_timed_out":
			end.Cause = EndedByTimeLimit
		case strings.HasSuffix(r.Code, "_cancelled") && r.User != "":
			end.Cause, end.By = EndedByCancel, s.person(r.User)
		}
	}
	return end
}

func (f *filing) end(end IncidentEnd) {
	in := &f.in
	if end.Time.Before(in.Latest.Time) {
		end.Time = in.Latest.Time // Replicas' clocks differ.
	}
	if f.Floor.Holder != "" {
		f.fact(Fact{Kind: FactSilence, Time: end.Time})
	}
	in.Ending, in.Waiting, in.Recording.Due = end, nil, time.Time{}
	in.Recording.Stopped = !f.env.Settings.Links.Media
	f.write.IfOpen = end.Cause == EndedUnseen
	f.report(IncidentEnded)
}

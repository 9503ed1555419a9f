package mcptt

import (
	"slices"
	"time"
)

// Somebody pressed the button, so dispatchers are shown a refusal as an incident of KindRefused.
const (
	// refusalSpan is how long a user's further presses are added to one that is not acknowledged.
	refusalSpan = 5 * time.Minute
	// maxRefusals is how many a unit remembers for that, and maxRefusalFacts how many presses one lists.
	maxRefusals, maxRefusalFacts = 64, 100
)

// Refused tells of an emergency, a peril or an alert that was refused before it reached a unit.
type Refused struct {
	User string
	Indications
	Verdict Verdict
}

func (e Refused) apply(s *step) {
	if s.noticed.on {
		v := e.Verdict
		s.fileRefusal(e.User, e.asks(), Fact{Kind: FactRefused, User: e.User, Code: v.Code, Text: v.Message, Ref: v.DecisionID}, v.Code)
	}
}

func (i Indications) asks() IncidentKind {
	switch {
	case i.Emergency == True:
		return KindEmergency
	case i.Peril == True:
		return KindPeril
	}
	return KindAlert
}

// noteRefusal is for a request that declared something and raised nothing. A retransmission has no record.
func (s *step) noteRefusal(r *Request) {
	i := slices.IndexFunc(s.Records, func(r Record) bool { return r.Kind == RecordRefusal || r.Decision != nil && !r.Decision.Allow })
	if i < 0 || r.Via == ViaOffNetwork {
		return
	}
	refusal := &s.Records[i]
	fact := Fact{Kind: FactRefused, User: r.User, Code: refusal.Code, Text: refusal.Message, Ref: refusal.ID}
	if refusal.Input != nil {
		fact.Code = string(refusal.Input.Action)
	}
	s.noticed.positions = nil
	s.notePosition(r.User, r.Location, s.env.Now)
	s.fileRefusal(r.User, r.asks(), fact, refusal.Code)
}

func (s *step) fileRefusal(user string, asked IncidentKind, fact Fact, code string) {
	_, alerting := s.Alerts.Get(user)
	stands := asked == KindAlert && alerting || asked != KindAlert && s.initiator(user) && (s.Head.State == Emergency || asked == KindPeril)
	if stands || s.env.Directory.Users[user] == nil || s.unrecorded.heldEvents >= 2*maxHeldEvents {
		return
	}
	f, now := &filing{step: s}, s.env.Now
	for _, in := range s.Incidents.rows {
		if in.Kind == KindRefused && in.Latest.User == user && in.Latest.What == asked && in.Acknowledged.By == "" && now.Sub(in.Started) < refusalSpan {
			f.in = *in
		}
	}
	raise := Raise{s.person(user), asked, now}
	if f.in.ID == "" {
		f.in = s.newIncident(now)
		f.in.Kind, f.in.Ending, f.in.Nowhere = KindRefused, IncidentEnd{Time: now, Cause: EndedByRefusal}, s.group == nil && !s.Private()
		f.in.Raised, f.in.Raises, f.in.Latest = []Raise{raise}, 1, raise
		f.fact(Fact{Kind: FactBegun})
		f.report(IncidentRefused)
	}
	if f.in.Counts.Timeline >= maxRefusalFacts {
		return
	}
	f.in.Failure, f.shown = Failure{raise.Person, now, code, fact.Text}, true
	f.fact(fact)
	f.notePositions()
	f.file()
}

// forgetRefusals takes from the unit, but not from the record, the refusals that are old or too many.
func (s *step) forgetRefusals() {
	var oldest *IncidentSummary
	for id, in := range s.Incidents.rows {
		switch {
		case in.Kind != KindRefused:
		case s.env.Now.Sub(in.Started) > refusalSpan && len(s.Records) > 0:
			s.Incidents.remove(id)
		case oldest == nil || in.Started.Before(oldest.Started) || in.Started.Equal(oldest.Started) && id < oldest.ID:
			oldest = in
		}
	}
	if s.Incidents.Len() > maxRefusals && oldest != nil {
		s.Incidents.remove(oldest.ID)
	}
}

// noteFailure is for an emergency that stands, though its caller did not get the call.
func (f *filing) noteFailure(r *Request) {
	in, failure := &f.in, Failure{}
	for _, user := range f.noticed.unanswered {
		if !f.inCall(user) && f.Head.State != Normal && (f.initiator(user) || f.Private()) {
			failure = Failure{f.person(user), f.env.Now, "not_connected", "The call of " + user + " ended before it was answered."}
		}
	}
	if v := f.Verdict; v.Refused() && r.Method == Invite && r.Declares() && f.initiator(r.User) && len(f.Records) > 0 {
		failure = Failure{f.person(r.User), f.env.Now, v.Code, v.Message}
	}
	for _, record := range f.Records {
		if record.Code == "media_failed" && f.initiator(record.User) {
			failure = Failure{f.person(record.User), f.env.Now, record.Code, record.Message}
		}
	}
	if failure.Code != "" || in.Failure.Code != "" && slices.Contains(f.noticed.joined, in.Failure.User) {
		if in.Failure = failure; failure.Code == "not_connected" {
			f.fact(Fact{Kind: FactEvent, User: failure.User, Code: failure.Code, Text: failure.Message, Ref: f.env.NewID()})
		}
		f.report(IncidentUpdated)
	}
}

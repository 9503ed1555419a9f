package mcptt

import "fmt"

// AcknowledgeIncident is a dispatcher's word that they have noticed an incident.
type AcknowledgeIncident struct {
	User string
	// Incident is its summary as last read. It stands in for a refusal that the unit has since forgotten.
	Incident IncidentSummary
	// Raises, if not zero, is how many the dispatcher has seen. One that has come since is not acknowledged unseen.
	Raises int
}

// The codes of an acknowledgement that the policy allowed, and that changed nothing.
const (
	AlreadyAcknowledged = "already_acknowledged"
	IncidentHasEnded    = "ended"
	IncidentHasChanged  = "changed"
)

func (e AcknowledgeIncident) apply(s *step) {
	f := &filing{step: s}
	var held bool
	if f.in, held = s.Incidents.Get(e.Incident.ID); !held {
		f.in = e.Incident
	}
	in := &f.in
	if d := s.authoriseAcknowledgement(e.User, in); !d.Allow {
		s.deny(d, Acknowledge, Indications{})
		return
	}
	answer := func(status int, code, message string) {
		s.Verdict.Status, s.Verdict.Code, s.Verdict.Message = status, code, message
	}
	switch {
	case in.Acknowledged.By != "" && (held || !in.Open()):
		answer(200, AlreadyAcknowledged, "It was already acknowledged by "+in.Acknowledged.By+".")
	case in.Kind != KindRefused && in.ID != s.openID:
		answer(409, IncidentHasEnded, "The incident has ended.")
	case e.Raises != 0 && e.Raises != in.Raises:
		answer(409, IncidentHasChanged, fmt.Sprintf("%s has raised it too since you looked. Look again.", in.Latest.User))
	default:
		answer(200, eventAcknowledged, "Acknowledged by "+e.User+".")
		in.Acknowledged, in.Waiting = Acknowledgement{By: e.User, Name: s.person(e.User).Name, Time: s.env.Now}, nil
		if s.event(eventAcknowledged, e.User, s.Verdict.Message); in.Kind == KindRefused {
			f.noteRecords()
		}
		f.report(IncidentAcknowledged)
		f.file()
	}
}

func (s *step) authoriseAcknowledgement(user string, in *IncidentSummary) authorisation {
	if !in.Nowhere {
		return s.authorise(Acknowledge, &Request{User: user, Via: ViaAPI})
	}
	input := s.env.Directory.Input(Acknowledge, user, "")
	input.Via = ViaAPI
	s.addFacts(input, &Request{User: user})
	d := s.policy().Decide(input, s.env.Now)
	s.Verdict.DecisionID = s.record(Record{Kind: RecordRequest, User: user, Code: d.Code, Message: d.Message, Input: input, Decision: &d})
	return authorisation{d, s.Verdict.DecisionID}
}

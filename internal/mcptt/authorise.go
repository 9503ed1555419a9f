package mcptt

import "slices"

// Input builds the Rego input for a user's request on a group that is in the
// normal state. With no group it describes the user alone.
func (d *Directory) Input(action Action, user, group string) *Input {
	in := &Input{Action: action, Via: ViaSIP, User: d.userInput(user)}
	if group == "" {
		return in
	}
	in.Group = &GroupInput{ID: group, State: Normal, Allow: []Action{}}
	g := d.Groups[group]
	if g == nil {
		return in
	}
	in.Group.Known, in.Group.Disabled, in.Group.Type, in.Group.Priority = true, g.Disabled, g.Type, g.Priority
	member, ok := g.Member(user)
	in.User.Member, in.User.Affiliated, in.User.Priority = ok, member.Affiliated, member.Priority
	if len(member.Allow) > 0 {
		in.Group.Allow = slices.Concat(g.Allow, member.Allow)
	} else if g.Allow != nil {
		in.Group.Allow = g.Allow
	}
	return in
}

func (d *Directory) userInput(id string) UserInput {
	u := d.Users[id]
	if u == nil {
		return UserInput{ID: id, Allow: []Action{}}
	}
	in := UserInput{
		ID: id, Known: true, Disabled: u.Disabled, Organization: u.Organization, Allow: u.Allow,
		EmergencyGroup: u.EmergencyGroup, ImminentPerilGroup: u.ImminentPerilGroup, AlertGroup: u.AlertGroup,
		EmergencyRecipient: u.EmergencyRecipient, AlertRecipient: u.AlertRecipient, Priority: u.Priority,
	}
	if in.Allow == nil {
		in.Allow = []Action{}
	}
	return in
}

// input adds the unit's state to what the directory knows.
func (s *step) input(action Action, r *Request) *Input {
	var in *Input
	if s.Private() {
		in = s.env.Directory.Input(action, r.User, "")
		in.Target = new(s.env.Directory.userInput(s.peer(r.User)))
		in.Pair = &PairInput{State: s.Head.State, CallRunning: s.running()}
		in.Request.ForceAutoAnswer = r.AnswerMode == AnswerForced
		// What stands must stay cancellable, also when a reload has removed the other user.
		in.Target.Known = in.Target.Known || (action.Cancels() || action == Acknowledge) && s.stands()
	} else {
		group := s.Head.ID
		if r.UnknownGroup != "" {
			group = r.UnknownGroup
		}
		in = s.env.Directory.Input(action, r.User, group)
		in.Group.State, in.Group.CallRunning = s.Head.State, s.running()
		in.User.Affiliated = s.affiliated(r.User)
		if action.Cancels() || action == Acknowledge {
			// What stands must stay cancellable, whatever a reload did to its group.
			in.Group.Known = in.Group.Known || r.UnknownGroup == "" && s.Active()
			in.Group.Disabled = false
		}
	}
	in.Via, in.User.Initiator = r.Via, s.initiator(r.User)
	if action == CancelAlert {
		in.Request.AlertOwner = r.alertOwner()
	}
	return in
}

// authorisation is a decision with the ID of its audit record.
type authorisation struct {
	Decision
	id string
}

// authorise asks the policy (6.3.3.1.13), and audits its answer.
func (s *step) authorise(action Action, r *Request) authorisation {
	in := s.input(action, r)
	s.addFacts(in, r)
	decision := s.policy().Decide(in, s.env.Now)
	s.rememberCancelRequest(in, &decision)
	id := s.record(Record{
		Kind: RecordRequest, Unit: r.UnknownGroup, User: r.User, Repeat: s.repeats(action, r.User),
		Code: decision.Code, Message: decision.Message, Input: in, Decision: &decision,
	})
	if s.Verdict.DecisionID == "" {
		s.Verdict.DecisionID, s.Verdict.Code, s.Verdict.Message = id, decision.Code, decision.Message
	}
	return authorisation{decision, id}
}

package policytool

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/mcptt"
)

// situation is how a group or pair stands when a request arrives.
type situation struct {
	state   mcptt.State
	running bool
}

func (s situation) String() string {
	if s.running {
		return string(s.state) + " with a call running"
	}
	return string(s.state) + " with no call"
}

// situations lists those in which an action means something. If no rule could tell them apart, one stands for all.
func (t *trial) situations(action mcptt.Action, private bool) (all []situation) {
	states := []mcptt.State{mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency}
	switch {
	case action == mcptt.CancelEmergency, action == mcptt.CancelPrivateEmergency:
		states = states[2:]
	case action == mcptt.CancelImminentPeril:
		states = states[1:2]
	case action == mcptt.ImminentPerilCall: // In an emergency it changes nothing.
		states = states[:2]
	case private:
		states = []mcptt.State{mcptt.Normal, mcptt.Emergency}
	}
	for _, state := range states {
		all = append(all, situation{state, false}, situation{state, true})
	}
	for _, d := range t.rules[action] {
		if slices.ContainsFunc([]string{"input.group.state", "input.group.call_running", "input.pair", "input.incident"}, d.ReadsInput) {
			return all
		}
	}
	return all[:1]
}

func (s situation) apply(in *mcptt.Input) *mcptt.Input {
	if in.Group != nil {
		in.Group.State, in.Group.CallRunning = s.state, s.running
	} else if in.Pair != nil {
		in.Pair.State, in.Pair.CallRunning = s.state, s.running
	}
	if s.state != mcptt.Normal || !in.Action.Declares() {
		in.Incident = &mcptt.IncidentInput{Age: 60, CancelRequests: []mcptt.CancelRequestInput{}}
	}
	return in
}

// place is a group, or else the other user of a pair.
type place struct{ group, target string }

func (p place) String() string {
	if p.target != "" {
		return "to " + p.target
	}
	return "on " + p.group
}

func (t *trial) input(action mcptt.Action, user string, at place, s situation) *mcptt.Input {
	in := t.Directory.Input(action, user, at.group)
	if at.target != "" {
		in = privateInput(t.Directory, action, user, at.target)
	}
	if u := t.Directory.Users[user]; u != nil && u.PlainPhone && action == mcptt.EmergencyCall {
		in.Via = mcptt.ViaDTMF
	}
	return s.apply(in)
}

func privateInput(d *mcptt.Directory, action mcptt.Action, user, target string) *mcptt.Input {
	in := d.Input(action, user, "")
	in.Target, in.Pair = &d.Input(action, target, "").User, &mcptt.PairInput{State: mcptt.Normal}
	return in
}

// first lists the first n keys in order, or with n < 0 all.
func first[T any](n int, m map[string]T) []string {
	keys := slices.Sorted(maps.Keys(m))
	if n >= 0 {
		return keys[:min(n, len(keys))]
	}
	return keys
}

// lockout is a user's refusals of one action.
type lockout struct {
	user   string
	action mcptt.Action
	// own marks a cancel of what the user declared.
	own bool
	// at, when and verdict are of the first place where they were refused. when is nil for always.
	at             place
	when           []situation
	verdict        verdict
	refused, tried int // places
}

func (l lockout) String() string {
	granted := "is granted " + string(l.action)
	if l.own {
		granted = "may " + string(l.action) + " what they declared"
	}
	text := fmt.Sprintf("%s %s, but %v would be refused (%s): %s", l.user, granted, l.at, l.verdict.Code, l.verdict.Message)
	if l.at == (place{}) {
		text = fmt.Sprintf("%s %s, but is a member of no group.", l.user, granted)
	}
	text += inStates(l.when)
	if l.refused > 1 {
		text += fmt.Sprintf(" Refused on %d of %d groups.", l.refused, l.tried)
	}
	return text
}

func inStates(when []situation) string {
	if when == nil {
		return ""
	}
	names := make([]string, len(when))
	for i, s := range when {
		names[i] = s.String()
	}
	return " That is when the state is " + strings.Join(names, ", or ") + "."
}

// attempt is an action somewhere, in one situation.
type attempt struct {
	action mcptt.Action
	group  string // empty for any pair
	situation
}

// tally tells whether an attempt is open to anyone, and else keeps the first refusal.
type tally struct {
	open    bool
	refusal *verdict
}

// survey is one run of findLockouts.
type survey struct {
	*trial
	tallies map[attempt]*tally
	// receivers may take an emergency private call.
	receivers []string
}

// findLockouts warns of each user who cannot call for help, and of whatever nobody at all can
// do. That some cannot declare peril, or cancel, is what rules are often for, and is only noted.
func (t *trial) findLockouts() {
	s := survey{trial: t, tallies: map[attempt]*tally{}}
	users := first(-1, t.Directory.Users)
	for _, id := range users {
		if u := t.Directory.Users[id]; len(s.receivers) < 2 && !u.Disabled && slices.Contains(u.Allow, mcptt.ReceiveEmergencyPrivateCall) {
			s.receivers = append(s.receivers, id)
		}
	}
	for _, id := range users {
		var severe, lesser []lockout
		for _, l := range s.lockoutsOf(t.Directory.Users[id]) {
			if l.action.Declares() && l.action != mcptt.ImminentPerilCall && !t.accepted(l.verdict) {
				severe = append(severe, l)
			} else {
				lesser = append(lesser, l)
			}
		}
		s.report(&t.findings.Warnings, severe)
		s.report(&t.findings.Notes, lesser)
	}
	s.reportClosed(users)
}

func (t *trial) accepted(v verdict) bool {
	return slices.Contains(t.Accept, v.Code) && !slices.ContainsFunc(v.codes, func(code string) bool { return !slices.Contains(t.Accept, code) })
}

// report gives a user one line. One stand-in speaks for both.
func (s *survey) report(list *[]string, lockouts []lockout) {
	if len(lockouts) == 0 || s.standIns && lockouts[0].user != s.receivers[0] {
		return
	}
	text := lockouts[0].String()
	var others []string
	for _, l := range lockouts[1:] {
		if name := fmt.Sprintf("%s (%s)", l.action, l.verdict.Code); !slices.Contains(others, name) && l.action != lockouts[0].action {
			others = append(others, name)
		}
	}
	if others != nil {
		text += " Also refused: " + strings.Join(others, ", ") + "."
	}
	*list = append(*list, text)
}

func (s *survey) lockoutsOf(u *mcptt.User) (lockouts []lockout) {
	may := func(action mcptt.Action) bool { return slices.Contains(u.Allow, action) }
	try := func(action mcptt.Action, own bool, places []place) {
		if l := s.lockout(u, action, own, places); l.refused > 0 {
			lockouts = append(lockouts, l)
		}
	}
	groups := func(dedicated string) (places []place) {
		if dedicated != "" {
			return []place{{group: dedicated}}
		}
		for _, group := range u.Groups {
			places = append(places, place{group: group})
		}
		return places
	}
	emergencyAt, alertAt, pairs := groups(u.EmergencyGroup), groups(u.AlertGroup), []place(nil)
	if len(emergencyAt) == 0 {
		emergencyAt = []place{{}}
	}
	if u.AlertRecipient != "" {
		alertAt = append(alertAt, place{target: u.AlertRecipient})
	}
	for _, target := range append([]string{u.EmergencyRecipient}, s.receivers...) {
		if pairs == nil && target != "" && target != u.ID {
			pairs = []place{{target: target}}
		}
	}
	for _, kind := range []struct {
		declare, cancel     mcptt.Action
		declareAt, cancelAt []place
	}{
		{mcptt.EmergencyCall, mcptt.CancelEmergency, emergencyAt, groups("")},
		{mcptt.EmergencyPrivateCall, mcptt.CancelPrivateEmergency, pairs, pairs},
		{mcptt.RaiseAlert, mcptt.CancelAlert, alertAt, groups("")},
		{mcptt.ImminentPerilCall, mcptt.CancelImminentPeril, groups(u.ImminentPerilGroup), groups("")},
	} {
		if may(kind.declare) {
			try(kind.declare, false, kind.declareAt)
			try(kind.cancel, true, kind.declareAt)
		}
		if may(kind.cancel) {
			try(kind.cancel, false, kind.cancelAt)
		}
	}
	if mayAcknowledge(u) {
		try(mcptt.Acknowledge, false, groups(""))
	}
	return lockouts
}

func mayAcknowledge(u *mcptt.User) bool {
	return slices.ContainsFunc(u.Allow, func(right mcptt.Action) bool { return right.Cancels() || right == mcptt.Acknowledge })
}

func (s *survey) lockout(u *mcptt.User, action mcptt.Action, own bool, places []place) lockout {
	l := lockout{user: u.ID, action: action, own: own, tried: len(places)}
	// Where the directory alone stands in the way of an emergency call, that too is told.
	anyRefusal := action == mcptt.EmergencyCall || action == mcptt.EmergencyPrivateCall && u.EmergencyRecipient != ""
	if !anyRefusal && len(s.rules[action]) == 0 {
		return l
	}
	for _, at := range places {
		situations := s.situations(action, at.target != "")
		var when []situation
		for _, situation := range situations {
			v := s.attempt(u.ID, action, own, at, situation)
			if v.Allow || !v.bySite && !anyRefusal {
				continue
			}
			if when = append(when, situation); l.refused == 0 && len(when) == 1 {
				l.at, l.verdict = at, v
			}
		}
		if l.refused == 0 && len(when) < len(situations) {
			l.when = when
		}
		l.refused += min(len(when), 1)
	}
	return l
}

// attempt tries one request, and counts it.
func (s *survey) attempt(user string, action mcptt.Action, own bool, at place, situation situation) verdict {
	in := s.input(action, user, at, situation)
	if action == mcptt.CancelAlert {
		in.Request.AlertOwner = s.someoneElse(user, at)
	}
	if in.User.Initiator = own && action != mcptt.CancelAlert; own && action == mcptt.CancelAlert {
		in.Request.AlertOwner = user
	}
	v := s.try(in)
	if v.bySite && !action.Declares() {
		v = s.insist(in, v, at)
	}
	// An initiator may be past cancelling, so somebody else has to be able to.
	if !own && (v.Allow || v.bySite) && (!action.Declares() || action == mcptt.ImminentPerilCall) {
		key := attempt{action, at.group, situation}
		if s.tallies[key] == nil {
			s.tallies[key] = &tally{}
		}
		count := s.tallies[key]
		if count.open = count.open || v.Allow || s.accepted(v); count.refusal == nil && !v.Allow {
			count.refusal = &v
		}
	}
	return v
}

// insist tries a refused cancel in the other ways that are open to a person: from the
// console, later and once the incident is acknowledged, and after somebody else has asked.
func (s *survey) insist(in *mcptt.Input, refusal verdict, at place) verdict {
	in.Incident.Age, in.Incident.Acknowledged = 600, in.Action != mcptt.Acknowledge
	for _, via := range []mcptt.Via{mcptt.ViaAPI, mcptt.ViaSIP} {
		in.Via, in.Incident.CancelRequests = via, []mcptt.CancelRequestInput{}
		v := s.try(in)
		if v.bySite && in.Action.Cancels() {
			in.Incident.CancelRequests = []mcptt.CancelRequestInput{
				{User: s.someoneElse(in.User.ID, at), Action: in.Action, AlertOwner: in.Request.AlertOwner, Codes: v.codes, Age: 5},
			}
			v = s.try(in)
		}
		if v.Allow {
			return v
		}
	}
	return refusal
}

func (s *survey) someoneElse(user string, at place) string {
	if g := s.Directory.Groups[at.group]; g != nil {
		for _, m := range g.Members {
			if m.ID != user {
				return m.ID
			}
		}
	}
	return cmp.Or(at.target, "sip:somebody@mayday.invalid")
}

// reportClosed warns of what every user who was tried is refused. A right to cancel
// holds on every group, so those who are no members are tried first.
func (s *survey) reportClosed(users []string) {
	users = slices.DeleteFunc(users, func(id string) bool { return !mayAcknowledge(s.Directory.Users[id]) })
	for _, group := range first(-1, s.Directory.Groups) {
		for _, action := range []mcptt.Action{mcptt.CancelEmergency, mcptt.CancelImminentPeril, mcptt.CancelAlert, mcptt.Acknowledge} {
			for _, situation := range s.situations(action, false) {
				for _, id := range users {
					if count := s.tallies[attempt{action, group, situation}]; len(s.rules[action]) == 0 || count != nil && count.open {
						break
					}
					s.attempt(id, action, false, place{group: group}, situation)
				}
			}
		}
	}
	for _, action := range evaluator.Actions() {
		var closed []string
		for _, group := range append(first(-1, s.Directory.Groups), "") {
			situations := s.situations(action, group == "")
			var when []situation
			var refusal *verdict
			for _, situation := range situations {
				if count := s.tallies[attempt{action, group, situation}]; count != nil && !count.open {
					when, refusal = append(when, situation), cmp.Or(refusal, count.refusal)
				}
			}
			if len(when) == len(situations) {
				when = nil
			}
			if refusal != nil {
				closed = append(closed, fmt.Sprintf("on %s, %s would be refused to all who are granted it (%s): %s%s",
					cmp.Or(group, "a private call"), action, refusal.Code, refusal.Message, inStates(when)))
			}
		}
		if len(closed) > 1 {
			closed[0] += fmt.Sprintf(" So it is on %d groups.", len(closed))
		}
		s.findings.Warnings = append(s.findings.Warnings, closed[:min(len(closed), 1)]...)
	}
}

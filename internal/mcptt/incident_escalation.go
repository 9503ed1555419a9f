package mcptt

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxEscalations bounds the steps of one incident, whose raises may each be given other ones.
const maxEscalations = 32

// followRules takes the site rules escalate and record from the decisions that allowed a raise.
// If this step did not make them, the policy is asked what it would have said.
func (f *filing) followRules(raise Raise) {
	decided := false
	for _, r := range f.Records {
		if r.Decision != nil && r.Decision.Allow && r.Input.Action.Declares() {
			f.followDecision(r.Decision, raise.Time)
			decided = true
		}
	}
	if !decided {
		r := &Request{User: raise.User, Via: ViaSIP}
		in := f.input(f.actionOf(raise.What), r)
		f.addFacts(in, r)
		f.followDecision(new(f.policy().Decide(in, f.env.Now)), raise.Time)
	}
}

func (s *step) actionOf(what IncidentKind) Action {
	switch {
	case what == KindAlert:
		return RaiseAlert
	case what == KindPeril:
		return ImminentPerilCall
	case s.Private():
		return EmergencyPrivateCall
	}
	return EmergencyCall
}

func (f *filing) followDecision(d *Decision, raised time.Time) {
	for _, step := range d.Escalate {
		f.in.await(Escalation{After: step.Delay(), Users: step.Users, Groups: step.Groups, Time: raised.Add(step.Delay())})
	}
	if recording := &f.in.Recording; d.Record && !recording.Wanted {
		if recording.Wanted = true; !f.env.Settings.Links.Media {
			recording.Error = "No media server is configured."
		}
	}
}

// await adds a step, unless it has fired or is waiting: a further raise never puts a step off.
func (in *IncidentSummary) await(step Escalation) {
	if slices.ContainsFunc(in.Fired, step.same) || slices.ContainsFunc(in.Waiting, step.same) || len(in.Fired)+len(in.Waiting) >= maxEscalations {
		return
	}
	in.Waiting = append(slices.Clip(in.Waiting), step)
	slices.SortStableFunc(in.Waiting, func(a, b Escalation) int { return a.Time.Compare(b.Time) })
}

func (e Escalation) same(other Escalation) bool {
	return e.After == other.After && slices.Equal(e.Users, other.Users) && slices.Equal(e.Groups, other.Groups)
}

// nextIncidentTimer is zero when no incident waits for a time.
func (u *Unit) nextIncidentTimer() (next time.Time) {
	if in := u.Incidents.rows[u.openID]; in != nil && u.unrecorded.recall == recallWanted {
		return time.Unix(0, 0) // At once, whatever the clock says.
	}
	for _, in := range u.Incidents.rows {
		if at := in.NextTimer(); !at.IsZero() && (next.IsZero() || at.Before(next)) {
			next = at
		}
	}
	return next
}

// NextTimer is when an escalation step or the roll call is due, or zero.
func (in *IncidentSummary) NextTimer() time.Time {
	if len(in.Waiting) > 0 && (in.Roll.Due.IsZero() || in.Waiting[0].Time.Before(in.Roll.Due)) {
		return in.Waiting[0].Time
	}
	return in.Roll.Due
}

// incidentTimers fires the steps that are due, and goes on with the roll calls. A step leaves Waiting in
// the commit that tells its users, so it fires once, whichever replica gets there.
func (s *step) incidentTimers() {
	if !s.due(s.nextIncidentTimer()) {
		return
	}
	for _, id := range s.Incidents.ids() {
		f := &filing{step: s, in: s.Incidents.row(id)}
		if id == s.openID && s.unrecorded.recall == recallWanted {
			s.unrecorded.recall = recallBegun
			f.beginRollCall()
		}
		if len(f.in.Waiting) > 0 && s.due(f.in.Waiting[0].Time) && s.stands() {
			f.escalate()
		} else if s.due(f.in.Roll.Due) {
			f.callRoll()
		}
		f.file()
	}
}

// escalate fires one step, so that each has an event of its own.
func (f *filing) escalate() {
	in, step := &f.in, f.in.Waiting[0]
	step.Time = f.env.Now
	in.Waiting, in.Fired = in.Waiting[1:], append(slices.Clip(in.Fired), step)
	f.alsoTell(step.Users, step.Groups)
	f.event(eventEscalated, "", fmt.Sprintf("Nobody acknowledged within %s. %s", step.After, f.whoIsTold(step)))
	f.beginRollCall()
	f.report(IncidentEscalated)
}

// whoIsTold also names those of a step who cannot be told, since a misspelt rule must not look like help.
func (s *step) whoIsTold(step Escalation) string {
	var told, unknown []string
	for _, id := range step.Users {
		if user := s.env.Directory.Users[id]; user != nil && !user.Disabled {
			told = append(told, id)
		} else {
			unknown = append(unknown, id)
		}
	}
	for _, id := range step.Groups {
		if group := s.env.Directory.Groups[id]; group != nil && !group.Disabled {
			told = append(told, "the group "+cmp.Or(group.Name, id))
		} else {
			unknown = append(unknown, id)
		}
	}
	few := func(list []string) string {
		if len(list) > 10 {
			return fmt.Sprintf("%s and %d more", strings.Join(list[:10], ", "), len(list)-10)
		}
		return strings.Join(list, ", ")
	}
	text := "Now telling " + cmp.Or(few(told), "nobody further") + "."
	if len(unknown) > 0 {
		text += " Disabled, or not in the directory: " + few(unknown) + "."
	}
	return text
}

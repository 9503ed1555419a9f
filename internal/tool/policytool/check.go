package policytool

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Findings is what Check has to say of a policy that compiles.
type Findings struct {
	Errors   []string `json:"errors"`
	Warnings []string `json:"warnings"`
}

// Check compiles the site's tests and looks for rules that can have no effect. With
// a directory it also tries, at the given time, each user's emergency calls.
func (c *Candidate) Check(d *mcptt.Directory, now time.Time) (Findings, error) {
	f := Findings{Errors: []string{}}
	if _, err := c.compileWith(c.site.Tests); err != nil {
		f.Errors = append(f.Errors, err.Error())
	}
	var err error
	if f.Warnings, err = c.lint(d); err != nil || d == nil {
		return f, err
	}
	faults := map[string]bool{}
	for _, id := range slices.Sorted(maps.Keys(d.Users)) {
		for _, tries := range emergencies(d, d.Users[id]) {
			var refusals []string
			for _, in := range tries {
				r := &mcptt.Record{Time: now, Input: in}
				a := c.decide(r)
				if a.Fault != "" && !faults[a.Fault] {
					faults[a.Fault] = true
					f.Errors = append(f.Errors, fmt.Sprintf("%s: %s", question(r), a.Fault))
				}
				if !a.Decision.Allow {
					refusals = append(refusals, refusal(in, a))
				}
			}
			if len(refusals) == 0 {
				continue
			}
			warning := fmt.Sprintf("%s is granted %s, but %s", id, tries[0].Action, refusals[0])
			if len(refusals) > 1 {
				warning += fmt.Sprintf(" Refused on %d of %d groups.", len(refusals), len(tries))
			}
			f.Warnings = append(f.Warnings, warning)
		}
	}
	return f, nil
}

// emergencies lists, for each kind of emergency call that the user is granted,
// the requests that their handset could make.
func emergencies(d *mcptt.Directory, u *mcptt.User) (kinds [][]*mcptt.Input) {
	if slices.Contains(u.Allow, mcptt.EmergencyCall) {
		groups := u.Groups
		if u.EmergencyGroup != "" || len(groups) == 0 {
			groups = []string{u.EmergencyGroup}
		}
		var tries []*mcptt.Input
		for _, group := range groups {
			in := d.Input(mcptt.EmergencyCall, u.ID, group)
			if u.PlainPhone {
				in.Via = mcptt.ViaDTMF
			}
			tries = append(tries, in)
		}
		kinds = append(kinds, tries)
	}
	if slices.Contains(u.Allow, mcptt.EmergencyPrivateCall) && u.EmergencyRecipient != "" {
		kinds = append(kinds, []*mcptt.Input{privateInput(d, mcptt.EmergencyPrivateCall, u.ID, u.EmergencyRecipient)})
	}
	return kinds
}

func privateInput(d *mcptt.Directory, action mcptt.Action, user, target string) *mcptt.Input {
	in := d.Input(action, user, "")
	in.Target, in.Pair = &d.Input(action, target, "").User, &mcptt.PairInput{State: mcptt.Normal}
	return in
}

func refusal(in *mcptt.Input, a Answer) string {
	switch {
	case in.Group != nil:
		return fmt.Sprintf("on %s would be %s", in.Group.ID, a)
	case in.Target != nil:
		return fmt.Sprintf("to %s would be %s", in.Target.ID, a)
	}
	return "is a member of no group."
}

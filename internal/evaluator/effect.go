package evaluator

import (
	"fmt"
	"slices"

	"mcptt.example/mayday/internal/mcptt"
)

// Redecide gives a record of the same question, as decided by another policy at the record's time.
func Redecide(by mcptt.Decider, r *mcptt.Record) *mcptt.Record {
	again := &mcptt.Record{}
	switch {
	case r.Input != nil:
		again.Decision = new(by.Decide(r.Input, r.Time))
	case r.FloorInput != nil:
		again.FloorDecision = new(by.Arbitrate(r.FloorInput, r.Time))
	case r.PreemptionInput != nil:
		again.PreemptionDecision = new(by.Preempt(r.PreemptionInput, r.Time))
	}
	return again
}

// Effect is the part of a record's decision that changes what the server does, in words that
// are equal for equal effects. A refusal's code counts, since it picks the SIP status and warning.
func Effect(r *mcptt.Record) (text string, reason mcptt.Reason) {
	switch d := r.Decision; {
	case d != nil && d.Allow:
		text = "allowed"
		if !d.Priority.IsZero() {
			text += " at " + d.Priority.String()
		}
		text += selection("raising", d.Raise) + selection("telling", d.Tell)
		for _, step := range d.Escalate {
			text += fmt.Sprint(", escalating after ", step.Delay(), " to ", slices.Sorted(slices.Values(slices.Concat(step.Users, step.Groups))))
		}
		if d.Record {
			text += ", recording"
		}
		return text, d.Reason
	case d != nil:
		return "refused (" + d.Code + ")", d.Reason
	case r.FloorDecision != nil:
		return string(r.FloorDecision.Result), r.FloorDecision.Reason
	case r.PreemptionDecision != nil:
		return fmt.Sprint("may end ", r.PreemptionDecision.Victims), r.PreemptionDecision.Reason
	}
	return "", reason
}

func selection(verb string, s mcptt.Selection) (text string) {
	if len(s.Only) > 0 {
		text += fmt.Sprint(" only ", slices.Sorted(slices.Values(s.Only)))
	}
	if len(s.Except) > 0 {
		text += fmt.Sprint(" all but ", slices.Sorted(slices.Values(s.Except)))
	}
	if s.MinPriority != 0 {
		text += fmt.Sprint(" from priority ", s.MinPriority)
	}
	if text == "" {
		return ""
	}
	return ", " + verb + text
}

// Question tells in a few words what a record asks.
func Question(r *mcptt.Record) string {
	switch in := r.Input; {
	case in != nil && in.Group != nil:
		return fmt.Sprintf("%s by %s on %s", in.Action, in.User.ID, in.Group.ID)
	case in != nil && in.Target != nil:
		return fmt.Sprintf("%s by %s to %s", in.Action, in.User.ID, in.Target.ID)
	case in != nil:
		return fmt.Sprintf("%s by %s", in.Action, in.User.ID)
	case r.FloorInput != nil:
		return fmt.Sprintf("floor request by %s while %s talks", r.FloorInput.Requester.ID, r.FloorInput.Holder.ID)
	}
	return "room for " + r.PreemptionInput.Call.ID
}

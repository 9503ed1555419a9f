package evaluator

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// The bounds on an escalation, which is stored with its incident.
const (
	maxSteps      = 16
	maxRecipients = 256 // of one step
	maxDelay      = 24 * time.Hour
)

// textField is the string under key, or "" if there is none.
func textField(object *ast.Term, key string) string {
	return termText(object.Get(ast.InternedTerm(key)))
}

func termText(term *ast.Term) string {
	if term == nil {
		return ""
	}
	text, _ := term.Value.(ast.String)
	return string(text)
}

// termMembers lists the members of an array or a set.
func termMembers(term *ast.Term) (members []*ast.Term, ok bool) {
	switch value := term.Value.(type) {
	case ast.Set:
		return value.Slice(), true
	case *ast.Array:
		value.Foreach(func(member *ast.Term) { members = append(members, member) })
		return members, true
	}
	return nil, false
}

func termTexts(term *ast.Term) ([]string, bool) {
	members, ok := termMembers(term)
	texts := make([]string, len(members))
	for i, member := range members {
		texts[i] = termText(member)
		ok = ok && texts[i] != ""
	}
	return texts, ok
}

func illFormed(rule string, got *ast.Term, want string) error {
	return fmt.Errorf("%s gave %.200s; want %s", rule, got.String(), want)
}

func termSet(term *ast.Term) (set ast.Set, ok bool) {
	if term != nil {
		set, ok = term.Value.(ast.Set)
	}
	return set, ok
}

// CheckValue tells whether a hook's value is of use, where Rego would pass over it in silence.
// Only victims needs the input, and with nil is checked for its form alone.
func CheckValue(hook string, value, input *ast.Term) (err error) {
	switch hook {
	case "deny":
		return checkDenials(value)
	case "grant", "waive":
		if _, ok := termTexts(value); !ok {
			return illFormed(hook, value, "a set of strings")
		}
	case "priority":
		if _, err := mcptt.ParsePriority(termText(value)); err != nil {
			return illFormed(hook, value, `"mcpttp.N" or "mcpttq.N", with N from 0 to 15`)
		}
	case "raise", "tell":
		_, err = readSelection(hook, value)
	case "escalate":
		_, err = readSteps(value)
	case "record":
		if _, ok := value.Value.(ast.Boolean); !ok {
			return illFormed(hook, value, "true or false")
		}
	case "floor":
		if !slices.Contains([]mcptt.FloorResult{mcptt.FloorOverride, mcptt.FloorQueue, mcptt.FloorDeny}, mcptt.FloorResult(termText(value))) {
			return illFormed(hook, value, `"override", "queue" or "deny"`)
		}
	case "victims":
		return checkVictims(value, input)
	}
	return err
}

func checkDenials(set *ast.Term) error {
	denials, ok := termMembers(set)
	if !ok {
		return illFormed("deny", set, "a set")
	}
	for _, denial := range denials {
		if termText(denial) == "" && (textField(denial, "code") == "" || textField(denial, "message") == "") {
			return illFormed("deny", denial, `a message, or an object with the strings "code" and "message"`)
		}
	}
	return nil
}

func allows(decision *ast.Term) bool {
	return ast.InternedTerm(true).Equal(decision.Get(ast.InternedTerm("allow")))
}

// readDecision meets no error, since each option has passed CheckValue.
func readDecision(out *ast.Term) (d mcptt.Decision) {
	d.Allow = allows(out)
	fields := out.Value.(ast.Object)
	if fields.Len() == 3 { // allow, code and message: the usual case
		return d
	}
	fields.Foreach(func(key, value *ast.Term) {
		switch name := termText(key); name {
		case "priority":
			d.Priority, _ = mcptt.ParsePriority(termText(value))
		case "raise":
			d.Raise, _ = readSelection(name, value)
		case "tell":
			d.Tell, _ = readSelection(name, value)
		case "escalate":
			d.Escalate, _ = readSteps(value)
		case "record":
			d.Record = value.Equal(ast.InternedTerm(true))
		}
	})
	return d
}

func readSelection(rule string, term *ast.Term) (s mcptt.Selection, err error) {
	object, ok := term.Value.(ast.Object)
	if !ok || object.Until(func(key, value *ast.Term) bool { return !readSelectionField(&s, termText(key), value) }) {
		return s, illFormed(rule, term, `an object with any of "only" (one URI or more), "except" (URIs) and "min_priority" (an integer)`)
	}
	return s, nil
}

func readSelectionField(s *mcptt.Selection, key string, value *ast.Term) (ok bool) {
	switch key {
	case "only":
		// An empty Only picks everyone, which is the opposite of what the rule says.
		s.Only, ok = termTexts(value)
		return ok && len(s.Only) > 0
	case "except":
		s.Except, ok = termTexts(value)
	case "min_priority":
		number, _ := value.Value.(ast.Number)
		s.MinPriority, ok = number.Int()
	}
	return ok
}

func checkStepCount(steps *ast.Term) error {
	if members, _ := termMembers(steps); len(members) > maxSteps {
		return fmt.Errorf("escalate gave %d steps; want at most %d", len(members), maxSteps)
	}
	return nil
}

func readSteps(term *ast.Term) (steps []mcptt.EscalationStep, err error) {
	members, ok := termMembers(term)
	if !ok {
		return nil, illFormed("escalate", term, "an array or a set of steps")
	}
	for _, member := range members {
		step := mcptt.EscalationStep{After: -1}
		object, ok := member.Value.(ast.Object)
		if !ok || object.Until(func(key, value *ast.Term) bool { return !readStepField(&step, termText(key), value) }) ||
			step.After < 0 || step.After > maxDelay.Seconds() {
			return nil, illFormed("escalate", member, `a step with "after" (seconds, or a text such as "30s", up to 24h) and "users" or "groups" (URIs)`)
		}
		if n := len(step.Users) + len(step.Groups); n == 0 || n > maxRecipients {
			return nil, illFormed("escalate", member, fmt.Sprintf("from 1 to %d users and groups in a step", maxRecipients))
		}
		steps = append(steps, step)
	}
	slices.SortStableFunc(steps, func(a, b mcptt.EscalationStep) int { return cmp.Compare(a.After, b.After) })
	return steps, checkStepCount(term)
}

func readStepField(step *mcptt.EscalationStep, key string, value *ast.Term) (ok bool) {
	switch key {
	case "after":
		if number, isNumber := value.Value.(ast.Number); isNumber {
			step.After, ok = number.Float64()
			return ok
		}
		delay, err := time.ParseDuration(termText(value))
		step.After, ok = delay.Seconds(), err == nil
	case "users":
		step.Users, ok = readIdentities(value)
	case "groups":
		step.Groups, ok = readIdentities(value)
	}
	return ok
}

func readIdentities(term *ast.Term) (ids []string, ok bool) {
	ids, ok = termTexts(term)
	for i := 0; ok && i < len(ids); i++ {
		var err error
		ids[i], err = uri.Canonical(ids[i])
		ok = err == nil
	}
	return ids, ok
}

func checkVictims(term, input *ast.Term) error {
	victims, ok := termTexts(term)
	if !ok {
		return illFormed("victims", term, "an array of call IDs")
	}
	if input == nil {
		return nil
	}
	mayEnd := map[string]bool{}
	if candidates := input.Get(ast.StringTerm("candidates")); candidates != nil {
		calls, _ := termMembers(candidates)
		for _, call := range calls {
			kind := mcptt.State(textField(call, "call_type"))
			mayEnd[textField(call, "id")] = kind != mcptt.Emergency && kind != mcptt.System
		}
	}
	if call := input.Get(ast.StringTerm("call")); call != nil {
		delete(mayEnd, textField(call, "id"))
	}
	for _, id := range victims {
		if !mayEnd[id] {
			return illFormed("victims", ast.StringTerm(id), "other calls among the candidates, each once, and no emergency or system call")
		}
		mayEnd[id] = false
	}
	return nil
}

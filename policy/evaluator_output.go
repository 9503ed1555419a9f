package policy

import (
	"fmt"

	"github.com/open-policy-agent/opa/v1/ast"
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

// checkSiteSet checks deny, grant or waive, which is nil if undefined.
func checkSiteSet(name string, set *ast.Term) error {
	if set == nil {
		return nil
	}
	if name != "deny" {
		if _, ok := termTexts(set); !ok {
			return illFormed(name, set, "a set of strings")
		}
		return nil
	}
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

func readDecision(out *ast.Term) (d Decision, err error) {
	d.Allow = ast.InternedTerm(true).Equal(out.Get(ast.InternedTerm("allow")))
	if out.Value.(ast.Object).Len() == 3 { // allow, code and message: the usual case
		return d, nil
	}
	if priority := out.Get(ast.StringTerm("priority")); priority != nil {
		if d.Priority, err = ParsePriority(termText(priority)); err != nil {
			return Decision{}, illFormed("priority", priority, `"mcpttp.N" or "mcpttq.N", with N from 0 to 15`)
		}
	}
	if d.Raise, err = readSelection(out, "raise"); err != nil {
		return Decision{}, err
	}
	if d.Tell, err = readSelection(out, "tell"); err != nil {
		return Decision{}, err
	}
	return d, nil
}

func readSelection(out *ast.Term, rule string) (s Selection, err error) {
	term := out.Get(ast.StringTerm(rule))
	if term == nil {
		return s, nil
	}
	object, ok := term.Value.(ast.Object)
	if !ok || object.Until(func(key, value *ast.Term) bool { return !readSelectionField(&s, termText(key), value) }) {
		return s, illFormed(rule, term, `an object with any of "only" (one URI or more), "except" (URIs) and "min_priority" (an integer)`)
	}
	return s, nil
}

func readSelectionField(s *Selection, key string, value *ast.Term) (ok bool) {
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

func readFloorResult(out *ast.Term) (FloorResult, error) {
	term := out.Get(ast.InternedTerm("result"))
	switch result := FloorResult(termText(term)); result {
	case FloorOverride, FloorQueue, FloorDeny:
		return result, nil
	}
	return "", illFormed("floor", term, `"override", "queue" or "deny"`)
}

func readVictims(out *ast.Term, in *PreemptionInput) ([]string, error) {
	term := out.Get(ast.StringTerm("victims"))
	victims, ok := termTexts(term)
	if !ok {
		return nil, illFormed("victims", term, "an array of call IDs")
	}
	mayEnd := make(map[string]bool, len(in.Candidates))
	for _, c := range in.Candidates {
		mayEnd[c.ID] = c.CallType != Emergency && c.CallType != System && c.ID != in.Call.ID
	}
	for _, id := range victims {
		if !mayEnd[id] {
			return nil, illFormed("victims", ast.StringTerm(id), "other calls among the candidates, each once, and no emergency or system call")
		}
		mayEnd[id] = false
	}
	return victims, nil
}

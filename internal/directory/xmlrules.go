package directory

import (
	"maps"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// rule is a common-policy rule (RFC 4745). It grants to the users who meet all its conditions.
type rule struct {
	// refuses holds the actions that it gives as false.
	grants, refuses rights
	identities      []identityCondition
	// others is OMA's other-identity: users whom no identity condition names.
	others bool
	// never is set by a condition that Mayday cannot evaluate, which counts as false.
	never bool
}

type identityCondition struct {
	one  map[string]bool
	many []domainCondition
}

// domainCondition matches a domain, or all if that is empty, less the excepted IDs and domains.
type domainCondition struct {
	domain string
	except map[string]bool
}

type ruleset []rule

// readRules reads the rules below parent; actions maps element names to rights.
func readRules(parent *element, actions map[string]mcptt.Action) ruleset {
	var rules ruleset
	for _, e := range parent.all("ruleset", "rule") {
		var r rule
		for _, list := range e.all("actions") {
			grants, refuses := readActions(list, actions)
			r.grants, r.refuses = r.grants|grants, r.refuses|refuses
		}
		for _, conditions := range e.all("conditions") {
			for _, c := range conditions.children {
				r.addCondition(c)
			}
		}
		rules = append(rules, r)
	}
	return rules
}

func readActions(list *element, actions map[string]mcptt.Action) (set, refused rights) {
	for name, action := range actions {
		granted := false
		for i, e := range slices.Concat(list.all(name), list.all("anyExt", name)) {
			refused |= right(action)
			if value := e.boolean(); i == 0 {
				granted = value
			} else if value != granted {
				e.errorf("is given as both true and false")
			}
		}
		if granted {
			set |= right(action)
		}
	}
	// Unknown actions are many and harmless, but a misspelt one silently takes a right away.
	for _, e := range list.children {
		if near := textfile.Closest(e.name.Local, maps.Keys(actions), 2); near != "" && !e.is(near) {
			e.warnf("is unknown and grants nothing; did you mean <%s>?", near)
		}
	}
	return set, refused &^ set
}

func (r *rule) addCondition(c *element) {
	switch standard := c.isStandard(); {
	case standard && c.is("is-list-member"): // only members are asked about
	case standard && c.is("other-identity"):
		r.others = true
	case standard && c.is("identity"):
		r.identities = append(r.identities, readIdentity(c))
	default:
		r.never = true
		if r.grants != 0 {
			c.warnf("is a condition that Mayday cannot evaluate, so its rule grants nothing")
		}
	}
}

func readIdentity(e *element) identityCondition {
	c := identityCondition{one: map[string]bool{}}
	for _, one := range e.all("one") {
		c.one[one.looseURI(one.attr("id"))] = true
	}
	for _, many := range e.all("many") {
		m := domainCondition{domain: strings.ToLower(many.attr("domain")), except: map[string]bool{}}
		for _, except := range many.all("except") {
			m.except[strings.ToLower(except.attr("domain"))] = true
			if text := except.attr("id"); text != "" {
				id, err := parseURI(text)
				if err != nil { // ignoring it would grant to the very user it is meant to bar
					except.errorf("%v", err)
				}
				m.except[id] = true
			}
		}
		delete(m.except, "")
		c.many = append(c.many, m)
	}
	return c
}

// looseURI gives "" and a warning for a stray URI, of which real exports have many.
func (e *element) looseURI(text string) string {
	id, err := parseURI(text)
	if err != nil {
		e.warnf("is ignored: %v", err)
	}
	return id
}

func (c identityCondition) matches(id string) bool {
	if c.one[id] {
		return true
	}
	domain := uri.Host(id)
	return slices.ContainsFunc(c.many, func(m domainCondition) bool {
		return (m.domain == "" || m.domain == domain) && !m.except[id] && !m.except[domain]
	})
}

// refused returns what some rule gives as false. Another may grant it all the same.
func (rules ruleset) refused() (set rights) {
	for _, r := range rules {
		set |= r.refuses
	}
	return set
}

// common returns what the rules grant to everyone.
func (rules ruleset) common() (set rights) {
	for _, r := range rules {
		if !r.never && !r.others && len(r.identities) == 0 {
			set |= r.grants
		}
	}
	return set
}

// grantedTo returns what the rules grant to one user.
func (rules ruleset) grantedTo(id string) rights {
	var set, asOther rights
	named := false
	for _, r := range rules {
		met := !r.never
		for _, c := range r.identities {
			matches := c.matches(id)
			met, named = met && matches, named || matches
		}
		if met && r.others {
			asOther |= r.grants
		} else if met {
			set |= r.grants
		}
	}
	if !named {
		set |= asOther
	}
	return set
}

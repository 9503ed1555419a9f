package policy

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// ruleCache holds the values of rules for the length of one evaluation. OPA's
// own cache builds a hash map at each step of each path, which costs more than
// searching the few rules that a decision visits. It takes what does not fit here.
type ruleCache struct {
	entries [12]ruleValue
	used    int
	// depth counts the `with` expressions in force, whose values all go to rest.
	depth int
	rest  topdown.VirtualCache
}

type ruleValue struct {
	path   [4]*ast.Term
	length int
	value  *ast.Term // nil if the rule is undefined
}

func (v *ruleValue) ref() ast.Ref { return v.path[:v.length] }

func (c *ruleCache) overflow() topdown.VirtualCache {
	if c.rest == nil {
		c.rest = topdown.NewVirtualCache()
	}
	return c.rest
}

func (c *ruleCache) Push() { c.depth++; c.overflow().Push() }

func (c *ruleCache) Pop() { c.depth--; c.rest.Pop() }

// visible is the entries that hold for the present input.
func (c *ruleCache) visible() []ruleValue {
	if c.depth > 0 {
		return nil
	}
	return c.entries[:c.used]
}

func (c *ruleCache) find(ref ast.Ref) *ruleValue {
	entries := c.visible()
	for i := range entries {
		// Paths differ at their end.
		if e := &entries[i]; e.length == len(ref) && e.path[e.length-1].Equal(ref[e.length-1]) && slices.EqualFunc(e.ref(), ref, (*ast.Term).Equal) {
			return e
		}
	}
	return nil
}

func (c *ruleCache) Get(ref ast.Ref) (value *ast.Term, undefined bool) {
	if entry := c.find(ref); entry != nil {
		return entry.value, entry.value == nil
	}
	if c.rest == nil {
		return nil, false
	}
	return c.rest.Get(ref)
}

func (c *ruleCache) Put(ref ast.Ref, value *ast.Term) {
	switch entry := c.find(ref); {
	case entry != nil:
		if entry.value != nil { // as in OPA, undefined stays undefined
			entry.value = value
		}
	case c.depth > 0 || c.used == len(c.entries) || len(ref) == 0 || len(ref) > len(c.entries[0].path):
		c.overflow().Put(ref, value)
	default:
		entry = &c.entries[c.used]
		entry.length, entry.value = copy(entry.path[:], ref), value
		c.used++
	}
}

func (c *ruleCache) Keys() []ast.Ref {
	keys := c.overflow().Keys()
	for _, entry := range c.visible() {
		if entry.value != nil {
			keys = append(keys, entry.ref())
		}
	}
	return keys
}

// noBaseCache skips caching data that the store already holds as Rego values.
type noBaseCache struct{}

func (noBaseCache) Get(ast.Ref) ast.Value { return nil }

func (noBaseCache) Put(ast.Ref, ast.Value) {}

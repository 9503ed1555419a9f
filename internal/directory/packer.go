package directory

import (
	"slices"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
)

// packer lays a directory out in few large blocks. The collector goes through all of it at each
// cycle, at the hook's expense, and takes far longer over millions of scattered objects. The blocks
// are small enough that a name which outlives its revision holds on to little.
type packer struct {
	block strings.Builder
	texts map[string]string
	// What is left of the present block of each.
	spareUsers   []mcptt.User
	spareEntries []userEntry
}

const (
	textBlock = 64 << 10
	userBlock = 256
)

// keep returns a copy of s in a block.
func (p *packer) keep(s string) string {
	if s == "" {
		return ""
	}
	if p.block.Cap()-p.block.Len() < len(s) {
		p.block.Reset()
		p.block.Grow(textBlock)
	}
	p.block.WriteString(s)
	return p.block.String()[p.block.Len()-len(s):]
}

// shared is keep for a text that many users have, such as an organisation.
func (p *packer) shared(s string) string {
	first, seen := p.texts[s]
	if !seen {
		first = p.keep(s)
		p.texts[first] = first
	}
	return first
}

func (p *packer) newUser(id string) *userEntry {
	if len(p.spareUsers) == 0 {
		p.spareUsers, p.spareEntries = make([]mcptt.User, userBlock), make([]userEntry, userBlock)
	}
	u := &p.spareEntries[0]
	u.User = &p.spareUsers[0]
	p.spareUsers, p.spareEntries = p.spareUsers[1:], p.spareEntries[1:]
	u.ID = p.keep(id)
	return u
}

// groupLists adds one group to its members' lists of groups. Members who had one list go on
// sharing one. It maps the start of the old list to the new.
type groupLists map[*string][]string

// maxSharedList bounds the copying, for a dispatcher who is in thousands of groups.
const maxSharedList = 8

func (made groupLists) add(list []string, group string) []string {
	if len(list) >= maxSharedList {
		return append(list, group) // A shared list has no room, so the first such append copies it.
	}
	var start *string
	if len(list) > 0 {
		start = &list[0]
	}
	if made[start] == nil {
		made[start] = slices.Clip(slices.Concat(list, []string{group}))
	}
	return made[start]
}

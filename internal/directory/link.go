package directory

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sort"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// reference is a URI in a user's entry that must name something in the directory.
type reference struct {
	kind referenceKind
	// exported marks a user profile, where a stray URI is only a warning.
	exported bool
	user     *mcptt.User
	target   *string
	at       textfile.Place
}

type referenceKind uint8

const (
	dedicatedGroup referenceKind = iota
	recipient
	affiliation
	address
)

// link resolves what the entries say of each other.
func (b *builder) link() *mcptt.Directory {
	d := &mcptt.Directory{
		Service:   b.service,
		Users:     make(map[string]*mcptt.User, len(b.users)),
		Groups:    make(map[string]*mcptt.Group, len(b.groups)),
		ByAddress: map[string]string{},
	}
	for _, g := range b.groupOrder {
		b.adoptMembers(g)
	}
	slices.SortStableFunc(b.groupOrder, func(a, b *groupEntry) int { return cmp.Compare(a.ID, b.ID) })
	for _, g := range b.groupOrder {
		b.linkMembers(g)
		d.Groups[g.ID] = g.Group
	}
	for _, r := range b.references {
		if r.kind == address {
			b.linkAddress(d, r)
		} else {
			b.resolve(r)
		}
	}
	if b.notify == nil {
		b.notify = b.notifyLists[visual|audio]
	}
	for id, u := range b.users {
		if u.Notify == nil {
			u.Notify = b.notify
		}
		if u.AlertRadius == unsetRadius {
			u.AlertRadius = b.alertRadius
		}
		u.Groups = slices.Clip(u.Groups)
		d.Users[id] = u.User
	}
	return d
}

// adoptMembers makes a user of each member of a group document who has no profile.
func (b *builder) adoptMembers(g *groupEntry) {
	if !g.exported {
		return
	}
	for i, m := range g.Members {
		if _, known := b.users[m.ID]; known || b.groups[m.ID] != nil {
			continue
		}
		at := textfile.Place{File: g.at.File, Line: int(g.lines[i])}
		b.report.Warnf(at, "member %s has no user profile, and so no rights", m.ID)
		b.addUser(&mcptt.User{ID: m.ID, Name: g.names[m.ID], AlertRadius: unsetRadius}, at)
	}
}

func (b *builder) linkMembers(g *groupEntry) {
	if len(g.Members) == 0 && b.report.Errors == 0 {
		b.report.Warnf(g.at, "group %s has no members", g.ID)
	}
	sort.Sort(byMember{g})
	for i := range g.Members {
		m, at := &g.Members[i], textfile.Place{File: g.at.File, Line: int(g.lines[i])}
		u, known := b.users[m.ID]
		switch {
		case i > 0 && m.ID == g.Members[i-1].ID:
			b.report.Errorf(at, "duplicate member %s: it is also on line %d", m.ID, g.lines[i-1])
		case b.groups[m.ID] != nil:
			b.report.Errorf(at, "member %s is a group; only users can be members", m.ID)
		case !known:
			b.report.Errorf(at, "unknown member %s%s", m.ID, b.suggest(m.ID, maps.Keys(b.users)))
		default:
			m.ID = u.ID
			u.Groups = append(u.Groups, g.ID)
		}
	}
	g.Members = slices.Clone(g.Members) // frees the room that appending left
}

// byMember sorts a group's members and their lines together.
type byMember struct{ *groupEntry }

func (g byMember) Len() int { return len(g.Members) }

func (g byMember) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(g.Members[i].ID, g.Members[j].ID), cmp.Compare(g.lines[i], g.lines[j])) < 0
}

func (g byMember) Swap(i, j int) {
	g.Members[i], g.Members[j] = g.Members[j], g.Members[i]
	g.lines[i], g.lines[j] = g.lines[j], g.lines[i]
}

func (b *builder) resolve(r reference) {
	id := *r.target
	if r.kind == recipient {
		if u, known := b.users[id]; known {
			*r.target = u.ID
		} else {
			b.stray(r, "user", maps.Keys(b.users))
		}
		return
	}
	g := b.groups[id]
	if g == nil {
		b.stray(r, "group", maps.Keys(b.groups))
		return
	}
	*r.target = g.ID
	i, member := slices.BinarySearchFunc(g.Members, r.user.ID, func(m mcptt.Member, id string) int { return cmp.Compare(m.ID, id) })
	switch {
	case member && r.kind == affiliation:
		g.Members[i].Affiliated = true
	case r.kind == affiliation:
		b.report.Warnf(r.at, "%s is not a member of %s, and is not affiliated to it", r.user.ID, id)
	case !member && b.report.Errors == 0:
		b.report.Warnf(r.at, "%s is not a member of their dedicated group %s, which will refuse them", r.user.ID, id)
	}
}

// stray drops a profile's target that does not exist, so that the user's emergency
// goes where they select and not nowhere.
func (b *builder) stray(r reference, kind string, known iter.Seq[string]) {
	id := *r.target
	*r.target = ""
	switch {
	case !r.exported:
		b.report.Errorf(r.at, "unknown %s %s%s", kind, id, b.suggest(id, known))
	case r.kind == affiliation:
		b.report.Warnf(r.at, "unknown group %s is ignored%s", id, b.suggest(id, known))
	default:
		b.report.Warnf(r.at, "unknown %s %s is ignored, so the user selects the target%s", kind, id, b.suggest(id, known))
	}
}

func (b *builder) linkAddress(d *mcptt.Directory, r reference) {
	u := r.user
	if u.Address == u.ID {
		u.Address = ""
		return
	}
	if owner, taken := d.ByAddress[u.Address]; taken {
		b.report.Errorf(r.at, "duplicate address %s: it is the address of %s at %s", u.Address, owner, b.users[owner].at)
	} else if b.claim("address", u.Address, r.at) {
		d.ByAddress[u.Address] = u.ID
	}
}

// suggest ends a message about an unknown URI. Each search reads every name, so only
// the first few problems get one.
func (b *builder) suggest(id string, known iter.Seq[string]) string {
	if b.suggestions++; b.suggestions > 20 {
		return ""
	}
	if best := textfile.Closest(id, known, 2); best != "" {
		return "; did you mean " + best + "?"
	}
	return ""
}

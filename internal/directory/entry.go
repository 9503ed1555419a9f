package directory

import (
	"fmt"
	"reflect"
	"slices"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// A user, group or member may be written once in XML, once in YAML or JSON, and in any
// number of table rows. Each adds to the others, and none overrides another.

// source is a set of the kinds of file.
type source uint8

const (
	fromYAML source = 1 << iota // or JSON
	fromXML
	fromTable
)

// repeats reports whether s gives an entry once too often.
func (s source) repeats(earlier source) bool { return s&earlier&^fromTable != 0 }

// entry is what the files have said so far of one user, group or member.
type entry struct {
	// at is the first mention, and given the keys that it gave, by their keyBit.
	at    textfile.Place
	given uint64
	// later holds where other mentions gave further keys.
	later      map[string]textfile.Place
	sources    source
	granted    rights
	attributes map[string]any
}

type userEntry struct {
	*mcptt.User
	entry
	// alertFollows is set when YAML or a table gave emergency_group, which is then the default for alerts.
	alertFollows bool
}

type groupEntry struct {
	*mcptt.Group
	entry
	// mentions holds the members as they were written, until link makes Members of them.
	mentions []memberEntry
	// names holds the display names that a group document gives its members.
	names map[string]string
}

type memberEntry struct {
	mcptt.Member
	entry
}

func (b *builder) keyBit(key string) uint64 {
	bit, known := b.keyBits[key]
	if !known && len(b.keyBits) < 64 {
		bit = 1 << len(b.keyBits)
		b.keyBits[key] = bit
	}
	return bit
}

// mention is one place that says something of an entry.
type mention struct {
	*builder
	*entry
	id    string
	first bool
	// errors is the count before this mention. A value that could not be read is no conflict too.
	errors int
}

func (b *builder) mention(e *entry, id string, from source, at textfile.Place) mention {
	first := e.sources == 0
	if e.sources |= from; first {
		e.at = at
	}
	return mention{b, e, id, first, b.report.Errors}
}

// where tells which mention gave a key.
func (m mention) where(key string) (textfile.Place, bool) {
	if at, ok := m.later[key]; ok {
		return at, true
	}
	return m.at, m.entry.given&m.keyBit(key) != 0
}

func (m mention) has(key string) bool {
	_, given := m.where(key)
	return given
}

func (m mention) note(key string, at textfile.Place) {
	switch {
	case m.first:
		m.entry.given |= m.keyBit(key)
	case m.later == nil:
		m.later = map[string]textfile.Place{key: at}
	default:
		m.later[key] = at
	}
}

// give sets a key and returns true, unless an earlier mention gave it. If that differs, it reports both places.
func give[T any](m mention, key string, at textfile.Place, target *T, value T) bool {
	earlier, given := m.where(key)
	if !given {
		*target = value
		m.note(key, at)
	} else if !reflect.DeepEqual(*target, value) {
		m.conflict(key, at, earlier, fmt.Sprint(value), fmt.Sprint(*target))
	}
	return !given
}

// giveValue is give for what a YAML value or a cell holds.
func giveValue[T any](m mention, v textfile.Value, target *T, value T) bool {
	return give(m, v.Key, v.Place(), target, value)
}

func (m mention) conflict(key string, at, earlier textfile.Place, value, other string) {
	if m.report.Errors > m.errors {
		return
	}
	m.report.Errorf(at, "conflicting %s for %s: it is %s here, and %s at %s", key, m.id, textfile.Quote(value), textfile.Quote(other), earlier)
}

// giveRights adds rights. A denied one was refused in so many words, so granting it elsewhere is a conflict.
func (m mention) giveRights(at textfile.Place, granted, denied rights) {
	for i, name := range m.rightNames {
		if bit := rights(1) << i; (granted|denied)&bit != 0 {
			holds := m.granted&bit != 0
			if give(m, name, at, &holds, granted&bit != 0) && holds {
				m.granted |= bit
			}
		}
	}
}

func (m mention) giveAttribute(at textfile.Place, name string, value any) {
	other, given := m.attributes[name]
	switch earlier, later := m.later["attributes."+name]; {
	case !given:
		if m.attributes == nil {
			m.attributes = map[string]any{}
		}
		if m.attributes[name] = value; !m.first {
			m.note("attributes."+name, at)
		}
	case !reflect.DeepEqual(other, value):
		if !later {
			earlier = m.at
		}
		m.conflict("attribute "+textfile.Quote(name), at, earlier, fmt.Sprint(value), fmt.Sprint(other))
	}
}

// free reports whether id is still free. Users and groups share one space of names,
// since a Request-URI may name either.
func (b *builder) free(kind, id string, at textfile.Place) bool {
	if first, taken := b.users[id]; taken {
		b.report.Errorf(at, "duplicate %s %s: it is a user at %s", kind, id, first.at)
		return false
	}
	if first, taken := b.groups[id]; taken {
		b.report.Errorf(at, "duplicate %s %s: it is a group at %s", kind, id, first.at)
		return false
	}
	return true
}

// user finds or makes an entry. One with no ID, or a taken one, is not kept, but is still checked.
func (b *builder) user(id string, from source, at textfile.Place) (*userEntry, mention) {
	u := b.users[id]
	if u == nil || from.repeats(u.sources) {
		u = &userEntry{User: &mcptt.User{ID: id}}
		if id != "" && b.free("user", id, at) {
			b.users[id] = u
		}
	}
	return u, b.mention(&u.entry, id, from, at)
}

// group is as user.
func (b *builder) group(id string, from source, at textfile.Place) (*groupEntry, mention) {
	g := b.groups[id]
	if g == nil || from.repeats(g.sources) {
		g = &groupEntry{Group: &mcptt.Group{ID: id}}
		if b.groupOrder = append(b.groupOrder, g); id != "" && b.free("group", id, at) {
			b.groups[id] = g
		}
	}
	return g, b.mention(&g.entry, id, from, at)
}

// member adds a mention of a member, which lasts until the next is added.
func (b *builder) member(g *groupEntry, id string, from source, at textfile.Place) (*memberEntry, mention) {
	if u, known := b.users[id]; known {
		id = u.ID // frees the second copy early
	}
	g.mentions = append(g.mentions, memberEntry{Member: mcptt.Member{ID: id}})
	m := &g.mentions[len(g.mentions)-1]
	return m, b.mention(&m.entry, id, from, at)
}

// mergeMember adds what a later mention of a member says to the first.
func (b *builder) mergeMember(into, from *memberEntry) {
	if from.sources.repeats(into.sources) {
		if into.at.File == from.at.File {
			b.report.Errorf(from.at, "duplicate member %s: it is also on line %d", from.ID, into.at.Line)
		} else {
			b.report.Errorf(from.at, "duplicate member %s: it is also at %s", from.ID, into.at)
		}
		return
	}
	m, gave := b.mention(&into.entry, into.ID, from.sources, from.at), func(key string) bool { return from.given&b.keyBit(key) != 0 }
	if gave("priority") {
		give(m, "priority", from.at, &into.Priority, from.Priority)
	}
	for _, key := range slices.DeleteFunc([]string{"affiliated", "receive_only", "multicast"}, func(key string) bool { return !gave(key) }) {
		give(m, key, from.at, into.flag(key), *from.flag(key))
	}
	m.giveRights(from.at, from.granted, 0)
	for name, value := range from.attributes {
		m.giveAttribute(from.at, name, value)
	}
}

func (m *memberEntry) flag(key string) *bool {
	switch key {
	case "affiliated":
		return &m.Affiliated
	case "receive_only":
		return &m.ReceiveOnly
	}
	return &m.Multicast
}

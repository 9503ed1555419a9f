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

// place is a textfile.Place in a third of the room.
type place struct{ file, line int32 }

func (b *builder) pack(at textfile.Place) place {
	if len(b.files) == 0 || b.files[len(b.files)-1] != at.File {
		b.files = append(b.files, at.File)
	}
	return place{int32(len(b.files) - 1), int32(at.Line)}
}

func (b *builder) unpack(at place) textfile.Place {
	return textfile.Place{File: b.files[at.file], Line: int(at.line)}
}

// entry is what the files have said so far of one user, group or member. There may be
// millions, so what few of them have is kept apart.
type entry struct {
	// at is the first mention, and given the keys that it gave, by their keyBit.
	at      place
	given   uint64
	sources source
	granted rights
	rare    *rarities
}

type rarities struct {
	// later holds where other mentions gave further keys.
	later      map[string]textfile.Place
	attributes mcptt.Attributes
}

func (e *entry) rarities() *rarities {
	if e.rare == nil {
		e.rare = &rarities{}
	}
	return e.rare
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
	entry
	ID                                 string
	Priority                           uint8
	Affiliated, ReceiveOnly, Multicast bool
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
		e.at = b.pack(at)
	}
	return mention{b, e, id, first, b.report.Errors}
}

// where tells which mention gave a key.
func (m mention) where(key string) (textfile.Place, bool) {
	if m.rare != nil {
		if at, ok := m.rare.later[key]; ok {
			return at, true
		}
	}
	return m.unpack(m.at), m.entry.given&m.keyBit(key) != 0
}

func (m mention) has(key string) bool {
	_, given := m.where(key)
	return given
}

func (m mention) note(key string, at textfile.Place) {
	if m.first {
		m.entry.given |= m.keyBit(key)
		return
	}
	if m.rarities().later == nil {
		m.rare.later = map[string]textfile.Place{}
	}
	m.rare.later[key] = at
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

// free reports whether id is still free. Users and groups share one space of names,
// since a Request-URI may name either.
func (b *builder) free(kind, id string, at textfile.Place) bool {
	if first, taken := b.users[id]; taken {
		b.report.Errorf(at, "duplicate %s %s: it is a user at %s", kind, id, b.unpack(first.at))
		return false
	}
	if first, taken := b.groups[id]; taken {
		b.report.Errorf(at, "duplicate %s %s: it is a group at %s", kind, id, b.unpack(first.at))
		return false
	}
	return true
}

// maxRejected is how many entries with no ID, or a taken one, are kept for what they say of others to be checked.
const maxRejected = 1000

// user finds or makes an entry. One with no ID, or a taken one, is not kept, but is still checked.
func (b *builder) user(id string, from source, at textfile.Place) (*userEntry, mention) {
	u := b.users[id]
	switch {
	case u != nil && !from.repeats(u.sources):
	case id != "" && b.free("user", id, at):
		u = b.newUser(id)
		b.users[u.ID], b.userOrder = u, append(b.userOrder, u)
	default:
		u = &userEntry{User: &mcptt.User{ID: id}}
		b.rejected++
	}
	return u, b.mention(&u.entry, id, from, at)
}

// group is as user.
func (b *builder) group(id string, from source, at textfile.Place) (*groupEntry, mention) {
	g := b.groups[id]
	if g == nil || from.repeats(g.sources) {
		g = &groupEntry{Group: &mcptt.Group{ID: id}}
		if id != "" && b.free("group", id, at) {
			g.ID = b.keep(id)
			b.groups[g.ID], b.groupOrder = g, append(b.groupOrder, g)
		} else if b.rejected++; b.rejected <= maxRejected {
			b.groupOrder = append(b.groupOrder, g)
		}
	}
	return g, b.mention(&g.entry, id, from, at)
}

// member adds a mention of a member, which lasts until the next is added.
func (b *builder) member(g *groupEntry, id string, from source, at textfile.Place) (*memberEntry, mention) {
	if u, known := b.users[id]; known {
		id = u.ID // frees the second copy early
	}
	b.memberships++
	g.mentions = append(g.mentions, memberEntry{ID: id})
	m := &g.mentions[len(g.mentions)-1]
	return m, b.mention(&m.entry, id, from, at)
}

// mergeMember adds what a later mention of a member says to the first.
func (b *builder) mergeMember(into, from *memberEntry) {
	at, first := b.unpack(from.at), b.unpack(into.at)
	if from.sources.repeats(into.sources) {
		if first.File == at.File {
			b.report.Errorf(at, "duplicate member %s: it is also on line %d", from.ID, first.Line)
		} else {
			b.report.Errorf(at, "duplicate member %s: it is also at %s", from.ID, first)
		}
		return
	}
	m, gave := b.mention(&into.entry, into.ID, from.sources, at), func(key string) bool { return from.given&b.keyBit(key) != 0 }
	if gave("priority") {
		give(m, "priority", at, &into.Priority, from.Priority)
	}
	for _, key := range slices.DeleteFunc([]string{"affiliated", "receive_only", "multicast"}, func(key string) bool { return !gave(key) }) {
		give(m, key, at, into.flag(key), *from.flag(key))
	}
	m.giveRights(at, from.granted, 0)
	var attributes []attribute
	for name, value := range b.attributeValues(&from.entry) {
		attributes = append(attributes, attribute{at, name, value})
	}
	m.giveAttributes(attributes)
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

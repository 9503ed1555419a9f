package directory

import (
	"crypto/sha256"
	"hash"
	"runtime"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// builder gathers the files of one revision. What one entry says of another is kept
// with its place until all are read.
type builder struct {
	// mayBeEmpty allows a directory with no users and no groups.
	mayBeEmpty bool

	report *textfile.Report
	hash   hash.Hash
	size   int
	// entries counts the users and members so far.
	entries int
	// incomplete is set when a file could not be read to its end.
	incomplete bool

	service mcptt.Service
	// The defaults for users.
	notify      []string
	alertRadius float64
	// given holds where each service setting is.
	given map[string]textfile.Place

	users      map[string]userEntry
	groups     map[string]*groupEntry
	groupOrder []*groupEntry
	references []reference

	texts       map[string]string
	rightLists  map[rights][]mcptt.Action
	notifyLists [4][]string
	suggestions int
}

type userEntry struct {
	*mcptt.User
	at textfile.Place
}

type groupEntry struct {
	*mcptt.Group
	at textfile.Place
	// lines holds the line of each of Members.
	lines []int32
	// exported marks a group document, whose members may have no profile.
	exported bool
	// names holds the display names that a group document gives its members.
	names map[string]string
}

// unsetRadius stands for the service's alert radius until that is known.
const unsetRadius = -1

func newBuilder() *builder {
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: n} }
	return &builder{
		report:      &textfile.Report{},
		hash:        sha256.New(),
		service:     mcptt.Service{Emergency: level(15), ImminentPeril: level(10), Normal: level(0), LocationMaxAge: 10 * time.Minute},
		given:       map[string]textfile.Place{},
		users:       map[string]userEntry{},
		groups:      map[string]*groupEntry{},
		texts:       map[string]string{},
		rightLists:  map[rights][]mcptt.Action{},
		notifyLists: [4][]string{visual: {"visual"}, audio: {"audio"}, visual | audio: {"visual", "audio"}},
	}
}

// claim reports whether id is still free. Users and groups share one space of names,
// since a Request-URI may name either.
func (b *builder) claim(kind, id string, at textfile.Place) bool {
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

// collectEvery is how many users and members are read between two collections.
const collectEvery = 40_000

// count keeps the peak of a large load near what it holds. Left to itself the
// collector lets the heap grow to twice the old and the new revision together.
func (b *builder) count() {
	if b.entries++; b.entries%collectEvery == 0 {
		runtime.GC()
	}
}

func (b *builder) addUser(u *mcptt.User, at textfile.Place) {
	b.count()
	if b.claim("user", u.ID, at) {
		b.users[u.ID] = userEntry{u, at}
	}
}

func (b *builder) addGroup(g *groupEntry) {
	// One with no ID, or a taken one, still has its members checked.
	b.groupOrder = append(b.groupOrder, g)
	if g.ID != "" && b.claim("group", g.ID, g.at) {
		b.groups[g.ID] = g
	}
}

func (b *builder) addMember(g *groupEntry, m mcptt.Member, line int) {
	b.count()
	if u, known := b.users[m.ID]; known {
		m.ID = u.ID // frees the second copy early
	}
	g.Members = append(g.Members, m)
	g.lines = append(g.lines, int32(line))
}

// set notes where a service setting is given. Two files may not both give one.
func (b *builder) set(key string, at textfile.Place) {
	if first, given := b.given[key]; given {
		b.report.Errorf(at, "duplicate service setting %s: it is also at %s", key, first)
		return
	}
	b.given[key] = at
}

// shared returns one copy of a text that many users have, such as an organisation.
func (b *builder) shared(s string) string {
	if first, seen := b.texts[s]; seen {
		return first
	}
	b.texts[s] = s
	return s
}

// checkPriorities refuses an order that would rank an emergency below other calls.
// Levels in different namespaces do not compare (RFC 4412 section 8).
func (b *builder) checkPriorities() {
	s := &b.service
	if s.System.IsZero() {
		s.System = s.Emergency
	}
	ranks := []struct {
		key string
		mcptt.Priority
	}{{"system", s.System}, {"emergency", s.Emergency}, {"imminent_peril", s.ImminentPeril}, {"normal", s.Normal}}
	for i, high := range ranks {
		for _, low := range ranks[i+1:] {
			at, highGiven := b.given[high.key]
			lowAt, lowGiven := b.given[low.key]
			if high.IsZero() || high.Namespace != low.Namespace || i == 0 && !highGiven {
				continue
			}
			note := ""
			if !highGiven {
				at, note = lowAt, " ("+high.key+" has its default)"
			} else if !lowGiven {
				note = " (" + low.key + " has its default)"
			}
			switch {
			case high.Level < low.Level:
				b.report.Errorf(at, "reversed priorities: %s is %s, below %s at %s%s; 15 is the highest level",
					high.key, high.Priority, low.key, low.Priority, note)
			case high.Level == low.Level && i > 0:
				b.report.Warnf(at, "%s and %s are both %s%s, so the network cannot tell them apart", high.key, low.key, low.Priority, note)
			}
		}
	}
}

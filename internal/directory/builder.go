package directory

import (
	"crypto/sha256"
	"hash"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// builder gathers the files of one revision. What one entry says of another is kept
// with its place until all are read.
type builder struct {
	packer
	// mayBeEmpty allows a directory with no users and no groups.
	mayBeEmpty bool

	report *textfile.Report
	hash   hash.Hash
	size   int
	// incomplete is set when a file could not be read to its end.
	incomplete bool

	service mcptt.Service
	// The defaults for users.
	notify      []string
	alertRadius float64
	// given holds where each service setting is.
	given map[string]textfile.Place

	users      map[string]*userEntry
	groups     map[string]*groupEntry
	userOrder  []*userEntry
	groupOrder []*groupEntry
	references []reference
	// memberships counts the mentions of members, and rejected the entries with no ID or a taken one.
	memberships, rejected int
	// files holds the names that a place stands for.
	files []string

	keyBits     map[string]uint64
	rightNames  []string
	rightLists  map[rights][]mcptt.Action
	notifyLists [4][]string
	suggestions int
}

func newBuilder() *builder {
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: n} }
	return &builder{
		report:      &textfile.Report{},
		hash:        sha256.New(),
		service:     mcptt.Service{Emergency: level(15), ImminentPeril: level(10), Normal: level(0), LocationMaxAge: 10 * time.Minute},
		given:       map[string]textfile.Place{},
		users:       map[string]*userEntry{},
		groups:      map[string]*groupEntry{},
		keyBits:     map[string]uint64{},
		rightNames:  rightNames(),
		packer:      packer{texts: map[string]string{}},
		rightLists:  map[rights][]mcptt.Action{},
		notifyLists: [4][]string{visual: {"visual"}, audio: {"audio"}, visual | audio: {"visual", "audio"}},
	}
}

// set notes where a service setting is given. Two files may not both give one.
func (b *builder) set(key string, at textfile.Place) {
	if first, given := b.given[key]; given {
		b.report.Errorf(at, "duplicate service setting %s: it is also at %s", key, first)
		return
	}
	b.given[key] = at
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

package directory

import (
	"crypto/sha256"
	"encoding/json"
	"hash"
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
	groupOrder []*groupEntry
	references []reference

	keyBits     map[string]uint64
	rightNames  []string
	texts       map[string]string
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
		texts:       map[string]string{},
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

// shared returns one copy of a text that many users have, such as an organisation.
func (b *builder) shared(s string) string {
	if first, seen := b.texts[s]; seen {
		return first
	}
	b.texts[s] = s
	return s
}

// attributesOf bounds what it returns, since that goes into each decision and its audit record.
func (b *builder) attributesOf(e *entry) mcptt.Attributes {
	if len(e.attributes) == 0 {
		return ""
	}
	text, err := json.Marshal(e.attributes)
	if err != nil || len(text) > maxAttributes {
		b.report.Errorf(e.at, "attributes: more than %d bytes as JSON; keep a roster in policy_data", maxAttributes)
	}
	return mcptt.Attributes(b.shared(string(text)))
}

const maxAttributes = 4096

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

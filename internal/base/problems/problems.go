// Package problems remembers for a while what went wrong once, so that a status page can name it.
package problems

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// Life is how long a problem is listed after it was last seen.
	Life = time.Hour
	// maxListed bounds a List, whatever its sources repeat.
	maxListed = 20
)

// List is safe for concurrent use. Its zero value is empty.
type List struct {
	mu   sync.Mutex
	seen map[string]time.Time
	// overflowed is when a problem last found the list full.
	overflowed time.Time
}

// Addf lists a problem, and reports whether it is new.
func (l *List) Addf(format string, args ...any) bool {
	text := fmt.Sprintf(format, args...)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expire()
	_, known := l.seen[text]
	switch {
	case l.seen == nil:
		l.seen = map[string]time.Time{}
	case !known && len(l.seen) == maxListed:
		l.overflowed = time.Now()
		return true
	}
	l.seen[text] = time.Now()
	return !known
}

// All returns the problems in the order of their texts.
func (l *List) All() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expire()
	texts := slices.Sorted(maps.Keys(l.seen))
	if !l.overflowed.IsZero() && time.Since(l.overflowed) < Life {
		texts = append(texts, "There are more such problems than are listed")
	}
	return texts
}

func (l *List) expire() {
	maps.DeleteFunc(l.seen, func(_ string, at time.Time) bool { return time.Since(at) >= Life })
}

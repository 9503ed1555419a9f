package rig

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// repeats is how many messages one line of a terse test may print.
const repeats = 3

// Terse is t for a test under load, where a thousand callers fail for one reason. Each line of code
// prints its first few errors, as excerpts. The others are counted, and kept as [Evidence].
// Logs are bounded too, except with -v.
func Terse(t testing.TB) testing.TB {
	s := &terse{TB: t, said: map[string]int{}}
	t.Cleanup(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if t.Failed() && len(s.held) > 0 {
			t.Logf("and %d more such messages", len(s.held))
			Evidence(t, "repeated messages", strings.Join(s.held, "\n"))
		}
	})
	return s
}

type terse struct {
	testing.TB

	mu   sync.Mutex
	said map[string]int // by file and line
	held []string
}

// holds keeps a message back if the line that called Error or Log has said enough.
func (s *terse) holds(message string) bool {
	_, file, line, _ := runtime.Caller(2)
	place := fmt.Sprintf("%s:%d", file, line)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.said[place]++; s.said[place] <= repeats {
		return false
	}
	s.held = append(s.held, place+": "+strings.TrimSpace(message))
	return true
}

func (s *terse) Log(args ...any) {
	s.Helper()
	if testing.Verbose() || !s.holds(fmt.Sprintln(args...)) {
		s.TB.Log(args...)
	}
}

func (s *terse) Logf(format string, args ...any) {
	s.Helper()
	if testing.Verbose() || !s.holds(fmt.Sprintf(format, args...)) {
		s.TB.Logf(format, args...)
	}
}

func (s *terse) Error(args ...any) {
	s.Helper()
	if message := fmt.Sprintln(args...); !s.holds(message) {
		s.TB.Error(Excerpt(s.TB, "an error", message))
	}
}

func (s *terse) Errorf(format string, args ...any) {
	s.Helper()
	if message := fmt.Sprintf(format, args...); !s.holds(message) {
		s.TB.Error(Excerpt(s.TB, "an error", message))
	}
}

func (s *terse) Fatal(args ...any) {
	s.Helper()
	s.TB.Fatal(Excerpt(s.TB, "the fatal error", fmt.Sprintln(args...)))
}

func (s *terse) Fatalf(format string, args ...any) {
	s.Helper()
	s.TB.Fatal(Excerpt(s.TB, "the fatal error", fmt.Sprintf(format, args...)))
}

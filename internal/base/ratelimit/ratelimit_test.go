package ratelimit

import (
	"testing"
	"time"
)

func TestLimiter(t *testing.T) {
	l, start := New[string](2), time.Unix(100, 0)
	for i, c := range []struct {
		sender, id string
		after      time.Duration
		want       bool
	}{
		{"a", "1", 0, true},
		{"a", "2", 0, true},
		{"a", "3", 0, false},
		{"a", "2", 0, true},
		{"a", "", 999 * time.Millisecond, false},
		{"b", "3", 0, true},
		{"a", "3", time.Second, true},
	} {
		if got := l.Allow(c.sender, c.id, start.Add(c.after)); got != c.want {
			t.Errorf("request %d: %t", i, got)
		}
	}
	if len(l.senders) != 1 {
		t.Errorf("remembers %v", l.senders)
	}
}

func TestRepeatsAreBoundedToo(t *testing.T) {
	l, admitted := New[string](20), 0
	for range 100 {
		if l.Allow("a", "same", time.Unix(100, 0)) {
			admitted++
		}
	}
	if admitted != 40 {
		t.Errorf("admitted %d", admitted)
	}
}

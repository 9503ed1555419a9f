package site

import (
	"maps"
	"slices"
	"testing"

	"mcptt.example/mayday/internal/lab/pcrf"
)

// Bearers lists the open Rx sessions of some users.
func (s *Site) Bearers(users ...string) []pcrf.Session {
	return slices.DeleteFunc(s.PCRF.Sessions(), func(b pcrf.Session) bool { return !slices.Contains(users, b.User) })
}

// AwaitBearers waits until each user has one Rx session, with that Reservation-Priority.
func (s *Site) AwaitBearers(t testing.TB, priority int, users ...string) {
	t.Helper()
	want := map[string]int{}
	for _, user := range users {
		want[user] = priority
	}
	s.awaitBearers(t, want, users)
}

// AwaitNoBearers waits until the users have no Rx session.
func (s *Site) AwaitNoBearers(t testing.TB, users ...string) {
	t.Helper()
	s.awaitBearers(t, nil, users)
}

func (s *Site) awaitBearers(t testing.TB, want map[string]int, users []string) {
	t.Helper()
	var open []pcrf.Session
	got := map[string]int{}
	err := s.PCRF.Wait(Context(t), func() bool {
		clear(got)
		open = s.Bearers(users...)
		for _, b := range open {
			got[b.User] = b.Priority
		}
		return len(open) == len(want) && maps.Equal(got, want)
	})
	if err != nil {
		t.Fatalf("the PCRF has %d sessions with priorities %v, want %v", len(open), got, want)
	}
}

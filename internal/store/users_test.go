package store

import (
	"fmt"
	"math"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

func at(latitude, longitude float64) *mcptt.Location {
	return &mcptt.Location{HasCoordinate: true, Latitude: latitude, Longitude: longitude}
}

func TestNearby(t *testing.T) { onBoth(t, Config{}, nearby) }

func nearby(t *testing.T, s *Store) {
	// A hundredth of a degree of latitude is 1,112 m.
	places := map[string]*mcptt.Location{
		"oslo": at(59.91, 10.75), "oslo 1 km": at(59.92, 10.75), "oslo 3 km": at(59.94, 10.75), "santiago": at(-33.45, -70.66),
		"fiji east": at(-16.8, -179.995), "fiji line": at(-16.8, 180), "fiji west": at(-16.8, 179.995),
		"equator north": at(0.005, -0.005), "equator south": at(-0.005, 0.005), "pole": at(-90, 0),
	}
	for user, place := range places {
		must(t, s.Locate(t.Context(), user, place, noon(), time.Time{}))
	}
	fiji := []string{"fiji east", "fiji line", "fiji west"}
	for centre, want := range map[string][]string{
		"oslo": {"oslo", "oslo 1 km"}, "santiago": {"santiago"}, "pole": {"pole"},
		"fiji east": fiji, "fiji line": fiji, "fiji west": fiji, "equator north": {"equator north", "equator south"},
	} {
		got, err := s.Nearby(t.Context(), places[centre], 2000, noon())
		must(t, err)
		equal(t, "within 2 km of "+centre, got, want)
	}
	got, err := s.Position(t.Context(), "santiago", noon())
	if err != nil || got == nil || math.Abs(got.Latitude+33.45) > 1e-5 || math.Abs(got.Longitude+70.66) > 1e-5 {
		t.Errorf("position: %+v, %v", got, err)
	}
}

func TestStalePositions(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		here, later := at(1, 1), noon().Add(time.Millisecond)
		must(t, s.Locate(t.Context(), alice, here, noon(), time.Time{}))
		users, err := s.Nearby(t.Context(), here, 100, later)
		must(t, err)
		equal(t, "nearby", users, nil)
		for _, user := range []string{alice, bob} {
			place, err := s.Position(t.Context(), user, later)
			must(t, err)
			equal(t, "position of "+user, place, nil)
		}
		neighbour := idIn(Shard(alice))
		must(t, s.Locate(t.Context(), neighbour, here, later, later))
		for _, key := range []string{"places", "placed"} {
			equal(t, key, admin(t, s).ZRange(t.Context(), s.key(alice, key), 0, -1).Val(), []string{neighbour})
		}
	})
}

func TestNotify(t *testing.T) { onBoth(t, Config{}, notify) }

func notify(t *testing.T, s *Store) {
	known := ""
	expect := func(what string, want map[string][]string) {
		t.Helper()
		got, revision, err := s.Notify(t.Context(), known)
		must(t, err)
		equal(t, what, got, want)
		known = revision
	}
	expect("at first", nil)
	must(t, s.SetNotify(t.Context(), alice, []string{"visual", "audio"}))
	expect("after a choice", map[string][]string{alice: {"visual", "audio"}})
	expect("with no change", nil)
	must(t, s.SetNotify(t.Context(), alice, nil))
	expect("after it is withdrawn", map[string][]string{})
}

func dialog(n int) Subscription {
	return Subscription{Format: mcptt.Format, Subscriber: bob, CallID: fmt.Sprint("call", n), RemoteTag: "tag", Expires: noon().Add(time.Duration(n) * time.Second)}
}

func TestSubscriptions(t *testing.T) { onBoth(t, Config{}, subscriptions) }

func subscriptions(t *testing.T, s *Store) {
	list := func() []Subscription {
		t.Helper()
		dialogs, err := s.Subscriptions(t.Context(), alice)
		must(t, err)
		return dialogs
	}
	equal(t, "at first", list(), nil)
	want := dialog(0)
	for want.CSeq = 1; want.CSeq < 3; want.CSeq++ {
		must(t, s.Subscribe(t.Context(), alice, dialog(0)))
		equal(t, "dialogs", list(), []Subscription{want})
	}
	for n := range maxSubscriptions {
		must(t, s.Subscribe(t.Context(), alice, dialog(n+1)))
	}
	for _, d := range list() {
		equal(t, d.CallID+" has ended", d.Expires.IsZero(), d.CallID == "call0")
		must(t, s.Unsubscribe(t.Context(), alice, d))
	}
	equal(t, "at last", list(), nil)
}

func TestSubscriptionsExpire(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		must(t, s.Subscribe(t.Context(), alice, dialog(0)))
		equal(t, "time to live", admin(t, s).TTL(t.Context(), s.subscriptionsKey(alice)).Val().Round(time.Hour), MaxSubscriptionLife)
	})
}

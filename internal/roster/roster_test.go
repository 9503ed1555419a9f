package roster_test

import (
	"log/slog"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
)

const user, owner, radio = "sip:pump@mc.example", "sip:spare@mc.example", "sip:spare@mc.example"

type site struct {
	*miniredis.Miniredis
	t   *testing.T
	now time.Time
}

func newSite(t *testing.T) *site { return &site{miniredis.RunT(t), t, time.Unix(2e9, 0)} }

func (s *site) config() roster.Config {
	st, err := store.Open(store.Config{URL: "redis://" + s.Addr(), Timeout: time.Minute})
	s.ok(err)
	s.t.Cleanup(func() { _ = st.Close() })
	directory := &mcptt.Directory{Service: mcptt.Service{LocationMaxAge: time.Minute}}
	return roster.Config{Store: st, Directory: func() *mcptt.Directory { return directory }, Now: func() time.Time { return s.now }, Log: slog.New(slog.DiscardHandler)}
}

func (s *site) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) logOn(r *roster.Roster, address, key string) {
	r.Change(s.t.Context(), address, func(b *store.Binding) {
		b.User = user
		b.Clients = append(b.Clients, store.Client{Key: key, Instance: "urn:" + key, Verified: true, Seen: s.now, LoggedOn: s.now.Add(time.Hour)})
	})
}

func (s *site) wantDevices(r *roster.Roster, n int) {
	s.t.Helper()
	if s.ok(r.Follow(s.t.Context())); len(r.Devices(user)) != n {
		s.t.Errorf("devices: %v, want %d", r.Devices(user), n)
	}
}

func TestReplicasLoseNoLogOn(t *testing.T) {
	s := newSite(t)
	a, b := roster.New(s.config()), roster.New(s.config())
	s.logOn(a, radio, "one")
	s.logOn(b, radio, "two") // It has not heard of the first.
	s.wantDevices(a, 2)

	s.SetError("ERR away")
	s.logOn(a, radio, "three")
	s.SetError("")
	s.wantDevices(a, 3)
	s.wantDevices(b, 3)

	s.FlushAll()
	s.wantDevices(b, 3)
	s.wantDevices(roster.New(s.config()), 3)
}

func TestANewReplicaReadsEveryPage(t *testing.T) {
	s := newSite(t)
	a, b := roster.New(s.config()), roster.New(s.config())
	for i := range 260 {
		s.logOn(a, "sip:"+strconv.Itoa(i)+"@mc.example", strconv.Itoa(i))
	}
	if s.wantDevices(b, roster.MaxDevices); len(b.Sessions(user)) != 260 {
		t.Errorf("%d sessions were read", len(b.Sessions(user)))
	}
}

func TestReach(t *testing.T) {
	s := newSite(t)
	r := roster.New(s.config())
	want := func(user, key string, route roster.Route) {
		t.Helper()
		if got := r.Reach(user, key); got != route {
			t.Errorf("%s %s: %+v, want %+v", user, key, got, route)
		}
	}
	s.logOn(r, radio, "one")
	want(user, "one", roster.Route{Address: radio})
	want(owner, "", roster.Route{}) // The user of the radio must not be told in its owner's place.
	s.logOn(r, radio, "two")
	want(user, "one", roster.Route{Address: radio, Client: "urn:one"})

	r.NotRegistered(t.Context(), user, "one") // The registrar may not have saved it yet.
	s.wantDevices(r, 2)
	s.now = s.now.Add(time.Minute)
	r.NotRegistered(t.Context(), user, "one")
	s.wantDevices(r, 1)

	s.now = s.now.Add(time.Hour)
	if _, proven := r.UserAt(radio); proven {
		t.Error("a log-on that has run out still proves its user")
	}
	want(owner, "", roster.Route{Address: radio})
}

func TestAReportReachesEveryReplicaOnce(t *testing.T) {
	s, moves := newSite(t), 0
	count := func(string, mcptt.Position) { moves++ }
	a, b := roster.NewPositions(s.config(), count), roster.NewPositions(s.config(), count)
	s.ok(a.Note(user, &mcptt.Location{HasCoordinate: true, Latitude: 10, Longitude: 20})(t.Context()))
	for _, p := range []*roster.Positions{a, b, a, b} {
		s.ok(p.Follow(t.Context()))
	}
	if p, _ := b.Last(user); moves != 2 || math.Abs(p.Longitude-20) > 1e-4 || !p.At.Equal(s.now) {
		t.Errorf("%d moves, and the other replica has %+v", moves, p)
	}
	s.now = s.now.Add(2 * time.Minute)
	if p, ok := b.Last(user); ok {
		t.Errorf("a stale position is given: %+v", p)
	}
}

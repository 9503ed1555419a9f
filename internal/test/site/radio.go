package site

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
)

// tones are far enough from each other, and from the signal tones of plain phones, to be told apart.
var tones = [...]float64{330, 880, 1130, 1590, 2030, 2310, 2510, 2830}

// Radio returns a registered radio with an IP address of its own. Its tone depends on the user's place
// in the first of their groups, so up to eight members can be told apart. It shuts down when t ends,
// and keeps its events as evidence if t failed.
func (s *Site) Radio(t testing.TB, user string, adjust ...func(*radio.Config)) *radio.Radio {
	t.Helper()
	n := s.radios.Add(1)
	cfg := radio.Config{
		User: user, Address: s.Directory.Address(user), Password: Password, Proxy: s.Proxy.Addr, Service: s.Directory.Service,
		LocalIP: fmt.Sprintf("127.1.%d.%d", n/250%250, n%250+1),
	}
	if profile := s.Directory.Users[user]; profile != nil {
		cfg.Organization, cfg.PlainPhone = profile.Organization, profile.PlainPhone
		if len(profile.Groups) > 0 {
			place := slices.IndexFunc(s.Directory.Groups[profile.Groups[0]].Members, func(m mcptt.Member) bool { return m.ID == user })
			cfg.ToneHz = tones[place%len(tones)]
			cfg.FloorPriority = uint8(s.Directory.Groups[profile.Groups[0]].Members[place].Priority)
		}
	}
	for _, f := range adjust {
		f(&cfg)
	}
	r, err := radio.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			rig.Evidence(t, "events of "+user, eventLog(r))
		}
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = r.Shutdown(ctx) // The test may have cut the radio off, or stopped the servers.
	})
	if _, err := r.Register(Context(t)); err != nil {
		t.Fatalf("register %s: %v", user, err)
	}
	return r
}

func eventLog(r *radio.Radio) string {
	var text strings.Builder
	for _, e := range r.Events() {
		fmt.Fprintln(&text, e.Time.Format("15:04:05.000"), e)
	}
	return text.String()
}

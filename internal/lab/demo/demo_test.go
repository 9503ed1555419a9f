package demo

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestEveryScenarioPasses(t *testing.T) {
	for _, s := range Scenarios() {
		t.Run(s.Name, func(t *testing.T) {
			if testing.Short() && s.Name != "emergency" {
				t.Skip("left out by -short")
			}
			t.Parallel()
			var out strings.Builder
			if err := Run(t.Context(), s, Options{Out: &out}); err != nil {
				t.Fatalf("%v\n%s", err, &out)
			}
			for line := range strings.Lines(out.String()) {
				if len(strings.TrimSuffix(line, "\n")) > pageWidth || strings.Contains(line, "sip:") {
					t.Errorf("too wide, or with a whole URI: %s", line)
				}
			}
			if checks := strings.Count(out.String(), "   ok  "); checks < 3 {
				t.Errorf("only %d checks:\n%s", checks, &out)
			}
		})
	}
}

func TestLadderShowsEachCauseBeforeItsEffect(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	if err := Run(t.Context(), emergencyScenario(), Options{Out: &out}); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	cause := []string{"stand-ins", "alice -->| SIP   re-INVITE emergency", "Rego  allow: alice may make an emergency call", "Redis fire: emergency by alice"}
	for _, effects := range [][]string{
		{"ESL   mute bob", "ESL   unmute alice", "alice <--| Floor Granted"},
		{"bob <--| Floor Revoke"},
		{"ESL   uuid_media_reneg", "re-INVITE emergency by alice, mcpttp.15"},
		{"AAR mcpttp.15 (ARP 1): alice, bob, carol, dave", "carol <--| Floor Queued", "Rego  deny: bob", "bob <--| SIP   403", "Redis fire: normal", "AAR mcpttp.0", "STR"},
	} {
		rest, found := out.String(), false
		for _, want := range append(cause, effects...) {
			if _, rest, found = strings.Cut(rest, want); !found {
				t.Fatalf("no %q in its place in:\n%s", want, &out)
			}
		}
	}
}

// The checks are worth something only if a site that behaves otherwise fails them.
func TestChecksCanFail(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since each check waits before it fails")
	}
	for _, c := range []struct {
		name     string
		scenario Scenario
		from, to string
		spoil    func(*lab)
		want     string
	}{
		{name: "anyone may cancel", scenario: emergencyScenario(), from: "allow: [private_call]", to: "allow: [cancel_emergency]", want: "the status is 200, not 403"},
		{name: "the radius is too wide", scenario: areaScenario(), from: "2km", to: "20km", want: "grace got message"},
		{name: "the ranks are reversed", scenario: preemptionScenario(), from: "priority: 1\n", to: "priority: 4\n", want: `"parks" is ended`},
		{name: "the PCRF refuses", scenario: emergencyScenario(), spoil: func(l *lab) { l.pcrf.Refuse(uriOf("carol"), 5063) }, want: "the Rx sessions of carol"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			l := newLab(c.scenario, slog.New(slog.DiscardHandler))
			defer l.close()
			if err := l.start(t.Context(), strings.Replace(Directory, c.from, c.to, 1)); err != nil {
				t.Fatal(err)
			}
			if c.spoil != nil {
				c.spoil(l)
			}
			site := l.site(t.Context())
			site.Patience = 10 * time.Second // Two of the cases wait it out.
			var out strings.Builder
			if err := c.scenario.Play(t.Context(), site, &out); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want a failure with %q, after:\n%s", err, c.want, &out)
			}
		})
	}
}

type writerFunc func([]byte)

func (f writerFunc) Write(b []byte) (int, error) { f(b); return len(b), nil }

func TestKeepRaisesAnEmergencyOnEnter(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithTimeout(t.Context(), 3*patience)
	defer stop()
	var out strings.Builder
	raised := func() bool {
		_, after, _ := strings.Cut(out.String(), "Press Enter")
		return strings.Contains(after, "fire: call started, emergency by alice")
	}
	l := newLab(areaScenario(), slog.New(slog.DiscardHandler))
	defer l.close()
	if err := l.start(ctx, Directory); err != nil {
		t.Fatal(err)
	}
	l.keep(ctx, strings.NewReader("\n"), writerFunc(func(b []byte) {
		if out.Write(b); raised() {
			stop()
		}
	}))
	if !raised() {
		t.Errorf("no emergency in:\n%s", &out)
	}
}

func TestInterruptIsNoSuccess(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	err := Run(ctx, emergencyScenario(), Options{Out: writerFunc(func(b []byte) {
		if strings.Contains(string(b), "2. Alice") {
			interrupt()
		}
	})})
	if err == nil || !strings.Contains(err.Error(), "interrupted") {
		t.Errorf("got %v", err)
	}
}

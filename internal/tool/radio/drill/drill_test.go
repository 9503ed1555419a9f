package drill

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/radiotest"
	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func config(s *site.Site, team site.Team) Config {
	user := func(id string) radio.Config {
		return radio.Config{User: id, Password: site.Password, Proxy: s.Proxy.Addr, Service: s.Directory.Service}
	}
	return Config{Caller: user(team.Engine1()), Peer: user(team.Engine2()), Group: team.Fire(), Timeout: rig.Patience, AccessLimit: time.Hour, SetupLimit: time.Hour}
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func failure[T any](_ T, err error) error { return err }

// failsAt runs a drill, which must fail at those steps, and returns what it said.
func failsAt(ctx context.Context, t *testing.T, cfg Config, steps ...string) string {
	t.Helper()
	report, err := Run(ctx, cfg)
	must(t, err)
	if !slices.Equal(report.Steps(Failed), steps) {
		t.Fatalf("want failures at %q, got %v", steps, report)
	}
	return fmt.Sprint(report)
}

// priority is what the server gives an ordinary call now.
func priority(t *testing.T, r *radio.Radio, target string, options ...radio.Option) string {
	t.Helper()
	c, err := r.Call(site.Context(t), target, options...)
	must(t, err)
	return c.Opening().Priority
}

func TestOnADeployment(t *testing.T) {
	s := site.Start(t, site.Options{
		Directory: site.Directory("", "upgrade", "peril", "call", "alert", "private", "before", "during", "joined", "old"),
		// A busy machine must not pass for an outage.
		Flags: []string{"--redis-timeout", "5s"}, Kamailio: rig.KamailioOptions{HookTimeout: 10 * time.Second},
	})

	for team, c := range map[site.Team]struct {
		after, next string
		cancel      radio.Match
	}{
		"upgrade": {"emergency upgrade", "override audio", radio.EmergencyIs(false)},
		"peril":   {"imminent peril", "peril cancel", radio.PerilIs(false)},
		"call":    {"emergency call", "cancel after call", radio.EmergencyIs(false)},
		"alert":   {"alert", "alert cancel", radio.AlertIs(false)},
		"private": {"private emergency", "private cancel", nil},
	} {
		t.Run("interrupted after "+c.after, func(t *testing.T) {
			witness, cfg := s.Radio(t, team.Dispatch(), func(c *radio.Config) { c.NoRTP = true }), config(s, team)
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			cfg.OnStep = func(r Result) {
				if r.Step == c.after {
					witness.Drain()
					interrupt()
				}
			}
			failsAt(ctx, t, cfg, c.next)
			if c.cancel != nil {
				must(t, failure(witness.Await(site.Context(t), c.cancel, radio.From(team.Engine1()))),
					witness.AwaitStates(site.Context(t), team.Fire(), func(v state.View) bool { return v == state.View{} }))
				return
			}
			s.Radio(t, team.Engine2())
			if got := priority(t, s.Radio(t, team.Engine1()), team.Engine2(), radio.Private()); got != "mcpttp.0" {
				t.Errorf("the pair's next call has priority %s", got)
			}
		})
	}

	t.Run("a real emergency is left alone", func(t *testing.T) {
		for team, step := range map[site.Team]string{"before": "affiliate", "during": "emergency upgrade"} {
			dispatch, cfg := s.Radio(t, team.Dispatch()), config(s, team)
			var told atomic.Bool
			cfg.OnStep = func(r Result) {
				if r.Step == step {
					must(t, failure(dispatch.Send(site.Context(t), team.Fire(), radio.Emergency())))
					rig.Await(t, "the drill to be told", told.Load)
				}
			}
			cfg.Peer.OnEvent = func(e radio.Event) {
				if e.Actor() == team.Dispatch() {
					told.Store(true)
				}
			}
			report, err := Run(t.Context(), cfg)
			must(t, err)
			if text := fmt.Sprint(report); report.Outcome() != Failed || !strings.Contains(text, "not the drill's, from "+team.Dispatch()) {
				t.Errorf("%s: %s", team, text)
			}
			if got := priority(t, s.Radio(t, team.Trainee(), func(c *radio.Config) { c.Answer = radio.AnswerDecline }), team.Fire()); got != "mcpttp.15" {
				t.Errorf("%s: the group's priority is now %s", team, got)
			}
		}
	})

	t.Run("an emergency that nobody announces is left alone too", func(t *testing.T) {
		team := site.Team("old")
		cfg := config(s, team)
		cfg.Group, cfg.Chat = team.Rescue(), true
		earlier := s.Radio(t, team.Engine1())
		must(t, failure(earlier.Send(site.Context(t), cfg.Group, radio.Emergency())), earlier.Shutdown(site.Context(t)))
		if text := failsAt(t.Context(), t, cfg, "group call"); !strings.Contains(text, `has priority "mcpttp.15"`) {
			t.Error(text)
		}
		if got := priority(t, s.Radio(t, team.Trainee()), cfg.Group, radio.Chat()); got != "mcpttp.15" {
			t.Errorf("the group's priority is now %s", got)
		}
	})

	t.Run("affiliations are put back", func(t *testing.T) {
		team := site.Team("joined")
		cfg := config(s, team)
		cfg.Group, cfg.Chat, cfg.Skip = team.Rescue(), true, []Part{Peril, Alert, Private}
		failsAt(t.Context(), t, cfg)
		for user, want := range map[string][]string{team.Engine1(): {team.Fire(), team.Rescue()}, team.Engine2(): {team.Fire()}} {
			if got, err := s.Radio(t, user).CurrentAffiliations(site.Context(t)); !slices.Equal(got, want) {
				t.Errorf("%s is affiliated to %v (%v), want %v", user, got, err, want)
			}
		}
	})
}

func TestWhatGotNoClearAnswerIsCancelled(t *testing.T) {
	for name, answers := range map[string][]int{"once the store is back": {503, 200}, "or reported": {403}} {
		t.Run(name, func(t *testing.T) {
			network := radiotest.NewProxy(t)
			service := mcptt.Service{Emergency: mcptt.Priority{Namespace: "mcpttp", Level: 15}}
			d, err := prepare(Config{
				Caller: radio.Config{User: "sip:a@mc.example", Proxy: network.Addr(), Service: service},
				Peer:   radio.Config{User: "sip:b@mc.example", Proxy: network.Addr()}, Group: "sip:g@mc.example", Timeout: rig.Patience,
			})
			must(t, err)
			done := make(chan error, 1)
			go func() {
				_ = d.alert(t.Context())
				done <- d.cleanUp(t.Context())
			}()
			network.Reply(network.Expect("MESSAGE"), 408)
			for _, status := range answers {
				cancel := network.Expect("MESSAGE")
				if cancel.Info.Alert != sipmsg.False {
					t.Fatalf("want a cancel, got\n%s", cancel.Raw)
				}
				network.Reply(cancel, status)
			}
			if err := <-done; strings.Contains(fmt.Sprint(err), "the alert of sip:a@mc.example may still stand") != (answers[0] == 403) {
				t.Errorf("got %v", err)
			}
		})
	}
}

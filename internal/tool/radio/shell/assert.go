package shell

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/state"
)

// pair reads KEY=VALUE, with the key as keys spells it.
func (a *arguments) pair(what string, keys []string) radio.Field {
	return next(a, what, func(word string) (f radio.Field, err error) {
		key, value, _ := strings.Cut(word, "=")
		i := slices.IndexFunc(keys, func(k string) bool { return textfile.Keyword(k) == textfile.Keyword(key) })
		switch {
		case i < 0:
			return f, fmt.Errorf("unknown %s %s%s", what, textfile.Quote(key), textfile.Hint(key, keys))
		case value == "":
			return f, fmt.Errorf("%s has no value", keys[i])
		}
		return radio.Field{Key: keys[i], Value: value}, nil
	})
}

func parseWait(a *arguments) action {
	kind := a.choice("event", "invite", "reinvite", "update", "info", "message", "notify", "options", "cancel", "bye",
		"floor", "ringing", "up", "ended", "state", "trouble",
		"document", "location-configuration", "location-request", "reported", "any")
	var matches []radio.Match
	if kind != "any" {
		matches = append(matches, radio.Is(radio.Kind(kind)))
	}
	for a.more() {
		want := a.pair("key", radio.FieldKeys())
		if want.Key == "target" || want.Key == "from" || want.Key == "originated-by" {
			var err error
			want.Value, err = Identity(want.Value, a.domain)
			a.fail(err)
		}
		matches = append(matches, func(e radio.Event) bool {
			return slices.ContainsFunc(e.Fields(), func(f radio.Field) bool {
				return f.Key == want.Key && (f.Value == want.Value || !strings.Contains(f.Value, ":") && strings.EqualFold(f.Value, want.Value))
			})
		})
	}
	return func(ctx context.Context, s *Shell) error { return outcome(s.radio.Await(ctx, matches...)) }
}

func parseExpect(a *arguments) action {
	var q request
	if a.more() && !strings.Contains(a.words[0], "=") {
		q.target = a.identity("target")
	}
	var machines []string
	for _, n := range (state.View{}).Names() {
		machines = append(machines, n.Machine)
	}
	var wanted []state.Named
	for first := true; first || a.more(); first = false {
		f := a.pair("state", machines)
		values, value := state.Values(f.Key), strings.ReplaceAll(textfile.Keyword(f.Value), "_", "-")
		if !slices.Contains(values, value) {
			a.fail(fmt.Errorf("%s cannot be %s%s", f.Key, textfile.Quote(f.Value), textfile.Hint(value, values)))
		}
		wanted = append(wanted, state.Named{Machine: f.Key, Value: value})
	}
	return func(ctx context.Context, s *Shell) error {
		to, err := s.aim(q)
		if err != nil && slices.ContainsFunc(wanted, func(n state.Named) bool { return n.Machine != "MES" }) {
			return err
		}
		err = s.radio.AwaitStates(ctx, to.id, func(v state.View) bool {
			names := v.Names()
			return !slices.ContainsFunc(wanted, func(n state.Named) bool { return !slices.Contains(names, n) })
		})
		if err != nil {
			return fmt.Errorf("%w; the states are: %s", err, s.radio.States(to.id))
		}
		return nil
	}
}

func parseHear(a *arguments) action {
	hz := next(a, "tone", parseTone)
	return onCall("", func(ctx context.Context, c *radio.Call) error { return c.AwaitHearing(ctx, []float64{hz}, nil) })
}

func parseRefused(a *arguments) action {
	inner := *a
	a.words = nil
	if inner.more() && textfile.Keyword(inner.words[0]) == "refused" {
		a.fail(errors.New("refused cannot be doubled"))
		return nil
	}
	run, err := compile(&inner)
	a.fail(err)
	return func(ctx context.Context, s *Shell) error {
		err := run(ctx, s)
		if _, denied := errors.AsType[*radio.Denied](err); denied || radio.Refused(err).Status != 0 {
			s.note("refused", err.Error())
			return nil
		}
		if err == nil {
			return errors.New("the server did not refuse it")
		}
		return err
	}
}

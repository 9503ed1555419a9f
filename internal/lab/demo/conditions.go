package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/tool/radio"
)

// equal compares what is already known.
func equal[T comparable](what string, got, want T) condition {
	return func(context.Context) error {
		if got != want {
			return fmt.Errorf("%s is %v, not %v", what, got, want)
		}
		return nil
	}
}

// all waits for the conditions in turn.
func all(conditions ...condition) condition {
	return func(ctx context.Context) error {
		for _, c := range conditions {
			if err := c(ctx); err != nil {
				return err
			}
		}
		return nil
	}
}

// eventually polls a condition that does not wait.
func eventually(c condition) condition {
	return func(ctx context.Context) error {
		for err := c(ctx); err != nil; {
			select {
			case <-time.After(10 * time.Millisecond):
			case <-ctx.Done():
				return err
			}
			if latest := c(ctx); !errors.Is(latest, context.DeadlineExceeded) {
				err = latest
			}
		}
		return nil
	}
}

func priority(level int) string { return "mcpttp." + strconv.Itoa(level) }

func answered(response radio.Message, status int) condition {
	return equal("the status", response.Status, status)
}

// accepted is a 200 with a Resource-Priority.
func accepted(response radio.Message, level int) condition {
	return all(answered(response, 200), equal("its Resource-Priority", response.Priority, priority(level)))
}

func atPriority(level int) radio.Match {
	return func(e radio.Event) bool { return e.Priority == priority(level) }
}

func by(u *user) radio.Match { return radio.From(u.User()) }

// team is some of the cast.
type team []*user

func (t team) each(c func(context.Context, *user) error) condition {
	return func(ctx context.Context) error {
		for _, u := range t {
			if err := c(ctx, u); err != nil {
				return err
			}
		}
		return nil
	}
}

// get waits until each radio has had a request of a kind, in this step, that has every match.
func (t team) get(kind radio.Kind, matches ...radio.Match) condition {
	return t.each(func(ctx context.Context, u *user) error {
		_, err := u.Await(ctx, append(slices.Clone(matches), radio.Is(kind))...)
		return err
	})
}

// neverGot does not wait, so it must follow something that would have come later.
func (t team) neverGot(kind radio.Kind, matches ...radio.Match) condition {
	return t.each(func(_ context.Context, u *user) error {
		if events := u.Events(append(slices.Clone(matches), radio.Is(kind))...); len(events) > 0 {
			return fmt.Errorf("%s got %s", u.name, events[0])
		}
		return nil
	})
}

func (t team) join(target string) condition {
	return t.each(func(ctx context.Context, u *user) error {
		_, err := u.AwaitCall(ctx, target)
		return err
	})
}

// hearsOnly listens to the audio of a call for the talker's tone, and for those of the rest of the cast.
func (u *user) hearsOnly(talker *user, target string) condition {
	var others []*radio.Radio
	for _, other := range u.p.cast {
		if other != talker {
			others = append(others, other.Radio)
		}
	}
	call := u.in(target)
	return func(ctx context.Context) error { return call.AwaitOnly(ctx, talker.Radio, others...) }
}

// bearersAt waits until each user has one Rx session at the PCRF, with that priority.
func (t team) bearersAt(level int) condition {
	return eventually(t.each(func(_ context.Context, u *user) error {
		var levels []int
		for _, s := range u.p.PCRF.Sessions() {
			if s.User == u.User() {
				levels = append(levels, s.Priority)
			}
		}
		if !slices.Equal(levels, []int{level}) {
			return fmt.Errorf("the Rx sessions of %s have priorities %v, not [%d]", u.name, levels, level)
		}
		return nil
	}))
}

func (p *play) noBearers() condition {
	return eventually(func(ctx context.Context) error {
		return equal("the count of Rx sessions", len(p.PCRF.Sessions()), 0)(ctx)
	})
}

package shell

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/audio"
	"mcptt.example/mayday/internal/wire/offnet"
)

// action is a command with its arguments read.
type action func(context.Context, *Shell) error

type command struct {
	name, arguments, help string
	parse                 func(*arguments) action
}

func (c command) usage() string { return strings.TrimSpace(c.name + " " + c.arguments) }

func commands() []command {
	return []command{
		{"register", "", "Register, as at the start.", plain(func(ctx context.Context, s *Shell) error { return outcome(s.radio.Register(ctx)) })},
		{"unregister", "", "Remove the registration.", plain(func(ctx context.Context, s *Shell) error { return outcome(s.radio.Unregister(ctx)) })},
		{"logon", "", "Log on, as at the start.", plain(func(ctx context.Context, s *Shell) error { return outcome(s.radio.LogOn(ctx)) })},
		{"logoff", "", "Log off, and stay registered.", plain(func(ctx context.Context, s *Shell) error { return outcome(s.radio.LogOff(ctx)) })},
		{"affiliate", "GROUP...", "Add to the user's affiliations.", parseAffiliation(true)},
		{"deaffiliate", "GROUP...", "Take from them.", parseAffiliation(false)},
		{"select", "TARGET [private]", "Set the target for commands that name none.", parseSelect},
		{"call", "[TARGET] [private] [chat] [emergency] [peril] [system] [alert] [talk] [manual] [force] [broadcast] [duplex]", "Call a group or a user.", parseCall},
		{"answer", "", "Take the ringing call.", plain(ringing(func(ctx context.Context, c *radio.Call) error { return c.Answer(ctx) }))},
		{"decline", "", "Refuse it.", plain(ringing(func(_ context.Context, c *radio.Call) error { return c.Decline() }))},
		{"hangup", "[TARGET]", "Leave a call.", inCall(func(ctx context.Context, c *radio.Call) error { return outcome(c.Hangup(ctx)) })},
		{"who", "[TARGET]", "List who is in a group call.", parseWho},
		{"press", "[TARGET]", "Ask for the floor, and send the tone while it is granted.", inCall(func(ctx context.Context, c *radio.Call) error { return outcome(c.Press(ctx)) })},
		{"release", "[TARGET]", "Give up the floor.", inCall(func(ctx context.Context, c *radio.Call) error { return c.Release(ctx) })},
		{"talk", "DURATION", "Press, wait for the floor, talk, and release.", parseTalk},
		{"emergency", "[TARGET] [private] [alert]", "Upgrade the call, or start one, and ask for the floor.", parseRaise("emergency", "private", "alert")},
		{"peril", "[GROUP]", "The same for imminent peril.", parseRaise("peril")},
		{"alert", "[TARGET] [private]", "Raise an emergency alert.", parseAlert},
		{"cancel", "emergency|peril|alert [TARGET] [private] [alert] [of USER]", "Cancel one. `alert` adds the alert to an emergency; `of` means another user's alert.", parseCancel},
		{"clear", "", "Clear the user's own emergency state, and tell nobody.", plain(func(_ context.Context, s *Shell) error { s.radio.ClearEmergency(); return nil })},
		{"location", "LATITUDE,LONGITUDE", "Report a position, which later alerts carry.", parseLocation},
		{"dtmf", "KEYS", "Send keys in the call.", parseDTMF},
		{"status", "", "Show the registration, the calls and the client states.", plain(func(_ context.Context, s *Shell) error { s.showStatus(); return nil })},
		{"wait", "EVENT [KEY=VALUE]...", "Wait for an event, past or future, that no earlier `wait` took.", parseWait},
		{"expect", "[TARGET] STATE=VALUE...", "Wait until the client states have these values.", parseExpect},
		{"hear", "HZ", "Wait until the call carries that tone.", parseHear},
		{"refused", "COMMAND...", "Succeed only if the server refuses the command.", parseRefused},
		{"sleep", "DURATION", "Pause.", parseSleep},
		{"help", "", "List the commands.", plain(func(_ context.Context, s *Shell) error { s.note("help", Help()); return nil })},
		{"quit", "", "Hang up, unregister and exit.", plain(func(context.Context, *Shell) error { return errQuit })},
	}
}

// Help lists the commands.
func Help() string {
	var lines []string
	for _, c := range commands() {
		lines = append(lines, c.usage(), "    "+c.help)
	}
	return strings.Join(lines, "\n")
}

func outcome[T any](_ T, err error) error { return err }

func plain(run action) func(*arguments) action { return func(*arguments) action { return run } }

type callAction func(context.Context, *radio.Call) error

func inCall(run callAction) func(*arguments) action {
	return func(a *arguments) action { return onCall(a.request().target, run) }
}

func onCall(target string, run callAction) action {
	return func(ctx context.Context, s *Shell) error {
		if c := s.call(target); c != nil {
			return run(ctx, c)
		}
		return errors.New("there is no such call")
	}
}

func ringing(run callAction) action {
	return func(ctx context.Context, s *Shell) error {
		for _, c := range s.radio.Calls() {
			if c.Phase() == radio.Ringing {
				return run(ctx, c)
			}
		}
		return errors.New("no call is ringing")
	}
}

// onTarget settles whom a request is for, and turns its keywords into options.
func onTarget(q request, run func(context.Context, *Shell, string, []radio.Option) error) action {
	byWord := map[string]radio.Option{
		"chat": radio.Chat(), "emergency": radio.Emergency(), "peril": radio.Peril(), "system": radio.System(),
		"alert": radio.WithAlert(), "talk": radio.WithFloor(), "manual": radio.Manual(), "force": radio.ForceAnswer(),
		"broadcast": radio.Broadcast(), "duplex": radio.FullDuplex(), "of": radio.OriginatedBy(q.of),
	}
	return func(ctx context.Context, s *Shell) error {
		to, err := s.aim(q)
		if err != nil {
			return err
		}
		var options []radio.Option
		for _, word := range q.words {
			if option := byWord[word]; option != nil {
				options = append(options, option)
			}
		}
		if to.private {
			options = append(options, radio.Private())
		}
		return run(ctx, s, to.id, options)
	}
}

func parseAffiliation(join bool) func(*arguments) action {
	return func(a *arguments) action {
		groups := append([]string{a.identity("group")}, a.groups()...)
		return func(ctx context.Context, s *Shell) error { return s.radio.ChangeAffiliation(ctx, join, groups...) }
	}
}

func parseSelect(a *arguments) action {
	q := a.request("private")
	if q.target == "" {
		a.fail(errors.New("the target is missing"))
	}
	return func(_ context.Context, s *Shell) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.selected = target{q.target, q.has("private")}
		return nil
	}
}

func parseCall(a *arguments) action {
	q := a.request("private", "chat", "emergency", "peril", "system", "alert", "talk", "manual", "force", "broadcast", "duplex")
	if q.has("alert") && !q.has("emergency") {
		a.fail(errors.New("only an emergency call carries an alert"))
	}
	if q.has("duplex") && !q.has("private") || q.has("broadcast") && q.has("private") {
		a.fail(errors.New(`"duplex" is for a private call, and "broadcast" for a group call`))
	}
	return onTarget(q, func(ctx context.Context, s *Shell, id string, options []radio.Option) error {
		if s.call(id) != nil {
			return fmt.Errorf("there is a call with %s already", id)
		}
		return outcome(s.radio.Call(ctx, id, options...))
	})
}

func parseWho(a *arguments) action {
	target := a.request().target
	return func(ctx context.Context, s *Shell) error {
		return onCall(target, func(ctx context.Context, c *radio.Call) error {
			users, err := c.Participants(ctx, func([]string) bool { return true })
			if err == nil {
				s.note("participants", radio.Printable(strings.Join(users, " ")))
			}
			return err
		})(ctx, s)
	}
}

func parseRaise(kind string, keywords ...string) func(*arguments) action {
	return func(a *arguments) action {
		q := a.request(keywords...)
		q.words = append(q.words, kind, "talk")
		return onTarget(q, func(ctx context.Context, s *Shell, id string, options []radio.Option) error {
			if c := s.call(id); c != nil && c.Phase() == radio.Up {
				// A call that ends under the request must not take the emergency with it.
				_, err := c.Reinvite(ctx, options...)
				if err == nil || c.Phase() != radio.Ended {
					return err
				}
			} else if c != nil {
				_, _ = c.Hangup(ctx) // An emergency does not wait for an ordinary call to be answered.
			}
			return outcome(s.radio.Call(ctx, id, options...))
		})
	}
}

func parseAlert(a *arguments) action {
	return onTarget(a.request("private"), func(ctx context.Context, s *Shell, id string, options []radio.Option) error {
		return outcome(s.radio.Alert(ctx, id, options...))
	})
}

func parseCancel(a *arguments) action {
	what := a.choice("thing to cancel", "emergency", "peril", "alert")
	q := a.request(map[string][]string{"emergency": {"private", "alert", "of"}, "alert": {"private", "of"}}[what]...)
	withAlert := q.has("alert")
	if q.words = slices.DeleteFunc(q.words, func(word string) bool { return word == "alert" }); what == "emergency" && q.of != "" && !withAlert {
		a.fail(errors.New(`"of" needs "alert": an emergency is the whole group's`))
	}
	return onTarget(q, func(ctx context.Context, s *Shell, id string, options []radio.Option) error {
		if withAlert {
			options = append(options, radio.WithAlertCancel())
		}
		c := s.call(id)
		switch up := c != nil && c.Phase() == radio.Up; {
		case what == "alert":
			return outcome(s.radio.CancelAlert(ctx, id, options...))
		case what == "peril" && up:
			return outcome(c.CancelPeril(ctx, options...))
		case what == "peril":
			return outcome(s.radio.CancelPeril(ctx, id, options...))
		case up:
			return outcome(c.CancelEmergency(ctx, options...))
		}
		return outcome(s.radio.CancelEmergency(ctx, id, options...))
	})
}

func parseLocation(a *arguments) action {
	if a.more() {
		a.words = []string{strings.Join(a.words, " ")} // People put a space after the comma.
	}
	place := next(a, "position", offnet.ParseLocation)
	return func(ctx context.Context, s *Shell) error {
		return outcome(s.radio.ReportLocation(ctx, place.Latitude, place.Longitude))
	}
}

func parseDTMF(a *arguments) action {
	keys := next(a, "list of keys", audio.ParseKeys)
	return onCall("", func(ctx context.Context, c *radio.Call) error { return c.DTMF(ctx, keys) })
}

func parseTalk(a *arguments) action {
	d := next(a, "duration", textfile.ParseDuration)
	return func(ctx context.Context, s *Shell) error {
		return onCall("", func(ctx context.Context, c *radio.Call) error {
			err := c.Talk(ctx)
			if err == nil {
				err = s.pause(d)
			}
			if now, _ := c.Floor(); now == radio.NoPermission {
				return err
			}
			// The talk may have outlasted the command's time, and a queued request must go too.
			ctx, cancel := s.deadline()
			defer cancel()
			return errors.Join(err, c.Release(ctx))
		})(ctx, s)
	}
}

func parseSleep(a *arguments) action {
	d := next(a, "duration", textfile.ParseDuration)
	return func(_ context.Context, s *Shell) error { return s.pause(d) }
}

// pause is not bound by a command's time limit.
func (s *Shell) pause(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-s.life.Done():
		return s.life.Err()
	}
}

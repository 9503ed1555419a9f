// Package shell works a radio by lines of text, typed in a terminal or read from a script.
package shell

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/uri"
)

const (
	// foreground is how long a typed command holds up the next one.
	foreground = time.Second
	// farewell bounds the hanging up and unregistering at the end.
	farewell = 5 * time.Second
)

var errQuit = errors.New("quit")

// Config describes a Shell.
type Config struct {
	// Radio's OnEvent is the shell's own.
	Radio radio.Config
	// Groups are affiliated to at the start, and the first is selected.
	Groups []string
	// Timeout bounds each command, 30 s by default.
	Timeout time.Duration
	Out     io.Writer
	// JSON prints one object a line.
	JSON bool
}

type target struct {
	id      string
	private bool
}

// Shell is a registered radio that takes commands.
type Shell struct {
	radio   *radio.Radio
	out     *printer
	domain  string
	timeout time.Duration
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	mu       sync.Mutex
	selected target
}

// Open registers the radio and affiliates it. Commands stop when ctx ends.
func Open(ctx context.Context, cfg Config) (s *Shell, err error) {
	s = &Shell{out: &printer{w: cfg.Out, json: cfg.JSON}, timeout: cmp.Or(cfg.Timeout, 30*time.Second)}
	cfg.Radio.OnEvent = s.out.event
	if s.radio, err = radio.New(cfg.Radio); err != nil {
		return nil, err
	}
	s.domain = uri.Host(s.radio.User())
	s.life, s.end = context.WithCancel(ctx)
	ctx, cancel := s.deadline()
	defer cancel()
	if err := s.radio.PowerOn(ctx); errors.Is(err, radio.ErrNoLogOn) {
		s.note("warning", err.Error())
	} else if err != nil {
		s.Close()
		return nil, err
	}
	if len(cfg.Groups) > 0 {
		s.selected.id = cfg.Groups[0]
		if err := s.radio.ChangeAffiliation(ctx, true, cfg.Groups...); err != nil {
			// An emergency affiliates its sender, so the radio is still of use.
			s.note("warning", "not affiliated: "+err.Error())
		}
	}
	s.note("ready", s.radio.User())
	return s, nil
}

// Close hangs up and unregisters. It cancels nothing, and says what it leaves standing.
func (s *Shell) Close() {
	s.end()
	s.running.Wait()
	s.awaitReceipts()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.life), farewell)
	defer cancel()
	if err := s.radio.Shutdown(ctx); err != nil {
		s.note("warning", err.Error())
	}
	targets := s.radio.AllStates().Targets
	for _, id := range slices.Sorted(maps.Keys(targets)) {
		s.note("warning", fmt.Sprintf("left standing on %s: %s", id, state.View{Target: targets[id]}))
	}
}

// awaitReceipts gives the receipt of a last `cancel alert` a moment to arrive.
func (s *Shell) awaitReceipts() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.life), time.Second)
	defer cancel()
	for id := range s.radio.AllStates().Targets {
		_ = s.radio.AwaitStates(ctx, id, func(v state.View) bool { // Close tells of one that does not.
			return v.MEA != state.AlertCancelPending && v.MPEA != state.AlertCancelPending
		})
	}
}

func (s *Shell) deadline() (context.Context, context.CancelFunc) {
	return context.WithTimeout(s.life, s.timeout)
}

func (s *Shell) do(line Line) error {
	if line.run == nil {
		return nil
	}
	ctx, cancel := s.deadline()
	defer cancel()
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("%s: %w", radio.Printable(line.text), err)
	}
	if err := line.run(ctx, s); err != nil {
		return fmt.Errorf("%s: %w", radio.Printable(line.text), err)
	}
	s.note("ok", line.text)
	return nil
}

// Run runs a script, and stops at the first command that fails.
func (s *Shell) Run(lines []Line) error {
	for _, line := range lines {
		if err := s.do(line); err != nil {
			return s.stopped(line.Place, err)
		}
	}
	return nil
}

func (s *Shell) stopped(at textfile.Place, err error) error {
	if errors.Is(err, errQuit) {
		return nil
	}
	err = fmt.Errorf("%s: %w", at, err)
	if s.out.json {
		s.note("error", err.Error())
	}
	return err
}

// Lines reads r a line at a time, for [Shell.Interact].
func Lines(r io.Reader) func() (string, error) {
	scanner := bufio.NewScanner(r)
	return func() (string, error) {
		if scanner.Scan() {
			return scanner.Text(), nil
		}
		return "", cmp.Or(scanner.Err(), io.EOF)
	}
}

// Follow is Run for lines that another program writes one at a time.
func (s *Shell) Follow(name string, r io.Reader) error {
	read := Lines(r)
	for at := (textfile.Place{File: name, Line: 1}); ; at.Line++ {
		var line Line
		text, err := s.await(read)
		if err == nil {
			line, err = Parse(text, s.domain)
		}
		if err == nil {
			err = s.do(line)
		}
		if err != nil {
			return s.stopped(at, err)
		}
	}
}

// Interact runs what a person types. A failure is shown and ends nothing. A slow
// command goes on in the background, so that a ringing call cannot hold up an emergency.
func (s *Shell) Interact(read func() (string, error)) error {
	for {
		text, err := s.await(read)
		if errors.Is(err, errQuit) {
			return nil
		} else if err != nil {
			return err
		}
		done := make(chan struct{})
		s.running.Go(func() {
			defer close(done)
			line, err := Parse(text, s.domain)
			if err == nil {
				err = s.do(line)
			}
			if errors.Is(err, errQuit) {
				s.end()
			} else if err != nil && s.life.Err() == nil {
				s.note("error", err.Error())
			}
		})
		select {
		case <-done:
		case <-time.After(foreground):
		}
	}
}

// await reads a line. The end of the input, or of the shell, is a quit.
func (s *Shell) await(read func() (string, error)) (string, error) {
	type result struct {
		text string
		err  error
	}
	got := make(chan result, 1)
	if s.life.Err() == nil {
		go func() { // A read of standard input cannot be interrupted.
			text, err := read()
			got <- result{text, err}
		}()
	}
	select {
	case r := <-got:
		if !errors.Is(r.err, io.EOF) {
			return r.text, r.err
		}
	case <-s.life.Done():
	}
	return "", errQuit
}

// call finds the call with a target. For "" that is the call with the selected one, or else the newest.
func (s *Shell) call(id string) *radio.Call {
	s.mu.Lock()
	wanted := cmp.Or(id, s.selected.id)
	s.mu.Unlock()
	calls := s.radio.Calls()
	slices.Reverse(calls)
	if i := slices.IndexFunc(calls, func(c *radio.Call) bool { return c.Target() == wanted }); i >= 0 {
		return calls[i]
	}
	if id == "" && len(calls) > 0 {
		return calls[0]
	}
	return nil
}

// aim settles a request's target: the one named, else that of the present call, else the selected one.
func (s *Shell) aim(q request) (target, error) {
	if c := s.call(q.target); c != nil && (q.target != "" || c.Phase() != radio.Ringing) {
		return target{c.Target(), c.IsPrivate()}, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if q.target == "" && s.selected.id == "" {
		return target{}, errors.New("no target is selected: name one")
	}
	to := target{cmp.Or(q.target, s.selected.id), q.has("private")}
	known := s.radio.States(to.id)
	to.private = to.private || s.selected == target{to.id, true} || known.MEPP != state.None || known.MPEA != state.NoAlert
	return to, nil
}

package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
)

// keep prints the addresses, and then the ladder of whatever the user does.
func (l *lab) keep(ctx context.Context, keys io.Reader, w io.Writer) {
	fmt.Fprintf(w, ` Still serving, until Ctrl-C:

  console    http://%[1]s/ (act as %[7]s)
  API        http://%[1]s/v1/status
  hook       http://%[5]s%[6]s
  SIP proxy  %[2]s (it checks no password)
  directory  %[3]s (edits are loaded)

The demo's radios still answer. To join them from another terminal:

  mayday radio --proxy %[2]s --user %[4]s --group fire

The console shows what was just played. Press Enter here for a new emergency.

`, l.server.APIAddr(), l.proxy.Addr(), l.cfg.Directory, uriOf("guest"), l.server.HookAddr(), hook.Path, uriOf("dave"))
	enter := make(chan struct{})
	go func() {
		for lines := bufio.NewScanner(keys); lines.Scan(); {
			select {
			case enter <- struct{}{}:
			case <-ctx.Done():
				return
			}
		}
	}()
	for tick := time.Tick(200 * time.Millisecond); ; {
		select {
		case <-tick:
		case <-enter:
			if err := l.raise(ctx); err != nil {
				fmt.Fprintf(w, "Alice's emergency: %v\n\n", err)
			}
		case <-ctx.Done():
			return
		}
		if l.settle(ctx); l.flush(w) {
			fmt.Fprintln(w)
		}
	}
}

// raise has Alice make an emergency call on "fire", with the rest of the crew around her.
func (l *lab) raise(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	here := station()
	for i, name := range []string{"bob", "carol", "dave", "alice"} {
		if l.radios[uriOf(name)] == nil {
			if _, err := l.radio(ctx, uriOf(name), func(*radio.Config) {}); err != nil {
				return err
			}
		}
		north, east := [...]float64{0.002, -0.003, 0.006, 0}[i], [...]float64{0.003, 0.001, -0.008, 0}[i]
		if _, err := l.radios[uriOf(name)].ReportLocation(ctx, here.Latitude+north, here.Longitude+east); err != nil {
			return err
		}
	}
	alice := l.radios[uriOf("alice")]
	if unit, err := api.Read(ctx, l.server.Engine(), l.directory, fire); err != nil {
		return err
	} else if slices.Contains(unit.Initiators, alice.User()) && unit.State == mcptt.Emergency {
		return errors.New("her last one still stands; cancel it in the console first")
	}
	for _, call := range alice.Calls() {
		if _, err := call.Hangup(ctx); err != nil && !errors.Is(err, radio.ErrCallEnded) {
			return err
		}
	}
	_, err := alice.Call(ctx, fire, radio.Emergency(), radio.WithLocation(here))
	return err
}

// Package demo plays Mayday's procedures with soft radios, shows what passes, and checks the outcome.
// Run plays a scenario among the lab's stand-ins. The end-to-end tests play the same ones on the real programs.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"mcptt.example/mayday/internal/adapter/hook"
)

const legend = "Mayday is real, and so are the loopback sockets. The SIP proxy (for Kamailio), " +
	"media server (for FreeSWITCH), PCRF, PCF, BM-SC, Redis and radios are stand-ins. " +
	"The upright line is Mayday behind the proxy. A radio's answer is in brackets, " +
	"and effects that run side by side are shown one after the other."

// Options say how to run a scenario.
type Options struct {
	Out io.Writer
	// Keep goes on serving after the scenario, until the context ends.
	Keep bool
	// Log gets the server's log. It may be nil.
	Log *slog.Logger
}

// Run plays a scenario in the lab. It returns an error if a check fails.
func Run(ctx context.Context, s Scenario, o Options) error {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	l := newLab(s, o.Log)
	defer l.close()
	if o.Keep {
		l.preferDefaultPorts()
	}
	if err := l.start(ctx, Directory); err != nil {
		return err
	}
	fmt.Fprintf(o.Out, "%s\n\n%s\n\n%s\n", wrap("Mayday demo: ", "", s.Summary+"."), wrap("", "", legend), wrap("", "", s.setting))
	passed, err := s.play(ctx, l.site(ctx), l.ladder, o.Out)
	switch {
	case ctx.Err() != nil:
		return errors.New("the demo was interrupted")
	case err != nil:
		return err
	}
	fmt.Fprintf(o.Out, "\nAll %d checks passed.", passed)
	if !o.Keep {
		fmt.Fprintln(o.Out, " `mayday demo --help` lists the other demos.")
		return nil
	}
	l.keep(ctx, o.Out)
	return nil
}

// keep prints the addresses, and then the ladder of whatever the user does.
func (l *lab) keep(ctx context.Context, w io.Writer) {
	fmt.Fprintf(w, ` Still serving, until Ctrl-C:

  console    http://%[1]s/ (cancel as %[7]s)
  API        http://%[1]s/v1/status
  hook       http://%[5]s%[6]s
  SIP proxy  %[2]s (it checks no password)
  directory  %[3]s (edits are loaded)

The demo's radios still answer. To join them from another terminal:

  mayday radio --proxy %[2]s --user %[4]s --group fire

`, l.server.APIAddr(), l.proxy.Addr(), l.cfg.Directory, uriOf("guest"), l.server.HookAddr(), hook.Path, uriOf("dave"))
	for tick := time.Tick(200 * time.Millisecond); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		if l.settle(ctx); l.flush(w) {
			fmt.Fprintln(w)
		}
	}
}

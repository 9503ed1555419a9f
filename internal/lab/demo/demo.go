// Package demo plays Mayday's procedures with soft radios, shows what passes, and checks the outcome.
// Run plays a scenario among the lab's stand-ins. The end-to-end tests play the same ones on the real programs.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

const legend = "Mayday is real, and so are the loopback sockets. The SIP proxy (for Kamailio), " +
	"media server (for FreeSWITCH), PCRF, PCF, BM-SC, Redis and radios are stand-ins. " +
	"The upright line is Mayday behind the proxy. A radio's answer is in brackets, " +
	"and effects that run side by side are shown one after the other."

// Options say how to run a scenario.
type Options struct {
	Out io.Writer
	// In is where the user presses Enter, with Keep. It may be nil.
	In io.Reader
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
	if o.In == nil {
		o.In = strings.NewReader("")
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
	l.keep(ctx, o.In, o.Out)
	return nil
}

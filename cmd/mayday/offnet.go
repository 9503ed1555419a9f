package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/wire/offnet"
)

// offnetMinPeriod keeps a slip of the unit from flooding a radio link.
const offnetMinPeriod = 10 * time.Millisecond

func offnetCommands() []*cli.Command {
	shared := func(flags ...cli.Flag) []cli.Flag {
		return append(flags,
			&cli.StringFlag{Name: "interface", Usage: "network interface `NAME` for multicast (default: by the routing table)"},
			&cli.BoolFlag{Name: "json", Usage: "print one JSON object a line"})
	}
	return []*cli.Command{{
		Name:  "offnet",
		Usage: "send or hear emergency alerts over UDP, with no server",
		Subcommands: []*cli.Command{{
			Name:      "alert",
			Usage:     "raise an alert, repeat it, and cancel it when stopped",
			UsageText: "mayday offnet alert --to 239.255.88.9 --group sip:fire@example.org --user sip:engine7@example.org --org 'City Fire'",
			Flags: shared(
				&cli.StringFlag{Name: "to", Required: true, Usage: "multicast or unicast `ADDR`, with port 8809 unless it names one"},
				&cli.StringFlag{Name: "group", Required: true, Usage: "the group's `URI`"},
				&cli.StringFlag{Name: "user", Required: true, Usage: "`URI` of the user in emergency"},
				&cli.StringFlag{Name: "org", Required: true, Usage: "the user's organisation, as `TEXT`"},
				&cli.StringFlag{Name: "location", Usage: "`LATITUDE,LONGITUDE` in degrees north and east"},
				&cli.DurationFlag{Name: "repeat", Value: offnet.DefaultRepeat, Usage: "`PERIOD` between copies (TFE2)"}),
			Action: offnetAlert,
		}, {
			Name:      "listen",
			Usage:     "show and acknowledge alerts",
			UsageText: "mayday offnet listen --on 239.255.88.9 --user sip:command@example.org",
			Flags: shared(
				&cli.StringFlag{Name: "on", Aliases: []string{"to"}, Required: true, Usage: "multicast or local `ADDR`, with port 8809 unless it names one"},
				&cli.StringFlag{Name: "user", Required: true, Usage: "the `URI` that acknowledges"},
				&cli.StringSliceFlag{Name: "group", Usage: "hear only this group's `URI`; may be repeated (default: all)"},
				&cli.DurationFlag{Name: "timeout", Value: offnet.DefaultTimeout, Usage: "`PERIOD` of silence after which an alert times out (TFE1)"},
				&cli.BoolFlag{Name: "repeats", Usage: "also show each repeat, with its location"}),
			Action: offnetListen,
		}},
	}}
}

// offnetCheck refuses a timer out of range, and stray words, which hide the flags after them.
func offnetCheck(c *cli.Context, timer string, limit time.Duration) error {
	if c.Args().Present() {
		return fmt.Errorf("unexpected argument %q; put quotes around text with spaces", c.Args().First())
	}
	if d := c.Duration(timer); d < offnetMinPeriod || d > limit {
		return fmt.Errorf("--%s must be from %s to %s", timer, offnetMinPeriod, limit)
	}
	return nil
}

func offnetAlert(c *cli.Context) error {
	err := offnetCheck(c, "repeat", offnet.MaxRepeat)
	if err != nil {
		return err
	}
	out := &offnetPrinter{w: c.App.Writer, json: c.Bool("json")}
	cfg := offnet.AlertConfig{
		Addr: c.String("to"), Interface: c.String("interface"), Repeat: c.Duration("repeat"),
		Group: c.String("group"), User: c.String("user"), Organization: c.String("org"),
		Log: slog.New(slog.NewTextHandler(c.App.ErrWriter, nil)),
		OnAck: func(ack offnet.Ack) {
			line := offnetLine{Event: "acknowledged", User: ack.User, From: ack.From}
			if ack.Cancel {
				line.Event = "cancel acknowledged"
			}
			out.print(line)
		},
	}
	if c.IsSet("location") {
		if cfg.Location, err = offnet.ParseLocation(c.String("location")); err != nil {
			return err
		}
	}
	signal.Ignore(syscall.SIGPIPE) // An alert outlives whatever reads its output.
	var sender *offnet.Sender
	if err := out.start(func() (offnetLine, error) {
		if sender, err = offnet.Alert(cfg); err != nil {
			return offnetLine{}, err
		}
		return offnetLine{
			Event: "alerting", User: cfg.User, Group: cfg.Group, Organization: cfg.Organization,
			Location: cfg.Location, Address: sender.Addr(),
		}, nil
	}); err != nil {
		return err
	}
	<-c.Done()
	if err := sender.Cancel(); err != nil {
		return err
	}
	out.print(offnetLine{Event: "cancelled", User: cfg.User, Group: cfg.Group})
	return nil
}

func offnetListen(c *cli.Context) error {
	err := offnetCheck(c, "timeout", offnet.MaxTimeout)
	if err != nil {
		return err
	}
	out, repeats := &offnetPrinter{w: c.App.Writer, json: c.Bool("json")}, c.Bool("repeats")
	cfg := offnet.ListenConfig{
		Addr: c.String("on"), Interface: c.String("interface"), Timeout: c.Duration("timeout"),
		User: c.String("user"), Groups: c.StringSlice("group"),
		OnEvent: func(e offnet.Event) {
			if e.Kind != offnet.Repeated || repeats {
				out.print(offnetLine{
					Event: e.Kind.String(), User: e.User, Group: e.Group, Organization: e.Organization,
					Location: e.Location, From: e.From,
				})
			}
		},
	}
	var listener *offnet.Listener
	if err := out.start(func() (offnetLine, error) {
		if listener, err = offnet.Listen(cfg); err != nil {
			return offnetLine{}, err
		}
		return offnetLine{Event: "listening", User: cfg.User, Address: listener.Addr()}, nil
	}); err != nil {
		return err
	}
	<-c.Done()
	return listener.Close()
}

// offnetLine is one line of output. Package offnet has made its text from the network printable.
type offnetLine struct {
	Time         time.Time        `json:"time"`
	Event        string           `json:"event"`
	User         string           `json:"user"`
	Group        string           `json:"group,omitzero"`
	Organization string           `json:"organization,omitzero"`
	Location     *offnet.Location `json:"location,omitzero"`
	Address      netip.AddrPort   `json:"address,omitzero"`
	From         netip.AddrPort   `json:"from,omitzero"`
}

func (l offnetLine) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %-12s %s", l.Time.Format(time.TimeOnly), l.Event, l.User)
	if l.Organization != "" {
		fmt.Fprintf(&b, " of %q", l.Organization)
	}
	if l.Group != "" {
		fmt.Fprintf(&b, " in %s", l.Group)
	}
	if l.Location != nil {
		fmt.Fprintf(&b, " at %s", l.Location)
	}
	if l.Address.IsValid() {
		fmt.Fprintf(&b, " on %s", l.Address)
	}
	if l.From.IsValid() {
		fmt.Fprintf(&b, " from %s", l.From)
	}
	return b.String()
}

type offnetPrinter struct {
	mu   sync.Mutex
	w    io.Writer
	json bool
}

// start prints the line that open returns before any event of what it opened.
func (p *offnetPrinter) start(open func() (offnetLine, error)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	line, err := open()
	if err == nil {
		p.write(line)
	}
	return err
}

func (p *offnetPrinter) print(line offnetLine) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.write(line)
}

// write ignores failure: sending and acknowledging go on without a reader.
func (p *offnetPrinter) write(line offnetLine) {
	line.Time = time.Now()
	if !p.json {
		_, _ = fmt.Fprintln(p.w, line)
		return
	}
	line.Event = strings.ReplaceAll(line.Event, " ", "_")
	_ = json.NewEncoder(p.w).Encode(line)
}

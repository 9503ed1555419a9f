package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/drill"
	"mcptt.example/mayday/internal/tool/radio/shell"
)

func radioCheckCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "prove a deployment with two test users",
		UsageText: "mayday radio check --proxy 192.0.2.10 --group drill --user sip:test1@mc.example --password-file pw1 --peer test2 --peer-password-file pw2",
		Description: "The drill raises real emergencies and alerts on the group, and cancels them.\n" +
			"The exit status is 0 if it passes, 1 if a step fails, 2 for bad arguments,\nand 3 if every step works but one is over its time limit.",
		Flags: radioFlags(10*time.Second, "step", append(radioUserFlags("peer", "peer-"),
			&cli.StringFlag{Name: "group", Usage: "a `GROUP` kept for drills, with both users as members"},
			&cli.BoolFlag{Name: "chat", Usage: "the group is a chat group (default: as --directory says)"},
			&cli.StringFlag{Name: "skip", Usage: "leave out these `PARTS`: peril, alert, private, session, location, devices"},
			&cli.BoolFlag{Name: "power-on", Usage: "also check log-on, documents, location and a second device (default: with --xcap, a token or a login)"},
			&cli.DurationFlag{Name: "access-limit", Value: drill.AccessLimit, Usage: "the `PERIOD` allowed from key press to grant"},
			&cli.DurationFlag{Name: "setup-limit", Value: drill.SetupLimit, Usage: "the same `PERIOD`, with call set-up"})...),
		Action:          radioCheck,
		HideHelpCommand: true,
		OnUsageError:    func(_ *cli.Context, err error, _ bool) error { return radioMisuse(err) },
	}
}

func radioDrillConfig(c *cli.Context) (cfg drill.Config, err error) {
	s, err := newRadioSetup(c, "peer", "group")
	if err != nil {
		return cfg, err
	}
	cfg = drill.Config{
		Caller: s.user, Chat: c.Bool("chat"),
		Timeout: c.Duration("timeout"), AccessLimit: c.Duration("access-limit"), SetupLimit: c.Duration("setup-limit"),
	}
	cfg.PowerOn = c.Bool("power-on") || s.user.LogOn.XCAP != "" || s.user.LogOn.Token != ""
	if cfg.AccessLimit <= 0 || cfg.SetupLimit <= 0 {
		return cfg, errors.New("--access-limit and --setup-limit must be more than 0")
	}
	if cfg.Peer, err = s.config("peer", "peer-"); err != nil {
		return cfg, err
	}
	if cfg.Group, err = shell.Identity(c.String("group"), s.domain); err != nil {
		return cfg, fmt.Errorf("--group: %w", err)
	}
	if g := s.directory.Groups[cfg.Group]; g != nil && !c.IsSet("chat") {
		cfg.Chat = g.Type == mcptt.Chat
	}
	for _, word := range radioList(c.String("skip")) {
		part, err := textfile.ParseChoice(word, "part", []string{string(drill.Peril), string(drill.Alert), string(drill.Private), string(drill.Session), string(drill.Location), string(drill.Devices)})
		if err != nil {
			return cfg, fmt.Errorf("--skip: %w", err)
		}
		cfg.Skip = append(cfg.Skip, drill.Part(part))
	}
	return cfg, nil
}

func radioCheck(c *cli.Context) error {
	cfg, err := radioDrillConfig(c)
	if err != nil {
		return radioMisuse(err)
	}
	w := c.App.Writer
	if !c.Bool("json") {
		cfg.OnStep = func(r drill.Result) { radioPrintStep(w, r) }
	}
	// Neither a closed pipe nor a lost terminal may keep the drill from cancelling.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(c.Context, syscall.SIGHUP)
	defer stop()
	report, err := drill.Run(ctx, cfg)
	if err != nil {
		return radioMisuse(err)
	}
	if c.Bool("json") {
		err = radioPrintReport(w, report)
	}
	switch outcome := report.Outcome(); outcome {
	case drill.Failed:
		return fmt.Errorf("the drill failed at: %s", strings.Join(report.Steps(outcome), ", "))
	case drill.Slow:
		return cli.Exit("the drill was over the time limit at: "+strings.Join(report.Steps(outcome), ", "), 3)
	}
	if !c.Bool("json") {
		fmt.Fprintln(w, "the drill passed")
	}
	return err
}

func radioMilliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func radioPrintStep(w io.Writer, r drill.Result) {
	line := fmt.Sprintf("%-8s%-18s", r.Outcome, r.Step)
	if r.Outcome != drill.Skipped {
		line += fmt.Sprintf("%8.1f ms", radioMilliseconds(r.Took))
	}
	if r.Err != nil {
		line += "\n" + r.Err.Error()
	} else if r.Limit > 0 {
		line += fmt.Sprintf("  limit %v ms", radioMilliseconds(r.Limit))
	}
	fmt.Fprintln(w, radio.Indented(strings.TrimSpace(line)))
}

// radioReport is what "radio check --json" prints.
type radioReport struct {
	Outcome drill.Outcome `json:"outcome"`
	Steps   []radioStep   `json:"steps"`
}

type radioStep struct {
	Step    string        `json:"step"`
	Outcome drill.Outcome `json:"outcome"`
	MS      float64       `json:"ms,omitzero"`
	LimitMS float64       `json:"limit_ms,omitzero"`
	Error   string        `json:"error,omitzero"`
}

func radioPrintReport(w io.Writer, report drill.Report) error {
	out := radioReport{Outcome: report.Outcome()}
	for _, r := range report {
		step := radioStep{Step: r.Step, Outcome: r.Outcome, MS: radioMilliseconds(r.Took), LimitMS: radioMilliseconds(r.Limit)}
		if r.Err != nil {
			step.Error = r.Err.Error()
		}
		out.Steps = append(out.Steps, step)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(out)
}

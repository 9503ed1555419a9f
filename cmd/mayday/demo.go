package main

import (
	"fmt"
	"log/slog"

	goredis "github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/lab/demo"
)

func demoCommands() []*cli.Command {
	return []*cli.Command{{
		Name:      "demo",
		Usage:     "play an emergency with soft radios, and show what passes",
		UsageText: "mayday demo [--keep] [NAME]",
		Description: "Runs the real server on 127.0.0.1, among stand-ins for the SIP proxy, the\n" +
			"media server, the PCRF, the BM-SC and Redis, so it needs nothing installed.\n" +
			"It exits with 1 if a check fails. NAME is one of these, by default the first:\n\n" + demo.List(),
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "keep", Usage: "go on serving afterwards, and print the addresses", DisableDefaultText: true},
		},
		HideHelpCommand: true,
		Action:          runDemo,
		OnUsageError:    func(_ *cli.Context, err error, _ bool) error { return cli.Exit(err, 2) },
		BashComplete: func(c *cli.Context) {
			for _, s := range demo.Scenarios() {
				fmt.Fprintln(c.App.Writer, s.Name)
			}
		},
	}}
}

func runDemo(c *cli.Context) error {
	options, name := demo.Options{Out: c.App.Writer, In: c.App.Reader, Keep: c.Bool("keep")}, ""
	for _, arg := range c.Args().Slice() {
		switch {
		case arg == "--keep": // Package cli takes no flag after an argument.
			options.Keep = true
		case name != "":
			return cli.Exit(fmt.Sprintf("demo takes one name, and got %q after %q", arg, name), 2)
		default:
			name = arg
		}
	}
	scenario, err := demo.Find(name)
	if err != nil {
		return cli.Exit(err, 2)
	}
	options.Log = slog.New(slog.NewTextHandler(c.App.ErrWriter, &slog.HandlerOptions{Level: slog.LevelError}))
	goredis.SetLogger(redisLog{options.Log})
	return demo.Run(c.Context, scenario, options)
}

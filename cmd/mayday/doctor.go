package main

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/tool/doctor"
)

func doctorCommands() []*cli.Command {
	return []*cli.Command{{
		Name:      "doctor",
		Usage:     "try each link that the settings name, and say what to mend",
		UsageText: "mayday doctor --config /etc/mayday/mayday.yaml",
		Description: "It takes the settings of serve, changes nothing, and is safe beside a running replica.\n" +
			"The exit status is 1 if there is a failure, and 0 if there are at most warnings.",
		Flags: append(config.Flags(),
			&cli.BoolFlag{Name: "json", Usage: "print the findings as JSON"},
			&cli.BoolFlag{Name: "strict", Usage: "exit with 1 on a warning too"},
			&cli.BoolFlag{Name: "own-identity", Usage: "use the replica's Diameter Origin-Host, if it is stopped, and not doctor.ORIGIN_HOST"},
			&cli.StringFlag{Name: "handset", Usage: "IP address of an attached handset, for which a trial bearer is opened and ended"},
			&cli.DurationFlag{Name: "patience", Value: 5 * time.Second, Usage: "wait for one link"},
		),
		Action: doctorRun,
	}}
}

func doctorRun(c *cli.Context) error {
	if c.Args().Present() {
		return cli.Exit(fmt.Sprintf("doctor takes only flags, and got %q", c.Args().First()), 2)
	}
	if c.Duration("patience") <= 0 {
		return cli.Exit("--patience must be more than 0", 2)
	}
	handset, err := netip.ParseAddr(c.String("handset"))
	if err != nil && c.IsSet("handset") {
		return cli.Exit(fmt.Sprintf("--handset wants an IP address, not %q", c.String("handset")), 2)
	}
	goredis.SetLogger(redisLog{slog.New(slog.DiscardHandler)})
	var report doctor.Report
	if cfg, err := config.Load(c); err != nil {
		report = doctor.Refused(err)
	} else {
		report = doctor.Run(c.Context, cfg, doctor.Options{Patience: c.Duration("patience"), OwnIdentity: c.Bool("own-identity"), Handset: handset, Now: time.Now()})
	}
	if err := c.Err(); err != nil {
		return fmt.Errorf("interrupted: %w", err) // The links that were cut short are not at fault.
	}
	ok := report.Count(doctor.Failure) == 0 && (!c.Bool("strict") || report.Count(doctor.Warning) == 0)
	if c.Bool("json") {
		encoder := json.NewEncoder(c.App.Writer)
		encoder.SetIndent("", "  ")
		result := struct {
			OK       bool          `json:"ok"`
			Findings doctor.Report `json:"findings"`
		}{ok, report}
		if err := encoder.Encode(result); err != nil {
			return err
		}
	} else {
		report.Print(c.App.Writer)
	}
	if !ok {
		return cli.Exit("", 1)
	}
	return nil
}

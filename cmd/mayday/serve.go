package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	goredis "github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/headroom"
	"mcptt.example/mayday/internal/base/logbuffer"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/server"
)

func serveCommands() []*cli.Command {
	return []*cli.Command{{
		Name:  "serve",
		Usage: "answer the proxy's hook, and run emergencies, bearers and the floor",
		UsageText: "mayday serve --directory directory.yaml\n" +
			"mayday serve --config /etc/mayday/mayday.yaml",
		Description: "SIGHUP reloads the directory and the policy. SIGTERM finishes the work in hand, and ends no call.",
		Flags:       config.Flags(),
		Action:      serve,
	}}
}

func serve(c *cli.Context) error {
	if c.Args().Present() {
		return fmt.Errorf("serve takes only flags, and got %q", c.Args().First())
	}
	cfg, err := config.Load(c)
	if err != nil {
		return err
	}
	lines := logbuffer.New(c.App.ErrWriter)
	defer lines.Flush()
	log := cfg.Log.Logger(lines)
	lines.OnLoss = func(n int) { log.Warn("Log lines were dropped, since nothing read them", "lines", n) }
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	goredis.SetLogger(redisLog{log})
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	if os.Getenv("GOGC") == "" {
		go headroom.Keep(c.Context) // from before the directory's first load
	}
	s, err := server.Start(cfg, server.Options{Log: log})
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangups:
			s.Reload()
		case <-c.Done():
			// A second signal gives up the wait.
			ctx, stop := signal.NotifyContext(context.WithoutCancel(c.Context), os.Interrupt, syscall.SIGTERM)
			defer stop()
			ctx, cancel := context.WithTimeout(ctx, cfg.DrainLimit)
			defer cancel()
			s.Drain(ctx)
			return nil
		}
	}
}

// redisLog keeps the client's line for each failed dial out of the log: the engine reports an outage once.
type redisLog struct{ log *slog.Logger }

func (r redisLog) Printf(ctx context.Context, format string, args ...any) {
	r.log.DebugContext(ctx, fmt.Sprintf(format, args...))
}

// Command mayday adds the emergency features of MCPTT to a Kamailio and FreeSWITCH core.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/version"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	err := newApp().RunContext(ctx, os.Args)
	if err == nil {
		return 0
	}
	if text := err.Error(); text != "" {
		fmt.Fprintln(os.Stderr, "mayday:", text)
	}
	if coder, ok := errors.AsType[cli.ExitCoder](err); ok {
		return coder.ExitCode()
	}
	return 1
}

func newApp() *cli.App {
	return &cli.App{
		Name:                      "mayday",
		Usage:                     "MCPTT emergency calls for Kamailio and FreeSWITCH",
		Version:                   version.String(),
		EnableBashCompletion:      true,
		DisableSliceFlagSeparator: true,
		Suggest:                   true,
		// run prints the error and picks the exit code, so that deferred work still happens.
		ExitErrHandler: func(*cli.Context, error) {},
		Commands:       slices.Concat(demoCommands(), serveCommands(), doctorCommands(), clientCommands(), initCommands(), directoryCommands(), policyCommands(), offnetCommands(), radioCommands()),
	}
}

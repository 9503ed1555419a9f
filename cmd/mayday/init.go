package main

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/tool/starter"
)

func initCommands() []*cli.Command {
	return []*cli.Command{{
		Name:        "init",
		Usage:       "write a starter config, directory and site policy with tests",
		ArgsUsage:   "[FOLDER]",
		Description: "The default is the current folder. No file is ever overwritten.",
		Action: func(c *cli.Context) error {
			folder, err := onePath(c)
			if err != nil {
				return err
			}
			if err := writeFiles(c, starter.Write, cmp.Or(folder, ".")); err != nil {
				return err
			}
			fmt.Fprintln(c.App.Writer, "next: mayday serve --config", filepath.Join(folder, "mayday.yaml"))
			return nil
		},
	}}
}

func writeFiles(c *cli.Context, write func(folder string) ([]string, error), folder string) error {
	paths, err := write(folder)
	for _, path := range paths {
		fmt.Fprintln(c.App.Writer, "wrote", path)
	}
	return err
}

package main

import "github.com/urfave/cli/v2"

func offnetCommands() []*cli.Command { return nil }

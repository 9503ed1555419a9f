package main

import "github.com/urfave/cli/v2"

func radioCommands() []*cli.Command { return nil }

package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/tool/starter"
)

func initCommands() []*cli.Command {
	core := starter.DefaultCore()
	return []*cli.Command{{
		Name:      "init",
		Usage:     "write a starter config, directory and site policy with tests",
		ArgsUsage: "[FOLDER]",
		Description: "mayday init site\n" +
			"mayday init --core --domain ptt.example --proxy 192.0.2.10:5060 --media 192.0.2.10:5090 site\n\n" +
			"The default is the current folder. No file is ever overwritten. Each of the other flags implies --core.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "core", Usage: "turn the links on, and also write Kamailio's and FreeSWITCH's settings, with new secrets"},
			&cli.StringFlag{Name: "domain", Value: core.Domain, Usage: "SIP `DOMAIN` of the users"},
			&cli.StringFlag{Name: "hook", Value: core.Hook.String(), Usage: "`IP:PORT` at which Kamailio reaches Mayday"},
			&cli.StringFlag{Name: "proxy", Value: core.Proxy.String(), Usage: "`IP:PORT` of Kamailio"},
			&cli.StringFlag{Name: "media", Value: core.Media.String(), Usage: "`IP:PORT` of FreeSWITCH's SIP profile for Mayday"},
			&cli.StringFlag{Name: "esl", Value: core.ESL.String(), Usage: "`IP:PORT` of FreeSWITCH's event socket"},
		},
		Action: initSite,
	}}
}

func initSite(c *cli.Context) error {
	folder, err := onePath(c)
	if err != nil {
		return err
	}
	write, next := starter.Write, "next:"
	if c.Bool("core") || slices.ContainsFunc([]string{"domain", "hook", "proxy", "media", "esl"}, c.IsSet) {
		core := starter.Core{Domain: strings.ToLower(c.String("domain"))}
		for flag, target := range map[string]*netip.AddrPort{"hook": &core.Hook, "proxy": &core.Proxy, "media": &core.Media, "esl": &core.ESL} {
			if *target, err = netip.ParseAddrPort(c.String(flag)); err != nil {
				return cli.Exit(fmt.Sprintf("--%s: want IP:PORT, such as 192.0.2.10:5060, not %q", flag, c.String(flag)), 2)
			}
		}
		write = func(folder string) ([]string, error) { return starter.WriteCore(folder, core) }
		next = "next: give Kamailio and FreeSWITCH their settings (docs/kamailio.md, docs/freeswitch.md), then"
	}
	if err := writeFiles(c, write, cmp.Or(folder, ".")); err != nil {
		return err
	}
	fmt.Fprintln(c.App.Writer, next, "mayday serve --config", filepath.Join(folder, "mayday.yaml"))
	return nil
}

func writeFiles(c *cli.Context, write func(folder string) ([]string, error), folder string) error {
	paths, err := write(folder)
	for _, path := range paths {
		fmt.Fprintln(c.App.Writer, "wrote", path)
	}
	return err
}

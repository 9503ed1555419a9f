package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
)

func statusCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:        "status",
		Usage:       "show a running server's store, links and revisions",
		UsageText:   "mayday status\nmayday status --api https://mayday.example:8080 --check",
		Description: "The exit status is 3 if the server does not answer.",
		Flags:       []cli.Flag{&cli.BoolFlag{Name: "check", Usage: "exit with 1 if the server reports a problem"}},
	}, showStatus)
}

func showStatus(c *client) error {
	if len(c.args) > 0 {
		return cli.Exit(fmt.Sprintf("status takes only flags, and got %q", c.args[0]), clientUsage)
	}
	status, err := ask[api.Status](c, http.MethodGet, "/v1/status", nil)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = printIndented(c.App.Writer, status)
	} else {
		err = printStatus(c.App.Writer, status)
	}
	if err == nil && c.Bool("check") && len(status.Problems) > 0 {
		return cli.Exit("", clientRefused)
	}
	return err
}

func printStatus(w io.Writer, s api.Status) error {
	t := newTable(w)
	t.row("replica", s.Replica+", version "+s.Version)
	t.row("replicas", strings.Join(s.Replicas, ", "))
	t.row("store", string(s.Store.State)+when(!s.Store.Durable, ", embedded and not durable"))
	for _, name := range slices.Sorted(maps.Keys(s.Links)) {
		t.row(name, string(s.Links[name].State)+priorityNotes(s.Links[name]))
	}
	t.row("directory", fmt.Sprintf("revision %s: %s, %s", s.Directory.Revision, directoryCount(s.Directory.Users, "user"), directoryCount(s.Directory.Groups, "group")))
	t.row("policy", "revision "+s.Policy.Revision+when(s.Policy.Faults > 0, fmt.Sprintf("; site rules failed %d times, last: %s", s.Policy.Faults, s.Policy.LastFault)))
	if data := s.Policy.Data; data != nil {
		t.row("policy data", cmp.Or(when(data.Revision != "", "revision "+data.Revision), "not loaded"))
	}
	if shadow := s.Policy.Shadow; shadow != nil {
		t.row("shadow policy", fmt.Sprintf("revision %s: agreed %d, disagreed %d, skipped %d", shadow.Revision, shadow.Agreed, shadow.Disagreed, shadow.Skipped))
	}
	o := s.Owned
	t.row("running here", fmt.Sprintf("emergencies %d, imminent perils %d, alerts %d, calls %d, legs %d", o.Emergencies, o.Perils, o.Alerts, o.Calls, o.Legs))
	for _, problem := range s.Problems {
		t.row("PROBLEM", problem)
	}
	return t.Flush()
}

// priorityNotes says of each PCRF or PCF whether it acts on the priority, where that is known.
func priorityNotes(link api.Link) (notes string) {
	for _, peer := range slices.Sorted(maps.Keys(link.Priority)) {
		notes += "; " + peer + map[mcptt.PriorityBasis]string{
			mcptt.ByFeature: " supports MCPTT priority", mcptt.ByDeclaration: " is declared to map the priority",
			mcptt.ByReference: " is given a qosReference", mcptt.PriorityIgnored: " ignores the priority",
		}[link.Priority[peer]]
	}
	return notes
}

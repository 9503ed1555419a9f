package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
)

const olderRecords = "Older records match too: narrow the search, or raise --limit."

func auditCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:  "audit",
		Usage: "search the decisions and events of all replicas",
		UsageText: "mayday audit --group sip:fire@mc.example --since 2h\n" +
			"mayday audit --call-id 4f1c@10.0.0.7\n" +
			"mayday audit --follow --code shadow_disagreed\n" +
			"mayday audit --json | mayday policy replay policy",
		Description: "Records are printed oldest first. --json prints one a line, and all that match unless --limit is given.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "decision-id", Usage: "the one record with this `ID`"},
			&cli.StringFlag{Name: "call-id", Usage: "records of this SIP `Call-ID`"},
			&cli.StringFlag{Name: "code", Usage: "records with this `CODE`, such as not_authorised or emergency_started"},
			&cli.StringFlag{Name: "user", Usage: "records that concern this `URI`"},
			&cli.StringFlag{Name: "group", Usage: "records of this `URI`"},
			&cli.StringFlag{Name: "since", Usage: "from this `TIME`: 2026-05-01T08:00:00Z, or an age such as 15m"},
			&cli.StringFlag{Name: "until", Usage: "up to this `TIME`"},
			&cli.StringFlag{Name: "limit", Usage: "only the newest `N`", DefaultText: "100"},
			&cli.BoolFlag{Name: "follow", Aliases: []string{"f"}, Usage: "print the newest records, and then each new one until Ctrl-C"},
		},
	}, showAudit)
}

func showAudit(c *client) error {
	if len(c.args) > 0 {
		return cli.Exit(fmt.Sprintf("audit takes only flags, and got %q", c.args[0]), clientUsage)
	}
	query := url.Values{}
	for _, name := range []string{"decision-id", "call-id", "code", "user", "group", "since", "until", "limit"} {
		if c.IsSet(name) {
			query.Set(strings.ReplaceAll(name, "-", "_"), c.String(name))
		}
	}
	if c.Bool("follow") {
		return followAudit(c, query)
	}
	var found api.Audit
	var err error
	if c.Bool("json") && !c.IsSet("limit") {
		found.Records, err = exportAudit(c, query)
	} else {
		found, err = ask[api.Audit](c, http.MethodGet, "/v1/audit?"+query.Encode(), nil)
	}
	if err != nil {
		return err
	}
	if found.More && !c.IsSet("limit") {
		fmt.Fprintln(c.App.ErrWriter, olderRecords)
	}
	if !c.Bool("json") {
		return printRecords(c.App.Writer, found.Records)
	}
	lines := json.NewEncoder(c.App.Writer)
	for i := range found.Records {
		if err := lines.Encode(&found.Records[i]); err != nil {
			return err
		}
	}
	return nil
}

// exportAudit sorts here, which spares the server's memory.
func exportAudit(c *client, query url.Values) ([]mcptt.Record, error) {
	body, err := c.open(http.MethodGet, "/v1/audit/export?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	var records []mcptt.Record
	for lines := json.NewDecoder(body); ; {
		var record mcptt.Record
		if err := lines.Decode(&record); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, cli.Exit(fmt.Sprintf("the export broke off after %d records: %v", len(records), err), clientAway)
		}
		records = append(records, record)
	}
	slices.Reverse(records) // Each shard comes newest first, and the records of one step share a time.
	slices.SortStableFunc(records, func(a, b mcptt.Record) int { return a.Time.Compare(b.Time) })
	return records, nil
}

func printRecords(w io.Writer, records []mcptt.Record) error {
	t := newTable(w)
	t.row("TIME", "ID", "GROUP", "USER", "WHAT", "MESSAGE")
	for i := range records {
		t.row(recordCells(&records[i])...)
	}
	return t.Flush()
}

func recordCells(r *mcptt.Record) []string {
	what := r.Code
	if r.Input != nil && r.Decision != nil {
		if what = string(r.Input.Action) + " allowed"; !r.Decision.Allow {
			what = string(r.Input.Action) + " refused: " + r.Code
		}
	}
	return []string{stamp(r.Time), r.ID, r.Unit, r.User, what, r.Message}
}

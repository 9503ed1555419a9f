package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
)

// followAudit prints the newest records, and then each new one. The stream is opened
// before the search, so that no record falls between the two.
func followAudit(c *client, query url.Values) error {
	if query.Has("until") {
		return cli.Exit("--follow has no end, so it takes no --until", clientUsage)
	}
	stream := maps.Clone(query)
	stream.Del("limit")
	stream.Set("follow", "true")
	body, err := c.open(http.MethodGet, "/v1/audit/export?"+stream.Encode(), nil)
	if err != nil {
		return err
	}
	defer body.Close()
	earlier, err := ask[api.Audit](c, http.MethodGet, "/v1/audit?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	if earlier.More && !c.IsSet("limit") {
		fmt.Fprintln(c.App.ErrWriter, olderRecords)
	}
	show := func(r *mcptt.Record) error {
		if c.Bool("json") {
			return json.NewEncoder(c.App.Writer).Encode(r)
		}
		_, err := fmt.Fprintln(c.App.Writer, plain(strings.Join(recordCells(r), "  ")))
		return err
	}
	shown := map[string]bool{}
	for i := range earlier.Records {
		shown[earlier.Records[i].ID] = true
		if err := show(&earlier.Records[i]); err != nil {
			return err
		}
	}
	for lines := json.NewDecoder(body); ; {
		var record mcptt.Record
		if err := lines.Decode(&record); err != nil {
			if c.Err() != nil {
				return nil //nolint:nilerr // Ctrl-C is how following ends.
			}
			return cli.Exit(fmt.Sprintf("the stream broke off: %v\nFollow again with --since to see what was missed.", err), clientAway)
		}
		if !shown[record.ID] {
			if err := show(&record); err != nil {
				return err
			}
		}
	}
}

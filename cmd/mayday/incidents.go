package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/incident"
)

func incidentsCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:  "incidents",
		Usage: "list past and present incidents, or show or export one",
		UsageText: "mayday incidents --group sip:fire@mc.example --since 7d\n" +
			"mayday incidents ID\n" +
			"mayday incidents ID --format csv > incident.csv",
		Description: "The list is newest first, and has refused emergencies too.",
		ArgsUsage:   "[ID]",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "group", Usage: "incidents of this `URI`"},
			&cli.StringFlag{Name: "user", Usage: "those that this `URI` raised"},
			&cli.StringFlag{Name: "kind", Usage: "those of this `KIND`: emergency, imminent_peril, alert or refused"},
			&cli.StringFlag{Name: "since", Usage: "those that stood at or after this `TIME`: 2026-05-01T08:00:00Z, or an age such as 15m"},
			&cli.StringFlag{Name: "until", Usage: "those that began by this `TIME`"},
			&cli.BoolFlag{Name: "open", Usage: "those that still stand", DisableDefaultText: true},
			&cli.StringFlag{Name: "limit", Usage: "only the newest `N`", DefaultText: "100"},
			&cli.StringFlag{Name: "format", Usage: "export one incident in this `FORM`: json, csv, or html to print"},
		},
	}, showIncidents)
}

func showIncidents(c *client) error {
	query := url.Values{}
	for _, name := range []string{"group", "user", "kind", "since", "until", "limit"} {
		if c.IsSet(name) {
			query.Set(name, c.String(name))
		}
	}
	if c.Bool("open") {
		query.Set("open", "true")
	}
	switch {
	case len(c.args) > 1:
		return cli.Exit("want: mayday incidents [ID]", clientUsage)
	case len(c.args) == 1 && len(query) > 0:
		return cli.Exit("an ID names one incident, so there is no list to narrow", clientUsage)
	case len(c.args) == 1:
		return showIncident(c, c.args[0])
	case c.IsSet("format"):
		return cli.Exit("--format exports one incident: give its ID, or use --json for the list", clientUsage)
	}
	page, err := ask[api.Page[incident.Summary]](c, http.MethodGet, "/v1/incidents?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	if page.Next != "" && !c.IsSet("limit") {
		fmt.Fprintln(c.App.ErrWriter, "Older incidents match too: narrow the search, or raise --limit.")
	}
	if c.Bool("json") {
		err = printIndented(c.App.Writer, page.Items)
	} else {
		err = printIncidents(c.App.Writer, page.Items)
	}
	if err == nil && !page.Complete {
		return cli.Exit("a part of the store cannot be read, so incidents may be missing", clientAway)
	}
	return err
}

func showIncident(c *client, id string) error {
	format := cmp.Or(c.String("format"), when(c.Bool("json"), "json"))
	if format != "" && format != "json" {
		body, err := c.open(http.MethodGet, api.IncidentPath(id)+"?"+url.Values{"format": {format}}.Encode(), nil)
		if err != nil {
			return err
		}
		defer body.Close()
		if _, err := io.Copy(c.App.Writer, body); err != nil {
			return cli.Exit(fmt.Sprintf("the export broke off: %v", err), clientAway)
		}
		return nil
	}
	record, err := ask[incident.Record](c, http.MethodGet, api.IncidentPath(id), nil)
	if err != nil {
		return err
	}
	if format == "json" {
		return printIndented(c.App.Writer, record)
	}
	return printIncident(c.App.Writer, &record)
}

func printIncidents(w io.Writer, list []incident.Summary) error {
	t := newTable(w)
	t.row("ID", "STARTED", "KIND", "GROUP", "RAISED BY", "ACKNOWLEDGED", "ENDED")
	for _, s := range list {
		var by string
		if len(s.Initiators) > 0 {
			by = s.Initiators[0] + when(len(s.Initiators) > 1, " and others")
		}
		ended := when(!s.Ended.IsZero(), stamp(s.Ended))
		if s.Kind == "refused" {
			ended = "refused: " + s.Failure.Code
		}
		t.row(s.ID, stamp(s.Started), string(s.Kind), s.Group, by, cmp.Or(s.Acknowledged.By, "NO"), ended)
	}
	return t.Flush()
}

func printIncident(w io.Writer, r *incident.Record) error {
	who := func(user string) string { return incident.Who(user, r.Names[user]) }
	t := newTable(w)
	section := func(rows int, heads ...string) {
		if rows > 0 {
			fmt.Fprintln(t)
			t.row(heads...)
		}
	}
	t.row("Incident", r.ID)
	t.row("Kind", string(r.Kind))
	t.row("Group", incident.Who(r.Group, r.Name))
	t.row("Started", stamp(r.Started))
	t.row("Acknowledged", cmp.Or(when(r.Acknowledged.By != "", stamp(r.Acknowledged.Time)+" by "+who(r.Acknowledged.By)), "NO"))
	t.row("Ended", when(!r.Ended.IsZero(), stamp(r.Ended)+" ")+r.Outcome())
	if r.Failure.Code != "" && r.Kind != "refused" {
		t.row("Failure", r.Failure.Message)
	}
	t.row("Never reached", strconv.Itoa(len(r.NeverReached)))
	for _, file := range r.Recordings {
		t.row("Recording", file)
	}
	if r.Recording != nil && r.Recording.Error != "" {
		t.row("Recording failed", r.Recording.Error)
	}
	for _, doubt := range r.Doubts() {
		t.row("Note", doubt)
	}
	section(len(r.Raised), "RAISED", "WHAT", "BY")
	for _, raise := range r.Raised {
		t.row(stamp(raise.Time), string(raise.What), who(raise.User))
	}
	section(len(r.Members), "MEMBER", "TOLD", "JOINED", "BEARER")
	for _, m := range r.Members {
		told := cmp.Or(when(!m.Told.IsZero(), stamp(m.Told)), when(r.Unreached(m.User), "NEVER REACHED"))
		t.row(who(m.User), told, when(!m.Joined.IsZero(), stamp(m.Joined)), m.Bearer+when(!m.Raised.IsZero(), ", raised")+when(m.BearerError != "", ": "+m.BearerError))
	}
	section(len(r.Track), "SEEN", "USER", "POSITION")
	for _, at := range r.Track {
		t.row(stamp(at.Time), who(at.User), incident.Place(at.Latitude, at.Longitude))
	}
	section(len(r.Talk), "TALKED", "SECONDS", "USER")
	for _, burst := range r.Talk {
		t.row(stamp(burst.Started), when(!burst.Ended.IsZero(), fmt.Sprintf("%.1f", burst.Ended.Sub(burst.Started).Seconds())), who(burst.User))
	}
	section(len(r.Timeline), "TIME", "WHAT", "MESSAGE")
	for _, e := range r.Timeline {
		t.row(stamp(e.Time), e.Code+when(e.Kind != "event", " "+string(e.Kind)), e.Message)
	}
	return t.Flush()
}

func acknowledgeCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:      "acknowledge",
		Usage:     "say that a dispatcher has noticed an incident, which stops its escalation",
		UsageText: "mayday acknowledge ID --as DISPATCHER",
		Description: "The policy decides. The emergency still stands afterwards; \"mayday incidents --open\" lists the IDs.\n" +
			"The exit status is 1 for a refusal, and 3 if it has to be tried again.",
		ArgsUsage: "ID",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "as", EnvVars: []string{"MAYDAY_AS"}, Usage: "`URI` of the dispatcher, unless the token or certificate names one"},
		},
	}, func(c *client) error {
		if len(c.args) != 1 {
			return cli.Exit("want: mayday acknowledge ID --as DISPATCHER", clientUsage)
		}
		body, err := json.Marshal(api.Acknowledge{As: c.String("as")})
		if err != nil {
			return err
		}
		return c.act(api.IncidentPath(c.args[0])+"/acknowledge", body)
	})
}

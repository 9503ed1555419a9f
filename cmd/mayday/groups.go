package main

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
)

const staleWarning = "Redis is away, so this is only what one replica knows."

func groupsCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:      "groups",
		Usage:     "list the groups and private calls, gravest first, or show one",
		UsageText: "mayday groups [--active]\nmayday groups GROUP\nmayday groups USER USER",
		Flags:     []cli.Flag{&cli.BoolFlag{Name: "active", Usage: "only those with a state, an alert or a call"}},
	}, showGroups)
}

func showGroups(c *client) error {
	if len(c.args) == 0 {
		return listGroups(c)
	}
	if len(c.args) > 2 {
		return cli.Exit("want one group, or the two users of a private call", clientUsage)
	}
	id, err := unitID(c.args)
	if err != nil {
		return err
	}
	unit, err := ask[api.Unit](c, http.MethodGet, api.UnitPath(id), nil)
	if err != nil {
		return err
	}
	if unit.Stale {
		fmt.Fprintln(c.App.ErrWriter, staleWarning)
	}
	if c.Bool("json") {
		return printIndented(c.App.Writer, unit)
	}
	return printUnit(c.App.Writer, unit)
}

func listGroups(c *client) error {
	all := api.Page[api.Summary]{Items: []api.Summary{}, Complete: true}
	for _, list := range []string{"/v1/groups?active=" + strconv.FormatBool(c.Bool("active")) + "&", "/v1/pairs?"} {
		for after, more := "", true; more; {
			page, err := ask[api.Page[api.Summary]](c, http.MethodGet, fmt.Sprintf("%slimit=%d&after=%s", list, api.MaxLimit, url.QueryEscape(after)), nil)
			if err != nil {
				return err
			}
			all.Items, all.Complete = append(all.Items, page.Items...), all.Complete && page.Complete
			after, more = page.Next, page.Next > after
		}
	}
	slices.SortStableFunc(all.Items, func(a, b api.Summary) int {
		return cmp.Or(api.Gravity(b.State, b.Alerts)-api.Gravity(a.State, a.Alerts), min(b.Legs, 1)-min(a.Legs, 1))
	})
	if !all.Complete {
		fmt.Fprintln(c.App.ErrWriter, staleWarning)
	}
	if c.Bool("json") {
		return printIndented(c.App.Writer, all)
	}
	t := newTable(c.App.Writer)
	t.row("GROUP", "STATE", "ALERTS", "LEGS", "NAME")
	for _, s := range all.Items {
		t.row(s.ID, string(s.State), strconv.Itoa(s.Alerts), strconv.Itoa(s.Legs), s.Name)
	}
	return t.Flush()
}

func printUnit(w io.Writer, u api.Unit) error {
	t := newTable(w)
	t.row("group", strings.TrimSpace(u.ID+" "+u.Name))
	t.row("state", string(u.State)+when(!u.Since.IsZero(), " since "+stamp(u.Since))+when(!u.LimitAt.IsZero(), ", at most until "+stamp(u.LimitAt)))
	if len(u.Initiators) > 0 {
		t.row("initiators", strings.Join(u.Initiators, ", ")+place(u.Location))
	}
	for _, a := range u.Alerts {
		t.row("alert", a.User+" since "+stamp(a.Since)+place(a.Location)+when(a.OffNetwork, ", off-network and unauthenticated")+when(a.ContactLost, ", contact lost"))
	}
	if call := u.Call; call != nil {
		t.row("call", fmt.Sprintf("%s since %s, %s", call.Type, stamp(call.Started), directoryCount(len(call.Legs), "leg")))
		t.row("floor", cmp.Or(call.Floor.Holder, call.Floor.State)+when(len(call.Floor.Queue) > 0, ", then "+strings.Join(call.Floor.Queue, ", ")))
	}
	for _, b := range u.Bearers {
		if b.Error != "" {
			t.row("bearer failed", b.User+": "+b.Error)
		}
	}
	if u.MBMS != nil && u.MBMS.Error != "" {
		t.row("MBMS failed", u.MBMS.Error)
	}
	fmt.Fprintln(t)
	t.row("MEMBER", "AFFILIATED", "TOLD", "JOINED", "RAISED", "NAME")
	for _, m := range u.Members {
		t.row(m.User, when(m.Affiliated, "yes"), string(m.Told), when(m.Joined, "yes"), when(m.Raised, "yes"), m.Name)
	}
	return t.Flush()
}

func place(l *api.Location) string {
	if l == nil {
		return ""
	}
	return fmt.Sprintf(" at %.5f, %.5f", l.Latitude, l.Longitude)
}

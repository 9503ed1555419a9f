package api_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/test/rig"
)

func TestALargeIncidentIsShownInPages(t *testing.T) {
	rig.Long(t, "raises 60 alerts among 400 members")
	t.Parallel()
	const members, alerts = 400, 60
	user := func(i int) string { return fmt.Sprintf("sip:user%03d@mc.example", i) }
	var users, group strings.Builder
	for i := range members {
		fmt.Fprintf(&users, "  - {id: %q, allow: [alert]}\n", user(i))
		fmt.Fprintf(&group, "      - {id: %q, affiliated: true}\n", user(i))
	}
	r, c := start(t)
	r.SetDirectory("users:\n" + users.String() + "groups:\n  - id: " + fire + "\n    allow: [alert]\n    members:\n" + group.String())
	for i := range alerts {
		r.Raise(user(5*i), fire, apitest.Alert)
	}

	whole, listed := c.unit(fire), 0
	equal(t, "totals", whole.Totals, api.Totals{Members: members, Alerts: alerts})
	equal(t, "a member's alerts", whole.Members[1].Alerts, api.Tally{Unsent: alerts})
	for _, alert := range whole.Alerts {
		listed += len(alert.Recipients)
		equal(t, "the tally of "+alert.User, alert.Told, api.Tally{Unsent: members - 1})
		equal(t, "an omitted list is marked", alert.RecipientsOmitted, len(alert.Recipients) == 0)
	}
	equal(t, "recipients listed", listed, 50*(members-1))
	one := get[api.Unit](c, api.UnitPath(fire)+"?limit=1&alert="+url.QueryEscape(whole.Alerts[alerts-1].User))
	equal(t, "one alert in full", []int{len(one.Alerts), len(one.Alerts[0].Recipients), len(one.Members)}, []int{1, members - 1, 1})

	var paged []api.Member
	senders, pages := 0, 0
	for after := ""; pages == 0 || after != ""; pages++ {
		page := get[api.Unit](c, api.UnitPath(fire)+"?limit=150&after="+url.QueryEscape(after))
		paged, senders, after = slices.Concat(paged, page.Members), senders+len(page.Alerts), page.Next
		equal(t, "totals on a page", page.Totals, whole.Totals)
	}
	equal(t, "members of all pages", paged, whole.Members)
	equal(t, "pages, and their alerts", []int{pages, senders}, []int{3, alerts})
	c.refused("GET "+api.UnitPath(fire)+"?limit=0", "", 400, "limit")
}

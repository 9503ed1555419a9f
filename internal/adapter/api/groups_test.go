package api_test

import (
	"math"
	"net/url"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/mcptt"
)

func TestGroup(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	equal(t, "a group never used", c.unit(rescue), api.Unit{
		ID: rescue, Name: "Rescue", State: mcptt.Normal, Initiators: []string{}, Alerts: []api.Alert{}, Bearers: []api.Bearer{},
		Members: []api.Member{{User: ladder, Name: "Ladder 2", Affiliated: true}, {User: pump, Name: "Pump 1"}}, Totals: api.Totals{Members: 2},
	})
	for _, id := range []string{"sip:absent@mc.example", pump, "unknown", "%00"} {
		c.refused("GET /v1/groups/"+id, "", 404, "unknown_group")
	}

	first := r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	r.Raise(ladder, fire, apitest.Emergency)
	u := c.unit("SIP:fire@MC.example;transport=tcp")
	equal(t, "state", u.State, mcptt.Emergency)
	equal(t, "initiators", u.Initiators, []string{pump, ladder})
	equal(t, "priority", u.Priority.String(), "mcpttp.15")
	equal(t, "minutes to the limit", u.LimitAt.Sub(u.Since).Minutes(), 30)
	equal(t, "location", math.Hypot(u.Location.Latitude-51.5, u.Location.Longitude+0.125) < 1e-4, true)
	equal(t, "alert", u.Alerts[0].User+" "+u.Alerts[0].Organization, pump+" North County Fire")
	equal(t, "with no SIP link", u.Members[0], api.Member{User: cadet, Name: "Cadet", Affiliated: true, Told: mcptt.Unsent, Alerts: api.Tally{Unsent: 1}})
	equal(t, "the initiator's leg", u.Call.Legs[1].CallID, first.CallID)
}

func TestGroupThatLeftTheDirectoryCanStillBeCancelled(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(ladder, rescue, apitest.Emergency)
	without, _, _ := strings.Cut(apitest.Directory, "  - id: "+rescue)
	r.SetDirectory(without)
	equal(t, "groups", get[api.Status](c, "/v1/status").Directory.Groups, 1)
	equal(t, "listed", len(get[api.Page[api.Summary]](c, "/v1/groups").Items), 2)
	equal(t, "initiators", c.unit(rescue).Initiators, []string{ladder})
	equal(t, "cancelled", c.cancel(rescue, byControl("emergency")).Changed, true)
}

func TestLists(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	for _, list := range []string{"groups?active=true", "pairs", "calls", "alerts", "bearers"} {
		equal(t, list, get[api.Page[struct{}]](c, "/v1/"+list), api.Page[struct{}]{Items: []struct{}{}, Complete: true})
	}
	r.Raise(pump, rescue, apitest.Alert)
	r.Raise(ladder, rescue, apitest.Alert)
	r.Raise(pump, ladder, apitest.Emergency)
	r.Ask(pump, "sip:absent@mc.example", apitest.Emergency)

	page := get[api.Page[api.Summary]](c, "/v1/groups?limit=1")
	equal(t, "first page", page.Items, []api.Summary{{ID: fire, Name: "Fireground", State: mcptt.Normal}})
	last := api.Page[api.Summary]{Items: []api.Summary{{ID: rescue, Name: "Rescue", State: mcptt.Normal, Alerts: 2}}, Complete: true}
	equal(t, "last page", get[api.Page[api.Summary]](c, "/v1/groups?limit=1&after="+url.QueryEscape(page.Next)), last)
	equal(t, "active", get[api.Page[api.Summary]](c, "/v1/groups?active=true"), last)

	pair := mcptt.PairID(pump, ladder)
	equal(t, "pairs", get[api.Page[api.Summary]](c, "/v1/pairs").Items, []api.Summary{{ID: pair, State: mcptt.Emergency, Users: []string{ladder, pump}, Legs: 1}})
	equal(t, "a pair either way round", get[api.Unit](c, "/v1/pairs/"+pump+"/"+ladder).ID, pair)
	equal(t, "calls", get[api.Page[api.Call]](c, "/v1/calls").Items[0].Unit, pair)
	alerts := get[api.Page[api.Alert]](c, "/v1/alerts?limit=1").Items
	equal(t, "a unit's alerts stay together, oldest first", []string{alerts[0].User, alerts[1].User}, []string{pump, ladder})
	equal(t, "recipients", alerts[0].Recipients, []api.Recipient{{User: ladder, Told: mcptt.Unsent}})

	c.refused("GET /v1/pairs/"+pump+"/"+pump, "", 404, "unknown_pair")
	c.refused("GET /v1/pairs/"+pump+"/"+fire, "", 404, "unknown_pair")
	for query, want := range map[string]string{"actve=1": `"actve"`, "active=maybe": "active", "limit=0": "limit", "limit=1&limit=2": "more than once", "a=%zz": "query"} {
		c.refused("GET /v1/groups?"+query, "", 400, want)
	}
}

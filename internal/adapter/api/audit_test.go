package api_test

import (
	"bytes"
	"net/http"
	"net/url"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/mcptt"
)

func TestAuditSearch(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	alert := r.Raise(pump, rescue, apitest.Alert)
	refusal := r.Ask(cadet, fire, apitest.Emergency)
	r.Raise(pump, ladder, apitest.Emergency)
	all := get[api.Audit](c, "/v1/audit").Records
	at := url.QueryEscape(all[2].Time.Format(time.RFC3339Nano))
	for query, want := range map[string][]mcptt.Record{
		"decision_id=" + refusal.DecisionID: all[2:3],
		"decision_id=":                      {},
		"call_id=" + alert.CallID:           all[:2],
		"user=sip:cadet@MC.EXAMPLE":         all[2:3],
		"user=" + ladder:                    all[3:4],
		"user=" + cadet + "&group=" + pump:  {},
		"group=" + rescue:                   all[:2],
		"since=" + at:                       all[2:],
		"until=" + at:                       all[:3],
		"since=1h":                          all,
		"until=1h":                          {},

		"group=private:" + pump + "+" + ladder: all[3:],
	} {
		equal(t, query, get[api.Audit](c, "/v1/audit?"+query), api.Audit{Records: want})
		_, lines := c.do(http.MethodGet, "/v1/audit/export?"+query, "")
		equal(t, query+": lines exported", bytes.Count(lines, []byte("\n")), len(want))
		for line := range bytes.Lines(lines) {
			c.conforms("Record", line)
		}
	}
	equal(t, "the newest", get[api.Audit](c, "/v1/audit?limit=2"), api.Audit{Records: all[len(all)-2:], More: true})
	for query, want := range map[string]string{"since=yesterday": "since", "user=pump": "user", "group=": "group", "callid=1": "call_id"} {
		c.refused("GET /v1/audit?"+query, "", 400, want)
		c.refused("GET /v1/audit/export?"+query, "", 400, want)
	}
}

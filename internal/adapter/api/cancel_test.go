package api_test

import (
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/mcptt"
)

func TestCancelsGoThroughThePolicy(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	const ofPump = `"user": "` + pump + `"`
	for _, try := range []struct {
		target, unit, raise, body string
		action                    mcptt.Action
	}{
		{fire, fire, apitest.Emergency, byControl("emergency"), mcptt.CancelEmergency},
		{rescue, rescue, apitest.Peril, byControl("imminent_peril"), mcptt.CancelImminentPeril},
		{fire, fire, apitest.Alert, byControl("alert", ofPump), mcptt.CancelAlert},
		{ladder, mcptt.PairID(pump, ladder), apitest.Emergency, byControl("emergency"), mcptt.CancelPrivateEmergency},
	} {
		stands := func() bool { u := c.unit(try.unit); return api.Gravity(u.State, len(u.Alerts)) > 0 }
		r.Raise(pump, try.target, try.raise)
		refusal := c.refused(cancelAt(try.unit), strings.Replace(try.body, control, cadet, 1), 403, cadet)
		equal(t, "stands after a refusal", stands(), true)
		outcome := c.cancel(try.unit, try.body)
		equal(t, "outcome", outcome.Code, "cancelled")
		equal(t, "stands after a cancel", stands(), false)
		equal(t, "a repeat", c.cancel(try.unit, try.body).Code, "nothing_to_cancel")

		for id, user := range map[string]string{refusal.DecisionID: cadet, outcome.DecisionID: control} {
			record := get[api.Audit](c, "/v1/audit?decision_id="+id).Records[0]
			equal(t, "audited", []string{record.User, string(record.Input.Action), string(record.Input.Via)}, []string{user, string(try.action), "api"})
		}
	}
}

func TestCancelEndsOnlyWhatItNames(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	since := func(at time.Time) string { return `"since": "` + at.Format(time.RFC3339Nano) + `"` }
	seen := c.unit(fire).Since
	c.refused(cancelAt(fire), byControl("emergency", since(seen.Add(-time.Second))), 409, "not what you saw")
	equal(t, "a peril, in an emergency", c.cancel(fire, byControl("imminent_peril")).Changed, false)
	equal(t, "another's alert", c.cancel(fire, byControl("alert", `"user": "`+ladder+`"`)).Changed, false)
	equal(t, "state", c.unit(fire).State, mcptt.Emergency)
	equal(t, "what was seen", c.cancel(fire, byControl("emergency", since(seen))).Changed, true)
	equal(t, "alerts", len(c.unit(fire).Alerts), 1)
}

func TestBadCancels(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency)
	for body, want := range map[string]string{
		``: "cannot be read", `[]`: "cannot be read", `null`: `"what"`, byControl("all"): `"what"`,
		`{"what": "emergency"}`:                       `"as"`,
		`{"what": "emergency", "as": "control"}`:      "as:",
		byControl("alert"):                            "whose alert",
		byControl("alert", `"user": "pump"`):          "user:",
		byControl("emergency", `"user": "`+pump+`"`):  "whose alert",
		byControl("emergency", `"begun": "tomorrow"`): "begun",
		byControl("emergency") + "{}":                 "goes on",
	} {
		c.refused(cancelAt(fire), body, 400, want)
	}
	c.refused(cancelAt(fire), byControl(strings.Repeat("x", 5000)), 413, "4096")
	c.refused(cancelAt("sip:absent@mc.example"), byControl("emergency"), 404, "unknown_group")
	c.refused(cancelAt(mcptt.PairID(pump, ladder)), byControl("imminent_peril"), 400, "private")
	c.refused(cancelAt(fire), `{"what": "emergency", "as": "sip:stranger@mc.example"}`, 403, "unknown_user")
	equal(t, "state", c.unit(fire).State, mcptt.Emergency)
}

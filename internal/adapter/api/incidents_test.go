package api_test

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

const asControl = `{"as": "` + control + `"}`

func (c client) incident(id string) incident.Record {
	c.t.Helper()
	return get[incident.Record](c, api.IncidentPath(id))
}

func (c client) incidentIDs(query string) (ids []string) {
	c.t.Helper()
	for _, in := range get[api.Page[incident.Summary]](c, "/v1/incidents?"+query).Items {
		ids = append(ids, in.ID)
	}
	return ids
}

func (c client) acknowledge(id, body string) api.Outcome {
	c.t.Helper()
	return send[api.Outcome](c, http.MethodPost, api.IncidentPath(id)+"/acknowledge", body)
}

func acknowledgeAt(id string) string { return "POST " + api.IncidentPath(id) + "/acknowledge" }

func TestAnIncidentLastsUntilNothingStands(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(ladder, fire, apitest.Peril)
	id := r.Incident(fire)
	equal(t, "kind", c.incident(id).Kind, mcptt.KindPeril)
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	c.refused(cancelAt(fire), `{"what": "emergency", "as": "`+cadet+`"}`, 403, "")
	c.cancel(fire, byControl("emergency"))
	equal(t, "the alert keeps it open", c.incidentIDs("open=true"), []string{id})
	c.cancel(fire, byControl("alert", `"user": "`+pump+`"`))

	record := c.incident(id)
	equal(t, "the gravest kind", record.Kind, mcptt.KindEmergency)
	equal(t, "initiators", record.Initiators, []string{ladder, pump})
	equal(t, "ended", []any{record.EndedBy, record.EndedByName, record.Ended.After(record.Started)}, []any{control, "Control", true})
	equal(t, "with no SIP link nobody else was told", record.NeverReached, []string{cadet})
	equal(t, "the track", []string{record.Track[0].User, record.Track[1].User}, []string{ladder, pump})
	var refused []string
	for _, e := range record.Timeline {
		if e.Kind == mcptt.FactRefused {
			refused = append(refused, e.User+" "+e.Code)
		}
	}
	equal(t, "refusals", refused, []string{cadet + " cancel_emergency"})
	equal(t, "doubts", record.Doubts(), nil)

	r.Raise(pump, fire, apitest.Alert)
	equal(t, "the next is another", c.incidentIDs(""), []string{r.Incident(fire), id})
	for format, want := range map[string]string{"csv": ",never reached," + cadet + ",Cadet,", "html": "Cancelled by Control (" + control + ")"} {
		if _, text := c.do(http.MethodGet, api.IncidentPath(id)+"?format="+format, ""); !strings.Contains(string(text), want) {
			t.Errorf("the %s lacks %q:\n%s", format, want, text)
		}
	}
	c.refused("GET "+api.IncidentPath(id)+"?format=pdf", "", 400, "json, csv or html")
	c.refused("GET "+api.IncidentPath("no such/*"), "", 404, "unknown_incident")
}

func TestSearchingIncidents(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency)
	first := r.Incident(fire)
	c.cancel(fire, byControl("emergency"))
	ended := c.incident(first).Ended
	// Incidents of one millisecond are in the order of their IDs.
	later := func() { <-time.After(2 * time.Millisecond) }
	later()
	r.Raise(ladder, rescue, apitest.Alert)
	later()
	r.Raise(pump, ladder, apitest.Emergency)
	second, third := r.Incident(rescue), r.Incident(mcptt.PairID(pump, ladder))
	for query, want := range map[string][]string{
		"": {third, second, first}, "group=" + fire: {first}, "user=" + ladder: {third, second}, "user=" + cadet: nil,
		"kind=alert": {second}, "open=true": {third, second}, "q=FIREGROUND+pump": {first}, "q=" + second: {second},
		"since=" + url.QueryEscape(ended.Add(time.Microsecond).Format(time.RFC3339Nano)): {third, second},
		"until=" + url.QueryEscape(ended.Format(time.RFC3339Nano)):                       {first}, "until=1h": nil,
	} {
		equal(t, query, c.incidentIDs(query), want)
	}
	var paged []string
	for page := (api.Page[incident.Summary]{}); len(paged) == 0 || page.Next != ""; paged = append(paged, page.Items[0].ID) {
		page = get[api.Page[incident.Summary]](c, "/v1/incidents?limit=1&after="+page.Next)
	}
	equal(t, "a page at a time", paged, []string{third, second, first})
	for _, query := range []string{"kind=fire", "since=soon", "after=x", "user=nobody", "open=perhaps", "groups=x"} {
		c.refused("GET /v1/incidents?"+query, "", 400, query[:strings.Index(query, "=")])
	}
}

func TestAcknowledging(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency)
	id := r.Incident(fire)
	c.refused(acknowledgeAt(id), `{}`, 400, `"as"`)
	if p := c.refused(acknowledgeAt(id), `{"as": "`+cadet+`"}`, 403, ""); p.DecisionID == "" {
		t.Error("the policy was not asked")
	}
	equal(t, "changed", c.acknowledge(id, asControl).Changed, true)
	first := c.incident(id).Acknowledged
	equal(t, "by", first.By, control)
	r.Raise(pump, fire, apitest.Emergency)
	equal(t, "a repeat needs no other", c.acknowledge(id, asControl).Changed, false)
	equal(t, "the first stands", c.incident(id).Acknowledged, first)

	for _, what := range []string{apitest.Alert, apitest.Emergency} {
		seen := c.incident(id).Raises
		r.Raise(ladder, fire, what)
		equal(t, "after "+what, c.unit(fire).Incident.Acknowledged.By, "")
		c.refused(acknowledgeAt(id), `{"as": "`+control+`", "raises": `+strconv.Itoa(seen)+`}`, 409, "Look again")
		equal(t, "changed again", c.acknowledge(id, asControl).Changed, true)
	}
	equal(t, "it still stands", c.unit(fire).State, mcptt.Emergency)

	r.Raise(pump, rescue, apitest.Peril)
	id = r.Incident(rescue)
	c.cancel(rescue, byControl("imminent_peril"))
	c.refused(acknowledgeAt(id), asControl, 409, "has ended")
}

func TestRulesSeeTheAcknowledgement(t *testing.T) {
	t.Parallel()
	r, c := start(t, apitest.WithRules(t, `deny contains {"code": "unseen", "message": "Acknowledge it first."} if {
	input.action == "cancel_emergency"
	not input.incident.acknowledged
}`))
	r.Raise(pump, fire, apitest.Emergency)
	c.refused(cancelAt(fire), byControl("emergency"), 403, "Acknowledge it first")
	c.acknowledge(r.Incident(fire), asControl)
	equal(t, "cancelled", c.cancel(fire, byControl("emergency")).Changed, true)
}

func TestRefusedEmergenciesAreShown(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Ask("sip:stranger@mc.example", fire, apitest.Emergency)
	equal(t, "a stranger's", c.incidentIDs(""), nil)

	for range 3 {
		r.Ask(cadet, fire, apitest.Emergency)
	}
	ids := c.incidentIDs("kind=refused&user=" + cadet)
	equal(t, "records for three presses", len(ids), 1)
	record := c.incident(ids[0])
	equal(t, "the record", []any{record.Group, record.Failure.Code, record.Raised[0].What, len(record.Timeline), record.Position.User},
		[]any{fire, "not_authorised", mcptt.KindEmergency, 3, cadet})
	equal(t, "nothing stands", get[api.Page[api.Summary]](c, "/v1/groups?active=true").Items, []api.Summary{})
	c.acknowledge(ids[0], asControl)
	r.Ask(cadet, fire, apitest.Emergency)
	equal(t, "records after an acknowledgement and another press", len(c.incidentIDs("kind=refused")), 2)

	r.Ask(pump, "sip:nowhere@mc.example", apitest.Alert)
	rig.Await(t, "the refusal for an unknown group", func() bool { ids = c.incidentIDs("user=" + pump); return len(ids) == 1 })
	c.acknowledge(ids[0], asControl)
	record = c.incident(ids[0])
	equal(t, "it names no group, and is acknowledged", []string{record.Group, record.Acknowledged.By}, []string{"", control})
}

func TestNearestMembers(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Report(ladder, 51.509, -0.125)
	r.Report(cadet, 51.5, -0.132)
	r.Raise(pump, fire, apitest.Alert)
	id := r.Incident(fire)
	nearest := get[api.Nearest](c, api.IncidentPath(id)+"/nearest").Members
	// A degree of latitude is 111.2 km, and one of longitude there 69.2 km. The wire rounds to about 2 m.
	for i, want := range []api.Neighbour{{Name: "Cadet", Metres: 485, Bearing: 270}, {Name: "Ladder 2", Metres: 1001}} {
		if got := nearest[i]; got.Name != want.Name || got.Bearing != want.Bearing || got.Metres < want.Metres-3 || got.Metres > want.Metres+3 {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	r.Report(pump, 51.51, -0.125)
	rig.Await(t, "the track", func() bool { return len(c.incident(id).Track) == 2 })
	equal(t, "nearest after the move", get[api.Nearest](c, api.IncidentPath(id)+"/nearest").Members[0].User, ladder)
	c.refused("GET "+api.IncidentPath(id)+"/nearest?user="+cadet, "", 404, "no_position")
}

func TestRetention(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	r, c := start(t, on(node), func(cfg *config.Config) { cfg.IncidentRetention = time.Second })
	r.Raise(pump, rescue, apitest.Alert)
	r.Raise(pump, fire, apitest.Emergency)
	ended := r.Incident(fire)
	r.Ask(cadet, fire, apitest.Emergency)
	c.cancel(fire, byControl("emergency"))
	rig.Await(t, "the purge", func() bool { return len(c.incidentIDs("")) == 1 })
	equal(t, "what stands is kept", c.incidentIDs(""), []string{r.Incident(rescue)})
	equal(t, "keys left", node.Admin.Keys(t.Context(), "*"+ended).Val(), []string{})
	if len(get[api.Audit](c, "/v1/audit?group="+fire).Records) == 0 {
		t.Error("the audit went with it")
	}
}

func TestIncidentLimit(t *testing.T) {
	t.Parallel()
	const retention = 2 * time.Second // It is also the time between purges.
	r, c := start(t, on(rig.Redis(t, rig.RedisOptions{})), func(cfg *config.Config) { cfg.IncidentRetention, cfg.IncidentLimit = retention, 1 })
	r.Raise(pump, rescue, apitest.Alert)
	var began time.Time
	var newest string
	rig.Await(t, "the purge of a record that is within its retention", func() bool {
		// A record that has grown old says nothing of the limit, so two new ones take over.
		if time.Since(began) >= retention {
			began = time.Now()
			for range 2 {
				r.Raise(pump, fire, apitest.Emergency)
				newest = r.Incident(fire)
				c.cancel(fire, byControl("emergency"))
			}
		}
		return slices.Equal(c.incidentIDs("group="+fire), []string{newest}) && time.Since(began) < retention
	})
	if !slices.Contains(c.incidentIDs(""), r.Incident(rescue)) {
		t.Error("what stands went with it")
	}
}

func TestIncidentsWhileRedisIsAway(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	r, c := start(t, on(node))
	node.Kill()
	r.Raise(pump, fire, apitest.Emergency)
	id := r.Incident(fire)
	page := get[api.Page[incident.Summary]](c, "/v1/incidents")
	equal(t, "the list", []any{len(page.Items), page.Complete}, []any{1, false})
	c.acknowledge(id, asControl)
	equal(t, "incomplete", c.incident(id).Incomplete, true)
	node.Restart(t)
	rig.Await(t, "the whole record", func() bool { record := c.incident(id); return !record.Incomplete && len(record.Members) == 3 })
	equal(t, "acknowledged", c.incident(id).Acknowledged.By, control)
}

func TestRecordThatLostItsUnitIsNotLeftOpen(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	r, _ := start(t, on(node))
	r.Raise(pump, fire, apitest.Alert)
	id := r.Incident(fire)
	r.Close()
	// That is what is left once an earlier release has cancelled the alert, and the unit has expired.
	for _, pattern := range []string{"*:unit:*", "*:active", "*:owners"} {
		must(t, node.Admin.Del(t.Context(), node.Admin.Keys(t.Context(), pattern).Val()...).Err())
	}
	_, c := start(t, on(node))
	rig.Await(t, "its end", func() bool { return c.incident(id).Ending == mcptt.EndedUnseen })
}

func TestStreamResumesOnAnotherReplica(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	r, c := start(t, on(node))
	_, other := start(t, on(node))
	s := c.listen()
	r.Raise(pump, fire, apitest.Emergency)
	id := r.Incident(fire)
	s.await("the start", func() bool { return len(s.incidents) == 1 && len(s.records) == 2 })

	c.acknowledge(id, asControl)
	c.cancel(fire, byControl("emergency"))
	resumed := other.with("Last-Event-ID", s.id).listen()
	var types []mcptt.IncidentEventType
	for _, e := range resumed.incidents {
		types = append(types, e.Type)
	}
	equal(t, "the first round's events", types, []mcptt.IncidentEventType{mcptt.IncidentAcknowledged, mcptt.IncidentEnded})
	resumed.round()
	equal(t, "each record came once", append(s.records, resumed.records...), get[api.Audit](c, "/v1/audit").Records)
	equal(t, "gaps", resumed.gaps, 0)

	_, elsewhere := start(t)
	equal(t, "gaps, in a store that never had that place", elsewhere.with("Last-Event-ID", s.id).listen().gaps, 1)
	other.with("Last-Event-ID", "17").refused("GET /v1/events", "", 400, "Last-Event-ID")
}

// By the clock alone, four rounds take four seconds. The test tries until it sees them come sooner, which a busy machine only delays.
func TestStreamIsPushed(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	other, viaOther := start(t, on(node))
	_, c := start(t, on(node))
	s := c.listen()
	rig.Await(t, "rounds that come sooner than the clock's", func() bool {
		s.round()
		began, events := s.tick.Status.Time, len(s.incidents)
		for range 2 {
			other.Raise(pump, rescue, apitest.Alert)
			s.await("the start", func() bool { return len(s.incidents) > events })
			viaOther.cancel(rescue, byControl("alert", `"user": "`+pump+`"`))
			s.await("the end", func() bool { return len(s.incidents) > events+1 })
			events += 2
		}
		return s.tick.Status.Time.Sub(began) < 2*time.Second
	})
}

// The hook refuses these over their form, before any unit sees them.
func TestEmergenciesRefusedByTheHookAreShown(t *testing.T) {
	t.Parallel()
	r, c := start(t, func(cfg *config.Config) { cfg.SIP.Strict = true })
	for _, press := range []struct{ user, what, code, group string }{
		{pump, apitest.Emergency + "<unclosed>", "malformed", ""}, {ladder, apitest.Emergency, "no_feature_tag", fire},
	} {
		r.Ask(press.user, fire, press.what)
		var ids []string
		rig.Await(t, "the refusal "+press.code, func() bool { ids = c.incidentIDs("kind=refused&user=" + press.user); return len(ids) == 1 })
		record := c.incident(ids[0])
		equal(t, "the refusal", []string{record.Failure.Code, record.Group, string(record.Raised[0].What)}, []string{press.code, press.group, "emergency"})
	}
}

func TestRefusedAdHocEmergencyIsShown(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	verdict := r.Ask(pump, "sip:mcptt@mc.example", "<session-type>adhoc</session-type><anyExt><adhoc-emergency-ind>true</adhoc-emergency-ind></anyExt>", control)
	if verdict.Code != http.StatusForbidden || !strings.Contains(verdict.Headers, `Warning: 399 mc.example "186 `) {
		t.Fatalf("%+v, want 403 with warning 186", verdict)
	}
	var listed []incident.Summary
	rig.Await(t, "the refusal", func() bool {
		listed = get[api.Page[incident.Summary]](c, "/v1/incidents").Items
		return len(listed) == 1
	})
	in := listed[0]
	equal(t, "who pressed what", []any{string(in.Kind), in.Initiators, string(in.Raised[0].What)}, []any{"refused", []string{pump}, "emergency"})
	equal(t, "the reason", []string{in.Failure.Code, in.Failure.Message},
		[]string{"unsupported_emergency", "Ad hoc groups are not supported, so nobody was told of this emergency."})
}

package api_test

import (
	"bufio"
	"net/http"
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

// stream keeps what a client of /v1/events would know.
type stream struct {
	client
	lines     *bufio.Scanner
	units     map[string]api.Unit
	records   []mcptt.Record
	incidents []incident.Event
	gaps      int
	tick      api.Tick
	id        string
}

func (c client) listen() *stream {
	response, err := c.http.Do(c.request(http.MethodGet, "/v1/events", "")) //nolint:bodyclose // It is closed with the test.
	must(c.t, err)
	c.t.Cleanup(func() { _ = response.Body.Close() })
	s := &stream{client: c, lines: bufio.NewScanner(response.Body), units: map[string]api.Unit{}}
	s.round()
	return s
}

func (s *stream) round() {
	s.t.Helper()
	for name := ""; s.lines.Scan(); {
		field, value, _ := strings.Cut(s.lines.Text(), ": ")
		if field == "id" {
			s.id = value
		}
		if field == "" && name == "tick" {
			return
		}
		if field == "event" {
			name = value
		}
		if field != "data" {
			continue
		}
		data := []byte(value)
		s.conforms(strings.Replace(strings.ToUpper(name[:1])+name[1:], "Incident", "IncidentEvent", 1), data)
		switch name {
		case "unit":
			unit := decode[api.Unit](s.t, data)
			s.units[unit.ID] = unit
		case "gone":
			delete(s.units, decode[api.Summary](s.t, data).ID)
		case "record":
			s.records = append(s.records, decode[mcptt.Record](s.t, data))
		case "incident":
			s.incidents = append(s.incidents, decode[incident.Event](s.t, data))
		case "gap":
			s.gaps++
		case "tick":
			s.tick = decode[api.Tick](s.t, data)
		}
	}
	s.t.Fatalf("the stream ended: %v", s.lines.Err())
}

func (s *stream) await(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(rig.Patience); !done(); s.round() {
		if time.Now().After(deadline) {
			s.t.Fatalf("the stream never showed %s", what)
		}
	}
}

func on(node *rig.RedisNode) func(*config.Config) {
	return func(cfg *config.Config) { cfg.Redis = config.Secret(node.URL) }
}

func TestStreamShowsOtherReplicas(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	other, viaOther := start(t, on(node))
	_, c := start(t, on(node))
	other.Raise(pump, rescue, apitest.Alert)
	s := c.listen()
	equal(t, "the first round", len(s.units[rescue].Alerts), 1)

	refusal := other.Ask(cadet, fire, apitest.Emergency)
	other.Raise(pump, fire, apitest.Emergency)
	s.await("the emergency and its records", func() bool { return s.units[fire].State == mcptt.Emergency && len(s.records) >= 3 })
	equal(t, "the first record", s.records[0].ID, refusal.DecisionID)
	equal(t, "replicas", len(s.tick.Status.Replicas), 2)
	other.Raise(ladder, fire, apitest.Emergency)
	s.await("the second initiator", func() bool { return len(s.units[fire].Initiators) == 2 })
	equal(t, "a later client", c.listen().units[fire].Initiators, []string{pump, ladder})

	viaOther.cancel(rescue, byControl("alert", `"user": "`+pump+`"`))
	s.await("the alert's end", func() bool { return s.units[rescue].ID == "" })
	s.round()
	equal(t, "each record came once", s.records, get[api.Audit](c, "/v1/audit").Records[2:])
}

func TestWhileRedisIsAway(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	other, _ := start(t, on(node))
	r, c := start(t, on(node))
	other.Raise(ladder, rescue, apitest.Emergency)
	s := c.listen()
	s.await("the first emergency", func() bool { return s.units[rescue].State == mcptt.Emergency })
	node.Kill()
	s.await("the outage", func() bool { return s.tick.Status.Store.ShardsDown == 16 && !s.tick.Complete })
	r.Raise(pump, fire, apitest.Emergency)
	s.await("an emergency admitted from memory", func() bool { return s.units[fire].State == mcptt.Emergency })
	equal(t, "the other replica's emergency stays in view", s.units[rescue].State, mcptt.Emergency)

	equal(t, "ready", c.ready(), true)
	equal(t, "stale", c.unit(fire).Stale, true)
	equal(t, "complete", get[api.Page[api.Call]](c, "/v1/calls").Complete, false)
	c.hasMetrics("mayday_store_shards_down 16", "mayday_unsaved_units 1")
	// openapi.yaml makes each 503 carry Retry-After.
	c.refused(cancelAt(fire), byControl("emergency"), 503, "store_down")
	for _, request := range []string{"GET /v1/audit", "GET /v1/audit/export", "GET /v1/pairs/" + pump + "/" + ladder, "DELETE /v1/users/" + pump + "/notification"} {
		c.refused(request, "", 503, "store_down")
	}

	node.Restart(t)
	s.await("the recovery", func() bool { return s.tick.Complete && len(s.tick.Status.Problems) == 0 })
	equal(t, "cancelled", c.cancel(fire, byControl("emergency")).Changed, true)
}

package site

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
)

// Group is the API's view of a group.
func (r *Replica) Group(t testing.TB, id string) (group api.Unit) {
	t.Helper()
	status, body := r.Get(t, "/v1/groups/"+url.PathEscape(id))
	if err := json.Unmarshal(body, &group); err != nil || status != http.StatusOK {
		t.Fatalf("group %s: status %d, %v: %s", id, status, err, body)
	}
	return group
}

// AwaitGroup waits until the API's view of a group satisfies ok, and returns it.
func (r *Replica) AwaitGroup(t testing.TB, id, what string, ok func(api.Unit) bool) api.Unit {
	t.Helper()
	for deadline := time.Now().Add(rig.Patience); ; time.Sleep(20 * time.Millisecond) {
		group := r.Group(t, id)
		if ok(group) {
			return group
		}
		if time.Now().After(deadline) {
			last, _ := json.Marshal(group)
			t.Fatalf("gave up waiting for %s: %s", what, rig.Excerpt(t, "the group", string(last)))
		}
	}
}

// Metric reads one series, named as in the exposition: mayday_hooks_total{action="relay"}. An absent one is 0.
func (r *Replica) Metric(t testing.TB, series string) float64 {
	t.Helper()
	_, body := r.Get(t, "/metrics")
	for line := range strings.Lines(string(body)) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			if err != nil {
				t.Fatal(err)
			}
			return value
		}
	}
	return 0
}

// Audit reads a group's records from Redis itself, oldest first.
func (s *Site) Audit(t testing.TB, group string) []mcptt.Record {
	t.Helper()
	db, err := store.Open(store.Config{URL: s.store.URL, TLS: s.store.TLS(), Replica: "test", Timeout: rig.Patience})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	records, err := db.Audit(Context(t), store.AuditQuery{Unit: group})
	if err != nil {
		t.Fatal(err)
	}
	return records
}

// Switch opens the test's own event socket link to a media server.
func Switch(t testing.TB, m *rig.Media) *esl.Switch {
	t.Helper()
	link := esl.Start(esl.Config{Addr: m.ESLAddr, Password: m.Password, Timeout: rig.Patience})
	t.Cleanup(link.Close)
	rig.Await(t, "the event socket", func() bool { return link.Status().Up })
	return link
}

package decisionlog

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

type collector struct {
	*httptest.Server
	down atomic.Bool

	mu     sync.Mutex
	events []map[string]any
	header http.Header
}

func newCollector(t *testing.T) *collector {
	c := &collector{}
	c.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		var events []map[string]any
		body, err := gzip.NewReader(r.Body)
		if err == nil {
			err = json.NewDecoder(body).Decode(&events)
		}
		if err != nil || r.Method != http.MethodPost {
			t.Errorf("%s: %v", r.Method, err)
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.events, c.header = append(c.events, events...), r.Header
	}))
	t.Cleanup(c.Close)
	return c
}

func (c *collector) await(t *testing.T, n int) []map[string]any {
	rig.Await(t, fmt.Sprint(n, " events"), func() bool { c.mu.Lock(); defer c.mu.Unlock(); return len(c.events) >= n })
	return c.events
}

func start(t *testing.T, url string, interval time.Duration) (u *Uploader, stop func()) {
	u = New(Config{URL: url, Token: "hush", Replica: "a", Version: "1", Interval: interval, Log: slog.New(slog.DiscardHandler), Metrics: metrics.New()})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { u.Run(ctx) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return u, stop
}

func decision(id string, action mcptt.Action) mcptt.Record {
	return mcptt.Record{
		ID: id, Time: time.Now(), Input: &mcptt.Input{Action: action},
		Decision: &mcptt.Decision{Allow: true, Reason: mcptt.Reason{Revision: "v1", DataRevision: "d1"}},
	}
}

func TestEventsAreAsStockOPASendsThem(t *testing.T) {
	theirs, ours, address := newCollector(t), newCollector(t), fmt.Sprint("127.0.0.1:", rig.FreePort(t))
	folder := t.TempDir()
	build := exec.Command("sh", "-ec", `printf 'package mayday\ndecision := {"allow": true}' > p.rego; echo '{"revision": "v1"}' > .manifest`)
	if build.Dir = folder; build.Run() != nil {
		t.Fatal("the bundle was not written")
	}
	rig.Start(t, exec.Command(rig.Need(t, "opa"), "run", "--server", "--skip-version-check", "--addr", address, "--bundle", folder,
		"--set", "services.c.url="+theirs.URL, "--set", "services.c.credentials.bearer.token=hush", "--set", "decision_logs.service=c",
		"--set", "decision_logs.reporting.min_delay_seconds=1", "--set", "decision_logs.reporting.max_delay_seconds=1"))
	rig.Await(t, "OPA to decide", func() bool {
		response, err := http.Post("http://"+address+"/v1/data/mayday/decision", "application/json", strings.NewReader(`{"input": {"action": "alert"}}`))
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	u, _ := start(t, ours.URL, time.Millisecond)
	u.Observe([]mcptt.Record{{Kind: mcptt.RecordEvent}, decision("d", mcptt.RaiseAlert)})

	got, want := maps.Clone(ours.await(t, 1)[0]), theirs.await(t, 1)[0]
	delete(got, "custom") // OPA has this field only when a plug-in fills it.
	for key, value := range got {
		if reflect.TypeOf(value) != reflect.TypeOf(want[key]) {
			t.Errorf("%s is %v, and in OPA %v", key, value, want[key])
		}
	}
	if _, err := time.Parse(time.RFC3339Nano, fmt.Sprint(got["timestamp"])); err != nil || got["path"] != want["path"] || got["decision_id"] != "d" ||
		fmt.Sprint(got["bundles"]) != "map[policy:map[revision:v1] policy_data:map[revision:d1]]" || !strings.Contains(fmt.Sprint(want["bundles"]), ":map[revision:v1]") {
		t.Errorf("got %v; OPA sent %v", got, want)
	}
	for _, name := range []string{"Content-Type", "Content-Encoding", "Authorization"} {
		if ours.header.Get(name) != theirs.header.Get(name) {
			t.Errorf("%s is %q, and in OPA %q", name, ours.header.Get(name), theirs.header.Get(name))
		}
	}
}

func TestAnOutageLosesOnlyRoutineDecisionsAndCountsThem(t *testing.T) {
	c := newCollector(t)
	c.down.Store(true)
	u, _ := start(t, c.URL+"?key=secret", time.Millisecond)
	for range maxWaiting + 5 {
		u.Observe([]mcptt.Record{decision("routine", mcptt.GroupCall)})
	}
	u.Observe([]mcptt.Record{decision("grave", mcptt.EmergencyCall)})
	rig.Await(t, "the failure", func() bool { return strings.Contains(u.Status().LastError, "503") })
	c.down.Store(false)
	rig.Await(t, "the backlog", func() bool { return u.Status() == Status{Sent: maxWaiting + 1, Dropped: 5} })
	if events := c.await(t, maxWaiting+1); events[0]["decision_id"] != "grave" && events[chunkLength]["decision_id"] != "grave" {
		t.Error("the emergency waited behind the backlog")
	}
}

func TestAStopSendsWhatWaits(t *testing.T) {
	c := newCollector(t)
	u, stop := start(t, c.URL, time.Hour)
	u.Observe([]mcptt.Record{{ID: "f", FloorInput: &mcptt.FloorInput{}, FloorDecision: &mcptt.FloorDecision{}}})
	stop()
	if got := c.await(t, 1)[0]["path"]; got != "mayday/floor/decision" {
		t.Errorf("the path is %v", got)
	}
}

package webhook_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

const pump, ladder, fire, rescue = apitest.Pump, apitest.Ladder, apitest.Fire, apitest.Rescue

// listen returns a receiver, and the settings that lead to it. Its URL holds a token, as many do.
func listen(t *testing.T) (*receiver.Receiver, func(*config.Config)) {
	r, err := receiver.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r, func(cfg *config.Config) {
		cfg.Webhook.URL, cfg.Webhook.Secret = config.Secret(r.URL+"?token=hush"), config.Secret(r.Secret)
	}
}

func step(t *testing.T, r *apitest.Replica, unit string, event mcptt.Event) {
	t.Helper()
	if verdict, err := r.Engine().Do(t.Context(), unit, event, false); err != nil || verdict.Refused() {
		t.Fatalf("%+v: %+v, %v", event, verdict, err)
	}
}

func cancel(t *testing.T, r *apitest.Replica, unit string) {
	t.Helper()
	step(t, r, unit, mcptt.Request{Via: mcptt.ViaAPI, User: apitest.Control, Indications: mcptt.Indications{Emergency: mcptt.False}})
}

func awaitStory(t *testing.T, hooks *receiver.Receiver, id, want string) {
	t.Helper()
	rig.Await(t, "the events "+want, func() bool { return hooks.Story(id) == want })
	for i, e := range hooks.Events(id) {
		if e.Data.Sequence != i+1 {
			t.Errorf("%s came in place %d, and has the sequence %d", e.Type, i+1, e.Data.Sequence)
		}
	}
}

func TestEveryTypeIsSignedAndInOrder(t *testing.T) {
	t.Parallel()
	hooks, to := listen(t)
	r := apitest.Start(t, to, apitest.WithRules(t, `escalate := [{"after": "1s", "users": ["sip:control@mc.example"]}]`))
	r.Raise(pump, fire, apitest.Emergency)
	id := r.Incident(fire)
	r.Raise(ladder, fire, apitest.Emergency)
	awaitStory(t, hooks, id, "started escalated")
	step(t, r, fire, mcptt.AcknowledgeIncident{User: apitest.Control, Incident: mcptt.IncidentSummary{ID: id}})
	cancel(t, r, fire)
	awaitStory(t, hooks, id, "started escalated acknowledged ended")

	events := hooks.Events(id)
	all, _ := json.Marshal(events)
	for _, want := range []string{`"type":"mayday.incident.updated"`, `"source":"/mayday"`, `"name":"Pump 1"`, `"latitude":51.4`, `"ended_by":"` + apitest.Control} {
		if !strings.Contains(string(all), want) {
			t.Errorf("no %s in %s", want, all)
		}
	}
	rig.Await(t, "an empty backlog", func() bool { s := r.Status().Webhook; return s.Backlog == 0 && !s.Delivered.IsZero() })
}

func TestAnotherKeyIsRefusedAndShown(t *testing.T) {
	t.Parallel()
	_, to := listen(t)
	r := apitest.Start(t, to, func(cfg *config.Config) { cfg.Webhook.Secret = "whsec_b3RoZXIga2V5" })
	r.Raise(pump, fire, apitest.Emergency)
	rig.Await(t, "the problem", func() bool {
		return strings.Contains(fmt.Sprint(r.Status().Problems), "not taken 1 incident events: the receiver answered 401")
	})
}

func TestARefusedIncidentHoldsUpOnlyItself(t *testing.T) {
	t.Parallel()
	hooks, to := listen(t)
	r := apitest.Start(t, to)
	var refused atomic.Pointer[string]
	var attempts atomic.Int32
	hooks.Answer(func(_ *http.Request, e *webhook.Event) int {
		if refused.CompareAndSwap(nil, &e.Subject); *refused.Load() == e.Subject {
			attempts.Add(1)
			return http.StatusBadRequest
		}
		return http.StatusOK
	})
	r.Raise(pump, fire, apitest.Emergency)
	first := r.Incident(fire)
	rig.Await(t, "the first attempt", func() bool { return attempts.Load() > 0 })
	cancel(t, r, fire)
	r.Raise(pump, fire, apitest.Emergency) // The same group, and so the same outbox.
	awaitStory(t, hooks, r.Incident(fire), "started")
	rig.Await(t, "another attempt", func() bool { return attempts.Load() > 1 })
	refused.Store(new("none"))
	awaitStory(t, hooks, first, "started ended")
}

func TestAHungReceiverDelaysNothingAndACrashLosesNothing(t *testing.T) {
	t.Parallel()
	hooks, to := listen(t)
	node := rig.Redis(t, rig.RedisOptions{})
	on := func(cfg *config.Config) { cfg.Redis, cfg.Webhook.Timeout = config.Secret(node.URL), 10*rig.Patience }
	hung := make(chan struct{}, 16)
	hooks.Answer(func(request *http.Request, _ *webhook.Event) int {
		hung <- struct{}{}
		<-request.Context().Done()
		return http.StatusServiceUnavailable
	})
	r := apitest.Start(t, to, on)
	r.Raise(pump, fire, apitest.Emergency)
	id := r.Incident(fire)
	<-hung
	// More events than a sender keeps in memory.
	for range 40 {
		r.Raise(ladder, fire, apitest.Alert)
		step(t, r, fire, mcptt.Request{Via: mcptt.ViaAPI, User: apitest.Control, OriginatedBy: ladder, Indications: mcptt.Indications{Alert: mcptt.False}})
	}
	cancel(t, r, fire)
	rig.Await(t, "the backlog", func() bool { return r.Status().Webhook.Backlog == 82 })
	r.Close()

	hooks.Answer(nil)
	apitest.Start(t, to, on)
	awaitStory(t, hooks, id, "started ended")
}

func TestTheBacklogIsBounded(t *testing.T) {
	t.Parallel()
	hooks, to := listen(t)
	hooks.Close()
	r := apitest.Start(t, to, func(cfg *config.Config) { cfg.Webhook.Backlog = 3 * 16 })
	for range 4 {
		r.Raise(pump, rescue, apitest.Emergency)
		cancel(t, r, rescue)
	}
	rig.Await(t, "the drops", func() bool { s := r.Status().Webhook; return s.Backlog == 3 && s.Dropped == 5 && s.Error != "" })
	if shown := fmt.Sprint(r.Status().Problems) + r.Log(); !strings.Contains(shown, "dropped 5") || strings.Contains(shown, "hush") {
		t.Errorf("the status and the log have: %s", shown)
	}
}

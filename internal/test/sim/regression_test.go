package sim

import (
	"context"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

// The group leaves memory after 30 s, so the emergency's first commit meets a conflict.
func TestARetryDoesNotCompeteWithItselfForRoom(t *testing.T) {
	simulate(t, options{replicas: 1, maxCalls: 1}, func(w *world) {
		w.member(fire, 0).call()
		time.Sleep(time.Second)
		w.endCall(fire)
		time.Sleep(34 * time.Second)
		w.member(fire, 0).declare()
	})
}

func TestAPanicCostsOnlyItsOwnRequest(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		w.policy.setRule(func(in *mcptt.Input) {
			if in.User.ID == userOf(fire, 4) {
				panic("a bug in a step")
			}
		})
		if a := w.member(fire, 4).call(); a.ok() {
			w.failf("the call that panicked got %v", a)
		}
		w.member(fire, 0).declare()
	})
}

func TestASlowPreemptionDecisionDelaysNoOtherGroup(t *testing.T) {
	simulate(t, options{replicas: 1, maxCalls: 2}, func(w *world) {
		w.member(police, 0).declare()
		w.member(works, 0).call()
		time.Sleep(time.Second)
		w.policy.preemptTakes.Store(int64(100 * time.Millisecond))
		w.users.Go(func() { w.member(fire, 0).declare() })
		time.Sleep(10 * time.Millisecond)
		w.within(10*time.Millisecond, "a floor request in another group", func() { w.member(police, 1).press() })
	})
}

// A BYE goes through the real hook while the group's queues are full.
func TestAMessageInACallIsNeverPassedOnUnread(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		h, p := w.member(fire, 0), w.replicas[0].process.Load()
		h.call()
		time.Sleep(time.Second)
		leg := h.dialog().id
		w.failStore(stalled, storeTimeout/2)
		for _, waiting := range []int{1, 4200} {
			for range waiting {
				w.users.Go(func() { _, _ = p.Do(context.Background(), fire, mcptt.Ack{Leg: "none"}, false) })
			}
			time.Sleep(time.Millisecond)
		}

		bye := "BYE sip:room@mc.example SIP/2.0\r\nVia: SIP/2.0/UDP 10.0.0.0;branch=z9hG4bK1\r\nFrom: <" + h.user + ">;tag=1\r\n" +
			"To: <" + fire + ">;tag=2\r\nCall-ID: " + h.user + "1\r\nCSeq: 2 BYE\r\nContent-Length: 0\r\n\r\n"
		request, response := httptest.NewRequest(http.MethodPost, hook.Path+"?side=handset", strings.NewReader(bye)), httptest.NewRecorder()
		request.Header.Set("Content-Type", "message/sip")
		composer := &compose.Composer{Directory: w.directory.Load}
		hook.New(hook.Config{Engine: p.Engine, Composer: composer, Now: time.Now, Metrics: p.metrics}).ServeHTTP(response, request)
		time.Sleep(time.Second)
		if _, kept := w.stored(fire).Legs.Get(leg); kept != (response.Code != http.StatusOK) || response.Code == http.StatusServiceUnavailable {
			w.failf("the hook answered %d %s, and the leg is kept: %t", response.Code, strings.TrimSpace(response.Body.String()), kept)
		}
	})
}

// unstorableAlert has a latitude that JSON cannot hold.
func (h *handset) unstorableAlert() mcptt.Request {
	r := h.request(mcptt.Message, mcptt.Indications{Alert: mcptt.True})
	r.Location = &mcptt.Location{HasCoordinate: true, Latitude: math.NaN()}
	return r
}

func TestAChangeThatCannotBeEncodedIsNotCommittedInPart(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		h := w.member(fire, 0)
		w.refusalExpected.Store(true)
		if a := h.send(h.unstorableAlert()); a.ok() || w.redis.Fields(fire) != nil {
			w.failf("the alert got %v, and %d fields are stored", a, len(w.redis.Fields(fire)))
		}
		w.refusalExpected.Store(false)
		w.member(fire, 1).alert()
	})
}

func TestAClockThatSteppedStillSeesRedisComeBackEmpty(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		w.member(fire, 0).declare()
		w.stepClock(w.replicas[0], 2*time.Minute)
		time.Sleep(time.Second)
		w.stepClock(w.replicas[0], -2*time.Minute)
		time.Sleep(5 * time.Second)
		w.restoreStore(memstore.Snapshot{})
	})
}

func TestAClockThatSteppedDelaysNoHook(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		w.stepClock(w.replicas[0], 5*time.Second)
		time.Sleep(time.Second)
		w.stepClock(w.replicas[0], -5*time.Second)
		time.Sleep(time.Second)
		w.member(fire, 0).declare()
	})
}

func TestAReplicaThatIsAnHourAheadKeepsTheEmergencyThatItAdopts(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.kill(w.replicas[1])
		w.stepClock(w.replicas[1], time.Hour)
		w.replicas[1].start()
		w.member(fire, 0).declare()
		w.kill(w.replicas[0])
	})
}

package n5_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/n5"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func mcpttp(level int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: level} }

// request is for a handset of its own for each n.
func request(n byte, level int) mcptt.BearerRequest {
	ue, server := netip.AddrFrom4([4]byte{10, 45, 0, n}), netip.MustParseAddr("192.0.2.10")
	return mcptt.BearerRequest{
		Session: fmt.Sprint("mayday;1;", n), Grant: mcptt.Grant{Priority: mcpttp(level)}, Normal: mcpttp(0), MayPreempt: level > 0, Preemptible: level == 0,
		Flows: mcptt.Flows{
			UE: netip.AddrPortFrom(ue, 5000), Server: netip.AddrPortFrom(server, 4000),
			FloorUE: netip.AddrPortFrom(ue, 5010), FloorServer: netip.AddrPortFrom(server, 4010),
		},
	}
}

func after(last mcptt.BearerResult, r mcptt.BearerRequest) mcptt.BearerRequest {
	r.Resource = last.Resource
	return r
}

func closing(last mcptt.BearerResult) mcptt.BearerRequest {
	return mcptt.BearerRequest{Session: last.Session, Resource: last.Resource, Grant: mcptt.Grant{Closed: true}}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	return ctx
}

func startPCF(t *testing.T, cfg pcf.Config) *pcf.PCF {
	t.Helper()
	cfg.Addr, cfg.References = fmt.Sprint("127.0.0.1:", rig.FreePort(t)), map[string]int{"normal": 9, "urgent": 1}
	p, err := pcf.Start(cfg)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

type client struct {
	*n5.Client
	t *testing.T
}

func dial(t *testing.T, url string, adjust ...func(*n5.Config)) client {
	t.Helper()
	cfg := n5.Config{URL: url, NotifyURL: "http://127.0.0.1:9", Timeout: rig.Patience, Now: time.Now, Log: slog.New(slog.DiscardHandler)}
	for _, f := range adjust {
		f(&cfg)
	}
	c, err := n5.New(cfg)
	must(t, err)
	t.Cleanup(c.Close)
	return client{c, t}
}

func withReferences(cfg *n5.Config) {
	cfg.References = n5.References{mcpttp(0): "normal", mcpttp(12): "urgent"}
}

func (c client) accepted(r mcptt.BearerRequest) mcptt.BearerResult {
	c.t.Helper()
	result := c.Apply(c.t.Context(), r)
	if result.Outcome != mcptt.Accepted {
		c.t.Fatalf("outcome %d: %s", result.Outcome, result.Error)
	}
	return result
}

func history(p *pcf.PCF) string {
	var steps []string
	for _, r := range p.Requests() {
		steps = append(steps, fmt.Sprint(r.Operation, " ", r.Status, " ", r.Levels))
	}
	return strings.Join(steps, ", ")
}

// TS 29.514 4.2.2, 4.2.3, 4.2.4 and B.10.
func TestRaiseAndRestore(t *testing.T) {
	t.Parallel()
	p := startPCF(t, pcf.Config{})
	c := dial(t, p.URL())
	last := c.accepted(request(1, 0))
	last = c.accepted(after(last, request(1, 15)))
	equal(t, "basis", last.Basis, mcptt.ByFeature)
	s := p.Sessions()[0]
	equal(t, "priority", fmt.Sprint(s.Namespace, s.Priority, s.MayPreempt, s.Preemptible), "mcpttp15 true false")
	equal(t, "filters", strings.Join(s.Filters, "\n"), `permit out 17 from 192.0.2.10 4000 to 10.45.0.1 5000
permit in 17 from 10.45.0.1 5000 to 192.0.2.10 4000
permit out 17 from 192.0.2.10 4001 to 10.45.0.1 5001
permit in 17 from 10.45.0.1 5001 to 192.0.2.10 4001
permit out 17 from 192.0.2.10 4010 to 10.45.0.1 5010
permit in 17 from 10.45.0.1 5010 to 192.0.2.10 4010`)
	last = c.accepted(after(last, request(1, 0)))
	c.accepted(closing(last))
	c.accepted(closing(last))
	equal(t, "history", history(p), "create 201 [15], patch 204 [1], patch 204 [15], delete 204 [], delete 404 []")
}

func TestNewReferenceMakesANewSession(t *testing.T) {
	t.Parallel()
	p := startPCF(t, pcf.Config{Open5GS: true})
	c := dial(t, p.URL(), withReferences)
	normal := c.accepted(request(1, 0))
	peril := c.accepted(after(normal, request(1, 10)))
	equal(t, "a priority with the normal reference", peril.Basis, mcptt.PriorityIgnored)
	urgent := c.accepted(after(peril, request(1, 15)))
	equal(t, "one with its own", urgent.Basis, mcptt.ByReference)
	c.accepted(closing(peril))
	equal(t, "history", history(p), "create 201 [9], patch 204 [9], create 201 [1 9], delete 204 [1]")

	refused := dial(t, p.URL(), func(cfg *n5.Config) { cfg.References = n5.References{mcpttp(0): "unlisted"} }).Apply(t.Context(), after(urgent, request(1, 0)))
	equal(t, "outcome", refused.Outcome, mcptt.RefusedForGood)
	equal(t, "the session that is kept", refused.Resource, urgent.Resource)
}

func TestBasis(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		body     string
		declared bool
		want     mcptt.PriorityBasis
	}{
		{`{"ascRespData": {"suppFeat": "100"}}`, false, mcptt.ByFeature},
		{`{"ascRespData": {"suppFeat": "F000000000000000000D10"}}`, true, mcptt.ByFeature},
		{`{"ascRespData": {"suppFeat": "eff"}}`, false, mcptt.PriorityIgnored},
		{`{"ascReqData": {"suppFeat": "910"}}`, false, mcptt.PriorityIgnored},
		{`{"ascReqData": {"suppFeat": "10"}}`, true, mcptt.ByDeclaration},
		{``, false, mcptt.PriorityIgnored},
	} {
		p := startPCF(t, pcf.Config{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header().Set("Location", "app-sessions/7")
			w.WriteHeader(http.StatusCreated)
			fmt.Fprint(w, tt.body)
			return true
		}})
		c := dial(t, p.URL(), func(cfg *n5.Config) { cfg.MapsPriority = tt.declared })
		result := c.accepted(request(1, 15))
		equal(t, tt.body, result.Basis, tt.want)
		equal(t, "the link's", c.Basis(), tt.want)
		equal(t, "a relative Location", result.Resource.URI, p.URL()+pcf.SessionsPath+"/7")
	}
}

// TS 29.514 5.7.3.
func TestRefusals(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		status           int
		body, retryAfter string
		outcome          mcptt.Outcome
		gone             bool
		wait             time.Duration
		text             string
	}{
		{403, `{"cause": "REQUESTED_SERVICE_NOT_AUTHORIZED"}`, "", mcptt.RefusedForGood, false, 0, "SERVICE_NOT_AUTHORIZED"},
		{403, `{"cause": "REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED"}`, "7", mcptt.RefusedForNow, false, 7 * time.Second, "403"},
		{500, `{"cause": "PDU_SESSION_NOT_AVAILABLE"}`, "", mcptt.RefusedForNow, true, 0, "no PDU session"},
		{404, `{"title": "Not found"}`, "", mcptt.RefusedForNow, true, 0, "no PDU session"},
		{429, "slow\ndown", "999999999", mcptt.RefusedForNow, false, time.Hour, `"slow\ndown"`},
		{401, "", "", mcptt.RefusedForGood, false, 0, "OAuth"},
		{504, "", "", mcptt.Unknown, false, 0, "504"},
		{201, "", "", mcptt.RefusedForGood, false, 0, "no usable Location"},
	} {
		p := startPCF(t, pcf.Config{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method == http.MethodGet {
				return false
			}
			w.Header().Set("Retry-After", tt.retryAfter)
			w.WriteHeader(tt.status)
			fmt.Fprint(w, tt.body)
			return true
		}})
		got := dial(t, p.URL()).Apply(t.Context(), request(1, 15))
		if got.Outcome != tt.outcome || got.Gone != tt.gone || got.RetryAfter != tt.wait || !strings.Contains(got.Error, tt.text) {
			t.Errorf("%d %s: got %+v", tt.status, tt.body, got)
		}
	}
}

// TS 29.514 4.2.2.2 and TS 29.500 6.10.9.
func TestRedirects(t *testing.T) {
	t.Parallel()
	serving := startPCF(t, pcf.Config{})
	redirecting := func(status int, to string, cfg pcf.Config) string {
		cfg.Intercept = func(w http.ResponseWriter, r *http.Request) bool {
			http.Redirect(w, r, to, status)
			return true
		}
		return startPCF(t, cfg).URL()
	}
	first := dial(t, redirecting(307, serving.URL()+pcf.SessionsPath, pcf.Config{})).accepted(request(1, 0))
	existing := dial(t, redirecting(303, first.Resource.URI, pcf.Config{})).accepted(request(1, 15))
	equal(t, "the session", existing.Resource.URI, first.Resource.URI)

	certs := rig.NewCerts(t)
	secure := redirecting(308, serving.URL()+pcf.SessionsPath, pcf.Config{TLS: certs.ServerTLS()})
	result := dial(t, secure, func(cfg *n5.Config) { cfg.TLS = certs.ClientTLS() }).Apply(t.Context(), request(2, 15))
	equal(t, "a redirect out of TLS", result.Outcome, mcptt.RefusedForGood)
	equal(t, "history", history(serving), "create 201 [15], patch 204 [1]")
}

func TestSessionOfALateAnswerIsDeleted(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	p := startPCF(t, pcf.Config{OnRequest: func(pcf.Request) { <-release }})
	c := dial(t, p.URL(), func(cfg *n5.Config) { cfg.Timeout = 800 * time.Millisecond })
	c.Await(patient(t))
	equal(t, "outcome", c.Apply(t.Context(), request(1, 15)).Outcome, mcptt.Unknown)
	close(release)
	must(t, p.Wait(patient(t), func() bool { return p.Count() == 2 }))
	equal(t, "history", history(p), "create 201 [1], delete 204 []")
}

func TestEmergencyPassesOrdinaryRequests(t *testing.T) {
	t.Parallel()
	var held atomic.Int32
	p := startPCF(t, pcf.Config{OnRequest: func(r pcf.Request) {
		if r.Priority == 0 {
			held.Add(1)
			<-t.Context().Done()
		}
	}})
	c := dial(t, p.URL())
	for range 300 { // More than the streams of one connection.
		go c.Apply(t.Context(), request(1, 0))
	}
	rig.Await(t, "the ordinary requests", func() bool { return held.Load() >= 32 })
	c.accepted(request(2, 15))
	equal(t, "ordinary requests in flight", held.Load(), 32)
}

func TestRestartedPCFGivesTheNumberToAnother(t *testing.T) {
	t.Parallel()
	p, changes := startPCF(t, pcf.Config{Open5GS: true}), make(chan struct{}, 8)
	c := dial(t, p.URL(), func(cfg *n5.Config) { cfg.OnChange = func() { changes <- struct{}{} } })
	one, two := c.accepted(request(1, 0)), c.accepted(request(2, 0))
	p.Stop()
	rig.Await(t, "the link's loss", func() bool { return len(changes) == 2 })
	equal(t, "outcome with no link", c.Apply(t.Context(), after(one, request(1, 15))).Outcome, mcptt.NotSent)
	p.Forget()
	must(t, p.Resume())
	rig.Await(t, "the link's return", func() bool { return len(changes) == 3 })

	two = c.accepted(after(two, request(2, 15)))
	equal(t, "the old session is known to be gone", two.Gone, true)
	equal(t, "the second handset's URI", two.Resource.URI, one.Resource.URI)
	c.accepted(closing(one))
	c.accepted(after(one, request(1, 15)))
	for _, s := range p.Sessions() {
		equal(t, "filters for "+s.UE.String(), strings.Contains(s.Filters[0], s.UE.String()), true)
	}
	equal(t, "sessions", len(p.Sessions()), 2)
}

func TestLinkSaysWhyItIsDown(t *testing.T) {
	t.Parallel()
	certs := rig.NewCerts(t)
	answering := func(status int) string {
		return startPCF(t, pcf.Config{Intercept: func(w http.ResponseWriter, _ *http.Request) bool { w.WriteHeader(status); return true }}).URL()
	}
	for cause, url := range map[string]string{
		"connection refused": fmt.Sprint("http://127.0.0.1:", rig.FreePort(t)),
		"certificate":        startPCF(t, pcf.Config{TLS: certs.ServerTLS()}).URL(),
		"OAuth":              answering(http.StatusUnauthorized),
		"status 503":         answering(http.StatusServiceUnavailable),
	} {
		if status := dial(t, url).Await(patient(t)); status.Up || !strings.Contains(status.Error, cause) {
			t.Errorf("want %q, got %+v", cause, status)
		}
	}
}

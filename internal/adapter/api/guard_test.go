package api_test

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func TestOtherOriginsAreRefused(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency)
	for _, foreign := range []client{
		c.with("Origin", "http://other.example"), c.with("Origin", "null"), c.with("Origin", "http://127.0.0.1:1"),
		c.with("Sec-Fetch-Site", "cross-site"), c.with("Sec-Fetch-Site", "same-site").with("Sec-Fetch-Dest", "document"),
	} {
		foreign.refused(cancelAt(fire), byControl("emergency"), 403, "cross_origin")
		foreign.refused("GET /v1/audit", "", 403, "cross_origin")
	}
	c.with("Content-Type", "text/plain").refused(cancelAt(fire), byControl("emergency"), 415, "application/json")
	equal(t, "state", c.unit(fire).State, mcptt.Emergency)

	link := c.with("Sec-Fetch-Site", "cross-site")
	link.with("Sec-Fetch-Dest", "iframe").refused("GET /", "", 403, "cross_origin")
	status, _ := link.with("Sec-Fetch-Dest", "document").do(http.MethodGet, "/", "")
	equal(t, "a link to the console", status, 200)
	equal(t, "its own page cancels", c.with("Origin", c.base).cancel(fire, byControl("emergency")).Changed, true)
}

func TestHostHeader(t *testing.T) {
	t.Parallel()
	listed := func(cfg *config.Config) { cfg.APIHosts = []string{"mayday.example"} }
	_, open := start(t)
	_, tokens := start(t, apitest.WithTokens)
	_, both := start(t, apitest.WithTokens, listed)
	for host, want := range map[string][3]int{
		"localhost:8080": {200, 200, 200}, "[::1]:8080": {200, 200, 200}, "192.0.2.7": {200, 200, 200},
		"MAYDAY.example.:443": {403, 200, 200}, "rebound.example": {403, 200, 403}, "127.0.0.1.rebound.example": {403, 200, 403},
	} {
		for i, c := range []client{open, tokens, both} {
			status, _ := c.as(apitest.ViewerToken).with("Host", host).do(http.MethodGet, "/v1/status", "")
			equal(t, host, status, want[i])
		}
	}
}

func TestTokens(t *testing.T) {
	t.Parallel()
	r, c := start(t, apitest.WithTokens)
	r.Raise(pump, fire, apitest.Emergency)
	const wrong = apitest.DispatcherToken + "x"
	for _, header := range []string{"Bearer " + wrong, "Bearer", "Basic " + apitest.DispatcherToken, apitest.DispatcherToken} {
		c.with("Authorization", header).refused("GET /v1/status", "", 401, "unauthenticated")
	}
	dispatcher := c.as(apitest.DispatcherToken)
	dispatcher.refused(cancelAt(fire), `{"what": "emergency", "as": "`+pump+`"}`, 403, "only as "+control)
	equal(t, "outcome", dispatcher.cancel(fire, `{"what": "emergency"}`).Message, "Cancelled by "+control+".")

	seen := r.Log()
	for _, path := range []string{"/v1/audit/export", "/v1/status", "/v1/caller", "/metrics"} {
		_, answer := dispatcher.do(http.MethodGet, path, "")
		seen += string(answer)
	}
	for _, secret := range []string{apitest.DispatcherToken, apitest.ViewerToken, apitest.UserToken, apitest.Digest} {
		if strings.Contains(seen, secret) {
			t.Errorf("%s is in the log or in an answer", secret)
		}
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	certs := rig.NewCerts(t, control)
	over := func(c client, pair ...string) client {
		settings := certs.ClientTLS()
		if settings.Certificates = nil; len(pair) > 0 {
			certificate, err := tls.LoadX509KeyPair(pair[0], pair[1])
			must(t, err)
			settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
		}
		c.base, c.http = strings.Replace(c.base, "http:", "https:", 1), &http.Client{Transport: &http.Transport{TLSClientConfig: settings}}
		return c
	}
	secure := func(cfg *config.Config) { cfg.APITLS = config.ServerTLS{Cert: certs.ServerCert, Key: certs.ServerKey} }
	mutual := func(cfg *config.Config) { cfg.APITLS.ClientCA = certs.CA }

	_, c := start(t, secure, apitest.WithTokens)
	equal(t, "TLS", get[api.Caller](over(c).as(apitest.ViewerToken), "/v1/caller").Role, config.Viewer)
	_, c = start(t, secure, mutual, apitest.WithTokens)
	over(c, certs.ServerCert, certs.ServerKey).refused("GET /v1/status", "", 401, "token")

	r, c := start(t, secure, mutual)
	r.Raise(pump, fire, apitest.Emergency)
	other := rig.NewCerts(t)
	for _, stranger := range []client{over(c), over(c, other.ClientCert, other.ClientKey)} {
		if response, err := stranger.http.Get(stranger.base + "/v1/status"); err == nil {
			t.Errorf("a stranger got %s", response.Status)
			must(t, response.Body.Close())
		}
	}
	over(c, certs.ClientCert, certs.ClientKey).refused(cancelAt(fire), byControl("emergency"), 403, "viewer")
	named := over(c, certs.ServerCert, certs.ServerKey)
	equal(t, "a certificate with a SIP URI", named.cancel(fire, `{"what": "emergency"}`).Message, "Cancelled by "+control+".")
}

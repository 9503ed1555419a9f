package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

func (c client) ready() bool {
	status, _ := c.do(http.MethodGet, "/readyz", "")
	return status == http.StatusOK
}

func TestStatusWithNoLinks(t *testing.T) {
	t.Parallel()
	r, c := start(t)
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	r.Raise(ladder, rescue, apitest.Peril)
	s := get[api.Status](c, "/v1/status")
	equal(t, "store", s.Store, api.Store{State: api.Up})
	equal(t, "problems", s.Problems, []string{})
	equal(t, "owned", s.Owned, api.Owned{Emergencies: 1, Perils: 1, Alerts: 1, Calls: 2, Legs: 2})
	for name, link := range s.Links {
		equal(t, name, link.State, api.Off)
	}
	c.hasMetrics("mayday_emergencies 1", "mayday_imminent_perils 1", "mayday_alerts 1", "mayday_calls 2", "mayday_legs 2", "mayday_store_durable 0",
		`mayday_reload_error{source="directory"} 0`, "# TYPE go_goroutines gauge", `mayday_commits_total{result="failed"} 0`)

	r.SetDirectory("users: [{idd: 1}]")
	after := get[api.Status](c, "/v1/status")
	equal(t, "the revision in force", after.Directory.Revision, s.Directory.Revision)
	equal(t, "the problem names the key", strings.Contains(after.Problems[0], "idd"), true)
	c.hasMetrics(`mayday_reload_error{source="directory"} 1`)

	equal(t, "ready", c.ready(), true)
	r.Engine().Settle(t.Context())
	equal(t, "ready while draining", c.ready(), false)
}

func TestLinkStatus(t *testing.T) {
	t.Parallel()
	peer, err := pcrf.Start(pcrf.Config{})
	must(t, err)
	t.Cleanup(peer.Close)
	dead := fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))
	_, c := start(t, func(cfg *config.Config) {
		cfg.Rx.Peers, cfg.Rx.OriginHost, cfg.Rx.OriginRealm, cfg.Rx.DestinationRealm = []string{dead, peer.Addr()}, "mayday.test", "test", pcrf.Realm
		cfg.FreeSWITCH.ESL, cfg.FreeSWITCH.Password, cfg.SIP.Proxy = []string{dead}, "secret", []string{dead}
	})
	var s api.Status
	rig.Await(t, "each link's verdict", func() bool {
		s = get[api.Status](c, "/v1/status")
		return s.Links["rx"].State == api.Up && strings.Count(strings.Join(s.Problems, " "), "refused") == 3
	})
	equal(t, "states", []api.LinkState{s.Links["esl"].State, s.Links["sip"].State, s.Links["mb2c"].State}, []api.LinkState{api.Down, api.Down, api.Off})
	c.hasMetrics(`mayday_link_up{link="rx"} 1`, `mayday_link_peers_down{link="rx"} 1`, `mayday_link_up{link="esl"} 0`)
	equal(t, "ready", c.ready(), true)
}

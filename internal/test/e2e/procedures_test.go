package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/demo"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// TestDemoScenarios plays each `mayday demo NAME`, with all its checks, on the real programs.
func TestDemoScenarios(t *testing.T) {
	t.Parallel()
	hooks, err := receiver.Start()
	if err != nil {
		t.Fatal(err)
	}
	defer hooks.Close()
	s, gateway := startDemoSite(t, site.Options{Policy: demo.Rules, Flags: []string{"--webhook-url", hooks.URL, "--webhook-secret", hooks.Secret}})
	c, flags := crew{T: t, site: s}, slices.Clip(s.Mayday.Flags)
	fiveG := startPCF(t, pcf.Config{})
	for _, scenario := range demo.Scenarios() {
		// Each starts with nothing stored, and only the proxy and the media server keep running.
		s.Mayday.Kill()
		c.ok(s.Redis.Admin.FlushAll(c.ctx()).Err())
		s.PCRF.Forget()
		s.BMSC.Forget()
		s.Mayday.Flags = append(flags, "--capacity-calls", strconv.Itoa(scenario.Calls))
		if scenario.FiveG {
			s.Mayday.Flags = append(s.Mayday.Flags, "--n5-url", fiveG.URL(), "--n5-networks", demo.FiveGNetwork)
		}
		s.Mayday.Restart(t)
		t.Run(scenario.Name, func(t *testing.T) {
			var story strings.Builder
			err := scenario.Play(t.Context(), demo.Site{
				Radio: func(user string, adjust func(*radio.Config)) (*radio.Radio, error) {
					return s.Radio(t, user, adjust), nil
				},
				API: "http://" + s.Mayday.APIAddr, Gateway: gateway, PCRF: s.PCRF, PCF: fiveG.PCF, BMSC: s.BMSC, Receiver: hooks, Patience: rig.Patience,
			}, &story)
			if err != nil {
				t.Errorf("%v\n%s", err, rig.Excerpt(t, "the demo", story.String()))
			}
		})
	}
}

// startDemoSite serves the demo's directory, with its MBMS bearer and an off-network gateway.
func startDemoSite(t *testing.T, o site.Options) (s *site.Site, gateway string) {
	t.Helper()
	rig.Mayday(t) // A port that waits for the build may be taken meanwhile.
	parsed, err := directory.Parse([]byte(demo.Directory))
	if err != nil {
		t.Fatal(err)
	}
	gateway = fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))
	o.Directory, o.BMSC = demo.Directory, bmsc.Config{Bearers: demo.Bearers(parsed)}
	o.Flags = append(o.Flags, "--offnet-listen", gateway, "--offnet-user", "sip:gateway@mc.example", "--offnet-timeout", demo.GatewayTimeout.String())
	return startUnhurried(t, o), gateway
}

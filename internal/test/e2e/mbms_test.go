package e2e

import (
	"fmt"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/demo"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// TS 23.468 5.1.1: one MBMS bearer may carry several groups.
func TestSharedMBMSBearerKeepsTheHighestPriority(t *testing.T) {
	t.Parallel()
	const team, north, south = site.Team("solo"), "sip:north@mc.example", "sip:south@mc.example"
	const group = `  - {id: %q, type: chat, allow: [emergency_call, imminent_peril_call], members: [{id: %q, affiliated: true}],
      mbms: {tmgi: 00000100f110, flow_id: 1, qci: 65, max_bitrate: 64000, guaranteed_bitrate: 32000,
        arp: {normal: {level: 9}, imminent_peril: {level: 5}, emergency: {level: 1, pci: true, pvi: false}}}}
`
	text := site.Directory("", team) + fmt.Sprintf(group, north, team.Engine1()) + fmt.Sprintf(group, south, team.Engine2())
	parsed, err := directory.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	s := startUnhurried(t, site.Options{Directory: text, BMSC: bmsc.Config{Bearers: demo.Bearers(parsed)[:1]}})
	c := crew{t, team, s}
	// settled waits until a group has had its answer, and then checks the bearer.
	settled := func(id string, state mcptt.State, level int) {
		c.Helper()
		s.Mayday.AwaitGroup(c, id, "the BM-SC's answer", func(u api.Unit) bool {
			return u.State == state && (u.MBMS == nil && state == mcptt.Normal || u.MBMS != nil && u.MBMS.Confirmed == state && state != mcptt.Normal)
		})
		same(c, "the bearer's ARP level", s.BMSC.Bearers()[0].Level, level)
	}
	engine1, engine2 := c.member(c.Engine1()), c.member(c.Engine2())

	engine1.dial(north, radio.Emergency())
	settled(north, mcptt.Emergency, 1)
	engine2.dial(south, radio.Peril())
	settled(south, mcptt.ImminentPeril, 1)
	engine2.upgrade()
	settled(south, mcptt.Emergency, 1)
	engine2.cancel()
	settled(south, mcptt.Normal, 1)
	c.accepted(engine2.call.UpgradePeril(c.ctx()))
	settled(south, mcptt.ImminentPeril, 1)
	engine1.cancel()
	settled(north, mcptt.Normal, 5)
	c.accepted(engine2.call.CancelPeril(c.ctx()))
	settled(south, mcptt.Normal, 9)
}

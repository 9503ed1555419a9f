package e2e

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// The demo "offnet" has a dispatcher's cancel. Here the sender is `mayday offnet alert`.
func TestOffNetworkGateway(t *testing.T) {
	t.Parallel()
	const group, alice, bob, carol, dave = "sip:fire@mc.example", "sip:alice@mc.example", "sip:bob@mc.example", "sip:carol@mc.example", "sip:dave@mc.example"
	s, gateway := startDemoSite(t, site.Options{})
	c := crew{T: t, site: s}
	dispatch := c.member(dave)
	offNetwork := func(user string) *rig.Process {
		p := rig.Start(t, exec.Command(rig.Mayday(t), "offnet", "alert", "--to", gateway, "--group", group, "--user", user,
			"--org", "Anyone Says", "--location", "-33.87,151.21", "--repeat", "100ms"))
		rig.Await(t, "the gateway's acknowledgement", func() bool { return strings.Contains(p.Output(), "sip:gateway@mc.example") })
		return p
	}
	cancel := func(p *rig.Process) {
		p.Signal(syscall.SIGTERM)
		same(c, "the sender's exit code", p.Wait(t), 0)
	}
	marked := func(e radio.Event) bool { return e.Info.OffNetwork }

	// It passes the same policy as an alert on the network.
	stranger := offNetwork(bob)
	c.awaitRecord(group, "not_authorised", bob)
	stranger.Kill()

	sender := offNetwork(alice)
	got := dispatch.gets(radio.AlertIs(true), radio.From(alice), marked, locatedAt(-33.87, 151.21))
	same(c, "the organisation", got.Info.Organization, "County Fire")
	sender.Kill()
	dispatch.gets(radio.AlertIs(true), radio.From(alice), func(e radio.Event) bool { return e.Info.ContactLost })
	alert := c.awaitAlert(group, dave)
	same(c, "the API's marks", alert.OffNetwork && alert.ContactLost, true)

	// Back in range, she is heard again, and then cancels.
	dispatch.Drain()
	sender = offNetwork(alice)
	dispatch.gets(radio.AlertIs(true), radio.From(alice), func(e radio.Event) bool { return !e.Info.ContactLost })
	cancel(sender)
	dispatch.gets(radio.AlertIs(false), radio.From(alice), marked)

	// Whoever claims to be a user cannot cancel that user's alert on the network.
	c.accepted(c.member(carol).Alert(c.ctx(), group))
	cancel(offNetwork(carol))
	c.awaitRecord(group, "offnet_not_allowed", carol)
	alert = c.awaitAlert(group, dave)
	same(c, "the alert that stands", alert.User, carol)
	same(c, "its off-network mark", alert.OffNetwork, false)

	c.wantState(group, mcptt.Normal)
	dispatch.never(radio.From(carol), marked)
	dispatch.never(radio.From(bob))
	dispatch.never(radio.Is(radio.GotInvite))
}

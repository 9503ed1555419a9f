package e2e

import (
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/open5gs"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

const (
	handsetNetwork = "127.45.0.0/16"
	ignoresIt      = "accepts the priority and ignores it"
)

// handset is a crew member whose address is from the core's pool.
type handset struct {
	*crewMember
	ue netip.Addr
}

func (c crew) handset(user string, n byte, at core) handset {
	ue := netip.AddrFrom4([4]byte{127, 45, 0, n})
	at.Attach(ue)
	return handset{c.member(user, func(cfg *radio.Config) { cfg.LocalIP = ue.String() }), ue}
}

// awaitRule waits until each handset has one rule, at an ARP level, with a filter for its audio.
func (c crew) awaitRule(at core, level int, handsets ...handset) {
	c.Helper()
	for _, h := range handsets {
		audio, _ := h.call.LocalAddrs()
		forAudio := func(filter string) bool {
			return strings.Contains(filter+" ", fmt.Sprint(audio.Addr(), " ", audio.Port(), " "))
		}
		rig.Await(c, fmt.Sprint("one rule for ", h.User(), " with ARP ", level), func() bool {
			rules := at.Rules(h.ue)
			return len(rules) == 1 && rules[0].Level == level && slices.ContainsFunc(rules[0].Filters, forAudio)
		})
	}
}

func (c crew) hangUpAll(at core, handsets ...handset) {
	c.Helper()
	for _, h := range handsets {
		h.hangUp()
		rig.Await(c, "the end of the rules of "+h.User(), func() bool { return len(at.Rules(h.ue)) == 0 })
	}
}

// awaitShown waits until a replica's API says this of the users' bearers.
func (c crew) awaitShown(r *site.Replica, want mcptt.MemberBearer, users ...string) api.Unit {
	c.Helper()
	return r.AwaitGroup(c, c.Fire(), fmt.Sprintf("%v to have %+v", users, want), func(u api.Unit) bool {
		return !slices.ContainsFunc(u.Members, func(m api.Member) bool {
			return slices.Contains(users, m.User) && want != mcptt.MemberBearer{Status: m.Bearer, Raised: m.Raised, Ignored: m.PriorityIgnored}
		})
	})
}

// command runs the CLI, and returns what it printed whatever its exit status.
func (c crew) command(args ...string) string {
	out, _ := exec.CommandContext(c.ctx(), rig.Mayday(c), args...).CombinedOutput()
	return string(out)
}

// wantWarning checks whether `status` and `doctor` say that the priority is ignored.
func (c crew) wantWarning(want bool) {
	c.Helper()
	r := c.site.Mayday
	same(c, "the gauge says so", r.Metric(c, "mayday_peers_ignoring_priority") > 0, want)
	for _, args := range [][]string{{"status", "--api", "http://" + r.APIAddr}, append([]string{"doctor", "--config", r.ConfigFile}, r.Flags...)} {
		if out := c.command(args...); strings.Contains(strings.Join(strings.Fields(out), " "), ignoresIt) != want {
			c.Fatalf("want %q to be %t in `mayday %s`:\n%s", ignoresIt, want, args[0], out)
		}
	}
}

// outlivesTheCore takes the core, and then one handset's IP session, away during an emergency.
func (c crew) outlivesTheCore(at core, level int, granted mcptt.MemberBearer, first, second handset) {
	c.Helper()
	r, users := c.site.Mayday, []string{first.User(), second.User()}
	at.Stop()
	c.awaitShown(r, mcptt.MemberBearer{Status: mcptt.BearerUnknown}, users...)
	at.Start()
	c.awaitShown(r, mcptt.MemberBearer{Status: mcptt.BearerRefused}, users...)
	at.Attach(second.ue) // In the other order, so that a PCF gives each the other's old number.
	c.awaitRule(at, level, second)
	at.Attach(first.ue)
	c.awaitRule(at, level, first, second)
	c.awaitShown(r, granted, users...)

	for _, h := range []handset{first, second} {
		at.Detach(h.ue)
		c.awaitRecord(c.Fire(), "bearer_lost", h.User())
		c.awaitShown(r, mcptt.MemberBearer{Status: mcptt.BearerRefused}, h.User())
		at.Attach(h.ue)
		c.awaitRule(at, level, h)
	}
	c.awaitShown(r, granted, users...)
}

func TestOpen5GSPCRF(t *testing.T) {
	t.Parallel()
	t.Run("real", func(t *testing.T) {
		p := open5gs.StartPCRF(t)
		playPCRF(t, p, p.Addr)
	})
	t.Run("stand-in", func(t *testing.T) {
		p := startMimicPCRF(t)
		playPCRF(t, p, p.Addr())
	})
}

func playPCRF(t *testing.T, at core, addr string) {
	c := playAlone(t, "", site.Options{Flags: []string{"--rx-peers", addr, "--rx-networks", handsetNetwork}})
	engine1, engine2, wired := c.handset(c.Engine1(), 1, at), c.handset(c.Engine2(), 2, at), c.member(c.Dispatch())
	c.gather(engine1.crewMember, engine2.crewMember, wired)
	c.awaitRule(at, normalARP, engine1, engine2)

	engine1.upgrade()
	ignored := mcptt.MemberBearer{Status: mcptt.BearerAccepted, Ignored: true}
	c.awaitShown(c.site.Mayday, ignored, c.Engine1(), c.Engine2())
	c.awaitRule(at, normalARP, engine1, engine2)
	c.wantWarning(true)
	c.awaitShown(c.site.Mayday, mcptt.MemberBearer{}, c.Dispatch())
	rig.Await(c, "no alarm for the wired dispatcher", func() bool { return c.site.Mayday.Metric(c, "mayday_bearers_unconverged") == 0 })

	c.outlivesTheCore(at, normalARP, ignored, engine1, engine2)
	c.hangUpAll(at, engine1, engine2)
}

func TestOpen5GSPCF(t *testing.T) {
	t.Parallel()
	t.Run("real", func(t *testing.T) {
		p := open5gs.StartPCF(t)
		playPCF(t, p, p.URL)
	})
	t.Run("stand-in", func(t *testing.T) {
		p := startPCF(t, pcf.Config{Open5GS: true})
		playPCF(t, p, p.URL())
	})
}

func playPCF(t *testing.T, at fiveGCore, url string) {
	plain := []string{"--n5-url", url, "--n5-networks", handsetNetwork, "--n5-timeout", "10s"}
	c := playAlone(t, "", site.Options{Flags: append(plain, "--n5-qos-references", "mcpttp.0=ptt-normal,mcpttp.1=ptt-emergency")})
	engine1, engine2, on4G := c.handset(c.Engine1(), 1, at), c.handset(c.Engine2(), 2, at), c.member(c.Dispatch())
	c.gather(engine1.crewMember, engine2.crewMember, on4G)
	c.awaitRule(at, normalARP, engine1, engine2)

	engine1.upgrade()
	raised := mcptt.MemberBearer{Status: mcptt.BearerAccepted, Raised: true}
	c.awaitRule(at, emergencyARP, engine1, engine2)
	c.awaitShown(c.site.Mayday, raised, c.Engine1(), c.Engine2(), c.Dispatch())
	c.site.AwaitBearers(c, emergencyLevel, c.Dispatch())
	same(c, "the count of Rx sessions", len(c.site.PCRF.Sessions()), 1)
	c.wantWarning(false)

	engine1.cancel()
	c.awaitRule(at, normalARP, engine1, engine2)
	same(c, "the ARP levels at the SMF", fmt.Sprint(slices.CompactFunc(at.History(engine2.ue), slices.Equal)), "[[9] [1 9] [1] [1 9] [9]]")

	engine1.upgrade()
	c.awaitRule(at, emergencyARP, engine1, engine2)
	c.awaitConverged(c.Fire())
	c.outlivesTheCore(at, emergencyARP, raised, engine1, engine2)

	// With no qosReference, nothing changes the ARP.
	r := c.site.Mayday
	r.Flags = append(plain, "--redis-timeout", "10s", "--rx-timeout", "10s")
	r.Restart(c)
	c.awaitShown(r, mcptt.MemberBearer{Status: mcptt.BearerAccepted, Ignored: true}, c.Engine1(), c.Engine2())
	c.awaitRule(at, normalARP, engine1, engine2)
	c.wantWarning(true)
	c.hangUpAll(at, engine1, engine2)
}

// TS 29.514 4.2.5 and B.10, with a PCF that supports MCPTT, over TLS both ways.
func TestN5ReportsFollowATakeOver(t *testing.T) {
	certs := rig.NewCerts(t)
	p := startPCF(t, pcf.Config{TLS: certs.ServerTLS(), NotifyTLS: certs.ClientTLS()})
	c := playAlone(t, "", site.Options{Replicas: 2, Flags: []string{
		"--n5-url", p.URL(), "--n5-networks", handsetNetwork, "--n5-timeout", "10s",
		"--n5-tls-ca", certs.CA, "--n5-tls-cert", certs.ClientCert, "--n5-tls-key", certs.ClientKey,
		"--n5-notify-tls-client-ca", certs.CA, "--n5-notify-tls-cert", certs.ServerCert, "--n5-notify-tls-key", certs.ServerKey,
	}})
	engine1, dispatch := c.handset(c.Engine1(), 1, p), c.member(c.Dispatch())
	c.gather(engine1.crewMember, dispatch)
	c.awaitRule(p, 15, engine1)
	engine1.upgrade()
	c.awaitRule(p, 1, engine1)
	owner, other := c.site.Replicas[0], c.site.Replicas[1]
	u := c.awaitShown(owner, mcptt.MemberBearer{Status: mcptt.BearerAccepted, Raised: true}, c.Engine1())
	if !strings.HasPrefix(u.Owner, owner.Name) {
		owner, other = other, owner
	}
	before := p.Sessions()[0]
	c.ok(p.Notify(c.ctx(), before, "SUCCESSFUL_RESOURCES_ALLOCATION"))
	c.awaitShown(other, mcptt.MemberBearer{Status: mcptt.BearerAllocated, Raised: true}, c.Engine1())

	owner.Kill()
	c.ok(p.Wait(c.ctx(), func() bool { s := p.Sessions(); return len(s) == 1 && s[0].NotifURI != before.NotifURI }))
	for _, levels := range p.History(engine1.ue) {
		same(c, "a moment with no rule", len(levels) == 0, false)
	}
	c.ok(p.Notify(c.ctx(), p.Sessions()[0], "FAILED_RESOURCES_ALLOCATION"))
	c.awaitRecord(c.Fire(), "bearer_lost", c.Engine1())
	c.awaitShown(other, mcptt.MemberBearer{Status: mcptt.BearerAccepted, Raised: true}, c.Engine1())
	c.hangUpAll(p, engine1)
}

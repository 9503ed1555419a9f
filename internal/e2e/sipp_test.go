package e2e

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/floor"
	"mcptt.example/mayday/internal/rig"
	"mcptt.example/mayday/internal/sipmsg"
	"mcptt.example/mayday/internal/site"
	"mcptt.example/mayday/policy"
)

func TestSIPpHandsets(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"upgrade, refusals and cancel", sippUpgrade},
		play{"origination and cancel by MESSAGE", sippOrigination},
		play{"an IPv6 handset", sippOverIPv6},
	)
}

var (
	sippEmergency = sippRequest{Emergency: "true", Priority: "mcpttp.15", Floor: true}
	sippCancel    = sippRequest{Emergency: "false", Priority: "mcpttp.0"}
)

// sippTold checks a request that a handset got.
func (c crew) sippTold(m *sipmsg.Message, emergency, by, priority string) {
	c.Helper()
	same(c, "what "+m.ToURI+" was told", c.told(m), [3]string{emergency, by, c.Fire()})
	if m.Method == "INVITE" {
		same(c, "Resource-Priority", strings.Join(m.List("Resource-Priority"), ","), priority)
	}
}

func sippUpgrade(c crew) {
	engine1, trainee, dispatch := c.sippHandset(c.Engine1()), c.sippHandset(c.Trainee()), c.sippHandset(c.Dispatch())
	users := []string{c.Engine1(), c.Trainee(), c.Dispatch()}
	tellsTheOthers := func(r sippRequest, emergency, priority string) {
		c.Helper()
		first, second := trainee.expect("INVITE"), dispatch.expect("INVITE")
		same(c, "the 200's Resource-Priority", engine1.invite(r, 200).Header("Resource-Priority"), priority)
		c.sippTold(first(), emergency, c.Engine1(), priority)
		c.sippTold(second(), emergency, c.Engine1(), priority)
	}
	tellsTheOthers(sippRequest{}, "-", "mcpttp.0")
	c.site.AwaitBearers(c, normalLevel, users...)

	same(c, "emergency-ind of a refused upgrade", c.told(trainee.invite(sippEmergency, 403))[0], "false")
	c.wantState(c.Fire(), policy.Normal)
	c.neverRaised(users...)

	tellsTheOthers(sippEmergency, "true", "mcpttp.15")
	c.wantState(c.Fire(), policy.Emergency, c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, users...)
	packets := [][]byte{engine1.control.gets(floor.Granted), dispatch.control.gets(floor.Taken)}

	same(c, "emergency-ind of a refused cancel", c.told(trainee.invite(sippCancel, 403))[0], "true")
	c.wantState(c.Fire(), policy.Emergency, c.Engine1())

	tellsTheOthers(sippCancel, "false", "mcpttp.0")
	c.wantState(c.Fire(), policy.Normal)
	c.site.AwaitBearers(c, normalLevel, users...)

	for _, h := range []*sippHandset{engine1, trainee, dispatch} {
		h.bye()
		c.site.AwaitNoBearers(c, h.user)
		same(c, "the PCRF's requests for "+h.user, c.rxStory(h.user), "[AAR 0 AAR 15 AAR 0 STR]")
	}
	c.awaitNothingLeft(c.Fire())

	const subtype, party = "rtcp.app.subtype", "rtcp.mcptt.granted_partys_id"
	seen := rig.Tshark(c, "udp", "rtcp", packets, subtype, party)
	same(c, "what tshark reads", seen[0][subtype]+" "+seen[1][subtype]+" "+seen[1][party], "1 2 "+c.Engine1())
}

func sippOrigination(c crew) {
	engine1, trainee, dispatch := c.sippHandset(c.Engine1()), c.sippHandset(c.Trainee()), c.sippHandset(c.Dispatch())
	users := []string{c.Engine1(), c.Trainee(), c.Dispatch()}
	refusal := trainee.invite(sippEmergency, 403)
	same(c, "emergency-ind of a refused call", c.told(refusal)[0], "false")
	same(c, "the warning", sipmsg.WarningNumber(refusal.Header("Warning")), 100)
	c.wantState(c.Fire(), policy.Normal)

	first, second := trainee.expect("INVITE"), dispatch.expect("INVITE")
	answer := engine1.invite(sippEmergency, 200)
	if sdp := string(answer.Body); !strings.Contains(sdp, "mc_implicit_request") || strings.Contains(sdp, "mc_granted") {
		c.Fatalf("the 200 should accept the floor request, and not grant it:\n%s", sdp)
	}
	c.sippTold(first(), "true", c.Engine1(), "mcpttp.15")
	c.sippTold(second(), "true", c.Engine1(), "mcpttp.15")
	engine1.control.gets(floor.Granted)
	c.site.AwaitBearers(c, emergencyLevel, users...)

	for _, h := range []*sippHandset{engine1, trainee, dispatch} {
		h.bye()
		c.site.AwaitNoBearers(c, h.user)
		same(c, "the PCRF's requests for "+h.user, c.rxStory(h.user), "[AAR 15 STR]")
	}
	c.wantState(c.Fire(), policy.Emergency, c.Engine1())

	same(c, "emergency-ind of a refused cancel", c.told(trainee.outsideDialog("MESSAGE", sippRequest{Emergency: "false"}, 403))[0], "true")
	first, second = engine1.expect("MESSAGE"), trainee.expect("MESSAGE")
	dispatch.outsideDialog("MESSAGE", sippRequest{Emergency: "false"}, 200)
	c.wantState(c.Fire(), policy.Normal)
	c.sippTold(first(), "false", c.Dispatch(), "")
	c.sippTold(second(), "false", c.Dispatch(), "")
}

// Its signalling reaches the proxy over IPv4, as it would through a P-CSCF.
func sippOverIPv6(c crew) {
	if probe, err := net.ListenPacket("udp", "[::1]:0"); err != nil {
		c.Skip("this machine has no IPv6 loopback: ", err)
	} else {
		c.ok(probe.Close())
	}
	engine1, dispatch := c.sippHandsetWithMediaAt(c.Engine1(), netip.IPv6Loopback()), c.member(c.Dispatch())
	sdp, err := sipmsg.ParseSDP(engine1.invite(sippRequest{}, 200).Body)
	c.ok(err)
	dispatch.joins(c.Fire())
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	engine1.invite(sippEmergency, 200)
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
	for _, r := range c.rxRequests(c.Engine1()) {
		same(c, "the UE address", r.UE, netip.IPv6Loopback())
		if !hasFlow(r.Session, "audio", "in", engine1.audio.addr(), sdp.Audio) || !hasFlow(r.Session, "audio", "out", sdp.Audio, engine1.audio.addr()) {
			c.Fatalf("an AAR lacks a flow between %v and %v: %+v", engine1.audio.addr(), sdp.Audio, r.Flows)
		}
	}
	same(c, "the other UE is on IPv4", c.site.Bearers(c.Dispatch())[0].UE.Is4(), true)
}

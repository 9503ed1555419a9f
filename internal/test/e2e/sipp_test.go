package e2e

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio/audio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func TestSIPpHandsets(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"upgrade, refusals and cancel", sippUpgrade},
		play{"origination and cancel by MESSAGE", sippOrigination},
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
	c.wantState(c.Fire(), mcptt.Normal)
	c.neverRaised(users...)

	tellsTheOthers(sippEmergency, "true", "mcpttp.15")
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, users...)
	packets := [][]byte{engine1.control.gets(floor.Granted), dispatch.control.gets(floor.Taken)}

	same(c, "emergency-ind of a refused cancel", c.told(trainee.invite(sippCancel, 403))[0], "true")
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())

	tellsTheOthers(sippCancel, "false", "mcpttp.0")
	c.wantState(c.Fire(), mcptt.Normal)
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
	c.wantState(c.Fire(), mcptt.Normal)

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
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())

	same(c, "emergency-ind of a refused cancel", c.told(trainee.outsideDialog("MESSAGE", sippRequest{Emergency: "false"}, 403))[0], "true")
	first, second = engine1.expect("MESSAGE"), trainee.expect("MESSAGE")
	dispatch.outsideDialog("MESSAGE", sippRequest{Emergency: "false"}, 200)
	c.wantState(c.Fire(), mcptt.Normal)
	c.sippTold(first(), "false", c.Dispatch(), "")
	c.sippTold(second(), "false", c.Dispatch(), "")
}

// Audio and floor control are on IPv6. Signalling reaches the proxy over IPv4, as it might from a P-CSCF.
func TestIPv6Handsets(t *testing.T) {
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6 loopback: ", err)
	}
	_ = probe.Close()
	c := playAlone(t, "", site.Options{Media: rig.MediaOptions{RTPIP: "::1"}, ReplicaFlags: func(s *site.Site, _ int) []string {
		s.Mayday.FloorAddr = strings.Replace(s.Mayday.FloorAddr, "127.0.0.1", "[::1]", 1)
		return []string{"--floor-listen", s.Mayday.FloorAddr}
	}})
	engine1, dispatch := c.sippHandsetWithMediaAt(c.Engine1(), netip.IPv6Loopback()), c.sippHandsetWithMediaAt(c.Dispatch(), netip.IPv6Loopback())
	invited := dispatch.expect("INVITE")
	servers := map[*sippHandset]*sipmsg.SDP{engine1: c.sdpOf(engine1.invite(sippEmergency, 200))}
	servers[dispatch] = c.sdpOf(invited())
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())

	streams := map[*sippHandset]*audio.Stream{}
	for h, server := range servers {
		bearer := c.site.Bearers(h.user)[0]
		same(c, "the UE address", bearer.UE, netip.IPv6Loopback())
		c.wantFlows(bearer, h.audio.addr(), h.control.addr(), server)
		streams[h] = audio.New(h.audio.UDPConn, 880, 1)
		streams[h].SetPeer(server.Audio)
		go streams[h].Run()
		defer streams[h].Close()
	}
	streams[engine1].SetTone(true)
	engine1.control.send(floor.Request)
	engine1.control.gets(floor.Granted)
	dispatch.control.gets(floor.Taken)
	rig.Await(c, "the talker's tone", func() bool {
		heard, err := streams[dispatch].Record(c.ctx(), 200*time.Millisecond)
		return err == nil && heard.Has(880)
	})
}

func (c crew) sdpOf(m *sipmsg.Message) *sipmsg.SDP {
	c.Helper()
	sdp, err := sipmsg.ParseSDP(c.partOf(m, sipmsg.TypeSDP))
	c.ok(err)
	return sdp
}

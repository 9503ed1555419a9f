package hook_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func answer(callID string, cseq int) string {
	return message{method: "INVITE", status: 200, parts: []part{sdp(strings.ReplaceAll(audio, "4000", "6000"))}}.in(callID, cseq).
		with("Contact: <sip:room@127.0.0.2:5080;transport=udp>;isfocus", "X-Leg: 01234567-89ab-cdef-0123-456789abcdef").String()
}

func TestAnswerGetsTheFloorLineAndThePriority(t *testing.T) {
	p := start(t)
	p.from(pump, emergency().in("a", 1))
	v := p.ask("side=media", answer("a", 1))
	line := fmt.Sprintf("m=application %d udp MCPTT", p.server.FloorAddr().Port())
	for _, want := range []string{"m=audio 6000", line, "mc_queueing", "mc_priority=5", "mc_implicit_request"} {
		if !strings.Contains(v.Body, want) {
			t.Errorf("no %q in\n%s", want, v.Body)
		}
	}
	if strings.Contains(v.Body, "mc_granted") || v.header("Resource-Priority") != "mcpttp.15" || !v.removes("X-Leg") {
		t.Errorf("%+v", v)
	}
	if contact := v.header("Contact"); !v.removes("Contact") || !strings.HasPrefix(contact, "<sip:room@127.0.0.2:5080;transport=udp;mcptt-session=") ||
		strings.Count(contact, "isfocus") != 1 {
		t.Errorf("Contact: %s", contact)
	}
	if again := p.ask("side=media", answer("a", 1)); again != v {
		t.Errorf("a resent 200 became %+v", again)
	}
}

func TestAckDoesNotWaitForItsUnit(t *testing.T) {
	p := start(t)
	p.from(pump, emergency().in("a", 1))
	p.ask("side=media", answer("a", 1))
	engine, ack := p.server.Engine(), message{method: "ACK", toTag: "server"}.in("a", 1).String()
	acked := func(u *mcptt.Unit) (n int) {
		for _, leg := range u.Legs.All() {
			if leg.Answer.Acked {
				n++
			}
		}
		return n
	}
	var before, after int
	// A read has the unit to itself, so an ACK that waited for it would never be answered.
	_ = engine.Read(t.Context(), fire, func(u *mcptt.Unit) {
		answered := make(chan struct{})
		go func() { defer close(answered); p.ask("side=handset", ack) }()
		select {
		case <-answered:
		case <-time.After(10 * time.Second):
			t.Error("the ACK waited")
		}
		before = acked(u)
	})
	_ = engine.Read(t.Context(), fire, func(u *mcptt.Unit) { after = acked(u) })
	if before != 0 || after != 1 {
		t.Errorf("%d legs had their ACK before the unit was free and %d after, want 0 and 1", before, after)
	}
}

func TestPartlyGrantedRequestGetsWarning149(t *testing.T) {
	p := start(t)
	p.from("sip:handset7@mc.example", invite(sdp(offer), info(fire, ind("emergency", true)+ind("alert", true))).in("a", 1))
	if v := p.ask("side=media", answer("a", 1)); sipmsg.WarningNumber(v.header("Warning")) != 149 {
		t.Errorf("%+v", v)
	}
}

func TestPlainPhoneGetsPlainAnswer(t *testing.T) {
	p := start(t)
	call := invite(sdp(audio)).in("a", 1)
	call.uri = fire
	p.from(pump, call)
	if v := p.ask("side=media", answer("a", 1)); v.Add != "" || v.CType != sipmsg.TypeSDP || strings.Contains(v.Body, "MCPTT") {
		t.Errorf("%+v", v)
	}
}

func TestLegEndsWhenTheProxyEndsItsInvite(t *testing.T) {
	p := start(t)
	call := emergency().in("a", 1)
	p.from(pump, call)
	p.ask("side=handset&status=408&user="+url.QueryEscape(pump), call.String())
	p.wantUnit(fire, "emergency ["+pump+"] alerts=0 legs=0")
}

func TestUnknownDialogCanStillRaiseAnEmergency(t *testing.T) {
	p := start(t)
	v := p.from(pump, invite(sdp(offer), info(fire, "")).with("Resource-Priority: mcpttp.15").in("lost", 4))
	if v.Action != "relay" || v.Body != audio || !v.removes("Resource-Priority") {
		t.Errorf("%+v", v)
	}
	p.wantUnit(fire, calm)
	p.from(pump, emergency().in("lost", 5))
	p.wantUnit(fire, declared)
}

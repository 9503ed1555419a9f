package hook_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func session(kind string) string { return "<session-type>" + kind + "</session-type>" }

func wantIn(t *testing.T, text string, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			t.Errorf("no %q in\n%s", piece, text)
		}
	}
}

func TestWhatIsNotSupportedIsRefusedByName(t *testing.T) {
	p := start(t)
	const press, other = "unsupported_emergency", "unsupported"
	for _, c := range []struct {
		request    message
		warning    int
		name, code string
	}{
		{invite(sdp(offer), info("", session("adhoc")+"<anyExt><adhoc-emergency-ind>true</adhoc-emergency-ind></anyExt>"), callees(ladder)), 186, "Ad hoc", press},
		{invite(sdp(offer), info("", session("adhoc")+ind("emergency", true)), callees(ladder)).with("Resource-Priority: mcpttp.15"), 186, "Ad hoc", press},
		{invite(sdp(offer), info("", session("adhoc")), callees(ladder)), 186, "Ad hoc", other},
		{text(info("", "<anyExt>"+ind("adhoc-alert", true)+"</anyExt>"), part{sipmsg.TypeLocation, string(sipmsg.Location{HasCoordinate: true}.Marshal())}), 186, "Ad hoc", press},
		{text(info("", "<anyExt>"+ind("adhoc-alert", false)+"</anyExt>")), 186, "Ad hoc", other},
		{invite(sdp(offer), info("", session("first-to-answer")), callees(ladder)), 100, "First-to-answer", other},
		{invite(sdp(offer), info("", session("first-to-answer")+ind("emergency", true)), callees(ladder, cadet)), 100, "First-to-answer", press},
		{invite(sdp(offer), info("", session("ambient-listening")), callees(ladder)), 100, "Ambient listening", other},
		{invite(sdp(offer), info(fire, session("one-to-many"))), 100, "one-to-many", other},
		{text(info("", "<anyExt><request-type>remotely-initiated-group-call-request</request-type></anyExt>")), 100, "remotely-initiated", other},
		{invite(sdp(offer)).with("Accept-Contact: *;+g.3gpp.mcptt;require;explicit"), 100, "Pre-established", other},
	} {
		v := p.from(pump, c.request)
		p.wantRefusal(v, 403, c.warning, c.name)
		if code := p.audited()[v.DecisionID]; code != c.code {
			t.Errorf("%s is audited as %q, want %q", c.name, code, c.code)
		}
	}
	p.wantUnit(fire, "normal [] alerts=0 legs=0")
	p.wantUnit(mcptt.PairID(pump, ladder), "normal [] alerts=0 legs=0")

	p.from(pump, invite(sdp(offer), info(fire, session("prearranged")+ind("emergency", true)+ind("adhoc-emergency", false)), callees(ladder)))
	p.wantUnit(fire, "emergency ["+pump+"] alerts=0 legs=1")
}

func TestSRTPIsRefusedAndItsEmergencyStands(t *testing.T) {
	p, secure := start(t), sdp(strings.Replace(offer, "RTP/AVP", "RTP/SAVP", 1))
	p.wantRefusal(p.from(pump, invite(secure, info(fire, ""))), 488, 100, "SRTP")
	v := p.from(pump, invite(secure, info(fire, ind("emergency", true))))
	p.wantRefusal(v, 488, 100, "SRTP")
	wantIn(t, v.Body, ind("emergency", true))
	p.wantUnit(fire, "emergency ["+pump+"] alerts=0 legs=0")
}

func TestOneCalleeListedTwice(t *testing.T) {
	p := start(t)
	if v := p.from(pump, invite(sdp(offer), info("", session("private")), callees(ladder, ladder))); v.Action != "relay" {
		t.Errorf("%+v", v)
	}
	p.wantUnit(mcptt.PairID(pump, ladder), "normal [] alerts=0 legs=1")
}

// RFC 4028 9.
func TestSessionTimerOfTheAnswer(t *testing.T) {
	p := start(t)
	for i, c := range []struct{ headers, expires, require string }{
		{"Require: timer|Session-Expires: 600", "600;refresher=uac", "timer"},
		{"k: 100rel, timer|x: 90 ; Refresher=UAS", "90;refresher=uas", "timer"},
		{"Supported: timer|Min-SE: 3600", "3600;refresher=uac", "timer"},
		{"Supported: timer", "1800;refresher=uac", "timer"},
		{"Session-Expires: 600", "600;refresher=uas", ""},
		{"Supported: path", "", ""},
	} {
		call, headers := fmt.Sprint("timer", i), strings.Split(c.headers, "|")
		check := func(what string, request, response verdict) {
			if !request.removes("Session-Expires") || response.header("Session-Expires") != c.expires || response.header("Require") != c.require {
				t.Errorf("%s with %s: %+v, then %+v", what, c.headers, request, response)
			}
		}
		check("INVITE", p.from(pump, invite(sdp(offer), info(fire, "")).with(headers...).in(call, 1)), p.ask("side=media", answer(call, 1)))
		check("UPDATE", p.from(pump, message{method: "UPDATE"}.with(headers...).in(call, 2)), p.ask("side=media", message{method: "UPDATE", status: 200}.in(call, 2).String()))
	}
	brief := []string{"Supported: timer", "Session-Expires: 30"}
	v := p.from(pump, invite(sdp(offer), info(fire, "")).with(brief...))
	if p.wantRefusal(v, 422, 100, "at least 90"); v.header("Min-SE") != "90" {
		t.Errorf("%+v", v)
	}
	if v := p.from(pump, emergency().with(brief...)); v.Action != "relay" {
		t.Errorf("an emergency was refused over its timer: %+v", v)
	}
}

// TS 24.379 4.5, 10.1.1.4.5.
func TestSessionIdentityNamesOneCall(t *testing.T) {
	p := start(t)
	identity := func(call string) string {
		p.from(pump, invite(sdp(offer), info(fire, "")).in(call, 1))
		return regexp.MustCompile(`<(.*mcptt-session=.*)>`).FindStringSubmatch(p.ask("side=media", answer(call, 1)).header("Contact"))[1]
	}
	rejoin := func(uri string) message {
		return message{method: "INVITE", uri: uri, parts: []part{sdp(offer), info("", session("prearranged"))}}
	}
	first := identity("a")
	p.from(pump, message{method: "BYE"}.in("a", 2))
	p.wantRefusal(p.from(ladder, rejoin(first)), 404, 100, "has ended")
	second := identity("b")
	if second == first || strings.Contains(second, "fire") {
		t.Errorf("two calls are %s and %s", first, second)
	}
	p.wantRefusal(p.from(ladder, rejoin(first)), 404, 100, "has ended")
	p.wantRefusal(p.from(ladder, rejoin("sip:x@127.0.0.2;mcptt-session=other")), 404, 100, "has ended")
	if v := p.from(ladder, rejoin(second)); !strings.Contains(v.RURI, mcptt.Room(fire)) {
		t.Errorf("the call was not joined: %+v", v)
	}
	p.wantUnit(fire, "normal [] alerts=0 legs=2")
}

func TestFailureAtTheMediaServerSaysWhy(t *testing.T) {
	p := start(t)
	p.from(pump, emergency().in("a", 1))
	v := p.ask("side=media", message{method: "INVITE", status: 488}.in("a", 1).String())
	wantIn(t, v.header("Warning")+v.Body, "no codec in common", ind("emergency", true))
	if v.Action != "relay" || p.audited()[v.DecisionID] != "media_failed" {
		t.Errorf("%+v, audited %v", v, p.audited())
	}
}

func TestCallThatWasGivenUpIsNotPutThrough(t *testing.T) {
	late := invite(sdp(audio)).in(mcptt.OutboundCallID+"01234567-89ab-cdef-0123-456789abcdef", 1)
	if v := start(t).ask("side=media", late.String()); v.Action != "reply" || v.Code != 487 {
		t.Errorf("%+v", v)
	}
}

func TestFloorSSRCIsAnsweredOnlyIfOffered(t *testing.T) {
	p := start(t)
	for call, line := range map[string]string{"a": "", "b": ";mc_floor_ssrc=4660"} {
		p.from(pump, invite(sdp(strings.Replace(offer, "mc_queueing", "mc_queueing"+line, 1)), info(fire, "")).in(call, 1))
		body := p.ask("side=media", answer(call, 1)).Body
		if wantIn(t, body, "RTP/AVP 0\r\ni=speech\r\n"); strings.Contains(body, "mc_floor_ssrc=") != (line != "") {
			t.Errorf("the answer to %q:\n%s", line, body)
		}
	}
}

// MCOP keeps Expires in 32 bits with a sign, and would log on again at once and for ever.
func TestLogOnIsGrantedForATimeThatFitsAnInt32(t *testing.T) {
	settings := part{"application/poc-settings+xml", `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="urn:uuid:1"/></poc-settings>`}
	logOn := info(pump, `<mcptt-access-token type="Normal"><mcpttString>t</mcpttString></mcptt-access-token>`+
		`<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>`)
	v := start(t).from(pump, message{method: "PUBLISH", parts: []part{logOn, settings}}.with("Event: poc-settings", "Expires: 4294967295"))
	if v.Code != 200 || v.header("Expires") != "2147483647" {
		t.Errorf("%+v", v)
	}
}

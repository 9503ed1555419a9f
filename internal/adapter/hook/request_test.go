package hook_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	calm     = "normal [] alerts=0 legs=0"
	declared = "emergency [" + pump + "] alerts=0 legs=1"
)

func strict(cfg *config.Config) { cfg.SIP.Strict = true }

func TestMediaServerGetsPlainAudio(t *testing.T) {
	p := start(t)
	v := p.from(pump, emergency().with("Resource-Priority: mcpttp.15", "Require: resource-priority"))
	if v.Action != "relay" || v.RURI != "sip:"+mcptt.Room(fire)+"@mc.example" || v.CType != sipmsg.TypeSDP || v.Body != audio {
		t.Errorf("%+v", v)
	}
	if !v.removes("Require") || !v.removes("resource-priority") || v.removes("Contact") || v.removes("Via") {
		t.Errorf("removes %s", v.Remove)
	}
	if code := p.audited()[v.DecisionID]; code != "allowed" {
		t.Errorf("the audit has %q", code)
	}
	p.wantUnit(fire, declared)
}

func TestSameMessageSameVerdictAndNoSecondEffect(t *testing.T) {
	p := start(t)
	for user, m := range map[string]message{pump: emergency().in("a", 1), cadet: emergency().in("b", 1)} {
		first := p.from(user, m)
		records := len(p.audited())
		if again := p.from(user, m); again != first || len(p.audited()) != records {
			t.Errorf("first %+v\nagain %+v", first, again)
		}
	}
	p.wantUnit(fire, declared)
}

func TestEverySpellingOfAnEmergencyGetsThrough(t *testing.T) {
	xml := func(document string) string {
		return invite(sdp(offer), part{sipmsg.TypeInfo, document}).in("c", 1).String()
	}
	plain := emergency().in("c", 1).String()
	head, body, _ := strings.Cut(plain, "\r\n\r\n")
	dialled := invite(sdp(offer), info("", ind("emergency", true))).in("c", 1)
	dedicated := dialled.String()
	dialled.uri = "sip:fire@MC.example;transport=udp"
	for name, raw := range map[string]string{
		"bare and no namespace": xml("<mcpttinfo><mcptt-Params><emergency-ind> 1 </emergency-ind><mcptt-request-uri>" + fire + "</mcptt-request-uri></mcptt-Params></mcpttinfo>"),
		"prefixed": xml(`<mi:mcpttinfo xmlns:mi="urn:3gpp:ns:mcpttInfo:1.0"><mi:mcptt-Params><mi:mcptt-request-uri><mi:mcpttURI>` + fire +
			`</mi:mcpttURI></mi:mcptt-request-uri><mi:emergency-ind><mi:mcpttBoolean>true</mi:mcpttBoolean></mi:emergency-ind></mi:mcptt-Params></mi:mcpttinfo>`),
		"beside peril false":  invite(sdp(offer), info(fire, ind("alert", false)+ind("emergency", true)+ind("imminentperil", false))).in("c", 1).String(),
		"info before the SDP": invite(info(fire, ind("emergency", true)), sdp(offer)).in("c", 1).String(),
		"compact headers": strings.NewReplacer("Via:", "v:", "From:", "f:", "To:", "t:", "Call-ID:", "i:", "Content-Type:", "c:", "Content-Length:", "l:").
			Replace(head) + "\r\n\r\n" + body,
		"letter case":         strings.NewReplacer("Content-Type: multipart/mixed;boundary", "CONTENT-TYPE: Multipart/Mixed; BOUNDARY", "application/vnd.3gpp", "Application/VND.3GPP").Replace(plain),
		"quoted boundary":     strings.Replace(plain, "boundary=edge", `boundary="edge"`, 1),
		"group dialled":       dialled.String(),
		"dedicated group":     dedicated,
		"unknown priority":    emergency().with("Resource-Priority: mcptt.0", "Require: resource-priority").in("c", 1).String(),
		"unreadable location": invite(sdp(offer), info(fire, ind("emergency", true)), part{sipmsg.TypeLocation, "<"}).in("c", 1).String(),
	} {
		t.Run(name, func(t *testing.T) {
			p := start(t)
			if v := p.ask("side=handset&user="+url.QueryEscape(pump), raw); v.Action != "relay" {
				t.Errorf("%+v", v)
			}
			p.wantUnit(fire, declared)
		})
	}
}

func TestEmergencyIsRecordedEvenWithoutUsableAudio(t *testing.T) {
	p := start(t)
	v := p.from(pump, invite(sdp("v=0\r\n"), info(fire, ind("emergency", true))))
	if body, _ := sipmsg.ParseInfo([]byte(v.Body)); v.Code != 488 || body.Emergency != sipmsg.True {
		t.Errorf("%+v", v)
	}
	p.wantUnit(fire, "emergency ["+pump+"] alerts=0 legs=0")
}

func TestIdentityComesFromTheProxy(t *testing.T) {
	p := start(t)
	forged := invite(sdp(offer), info(fire, "<mcptt-calling-user-id>"+pump+"</mcptt-calling-user-id>"+ind("emergency", true))).
		with("P-Asserted-Identity: <"+pump+">", "Resource-Priority: mcpttp.15")
	v := p.from(cadet, forged)
	p.wantRefusal(v, 403, 100, cadet+" has no right")
	if body, _ := sipmsg.ParseInfo([]byte(v.Body)); body.Emergency != sipmsg.False || body.Alert != sipmsg.False {
		t.Errorf("body %s", v.Body)
	}
	p.wantRefusal(p.from("", forged), 403, 141, "identity")
	p.wantRefusal(p.from("sip:stranger@mc.example", forged), 403, 141, "")
	p.wantRefusal(p.from(cadet, invite(sdp(offer), info(fire, "")).with("Resource-Priority: esnet.1, MCPTTP.15")), 403, 100, "Resource-Priority")
	p.wantUnit(fire, calm)

	p.from("sip:handset7@mc.example", emergency())
	p.wantUnit(fire, "emergency [tel:+15550100] alerts=0 legs=1")
}

func TestNobodyActsInAnothersDialog(t *testing.T) {
	p := start(t)
	p.from(pump, emergency().in("mine", 1))
	p.wantRefusal(p.from(cadet, invite(sdp(offer), info(fire, ind("emergency", false))).in("mine", 2)), 403, 100, "another user")
	p.wantRefusal(p.from(cadet, message{method: "BYE"}.in("mine", 3)), 403, 100, "another user")
	p.wantRefusal(p.from(cadet, invite(sdp(offer), info(fire, "")).in("mayday-01234567-89ab-cdef-0123-456789abcdef", 1)), 403, 100, "Call-ID")
	p.wantUnit(fire, declared)
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	p := start(t)
	xml := func(document string) message { return invite(sdp(offer), part{sipmsg.TypeInfo, document}) }
	many := emergency()
	for range sipmsg.MaxParts {
		many.parts = append(many.parts, part{"text/plain", "x"})
	}
	for _, c := range []struct {
		m             message
		code, warning int
		cause         string
	}{
		{xml("<mcpttinfo><mcptt-Params>"), 400, 100, "XML"},
		{xml("<mcpttinfo>" + strings.Repeat("<a>", 17) + strings.Repeat("</a>", 17) + "</mcpttinfo>"), 400, 100, "16"},
		{xml(`<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo/>`), 400, 100, "XML"},
		{invite(sdp(offer), info(fire, "<emergency-ind>perhaps</emergency-ind>")), 400, 100, "emergency-ind"},
		{invite(sdp(offer), info("fire", ind("emergency", true))), 400, 100, "mcptt-request-uri"},
		{invite(sdp(offer), info(fire, ""), info(fire, ind("emergency", true))), 400, 100, "more than one"},
		{many, 400, 100, "8"},
		{emergency().with("X-Padding: " + strings.Repeat("x", sipmsg.MaxMessage)), 513, 100, "too large"},
		{emergency().with("no colon"), 400, 100, "header"},
		{invite(sdp(offer), info(fire, `<emergency-ind type="Encrypted"><EncryptedData/></emergency-ind>`)), 403, 140, "decrypt"},
		{invite(sdp("v=0\r\n"), info(fire, "")), 488, 100, "SDP"},
		{invite(sdp(offer), info("sip:nowhere@mc.example", ind("emergency", true))), 404, 113, "sip:nowhere@mc.example"},
		{invite(sdp(offer), info("", "<session-type>private</session-type>")), 403, 145, "one user"},
		{invite(sdp(offer), info("", ""), callees(ladder, cadet)), 403, 145, "one user"},
		{invite(sdp(offer), info("", ""), callees(pump)), 403, 145, "another user"},
		{text(part{sipmsg.TypeLocation, "<"}), 400, 100, "XML"},
	} {
		p.wantRefusal(p.from(pump, c.m), c.code, c.warning, c.cause)
	}
	p.wantRefusal(p.ask("side=handset&user="+url.QueryEscape(pump), "\x00\x01 rubbish"), 400, 100, "")
	p.wantUnit(fire, calm)
}

func TestUnknownPriorityGets417OnlyIfRequired(t *testing.T) {
	p := start(t)
	call := invite(sdp(offer), info(fire, "")).with("Resource-Priority: dsn.flash")
	v := p.from(pump, call.with("Require: timer, Resource-Priority"))
	p.wantRefusal(v, 417, 100, "mcpttq")
	if accepted := v.header("Accept-Resource-Priority"); !strings.Contains(accepted, "mcpttp.15") || !strings.Contains(accepted, "mcpttq.0") {
		t.Errorf("accepts %q", accepted)
	}
	for _, m := range []message{call, call.with("Require: resource-priority", "Resource-Priority: mcpttq.0")} {
		if v := p.from(pump, m); v.Action != "relay" {
			t.Errorf("%+v", v)
		}
	}
}

func TestStrictSettingRefusesOverForm(t *testing.T) {
	p := start(t, strict)
	tag := `Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`
	p.wantRefusal(p.from(pump, emergency()), 403, 100, "Accept-Contact")
	p.wantRefusal(p.from(pump, emergency().with(tag)), 403, 150, "")
	p.wantUnit(fire, calm)
	p.from(pump, invite(sdp(offer), info(fire, ind("emergency", true)+ind("alert", false))).with(tag))
	p.wantUnit(fire, declared)
}

func TestPrivateTargets(t *testing.T) {
	dialled := invite(sdp(audio))
	dialled.uri = ladder
	for name, m := range map[string]message{
		"list":    invite(sdp(offer), info("", "<session-type>private</session-type>"), callees(ladder)),
		"in body": invite(sdp(offer), info(ladder, "")),
		"dialled": dialled,
	} {
		t.Run(name, func(t *testing.T) {
			p := start(t)
			if v := p.from(pump, m); !strings.Contains(v.RURI, mcptt.Room(mcptt.PairID(ladder, pump))) {
				t.Errorf("%+v", v)
			}
		})
	}
}

func TestAlertAndCancelByMessage(t *testing.T) {
	p := start(t)
	if v := p.from(pump, text(info(fire, ind("alert", true)))); v.Action != "reply" || v.Code != 200 {
		t.Errorf("%+v", v)
	}
	p.wantRefusal(p.from(cadet, text(info(fire, ind("alert", false)+"<originated-by>"+pump+"</originated-by>"))), 403, 100, cadet)
	p.wantUnit(fire, "normal [] alerts=1 legs=0")
	p.from(pump, text(info(fire, ind("alert", false))))
	p.wantUnit(fire, calm)
}

func TestOtherTrafficIsLeftToTheProxy(t *testing.T) {
	p := start(t)
	watch := message{method: "SUBSCRIBE", uri: ladder}.with("Event: presence")
	for _, m := range []message{text(part{"text/plain", "hello"}), watch, message{method: "PUBLISH"}.with("Event: dialog")} {
		if v := p.from(pump, m); v != (verdict{Action: "relay"}) {
			t.Errorf("%s: %+v", m.method, v)
		}
	}
}

func TestPublishSetsTheWholeSet(t *testing.T) {
	p := start(t)
	publish := func(expires string, groups ...string) message {
		client := sipmsg.PresenceClient{ID: "urn:uuid:1"}
		for _, group := range groups {
			client.Groups = append(client.Groups, sipmsg.Affiliation{Group: group})
		}
		pidf := sipmsg.Presence{Entity: pump, Clients: []sipmsg.PresenceClient{client}}.Marshal()
		return message{method: "PUBLISH", parts: []part{info(pump, ""), {sipmsg.TypePIDF, string(pidf)}}}.with("Event: presence", "Expires: "+expires)
	}
	callFire := func() int { return p.from(pump, invite(sdp(offer), info(fire, ""))).Code }
	v := p.from(pump, publish("3600", rescue))
	if p.wantRefusal(v, 423, 100, "Expires"); v.header("Min-Expires") != "4294967295" {
		t.Errorf("%+v", v)
	}
	p.wantRefusal(p.from(cadet, publish("4294967295", rescue)), 403, 100, "their own")
	if v := p.from(pump, publish("4294967295", "sip:nowhere@mc.example")); v.Code != 404 || callFire() != 0 {
		t.Errorf("a refused PUBLISH changed something: %+v", v)
	}
	if p.from(pump, publish("4294967295", rescue)); callFire() != 0 {
		t.Error("a first PUBLISH took away a group that the client had never been shown")
	}
	p.from(pump, publish("4294967295", rescue, fire))
	if v := p.from(pump, publish("4294967295", rescue)); v.Code != 200 || v.header("Expires") != "4294967295" || callFire() != 403 {
		t.Errorf("the group that was left out is still affiliated: %+v", v)
	}
	if p.from(pump, publish("4294967295", rescue, fire)); callFire() != 0 {
		t.Error("not affiliated again")
	}
	if p.from(pump, publish("0")); callFire() != 403 {
		t.Error("still affiliated")
	}
}

func TestFloodStarvesNeitherOthersNorTheUsersOwnEmergency(t *testing.T) {
	p := start(t, func(cfg *config.Config) { cfg.Overload.PerUser = 1 })
	var v verdict
	for n := 0; v.Code != 503; n++ {
		if v = p.from(pump, invite(sdp(offer), info(rescue, ""))); n > 1000 {
			t.Fatal("the flood was never shed")
		}
	}
	if v.header("Retry-After") == "" {
		t.Errorf("%+v", v)
	}
	for user, m := range map[string]message{pump: emergency(), ladder: invite(sdp(offer), info(fire, ""))} {
		if v := p.from(user, m); v.Action != "relay" {
			t.Errorf("%s: %+v", user, v)
		}
	}
}

func TestOrdinaryCallsAreShedFirst(t *testing.T) {
	p := start(t, func(cfg *config.Config) { cfg.Overload.Ordinary = 1 })
	// While this read holds the group, whichever call takes the one place cannot give it back.
	holding, release, codes := make(chan struct{}), make(chan struct{}), make(chan int)
	go func() {
		_ = p.server.Engine().Read(t.Context(), rescue, func(*mcptt.Unit) { close(holding); <-release })
	}()
	<-holding
	for range 2 {
		go func() { codes <- p.from(pump, invite(sdp(offer), info(rescue, ""))).Code }()
	}
	got := fmt.Sprint(<-codes, " ", p.from(pump, emergency()).Action, " ", p.from(cadet, invite(sdp(offer), info(fire, ""))).Action)
	close(release)
	if got += fmt.Sprint(" ", <-codes); got != "503 relay relay 0" {
		t.Errorf("the second call, an emergency, its late joiner and the first call got %s", got)
	}
}

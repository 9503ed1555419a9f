package proxy_test

import (
	"fmt"
	"testing"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/test/rig"
)

func TestKamailioAsAnApplicationServer(t *testing.T) {
	t.Parallel()
	const ip, impu = "127.0.0.4", "sip:+15550100@ims.example"
	at := fmt.Sprint(ip, ":", rig.FreePort(t))
	w := kamailio(t, rig.KamailioOptions{Peers: []string{ip}, Strings: map[string]string{"MAYDAY_SCSCF_URI": "sip:" + at}})
	usual, serving := newPeer(t, "udp", at, w.addr, "scscf"), newPeer(t, "udp", ip+":0", w.addr, "scscf")
	serving.password, serving.contact = "", "sip:"+serving.addr
	n := w.notifier()
	for _, to := range []string{impu, "tel:+15550100"} {
		if got := notify(t, n, notice(to), usual, 200, 200); got.uri() != to || got.Get("Route") != "<sip:"+at+";lr>" {
			t.Errorf("the S-CSCF got:\n%s", got.raw)
		}
	}
	notify(t, n, notice(alice), w.handset("alice"), 200, 200)

	// A third-party REGISTER names the user's own S-CSCF.
	register := func(from *peer, expires string) *exchange {
		d := from.dial(impu)
		d.target = "sip:" + w.addr
		return d.bare("REGISTER", "REGISTER ...", "Content-Type: message/sip", "Expires: "+expires)
	}
	register(w.handset("bob"), "600").want(401)
	check(t, register(serving, "600").want(200), "", "Expires: 600")
	if asked := w.hook.saw("REGISTER"); asked.query.Get("third_party") != "1" || asked.query.Get("user") != impu {
		t.Errorf("the hook was asked %v", asked.query)
	}
	r := notice(impu)
	r.Headers = []notifier.Header{{Name: "X-Client", Value: "urn:uuid:1"}}
	if got := notify(t, n, r, serving, 200, 200); got.uri() != impu+";gr=urn:uuid:1" {
		t.Errorf("the S-CSCF got %s", got.line)
	}

	// In a call, an IMS asserts nothing.
	_, handset := w.call(w.media, impu, serving)
	roundTrip(handset, w.media, "INVITE", sdp)
	checkQuery(t, w.hook.saw("INVITE"), "handset", "", serving)

	// A NOTIFY follows its subscription's dialog.
	w.hook.answer("SUBSCRIBE", verdict{"action": "reply", "code": 200})
	d, routes := usual.dial("sip:mayday@mc.example"), "<sip:"+at+";lr>, <sip:pcscf.invalid;lr>"
	d.bare("SUBSCRIBE", "", "Record-Route: "+routes, "P-Asserted-Identity: <tel:+15550100>, <"+impu+">").want(200)
	d.to += ";tag=f"
	d.bare("SUBSCRIBE", "").want(200)
	for _, asked := range w.hook.all("SUBSCRIBE") {
		if asked.query.Get("asserted") != "<tel:+15550100>, <"+impu+">" {
			t.Errorf("the hook was asked %v", asked.query)
		}
	}
	forgotten := usual.dial("sip:mayday@mc.example")
	forgotten.to = d.to
	forgotten.bare("SUBSCRIBE", "").want(481)
	got := notify(t, n, notifier.Request{Method: "NOTIFY", To: impu, From: group, CallID: d.callID, FromTag: "f", ToTag: "scscf"}, usual, 200, 200)
	if check(t, got, "", "Route: "+routes); got.uri() != usual.contact {
		t.Errorf("the S-CSCF got %s", got.line)
	}

	w.hook.Close()
	register(serving, "0").want(200)
	notify(t, n, notice(impu), usual, 200, 200)
}

package proxy_test

import (
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/test/rig"
)

// everywhere is both, and the patched stock configuration.
func everywhere(t *testing.T, test func(*testing.T, *world)) {
	both(t, rig.KamailioOptions{}, test)
	t.Run("stock", func(t *testing.T) {
		t.Parallel()
		w, _ := core(t, rig.KamailioOptions{})
		test(t, w)
	})
}

func TestContractRegisterOfAnMCPTTClient(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		a := w.handset("alice")
		w.hook.count("REGISTER", 0)
		a.features = ";+g.3gpp.mcptt"
		a.register()
		checkQuery(t, w.hook.saw("REGISTER"), "handset", alice, a)

		w.hook.answer("REGISTER", verdict{"action": "reply", "code": 403, "add": "Warning: 399 m \"101\"\r\n"})
		d := a.dial(alice)
		a.features, d.target = "", "sip:"+rig.Domain
		check(t, d.request("REGISTER", emergency, mixed).want(403), "", `Warning: 399 m "101"`)
		check(t, w.hook.saw("REGISTER").packet, emergency)

		w.hook.Close()
		b := w.unregistered("udp", "bob")
		b.features = ";+g.3gpp.mcptt"
		roundTrip(a.dial(bob), b.register(), "MESSAGE", "hi")
	})
}

func TestContractEachClientOfAUserIsReached(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		radio, tablet := w.unregistered("udp", "alice"), w.unregistered("udp", "alice")
		radio.features, tablet.features = `;+sip.instance="<urn:uuid:1>"`, `;+sip.instance="<urn:uuid:2>"`
		tablet.contact = "sip:alice@127.0.0.99:10"
		radio.register()
		tablet.register()
		n, r := w.notifier(), notice(alice)
		for client, to := range map[string]*peer{
			"urn:uuid:1": radio, radio.contact: radio, radio.addr: radio, "urn:uuid:2": tablet, tablet.contact: tablet, tablet.addr: tablet,
		} {
			r.Headers = []notifier.Header{{Name: "X-Client", Value: client}}
			check(t, notify(t, n, r, to, 486, 486), string(r.Body), "X-Client:")
			w.hook.answer("INVITE", verdict{"action": "relay", "client": client})
			w.call(w.media, alice, to)
		}
		r.Headers[0].Value = "urn:uuid:3"
		notify(t, n, r, nil, 0, 404)
		w.hook.answer("INVITE", verdict{"action": "relay", "client": "urn:uuid:3"})
		w.media.dial(alice).request("INVITE", sdp).want(404)
		radio.quiet()
		tablet.quiet()
	})
}

func TestContractBinaryBodyReachesTheHookWhole(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		a := w.handset("alice")
		w.hook.answer("MESSAGE", verdict{"action": "reply", "code": 202})
		for _, size := range []int{1, 45000} {
			body := "--b1\r\nContent-Type: application/octet-stream\r\n\r\n\x01" + strings.Repeat("\x00", size) + "\xff\r\n" + emergency
			a.dial(group).request("MESSAGE", body, mixed).want(202)
			check(t, w.hook.saw("MESSAGE").packet, body)
		}
		a.dial(group).request("MESSAGE", strings.Repeat("\x00", 50000), tagged).want(513)
	})
}

func TestContractEditsOfAnACKAndOfRefusals(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		a := w.handset("alice")
		w.hook.answer("ACK", verdict{"action": "relay", "ctype": "application/sdp", "body": sdp})
		d := a.dial(group)
		x := d.request("INVITE", "")
		invite := w.media.expect("INVITE")
		w.media.reply(invite, 200, sdp)
		d.confirm(x.want(200))
		check(t, w.media.expect("ACK"), sdp)

		// The hook sees what the handset said, and the media server nothing that it hangs up on.
		media := w.media.accept(invite)
		for said, want := range map[int]int{404: 488, 501: 488, 503: 488, 603: 488, 481: 481, 491: 491} {
			for _, method := range []string{"INVITE", "UPDATE", "INFO"} {
				x = media.request(method, "")
				a.reply(a.expect(method), said, "")
				x.want(want)
			}
		}
		w.hook.count("501 UPDATE", 1)

		w.hook.answer("503 INVITE", verdict{"action": "relay", "add": "Warning: 399 m \"full\"\r\n", "ctype": "text/xml", "body": "<no/>"})
		x = a.dial(group).request("INVITE", sdp)
		w.media.reply(w.media.expect("INVITE"), 503, "")
		check(t, x.want(500), "<no/>", `Warning: 399 m "full"`)
	})
}

func TestContractTextsNeedNoMayday(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a, b := w.handset("alice"), w.handset("bob")
		w.hook.Close()
		request, _ := roundTrip(a.dial(bob), b, "MESSAGE", "\x00\x01", "Content-Type: application/vnd.3gpp.sms")
		check(t, request, "\x00\x01")
		for _, event := range []string{"dialog", "presence"} {
			a.dial(bob).request("SUBSCRIBE", "", "Event: "+event).want(489)
		}
	})
}

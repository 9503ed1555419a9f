package proxy_test

import (
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

const alice = "sip:alice@mc.example"

// both runs a test of the hook contract against real Kamailio and against the stand-in.
func both(t *testing.T, o rig.KamailioOptions, test func(*testing.T, *world)) {
	each(t, func(t *testing.T, start starter) { test(t, start(t, o)) })
}

// each is both for a test that must start the proxy itself.
func each(t *testing.T, test func(*testing.T, starter)) {
	t.Parallel()
	for name, start := range map[string]starter{"kamailio": kamailio, "stand-in": standIn} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start)
		})
	}
}

func TestContractCallFromHandset(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		// Large, and full of what a script or a format string might evaluate.
		offer := multipart("<x>$ru $(hdr(Via)) %s é " + strings.Repeat("x", 20000) + "</x>")
		w.hook.answer("INVITE", verdict{
			"action": "relay", "ruri": room, "remove": "^(Resource-Priority|Require|X-Leg)$",
			"add": "X-One: $ru\r\nX-Two: 2\r\n", "ctype": "application/sdp", "body": sdp,
		})
		w.hook.answer("180 INVITE", verdict{"action": "relay", "add": "X-Ringing: 1\r\n"})
		w.hook.answer("200 INVITE", verdict{"action": "relay", "remove": "^X-Leg$", "add": priority + "\r\n", "ctype": "multipart/mixed;boundary=b1", "body": offer})
		w.hook.answer("ACK", verdict{"action": "reply", "code": 403, "add": "X-Ignored: 1\r\n"})

		a := w.handset("alice")
		d := a.dial(group)
		x := d.request("INVITE", offer, "c: multipart/mixed;boundary=b1", priority, "resource-PRIORITY: mcpttq.1", "Require: resource-priority", "X-Kept: 1")
		invite := w.media.expect("INVITE")
		check(t, invite, sdp, "Resource-Priority:", "Require:", "X-One: $ru", "X-Two: 2", "X-Kept: 1", "Proxy-Authorization:")
		if got := invite.Get("Content-Type") + invite.Get("c"); invite.uri() != room || got != "application/sdp" {
			t.Errorf("the media server got %s with type %q", invite.line, got)
		}
		check(t, w.hook.saw("INVITE").packet, offer, "Require: resource-priority")
		checkQuery(t, w.hook.saw("INVITE"), "handset", alice, a)

		w.media.reply(invite, 100, "")
		w.media.reply(invite, 180, "")
		check(t, a.expect("180 INVITE"), "", "X-Ringing: 1")
		w.media.reply(invite, 200, sdp, "X-Leg: u1")
		ok := x.want(200)
		check(t, ok, offer, priority, "X-Leg:", "Content-Type: multipart/mixed;boundary=b1")
		check(t, w.hook.saw("200 INVITE").packet, sdp, "X-Leg: u1")
		checkQuery(t, w.hook.saw("200 INVITE"), "media", "", w.media)

		d.confirm(ok)
		check(t, w.media.expect("ACK"), "", "X-Ignored:")
		checkQuery(t, w.hook.saw("ACK"), "handset", "", a)
		roundTrip(d, w.media, "BYE", "")
		checkQuery(t, w.hook.saw("BYE"), "handset", alice, a)
		for name, want := range map[string]int{"INVITE": 1, "100 INVITE": 0, "ACK": 1, "200 BYE": 0} {
			w.hook.count(name, want)
		}
	})
}

func TestContractCallFromMedia(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		w.hook.answer("INVITE", verdict{"action": "relay", "add": priority + "\r\n", "ctype": "multipart/mixed;boundary=b1", "body": multipart("<x/>")})
		w.hook.answer("200 INVITE", verdict{"action": "relay", "ctype": "application/sdp", "body": sdp})
		d := w.media.dial(alice)
		x := d.request("INVITE", sdp, "X-Leg: u1")
		invite := a.expect("INVITE")
		check(t, invite, multipart("<x/>"), priority, "X-Leg:")
		check(t, w.hook.saw("INVITE").packet, sdp, "X-Leg: u1")
		checkQuery(t, w.hook.saw("INVITE"), "media", "", w.media)

		a.reply(invite, 200, multipart("<y/>"), "Content-Type: multipart/mixed;boundary=b1", "X-Leg: forged", "P-Asserted-Identity: <sip:chief@mc.example>")
		ok := x.want(200)
		check(t, ok, sdp, "Content-Type: application/sdp", "X-Leg:", "P-Asserted-Identity:")
		checkQuery(t, w.hook.saw("200 INVITE"), "handset", "", a)
		d.confirm(ok)
		a.expect("ACK")
		w.hook.count("ACK", 0)

		roundTrip(a.accept(invite), w.media, "BYE", "")
		checkQuery(t, w.hook.saw("BYE"), "handset", alice, a)
	})
}

func TestContractRequestsInACall(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		handset, media := w.call(a, group, w.media)
		w.hook.answer("*", verdict{"action": "relay", "add": "X-Hooked: 1\r\n"})
		for _, c := range []struct {
			from           *dialog
			to             *peer
			method         string
			request, reply string // The X-Hooked that each should carry.
		}{
			{handset, w.media, "INVITE", "1", "1"}, {handset, w.media, "UPDATE", "1", "1"},
			{handset, w.media, "INFO", "", ""}, {handset, w.media, "OPTIONS", "", ""}, {handset, w.media, "PRACK", "", ""},
			{media, a, "INVITE", "1", "1"}, {media, a, "UPDATE", "1", "1"}, {media, a, "INFO", "1", ""},
			{media, a, "OPTIONS", "", ""}, {media, a, "BYE", "1", ""},
		} {
			request, ok := roundTrip(c.from, c.to, c.method, "", "X-Leg: u1")
			check(t, request, "", "X-Hooked:"+c.request, "X-Leg:", "Route:", "Proxy-Authorization:")
			check(t, ok, "", "X-Hooked:"+c.reply)
		}
	})
}

func TestContractDropBody(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		_, media := w.call(a, group, w.media)
		w.hook.answer("*", verdict{"action": "relay", "drop_body": true})
		for _, body := range []string{sdp, ""} {
			request, ok := roundTrip(media, a, "UPDATE", body)
			check(t, request, "", "Content-Type:")
			check(t, ok, "", "Content-Type:")
		}
	})
}

func TestContractVerdictPicksTheMediaServer(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		w.hook.answer("INVITE", verdict{"action": "relay", "ruri": room, "du": "sip:" + w.media2.addr})
		d, _ := w.call(w.handset("alice"), group, w.media2)
		roundTrip(d, w.media2, "INVITE", sdp)
		w.media.quiet()
	})
}

func TestContractReplyVerdict(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		inCall, _ := w.call(a, group, w.media)
		w.hook.answer("*", verdict{"action": "reply", "code": 403, "reason": "Not You", "add": "Warning: 399 m \"$ru\"\r\n", "ctype": "text/xml", "body": "<no/>"})
		for _, x := range []*exchange{
			a.dial(group).request("INVITE", sdp), inCall.request("INVITE", sdp),
			a.dial(group).request("MESSAGE", "hi", tagged), a.dial(group).request("PUBLISH", "", tagged),
		} {
			got := x.want(403)
			check(t, got, "<no/>", `Warning: 399 m "$ru"`, "Content-Type: text/xml")
			if !strings.HasSuffix(got.line, "Not You") {
				t.Errorf("status line is %q", got.line)
			}
			if x.method == "MESSAGE" {
				a.write(x.raw)
				x.want(403)
			}
		}
		w.media.quiet()
		w.hook.count("MESSAGE", 1)
		w.hook.count("ACK", 1) // That of the call's 200, and none of a refusal.
	})
}

func TestContractSubscribeLearnsTheToTag(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		w.hook.answer("SUBSCRIBE", verdict{"action": "reply", "code": 200, "reason": "OK", "add": "Expires: 60\r\n"})
		d := w.handset("alice").dial(group)
		ok := d.request("SUBSCRIBE", "", "Event: presence").want(200)
		check(t, ok, "", "Expires: 60", "To: <"+group+">;tag="+w.hook.saw("SUBSCRIBE").query.Get("totag"))
		d.to = ok.Get("To")
		check(t, d.request("SUBSCRIBE", "", "Event: presence").want(200), "", "To: "+d.to)
		w.hook.count("SUBSCRIBE", 2)
	})
}

func TestContractOrdinaryMessageIsDelivered(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a, b := w.handset("alice"), w.handset("bob")
		request, _ := roundTrip(a.dial("sip:bob@mc.example"), b, "MESSAGE", "hi", "Content-Type: text/plain", priority, "P-Asserted-Identity: <sip:chief@mc.example>")
		check(t, request, "hi", "Resource-Priority:", "P-Asserted-Identity:", "Proxy-Authorization:")
		a.dial("sip:nobody@mc.example").request("MESSAGE", "hi").want(404)
		a.dial(group).request("PUBLISH", "").want(489)
	})
}

func TestContractEachCopyOfA200IsEdited(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		w.hook.answer("200 INVITE", verdict{"action": "relay", "ctype": "multipart/mixed;boundary=b1", "body": multipart("<x/>")})
		x := w.handset("alice").dial(group).request("INVITE", sdp)
		again := w.media.reply(w.media.expect("INVITE"), 200, sdp)
		for range 3 {
			check(t, x.want(200), multipart("<x/>"))
			w.media.write(again)
		}
		x.want(200)
		w.hook.count("200 INVITE", 4)
	})
}

func TestContractTooLarge(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		a.dial(group).request("INVITE", strings.Repeat("x", 63000), priority).want(513)
		w.hook.count("INVITE", 0)
		w.hook.answer("INVITE", verdict{"http": 413})
		a.dial(group).request("INVITE", strings.Repeat("x", 60000), priority).want(513)
		w.hook.count("INVITE", 1)
		w.media.quiet()
	})
}

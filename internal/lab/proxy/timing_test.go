package proxy_test

import (
	"sync"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// holdFor holds a request so many times, and then gives the verdict.
func holdFor(times int32, then verdict) func(asked) verdict {
	var polls atomic.Int32
	return func(asked) verdict {
		if polls.Add(1) <= times {
			return verdict{"action": "hold"}
		}
		return then
	}
}

func TestContractHold(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		edit := verdict{"action": "relay", "remove": "^Resource-Priority$", "ctype": "application/sdp", "body": sdp}
		w.hook.on("INVITE", holdFor(2, edit))
		d, media := w.call(a, group, w.media)

		w.hook.on("INVITE", holdFor(8, edit))
		x := d.request("INVITE", multipart("<x/>"), "Content-Type: multipart/mixed;boundary=b1", priority, "X-Leg: forged")
		roundTrip(media, a, "UPDATE", "") // What a hold is for.
		invite := w.media.expect("INVITE")
		check(t, invite, sdp, "Resource-Priority:", "X-Leg:", "Route:", "Proxy-Authorization:", "Content-Type: application/sdp")
		w.media.reply(invite, 200, sdp)
		x.want(200)
		polls := w.hook.all("INVITE")[3:]
		if len(polls) != 9 {
			t.Fatalf("the hook was asked %d times, want 9", len(polls))
		}
		for i, poll := range polls {
			checkQuery(t, poll, "handset", alice, a)
			if poll.raw != polls[0].raw || (poll.query.Get("final") == "1") != (i == 8) {
				t.Errorf("poll %d: %v\n%s", i, poll.query, poll.raw)
			}
		}
		w.hook.count("200 INVITE", 2)
	})
}

func TestContractHoldEndsBadly(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		d, media := w.call(a, group, w.media)
		w.hook.on("INVITE", holdFor(2, verdict{"action": "reply", "code": 403, "reason": "No", "ctype": "text/xml", "body": "<no/>"}))
		check(t, d.request("INVITE", sdp).want(403), "<no/>")

		for _, code := range []int{486, 504} {
			w.hook.on("INVITE", holdFor(2, verdict{"action": "relay"}))
			x := media.request("INVITE", sdp)
			a.reply(a.expect("INVITE"), code, "")
			x.want(488)
			a.expect("ACK")
		}

		w.hook.answer("INVITE", verdict{"action": "hold"})
		d.request("INVITE", sdp).want(503)
		w.media.quiet()
		w.hook.count("INVITE status=500", 0)
	})
}

func TestContractCancelWhileTheHookDecides(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		decided := make(chan struct{})
		decide := sync.OnceFunc(func() { close(decided) })
		defer decide()
		w.hook.on("INVITE", func(asked) verdict {
			<-decided
			return verdict{"action": "relay", "ruri": room}
		})
		a := w.handset("alice")
		x := a.dial(group).request("INVITE", sdp)
		w.hook.saw("INVITE")
		a.write(x.raw) // A retransmission asks nobody.
		x.cancel()
		decide()
		x.want(487)
		checkQuery(t, w.hook.saw("CANCEL"), "handset", "", a)
		checkQuery(t, w.hook.saw("INVITE status=487"), "handset", alice, a)
		w.media.quiet()
		w.hook.count("INVITE", 1)
	})
}

func TestContractCancelWhileHeld(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		d, _ := w.call(w.handset("alice"), group, w.media)
		// Cancelled during the first poll, during a later one, and most likely in a wait.
		for i, polls := range []int{1, 2, 6} {
			w.hook.answer("INVITE", verdict{"action": "hold"})
			before := len(w.hook.all("INVITE"))
			x := d.request("INVITE", sdp)
			rig.Await(t, "the polls", func() bool { return len(w.hook.all("INVITE")) >= before+polls })
			x.cancel()
			x.want(487)
			rig.Await(t, "the report", func() bool { return len(w.hook.all("INVITE status=487")) > i })
		}
		w.media.quiet()
	})
}

func TestContractCancelAfterRelay(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		for _, c := range []struct {
			caller, callee *peer
			uri            string
		}{{a, w.media, group}, {w.media, a, alice}} {
			x := c.caller.dial(c.uri).request("INVITE", sdp)
			invite := c.callee.expect("INVITE")
			c.callee.reply(invite, 180, "")
			c.caller.expect("180 INVITE")
			x.cancel()
			c.callee.reply(c.callee.expect("CANCEL"), 200, "")
			c.callee.reply(invite, 487, "")
			x.want(487)
			c.callee.expect("ACK")
		}
		w.hook.count("CANCEL", 1)
		w.hook.count("487 INVITE", 2)
		w.hook.count("INVITE status=487", 0)
	})
}

func TestContractStatusReports(t *testing.T) {
	both(t, rig.KamailioOptions{NewCallTimeout: 4 * short, InCallTimeout: short}, func(t *testing.T, w *world) {
		w.media.dial("sip:bob@mc.example").request("INVITE", sdp, "X-Leg: u1").want(404)
		report := w.hook.saw("INVITE status=404")
		check(t, report.packet, sdp, "X-Leg: u1")
		checkQuery(t, report, "media", "", w.media)

		a := w.handset("alice")
		_, media := w.call(a, group, w.media)
		media.request("UPDATE", "").want(408)
		w.hook.saw("UPDATE status=408")
		// A handset that vanishes after its 100 is not waited for any longer.
		x := media.request("INVITE", sdp)
		a.reply(a.expect("INVITE"), 100, "")
		x.want(408)
		checkQuery(t, w.hook.saw("INVITE status=408"), "media", "", w.media)

		a.dial(group).request("INVITE", sdp).want(408)
		checkQuery(t, w.hook.saw("INVITE status=408"), "handset", alice, a)
	})
}

func TestContractGivesUpOnAnUpdate(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		_, media := w.call(a, group, w.media)
		w.hook.answer("UPDATE", verdict{"action": "relay", "give_up_ms": 200})
		x := media.request("UPDATE", "")
		a.expect("UPDATE")
		x.want(491)
		w.hook.count("UPDATE status=491", 1)
	})
}

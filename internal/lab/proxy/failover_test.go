package proxy_test

import (
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

func TestContractWithoutMayday(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		d, media := w.call(a, group, w.media)
		_, media2 := w.call(a, group, w.media)
		ringing := w.media.dial(alice).request("INVITE", sdp)
		invite := a.expect("INVITE")
		w.hook.Close()

		a.reply(invite, 200, emergency, mixed, priority, "Priority: emergency")
		check(t, ringing.want(200), sdp, "Resource-Priority:", "Priority:", "Content-Type: application/sdp")
		for _, x := range []*exchange{
			a.dial(group).request("INVITE", sdp, priority), a.dial(alice).request("MESSAGE", "hi", tagged, priority),
			a.dial(group).request("PUBLISH", "", tagged), a.dial(group).request("SUBSCRIBE", "", tagged),
			d.request("INVITE", sdp, priority), d.request("UPDATE", sdp, priority),
		} {
			check(t, x.want(503), "", "Retry-After: 2")
		}
		media.request("INVITE", sdp).want(491)
		media.request("UPDATE", sdp).want(491)
		media.request("INFO", "x").want(488)
		for _, method := range []string{"UPDATE", "INFO", "BYE"} {
			request, _ := roundTrip(d, w.media, method, "", priority)
			check(t, request, "", "Resource-Priority:")
		}
		roundTrip(media2, a, "BYE", "")
		w.media.quiet()
		a.quiet()
	})
}

func TestContractUnusableVerdictAdmitsNothing(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handset("alice")
		for _, v := range []verdict{
			nil, {}, {"action": 0}, {"action": "allow"}, {"action": "reply"}, {"action": "reply", "code": 180},
			{"action": "relay", "http": 500}, {"action": "relay", "http": 401},
		} {
			w.hook.answer("INVITE", v)
			a.dial(group).request("INVITE", emergency, mixed, priority).want(503)
		}
		w.media.quiet()

		// The only replica is not passed over for having failed.
		w.hook.answer("INVITE", verdict{"action": "relay"})
		w.call(a, group, w.media)
	})
}

// accepting is a replica that accepts each MESSAGE with a status that tells it from the others.
func accepting(t *testing.T, status int) *hook {
	h := newHook(t)
	h.answer("MESSAGE", verdict{"action": "reply", "code": status})
	return h
}

func (p *peer) alert() *exchange { return p.dial(group).request("MESSAGE", "help", tagged) }

func TestContractFailover(t *testing.T) {
	each(t, func(t *testing.T, start starter) {
		dead, broken, hung, good := newHook(t), newHook(t), newHook(t), accepting(t, 202)
		dead.Close()
		broken.answer("*", verdict{"http": 503})
		hung.on("*", func(asked) verdict { <-t.Context().Done(); return nil })
		w := start(t, rig.KamailioOptions{Hooks: []string{dead.URL, broken.URL, hung.URL, good.URL}, HookTimeout: 2 * time.Second})
		a := w.handset("alice")
		a.alert().want(202)
		for _, h := range []*hook{broken, hung, good} {
			checkQuery(t, h.saw("MESSAGE"), "handset", alice, a)
		}
		for range 10 {
			a.alert().want(202)
		}
		// A slow machine may have been long enough about it for a second try.
		if tries := len(hung.all("MESSAGE")); tries > 3 {
			t.Errorf("%d of 11 messages waited for the hung replica", tries)
		}
	})
}

func TestContractACallOutlivesItsReplica(t *testing.T) {
	each(t, func(t *testing.T, start starter) {
		first, second := newHook(t), newHook(t)
		w := start(t, rig.KamailioOptions{Hooks: []string{first.URL, second.URL}})
		d, _ := w.call(w.handset("alice"), group, w.media)
		second.count("INVITE", 0)
		first.Close()
		roundTrip(d, w.media, "INVITE", sdp)
		for _, name := range []string{"INVITE", "200 INVITE", "ACK"} {
			second.count(name, 1)
		}
	})
}

func TestKamailioReturnsToTheFirstReplica(t *testing.T) {
	t.Parallel()
	first, second := newHook(t), accepting(t, 202)
	first.answer("MESSAGE", verdict{"http": 503})
	a := kamailio(t, rig.KamailioOptions{Hooks: []string{first.URL, second.URL}, Numbers: map[string]int{"MAYDAY_DEAD_SECONDS": 1}}).handset("alice")
	a.alert().want(202)
	first.answer("MESSAGE", verdict{"action": "reply", "code": 200})
	rig.Await(t, "the first replica to be asked again", func() bool { return a.alert().final().kind() == "200 MESSAGE" })
	a.alert().want(200)
}

func TestKamailioFallbackCallIsOrdinary(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Fallback: "sip:desk@" + rig.Domain})
	w.hook.answer("*", verdict{"http": 503})
	a := w.handset("alice")
	a.dial(group).request("INVITE", sdp).want(503) // Nobody is at the desk.

	desk := w.handset("desk")
	claims := []string{mixed, priority, "Priority: emergency", "P-Asserted-Identity: <sip:chief@mc.example>"}
	plain := []string{"Resource-Priority:", "Priority:", "P-Asserted-Identity:", "Content-Type: application/sdp"}
	d := a.dial(group)
	x := d.request("INVITE", emergency, append(claims, "Require: resource-priority")...)
	invite := desk.expect("INVITE")
	check(t, invite, sdp, append(plain, "Require:")...)
	desk.reply(invite, 200, emergency, claims...)
	ok := x.want(200)
	check(t, ok, sdp, plain...)
	d.confirm(ok, priority)
	check(t, desk.expect("ACK"), "", "Resource-Priority:")

	// Mayday is back, but never admitted this call.
	w.hook.answer("*", verdict{"action": "reply", "code": 481})
	for _, method := range []string{"INVITE", "UPDATE", "INFO"} {
		request, ok := roundTrip(d, desk, method, emergency, claims...)
		check(t, request, sdp, plain...)
		check(t, ok, ok.body, "Resource-Priority:")
	}
	d.target = "sip:room-1f@" + w.media.addr
	d.request("INVITE", sdp).want(500)
	w.media.quiet()
	roundTrip(desk.accept(invite), a, "BYE", "")
}

func TestKamailioHookOverTLSWithAToken(t *testing.T) {
	t.Parallel()
	h := unstartedHook(t)
	h.StartTLS()
	h.answer("MESSAGE", verdict{"action": "reply", "code": 202})
	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: h.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	o := rig.KamailioOptions{Hooks: []string{strings.Replace(h.URL, "//", "//kamailio:s3cret@", 1)}}
	kamailio(t, o).handset("alice").alert().want(503)
	h.count("MESSAGE", 0)

	o.Strings = map[string]string{"MAYDAY_HOOK_CA": ca}
	kamailio(t, o).handset("alice").alert().want(202)
	if got := h.saw("MESSAGE").password; got != "s3cret" {
		t.Errorf("the hook got the token %q", got)
	}
}

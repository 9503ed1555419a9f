package proxy_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func TestContractNoWayRoundTheHook(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a, b := w.handset("alice"), w.handset("bob")
		admitted, _ := w.call(a, group, w.media)
		atMedia := "sip:room-1f@" + w.media.addr
		a.dial(atMedia).request("INVITE", sdp, priority).want(403)
		a.dial("sip:wait-room-1f@"+w.media.addr).request("INVITE", sdp).want(403)

		// Requests that only pretend to be in a call: no Route, no seal, and another call's seal.
		for _, routes := range [][]string{nil, {"<sip:" + w.addr + ";lr>"}, admitted.routes} {
			d := a.dial(atMedia)
			d.to, d.routes = d.to+";tag=x", routes
			for _, method := range []string{"INVITE", "UPDATE", "INFO", "BYE"} {
				d.request(method, sdp, priority).want(481)
			}
			d.confirm(packet{})
		}

		// A real call leads to media servers only, and carries no REFER.
		admitted.request("REFER", "", "Refer-To: <"+room+">").want(405)
		admitted.target = "sip:bob@" + b.addr
		admitted.request("INVITE", sdp, priority).want(403)

		// Only Mayday's sender is spared the hook.
		w.hook.answer("MESSAGE", verdict{"action": "reply", "code": 403})
		overTCP := w.handsetOn("tcp", "desk")
		overTCP.dial("sip:bob@mc.example").request("MESSAGE", "hi", tagged, priority).want(403)
		overTCP.dial("sip:bob@mc.example").request("NOTIFY", "hi", priority).want(405)

		// A reply that belongs to no transaction.
		a.write(compose("SIP/2.0 200 OK", []string{
			"Via: SIP/2.0/UDP " + w.addr + ";branch=z9hG4bK1.1.0", "Via: SIP/2.0/UDP " + b.addr + ";branch=z9hG4bKb",
			"From: <sip:bob@mc.example>;tag=b", "To: <" + group + ">;tag=x", "Call-ID: stray", "CSeq: 1 INVITE", priority,
		}, sdp))
		a.quiet()
		b.quiet()
		if len(b.early) > 0 {
			t.Errorf("bob received %q", b.unexpected())
		}
		w.media.quiet()
		w.hook.count("INVITE", 1)
		w.hook.count("ACK", 1)
	})
}

func TestContractAHandsetCannotChooseItsNextHop(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a, b := w.handset("alice"), w.handset("bob")
		d := a.dial(group)
		d.routes = []string{"<sip:" + w.addr + ";lr>", "<sip:" + w.media2.addr + ";lr>"}
		d.request("INVITE", sdp)
		check(t, w.media.expect("INVITE"), sdp, "Route:")

		// Nor can it register a media server as its Contact.
		b.contact = "sip:room-1f@" + w.media2.addr
		roundTrip(a.dial("sip:bob@mc.example"), b.register(), "MESSAGE", "hi")
		w.media2.quiet()
	})
}

func TestContractHandsetOverTCP(t *testing.T) {
	both(t, rig.KamailioOptions{}, func(t *testing.T, w *world) {
		a := w.handsetOn("tcp", "alice")
		handset, media := w.call(a, group, w.media)
		roundTrip(handset, w.media, "INVITE", strings.Repeat("x", 20000))
		roundTrip(media, a, "BYE", "")
		media, handset = w.call(w.media, alice, a)
		roundTrip(media, a, "INVITE", sdp)
		roundTrip(handset, w.media, "BYE", "")
		checkQuery(t, w.hook.saw("BYE"), "handset", alice, a)
	})
}

func TestKamailioAuthenticatesBeforeTheHook(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{})
	a := w.handset("alice")
	a.dial(group).bare("INVITE", sdp, "P-Asserted-Identity: <"+alice+">").want(407)

	asBob := a.dial(group)
	credentials := asBob.credentials("INVITE", "alice")
	asBob.from = "<sip:bob@mc.example>;tag=x"
	asBob.bare("INVITE", sdp, credentials).want(403)
	asBob.to += ";tag=x"
	asBob.request("MESSAGE", "hi").want(403)
	a.dial("sip:bob@mc.example").request("REGISTER", "").want(403)
	a.dial(alice).request("REGISTER", "", "Path: <sip:"+w.media.addr+";lr>").want(403)

	newPeer(t, "udp", "127.0.0.1:0", w.addr, "nobody").dial(group).request("INVITE", sdp).want(407)
	a.password = "wrong"
	a.dial(group).request("INVITE", sdp).want(407)
	a.dial(alice).request("REGISTER", "").want(401)
	w.hook.count("INVITE", 0)
	w.media.quiet()
}

func TestKamailioNamesTheDigestUserInACall(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{})
	d, _ := w.call(w.handset("alice"), group, w.media)
	d.peer = w.handset("bob")
	roundTrip(d, w.media, "BYE", "")
	checkQuery(t, w.hook.saw("BYE"), "handset", "sip:bob@mc.example", d.peer)
}

func TestKamailioNeedsASecretInItsSettings(t *testing.T) {
	t.Parallel()
	program, dir := rig.Need(t, "kamailio"), t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(rig.Root(), "deploy", "kamailio"))); err != nil {
		t.Fatal(err)
	}
	validate := func() ([]byte, error) {
		return exec.Command(program, "-c", "-Y", dir, "-f", filepath.Join(dir, "kamailio.cfg")).CombinedOutput()
	}
	if out, err := validate(); err == nil || !strings.Contains(string(out), "you-must-set-MAYDAY_SECRET") {
		t.Errorf("with no secret: %v\n%s", err, out)
	}
	if err := os.WriteFile(filepath.Join(dir, "mayday-settings.cfg"), []byte(`#!substdef "!MAYDAY_SECRET!abc123!g"`+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := validate(); err != nil {
		t.Errorf("with a secret: %v\n%s", err, out)
	}
}

func TestKamailioTrustsOnlyAPeerToAssertAnIdentity(t *testing.T) {
	t.Parallel()
	const asserted = "sip:+1555&side=media@ims.example"
	w := kamailio(t, rig.KamailioOptions{Peers: []string{"127.0.0.4"}})
	pcscf := newPeer(t, "udp", "127.0.0.4:0", w.addr, "anonymous")
	pcscf.dial(group).bare("INVITE", sdp, "P-Asserted-Identity: <"+asserted+">")
	check(t, w.media.expect("INVITE"), sdp, "P-Asserted-Identity: <"+asserted+">")
	checkQuery(t, w.hook.saw("INVITE"), "handset", asserted, pcscf)

	a := w.handset("alice")
	a.dial(group).request("INVITE", sdp, "P-Asserted-Identity: <"+asserted+">")
	check(t, w.media.expect("INVITE"), sdp, "P-Asserted-Identity:")
	checkQuery(t, w.hook.saw("INVITE"), "handset", alice, a)
}

// The configuration in testdata is an open relay with routes of its own, as an operator might have.
func TestKamailioIncludedInAnotherConfiguration(t *testing.T) {
	t.Parallel()
	config, err := filepath.Abs("testdata/existing.cfg")
	if err != nil {
		t.Fatal(err)
	}
	w := kamailio(t, rig.KamailioOptions{Config: config, MediaNets: true})
	a, b := newPeer(t, "udp", "127.0.0.1:0", w.addr, "alice"), newPeer(t, "udp", "127.0.0.1:0", w.addr, "bob")
	a.password, b.password = "", ""
	d, _ := w.call(a.register(), group, w.media)
	roundTrip(d, w.media, "BYE", "")
	checkQuery(t, w.hook.saw("BYE"), "handset", alice, a)
	w.call(w.media, alice, a)

	// Its own calls pass unseen, but its relay does not reach a media server.
	request, ok := roundTrip(a.dial("sip:112@"+b.addr), b, "INVITE", sdp)
	check(t, request, sdp, "X-Existing: 1")
	check(t, ok, sdp, "X-Existing: 1")
	w.hook.count("INVITE", 2)
	for _, method := range []string{"INVITE", "MESSAGE", "REFER"} {
		if got := a.dial("sip:112@"+w.media.addr).request(method, sdp, priority).final(); got.kind() < "400" {
			t.Errorf("%s got %s", method, got.line)
		}
	}
	w.media.quiet()
}

func TestSIPpRegistersAndCalls(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{})
	w.hook.answer("INVITE", verdict{"action": "reply", "code": 403, "ctype": "text/xml", "body": "<no/>"})
	for _, c := range []struct {
		password string
		tcp, ok  bool
	}{{"pw:alice", false, true}, {"pw:alice", true, true}, {"wrong", false, false}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			got := rig.SIPp(t, rig.SIPpOptions{
				Scenario: "testdata/refused.xml", Remote: w.addr, User: "alice", Password: c.password, TCP: c.tcp,
				Keys: map[string]string{"group": group},
			})
			if (got.Exit == 0) != c.ok || len(got.Received) == 0 || strings.HasSuffix(got.Received[len(got.Received)-1], "<no/>") != c.ok {
				t.Errorf("SIPp ended with %d: %s\n%q", got.Exit, got.Errors, got.Received)
			}
		})
	}
	w.hook.count("INVITE", 2)
}

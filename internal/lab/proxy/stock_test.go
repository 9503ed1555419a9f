package proxy_test

import (
	"fmt"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/drill"
)

const (
	bob  = "sip:bob@mc.example"
	pidf = `<?xml version="1.0"?><presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:bob@mc.example">` +
		`<tuple id="t"><status><basic>open</basic></status></tuple></presence>`
)

// coreOptions are for Debian's configuration with the patch. Its trunk is another profile of the media server.
func coreOptions(t *testing.T, o rig.KamailioOptions) rig.KamailioOptions {
	t.Helper()
	o.Stock, o.Defines = &rig.StockOptions{Trunk: fmt.Sprint(rig.MediaIP, ":", rig.FreePort(t))}, []string{`MAYDAY_GROUPS="^sip:fire@"`}
	// The flood guard is for handsets, and these tests are quicker than any.
	o.Stock.Edit = func(config string) string {
		return rig.Replace(t, config, `"reqs_density_per_unit", 16`, `"reqs_density_per_unit", 1000`)
	}
	return o
}

func core(t *testing.T, o rig.KamailioOptions) (w *world, trunk *peer) {
	t.Helper()
	o = coreOptions(t, o)
	w = kamailio(t, o)
	return w, w.trunk(o.Stock.Trunk)
}

func (w *world) trunk(at string) *peer {
	trunk := newPeer(w.t, "udp", at, w.addr, "trunk")
	trunk.password, trunk.contact = "", "sip:trunk@"+at
	return trunk
}

// otherTraffic is what a core carries besides MCPTT. The stock file challenges no request in a dialog.
func otherTraffic(t *testing.T, w *world, trunk *peer) {
	a, b := w.handset("alice"), w.handset("bob")
	defer a.unregister()
	defer b.unregister()
	kept := []string{"Resource-Priority: ets.0", "Priority: urgent", "P-Asserted-Identity: <" + alice + ">", "X-Leg: theirs"}
	call := func(d *dialog, callee *peer) (invite packet) {
		t.Helper()
		x := d.request("INVITE", sdp, kept...)
		invite = callee.expect("INVITE")
		callee.reply(invite, 200, sdp, kept...)
		ok := x.want(200)
		check(t, invite, invite.body, kept...)
		check(t, ok, ok.body, kept...)
		d.confirm(ok)
		callee.expect("ACK")
		for _, end := range []struct {
			from   *dialog
			to     *peer
			method string
		}{{d, callee, "INFO"}, {callee.accept(invite), d.peer, "BYE"}} {
			x = end.from.bare(end.method, "", kept...)
			request := end.to.expect(end.method)
			check(t, request, "", kept...)
			end.to.reply(request, 200, "")
			x.want(200)
		}
		return invite
	}
	if invite := call(a.dial(bob), b); !strings.Contains(invite.body, "m=audio "+rig.RelayedPort) {
		t.Errorf("the stock NAT handling did not relay the audio:\n%s", invite.body)
	}
	call(a.dial("sip:+15550123@"+rig.Domain), trunk)
	incoming := trunk.dial(bob)
	incoming.from = "<sip:+15550123@carrier.example>;tag=trunk"
	call(incoming, b)

	x := a.dial(bob).request("INVITE", sdp)
	invite := b.expect("INVITE")
	b.reply(invite, 180, "")
	a.expect("180 INVITE")
	x.cancel()
	b.reply(b.expect("CANCEL"), 200, "")
	b.reply(invite, 487, "")
	x.want(487)

	for kind, body := range map[string]string{"text/plain": "is vnd.3gpp.mcptt down?", "application/vnd.3gpp.sms": "\x00\x01\x00"} {
		request, _ := roundTrip(a.dial(bob), b, "MESSAGE", body, append(kept, "Content-Type: "+kind)...)
		check(t, request, body, kept...)
	}

	b.dial(bob).request("PUBLISH", pidf, "Event: presence", "Expires: 600", "Content-Type: application/pidf+xml").want(200)
	a.dial(bob).request("SUBSCRIBE", "", "Event: presence", "Expires: 600").want(200)
	got := a.expect("NOTIFY")
	if a.reply(got, 481, ""); !strings.Contains(got.body, "<basic>open</basic>") {
		t.Errorf("the presence server sent:\n%s", got.raw)
	}
}

func (p *peer) unregister() {
	d := p.dial("sip:" + p.user + "@" + rig.Domain)
	d.target = "sip:" + rig.Domain
	d.request("REGISTER", "", "Expires: 0").want(200)
}

// A round of other traffic follows each step of the drill, so it meets Mayday's calls in every state.
func TestStockPassesTheDrillBesideOtherTraffic(t *testing.T) {
	t.Parallel()
	team, o := site.Team("stock"), coreOptions(t, rig.KamailioOptions{})
	users := "users:\n  - {id: \"" + alice + "\"}\n  - {id: \"" + bob + "\"}"
	s := site.Start(t, site.Options{Directory: rig.Replace(t, site.Directory("", team), "users:", users), Kamailio: o})
	w := &world{t: t, addr: s.Proxy.Addr, kamailio: s.Proxy, stock: true, password: site.Password}
	trunk := w.trunk(o.Stock.Trunk)
	user := func(id string) radio.Config {
		return radio.Config{User: id, Password: site.Password, Proxy: w.addr, Service: s.Directory.Service}
	}
	_, err := drill.Run(t.Context(), drill.Config{
		Caller: user(team.Engine1()), Peer: user(team.Dispatch()), Group: team.Fire(), Timeout: rig.Patience,
		OnStep: func(step drill.Result) {
			if step.Outcome != drill.Passed && step.Outcome != drill.Slow {
				t.Fatalf("%s: %v", step.Step, step.Err)
			}
			otherTraffic(t, w, trunk)
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	s.Mayday.Pause()
	otherTraffic(t, w, trunk)
	s.Mayday.Kill()
	otherTraffic(t, w, trunk)
}

func TestStockCarriesOtherTrafficWithoutMayday(t *testing.T) {
	t.Parallel()
	for name, nets := range map[string]bool{"addresses": false, "networks": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, trunk := core(t, rig.KamailioOptions{MediaNets: nets})
			w.hook.on("*", func(a asked) verdict {
				t.Errorf("the hook, which hangs, was asked about:\n%s", a.raw)
				<-t.Context().Done()
				return nil
			})
			otherTraffic(t, w, trunk)
		})
	}
}

func TestStockGivesEachKindOfMCPTTToMayday(t *testing.T) {
	t.Parallel()
	w, _ := core(t, rig.KamailioOptions{Strings: map[string]string{"MAYDAY_IDENTITY": "sip:ptt@mc.example"}})
	a, b := w.handset("alice"), w.handset("bob")
	w.hook.answer("*", verdict{"action": "reply", "code": 486})
	const icsi = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	binaryFirst := "--b1\r\nContent-Type: application/mikey\r\n\r\n\x01\x00\x02\r\n" + emergency
	for _, c := range []struct {
		method, uri, body, header string
	}{
		{"INVITE", group, sdp, "Subject: a plain phone"},
		{"INVITE", "sip:ptt@mc.example;transport=udp", sdp, "Subject: the service's identity"},
		{"INVITE", "sip:room-1f@" + w.media.addr + ";mcptt-session=1", sdp, "Subject: rejoin"},
		{"INVITE", bob, sdp, tagged},
		{"INVITE", bob, sdp, `a: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`},
		{"INVITE", bob, sdp, "P-Preferred-Service: " + icsi},
		{"INVITE", bob, sdp, "P-Asserted-Service: " + icsi},
		{"INVITE", bob, emergency, mixed},
		{"MESSAGE", bob, binaryFirst, mixed},
		{"MESSAGE", bob, "<x/>", "c: Application/Vnd.3GPP.MCPTT-location-info+xml"},
		{"PUBLISH", "sip:ptt@mc.example", "", "Event: poc-settings"},
		{"SUBSCRIBE", "sip:ptt@mc.example", "", "Event: xcap-diff"},
	} {
		a.dial(c.uri).request(c.method, c.body, c.header).want(486)
		checkQuery(t, w.hook.saw(c.method), "handset", alice, a)
	}
	refresh := a.dial("sip:ptt@mc.example")
	refresh.to += ";tag=mayday"
	refresh.request("SUBSCRIBE", "", "Event: presence").want(486)

	a.password = "wrong"
	a.dial(group).request("INVITE", sdp).want(407)
	b.quiet()
}

func TestStockLetsNoForgedPriorityPass(t *testing.T) {
	t.Parallel()
	w, _ := core(t, rig.KamailioOptions{})
	a, b := w.handset("alice"), w.handset("bob")
	a.features = ";+g.3gpp.mcptt" // That alone makes no MCPTT call.
	d := a.dial(bob)
	x := d.request("INVITE", sdp, "Resource-Priority: ets.0, MCPTTP.15", "resource-priority: mcpttq.1,wps.2")
	invite := b.expect("INVITE")
	b.reply(invite, 200, sdp, priority)
	ok := x.want(200)
	check(t, invite, invite.body, "Resource-Priority: ets.0,wps.2")
	check(t, ok, ok.body, "Resource-Priority:")
	d.confirm(ok, priority)
	check(t, b.expect("ACK"), "", "Resource-Priority:")

	// An ordinary call does not become an emergency, and no other method carries one.
	d.bare("INVITE", emergency, mixed, priority).want(481)
	d.request("INFO", emergency, mixed).want(481)
	a.dial(bob).request("NOTIFY", emergency, mixed).want(405)
	// The stock file relays anywhere, but not to a room.
	if got := a.dial("sip:room-1f@"+w.media.addr).request("INVITE", sdp).final(); got.kind() < "400" {
		t.Errorf("a room answered %s", got.line)
	}
	b.quiet()
	w.media.quiet()
	w.hook.count("INVITE", 0)
}

// A copy of the 200 that comes after tm's own wt_timer needs no transaction, unless the call is Mayday's.
func TestStockKeepsOnlyMaydaysTransactionsLonger(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Stock: &rig.StockOptions{Edit: func(config string) string {
		config = rig.Replace(t, config, `modparam("tm", "fr_timer", 30000)`, `modparam("tm", "wt_timer", 100)`)
		return rig.Replace(t, config, "onreply_route[MANAGE_REPLY] {", `onreply_route[MANAGE_REPLY] { append_hf("X-Stateful: 1\r\n");`)
	}}})
	w.hook.answer("200 INVITE", verdict{"action": "relay", "add": "X-Hooked: 1\r\n"})
	a, b := w.handset("alice"), w.handset("bob")
	mcptt := a.dial(group).request("INVITE", sdp, tagged)
	mcpttOK := w.media.reply(w.media.expect("INVITE"), 200, sdp)
	mcptt.want(200)
	ordinary := a.dial(bob).request("INVITE", sdp)
	ordinaryOK := b.reply(b.expect("INVITE"), 200, sdp)
	rig.Await(t, "the ordinary transaction to end", func() bool {
		defer b.write(ordinaryOK)
		return ordinary.want(200).Get("X-Stateful") == ""
	})
	w.media.write(mcpttOK)
	check(t, mcptt.want(200), sdp, "X-Hooked: 1")
}

func TestStockFloodGuardSparesMaydayAndTheMediaServer(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Stock: &rig.StockOptions{}})
	a, n := w.handset("alice"), w.notifier()
	for range 100 {
		notify(t, n, notice(alice), a, 200, 200)
		w.media.dial(bob).request("INVITE", sdp).want(404)
	}
}

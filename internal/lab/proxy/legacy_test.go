package proxy_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// example returns a whole configuration with a line added before the include, which it finds in deploy.
func example(t *testing.T, path, line string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	include := `include_file "` + filepath.Join(rig.Root(), "deploy", "kamailio", "mayday.cfg") + `"`
	path = filepath.Join(t.TempDir(), "kamailio.cfg")
	if err := os.WriteFile(path, []byte(rig.Replace(t, string(text), `include_file "mayday.cfg"`, line+"\n"+include)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// The file in testdata is the whole example of release 05621ac, which operators have edited and kept.
func TestKamailioRunsTheFirstReleasesConfiguration(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Config: example(t, "testdata/05621ac.cfg", ""), MediaNets: true})
	a, b := w.handset("alice"), w.handset("bob")
	for _, server := range []*peer{w.media, w.media2} {
		w.hook.answer("INVITE", verdict{"action": "relay", "ruri": room, "du": "sip:" + server.addr})
		handset, media := w.call(a, group, server)
		roundTrip(handset, server, "INVITE", emergency, mixed)
		roundTrip(media, a, "BYE", "")
		checkQuery(t, w.hook.saw("BYE"), "media", "", server)

		w.hook.answer("INVITE", verdict{"action": "relay"})
		outbound := server.dial(alice)
		outbound.callID = mcptt.OutboundCallID + outbound.callID
		x := outbound.request("INVITE", sdp)
		invite := a.expect("INVITE")
		a.reply(invite, 180, "")
		server.expect("180 INVITE")
		x.cancel()
		a.reply(a.expect("CANCEL"), 200, "")
		a.reply(invite, 487, "")
		x.want(487)
	}
	w.hook.answer("SUBSCRIBE", verdict{"action": "reply", "code": 200})
	a.dial("sip:any-identity@mc.example").request("SUBSCRIBE", "", "Event: presence").want(200)
	notify(t, w.notifier(), notice(alice), a, 200, 200)

	w.hook.Close()
	request, _ := roundTrip(a.dial(bob), b, "MESSAGE", "hi", priority)
	check(t, request, "hi", "Resource-Priority:", "Proxy-Authorization:")
}

func TestKamailioWaitsForTheHookInAnyTimeoutMode(t *testing.T) {
	t.Parallel()
	// Kamailio 5.6 has no such parameter.
	const milliseconds = "#!ifndef KAMAILIO_5_6\nloadmodule \"http_client.so\"\nmodparam(\"http_client\", \"timeout_mode\", 2)\n#!endif"
	w := kamailio(t, rig.KamailioOptions{Config: example(t, filepath.Join(rig.Root(), "deploy", "kamailio", "kamailio.cfg"), milliseconds)})
	w.hook.on("MESSAGE", func(asked) verdict {
		time.Sleep(2 * rig.Patience / 1000) // Twice the limit, were it read as milliseconds.
		return verdict{"action": "reply", "code": 202}
	})
	w.handset("alice").alert().want(202)
}

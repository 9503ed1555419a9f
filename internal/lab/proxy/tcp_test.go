package proxy_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// dual registers a handset over UDP that listens on TCP too, and returns its end of the proxy's connection.
func (w *world) dual(user string) (udp, tcp *peer, listener net.Listener) {
	t := w.t
	t.Helper()
	at := fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", at)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	udp = newPeer(t, "udp", at, w.addr, user)
	udp.features = ";+g.3gpp.mcptt"
	udp.register().features = ""
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	tcp = peerOn(t, conn, user)
	tcp.reply(tcp.expect("OPTIONS"), 405, "")
	tcp.quiet() // The proxy has then read that answer.
	return udp, tcp, listener
}

func TestKamailioSendsLargeRequestsOverTCP(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Numbers: map[string]int{"MAYDAY_TCP_HANDSETS": 2, "MAYDAY_TCP_MS": 30000}})
	udp, tcp, _ := w.dual("alice")
	n, small := w.notifier(), notice(alice)
	small.Body = []byte("x")
	notify(t, n, small, udp, 200, 200)
	notify(t, n, notice(alice), tcp, 200, 200)

	// It is the verdict that makes an INVITE large.
	w.hook.answer("INVITE", verdict{"action": "relay", "ctype": "application/sdp", "body": strings.Repeat("x", 2000)})
	d := w.media.dial(alice)
	for range 2 {
		x := d.request("INVITE", sdp)
		tcp.reply(tcp.expect("INVITE"), 200, sdp)
		d.confirm(x.want(200))
		udp.expect("ACK")
	}
	roundTrip(d, udp, "BYE", "")
}

func TestKamailioFallsBackToUDP(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"refused", "silent"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			w := kamailio(t, rig.KamailioOptions{Numbers: map[string]int{"MAYDAY_TCP_HANDSETS": 3, "MAYDAY_TCP_MS": 200}})
			w.hook.answer("INVITE", verdict{"action": "relay", "ctype": "application/sdp", "body": strings.Repeat("x", 2000)})
			broken := func(user string) *peer {
				udp, tcp, listener := w.dual(user)
				if fault == "refused" {
					_, _ = listener.Close(), tcp.conn.Close()
				}
				return udp
			}
			a := broken("alice")
			notify(t, w.notifier(), notice(alice), a, 486, 486)

			b := broken("bob")
			media, handset := w.call(w.media, bob, b)
			check(t, w.hook.saw("200 INVITE").packet, sdp)
			roundTrip(handset, w.media, "UPDATE", "")
			roundTrip(media, b, "BYE", "")

			desk := broken("desk")
			_, media = w.call(desk, group, w.media)
			request, _ := roundTrip(media, desk, "INVITE", sdp)
			check(t, request, strings.Repeat("x", 2000))
			for _, status := range []string{"408", "477", "500"} {
				w.hook.count("INVITE status="+status, 0)
			}
		})
	}
}

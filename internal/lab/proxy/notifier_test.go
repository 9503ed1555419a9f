package proxy_test

import (
	"sync"
	"testing"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/test/rig"
)

func (w *world) notifier() *notifier.Notifier {
	w.t.Helper()
	n, err := notifier.New(notifier.Config{Proxies: []string{w.senderAddr}, LocalIP: w.senderIP, Timeout: rig.Patience})
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { _ = n.Close() })
	rig.Await(w.t, "the proxy to answer OPTIONS", func() bool { up, _ := n.Status(); return up })
	return n
}

// notify sends r, has the handset answer with code unless that is 0, and checks the notifier's status.
func notify(t *testing.T, n *notifier.Notifier, r notifier.Request, to *peer, code, want int) (got packet) {
	t.Helper()
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		if status, err := n.Send(t.Context(), r); status != want {
			t.Errorf("%s to %s: status %d, %v; want %d", r.Method, r.To, status, err, want)
		}
	})
	if to != nil {
		if got = to.expect(r.Method); code != 0 {
			to.reply(got, code, "")
		}
	}
	return got
}

func TestContractNotifier(t *testing.T) {
	both(t, rig.KamailioOptions{NotifyTimeout: 4 * short}, func(t *testing.T, w *world) {
		a, n := w.handset("alice"), w.notifier()
		r := notifier.Request{
			Method: "MESSAGE", To: alice, From: group, ContentType: "text/xml", Body: []byte(multipart(sdp + sdp)),
			Headers: []notifier.Header{{Name: "Resource-Priority", Value: "mcpttp.15"}, {Name: "P-Asserted-Identity", Value: "<" + group + ">"}},
		}
		check(t, notify(t, n, r, a, 200, 200), string(r.Body), priority, "P-Asserted-Identity: <"+group+">", "Content-Type: text/xml")
		notify(t, n, r, a, 486, 486)
		notify(t, n, r, a, 0, 408)
		r.To = "sip:bob@mc.example"
		notify(t, n, r, nil, 0, 404)

		r = notifier.Request{Method: "NOTIFY", To: alice, From: group, CallID: "c@1", FromTag: "f", ToTag: "t", CSeq: 7}
		check(t, notify(t, n, r, a, 200, 200), "", "Call-ID: c@1", "CSeq: 7 NOTIFY", "To: <"+alice+">;tag=t", "From: <"+group+">;tag=f", "Contact: <"+group+">")
		w.hook.count("MESSAGE", 0)
		w.hook.count("NOTIFY", 0)
	})
}

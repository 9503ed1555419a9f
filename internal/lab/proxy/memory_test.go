package proxy_test

import (
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/test/rig"
)

func (w *world) freeMemory() int {
	free, _ := w.kamailio.FreeMemory(w.t)
	return free
}

// notice is as large as an alert with a position.
func notice(to string) notifier.Request {
	return notifier.Request{Method: "MESSAGE", To: to, From: group, ContentType: "text/xml", Body: []byte(strings.Repeat("x", 1600))}
}

// Kept for 32 s each, these notices would need twice the proxy's 32 MB.
func TestKamailioForgetsANoticeOnceItIsAnswered(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{})
	a, n := w.handset("alice"), w.notifier()
	before := w.freeMemory()
	for range 10 {
		for range 400 {
			if notify(t, n, notice(alice), a, 200, 200); t.Failed() {
				return
			}
		}
	}
	rig.Await(t, "the memory to come back", func() bool { return before-w.freeMemory() < 1<<20 })
}

// docs/kamailio.md and mayday doctor size the shared memory by these figures.
func TestKamailioHoldsAnINVITEIn32KBAndAConnectionIn72KB(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{})
	large := multipart(strings.Repeat("x", 1200))
	w.hook.answer("INVITE", verdict{"action": "relay", "ctype": "multipart/mixed;boundary=b1", "body": large})
	w.hook.answer("200 INVITE", verdict{"action": "relay", "ctype": "application/sdp", "body": sdp})
	a := w.handset("alice")
	w.costs(t, "INVITE", 32<<10, func() { w.call(w.media, alice, a) })
	w.costs(t, "connection", 72<<10, func() { newPeer(t, "tcp", "127.0.0.1:0", w.addr, "bob").quiet() })
}

// costs checks the shared memory that each of many things takes.
func (w *world) costs(t *testing.T, what string, limit int, add func()) {
	t.Helper()
	const many = 100
	before := w.freeMemory()
	for range many {
		add()
	}
	each := (before - w.freeMemory()) / many
	if t.Logf("%d bytes for each %s", each, what); each < limit/4 || each > limit {
		t.Fail()
	}
}

func TestKamailioHoldsANoticeInFlightIn20KB(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{NotifyTimeout: rig.Patience})
	a, n := w.handset("alice"), w.notifier()
	w.costs(t, "notice", 20<<10, func() {
		go func() { _, _ = n.Send(t.Context(), notice(alice)) }() // Nobody answers.
		a.expect("MESSAGE")
	})
}

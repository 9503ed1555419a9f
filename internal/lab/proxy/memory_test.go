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

// docs/kamailio.md sizes the shared memory by this figure.
func TestKamailioHoldsANoticeInFlightIn20KB(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{NotifyTimeout: rig.Patience})
	a, n := w.handset("alice"), w.notifier()
	before := w.freeMemory()
	const notices = 200
	for range notices {
		go func() { _, _ = n.Send(t.Context(), notice(alice)) }() // Nobody answers.
		a.expect("MESSAGE")
	}
	each := (before - w.freeMemory()) / notices
	if t.Logf("%d bytes for each notice in flight", each); each < 1600 || each > 20<<10 {
		t.Fail()
	}
}

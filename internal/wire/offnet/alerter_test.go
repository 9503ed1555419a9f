package offnet

import (
	"testing"
	"time"
)

func testAlerter(t *testing.T) *alerter {
	a, err := newAlerter(AlertConfig{Group: fire, User: "<sip:a@X.org>", Organization: "Fire"})
	noError(t, err)
	return a
}

// TS 24.379 12.2.3 and B.3.4: no acknowledgement stops the repeats, or the copies of the cancel.
func TestRepeatsThenCancels(t *testing.T) {
	a, alert, cancel := testAlerter(t), alertBy(alice, nil), about(typeCancel, alice)
	tick := func(milliseconds int, want *message, wantOver bool) {
		t.Helper()
		m, over := a.tick(epoch.Add(time.Duration(milliseconds) * time.Millisecond))
		equal(t, m, want)
		equal(t, over, wantOver)
	}
	tick(0, &alert, false)
	a.receive(about(typeAlertAck, bob), host(1))
	tick(4999, nil, false)
	tick(5000, &alert, false)
	a.cancel()
	tick(6000, &cancel, false)
	a.receive(about(typeCancelAck, bob), host(1))
	tick(6250, &cancel, false)
	tick(6500, &cancel, false)
	tick(6750, &cancel, false)
	tick(6999, nil, false)
	tick(7000, nil, true)
}

func TestEachAcknowledgementIsNewsOnce(t *testing.T) {
	a := testAlerter(t)
	news := func(m message, want Ack) {
		t.Helper()
		got, ok := a.receive(m, host(1))
		equal(t, got, want)
		equal(t, ok, want != Ack{})
	}
	news(alertBy(alice, nil), Ack{}) // our own, looped back
	news(about(typeAlertAck, alice), Ack{})
	news(about(typeAlertAck, "\x1b[2J"), Ack{})
	news(about(typeCancelAck, bob), Ack{})
	news(message{typ: typeAlertAck, group: fire, user: user(1), sender: bob}, Ack{})
	news(message{typ: typeAlertAck, group: user(1), user: alice, sender: bob}, Ack{})
	news(about(typeAlertAck, bob), Ack{bob, false, host(1)})
	news(about(typeAlertAck, "sip:b@X.org"), Ack{})
	a.cancel()
	news(about(typeCancelAck, bob), Ack{bob, true, host(1)})
	news(about(typeCancelAck, bob), Ack{})

	for n := range 2 * maxUsers {
		news(about(typeAlertAck, user(n)), Ack{user(n), false, host(1)})
	}
	equal(t, len(a.heard), maxUsers)
}

package offnet

import (
	"fmt"
	"net/netip"
	"testing"
	"time"
)

var epoch = time.Unix(1700000000, 0)

func second(n int) time.Time { return epoch.Add(time.Duration(n) * time.Second) }

func host(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), Port)
}

func user(n int) string { return fmt.Sprintf("sip:u%d@x.org", n) }

func testRoster(t *testing.T, groups ...string) *roster {
	r, err := newRoster(bob, groups, 0)
	noError(t, err)
	return r
}

// hear checks what a message from host 1 at that second makes the roster send and report.
func hear(t *testing.T, r *roster, at int, m message, wantAck messageType, want ...Event) {
	t.Helper()
	ack, events, err := r.receive(m, host(1), second(at))
	noError(t, err)
	equal(t, events, want)
	if wantAck == 0 {
		equal(t, ack, nil)
	} else {
		equal(t, ack, &message{typ: wantAck, group: m.group, user: m.user, sender: bob})
	}
}

func event(kind Kind, user string, at *Location) Event {
	return Event{kind, fire, user, "Fire", at, host(1)}
}

// TS 24.379 12.2.3.
func TestOnlyFirstCopiesAreAcknowledged(t *testing.T) {
	r, here, there := testRoster(t), &Location{1, 2}, &Location{3, 4}
	hear(t, r, 0, about(typeCancel, alice), 0)
	hear(t, r, 0, alertBy(alice, here), typeAlertAck, event(Alerted, alice, here))
	hear(t, r, 5, alertBy("SIP:a@X.ORG", there), 0, event(Repeated, alice, there))
	hear(t, r, 10, alertBy(alice, nil), 0, event(Repeated, alice, there))
	hear(t, r, 10, about(typeAlertAck, user(1)), 0)
	hear(t, r, 10, about(typeCancelAck, user(1)), 0)
	hear(t, r, 11, about(typeCancel, alice), typeCancelAck, event(Cancelled, alice, there))
	hear(t, r, 11, about(typeCancel, alice), 0)
	equal(t, r.expire(second(100)), nil)
	hear(t, r, 100, alertBy(alice, nil), typeAlertAck, event(Alerted, alice, nil))
}

// TS 24.379 B.3.4: TFE1 runs for each user, and starts again with each copy.
func TestSilenceTimesOut(t *testing.T) {
	r, here := testRoster(t), &Location{1, 2}
	hear(t, r, 0, alertBy(alice, here), typeAlertAck, event(Alerted, alice, here))
	hear(t, r, 1, alertBy(user(1), here), typeAlertAck, event(Alerted, user(1), here))
	hear(t, r, 5, alertBy(alice, here), 0, event(Repeated, alice, here))
	equal(t, r.due, second(30))
	equal(t, r.expire(r.due), nil)
	equal(t, r.due, second(31))
	equal(t, r.expire(r.due), []Event{event(TimedOut, user(1), here)})
	equal(t, r.due, second(35))
	equal(t, r.expire(r.due), []Event{event(TimedOut, alice, here)})
	equal(t, r.due, time.Time{})

	hear(t, r, 60, about(typeCancel, alice), typeCancelAck, event(Cancelled, alice, here))
	hear(t, r, 60, alertBy(user(1), nil), typeAlertAck, event(Alerted, user(1), nil))
	equal(t, r.due, second(90))
}

func TestGroupsAreApart(t *testing.T) {
	other := message{typ: typeAlert, group: "tel:+15550100", user: alice}
	hear(t, testRoster(t, "<sip:g@X.org>"), 0, other, 0)
	hear(t, testRoster(t, "<sip:g@X.org>"), 0, alertBy(alice, nil), typeAlertAck, event(Alerted, alice, nil))

	r := testRoster(t)
	hear(t, r, 0, other, typeAlertAck, Event{Kind: Alerted, Group: other.group, User: alice, From: host(1)})
	hear(t, r, 0, about(typeCancel, alice), 0)
}

func TestFloodDisplacesOnlyItself(t *testing.T) {
	for name, source := range map[string]func(int) int{
		"one host":   func(int) int { return 2 },
		"many hosts": func(n int) int { return 2 + n },
	} {
		t.Run(name, func(t *testing.T) {
			r := testRoster(t)
			hear(t, r, 0, alertBy(alice, nil), typeAlertAck, event(Alerted, alice, nil))
			hear(t, r, 1, alertBy(alice, nil), 0, event(Repeated, alice, nil))
			dropped := 0
			for n := range 2 * maxUsers {
				_, events, err := r.receive(alertBy(user(n), nil), host(source(n)), second(2))
				noError(t, err)
				equal(t, events[len(events)-1].Kind, Alerted)
				if events[0].Kind == TimedOut {
					dropped++
				}
			}
			equal(t, []int{len(r.entries), dropped}, []int{maxUsers, maxUsers + 1})
			equal(t, len(r.perHost) <= maxUsers, true)
			hear(t, r, 3, alertBy(alice, nil), 0, event(Repeated, alice, nil))

			// Those who timed out make room without being reported again.
			equal(t, len(r.expire(second(32))), maxUsers-1)
			hear(t, r, 32, alertBy(bob, nil), typeAlertAck, event(Alerted, bob, nil))
		})
	}
}

package demo

import (
	"strings"
	"testing"
)

func TestLadderMergesAndUntangles(t *testing.T) {
	var l ladder
	aar := func(user string) rung {
		return rung{party: "PCRF", way: out, lane: laneUnicast, layer: layerRx, text: "AAR:", about: user}
	}
	message := func(user, exchange string) rung {
		return rung{party: user, way: out, lane: laneCall, layer: layerSIP, text: "MESSAGE", exchange: exchange}
	}
	for _, r := range []rung{
		{party: "bob", way: in, layer: layerSIP, text: "INVITE"},
		{way: within, layer: layerRego, text: "allow"},
		{party: "alice", way: in, layer: layerSIP, text: "INVITE"},
		aar("bob"), message("bob", "1"),
		{party: "alice", way: out, lane: laneFloor, layer: layerFloor, text: "Granted"},
		{party: "bob", way: out, lane: laneFloor, layer: layerFloor, text: "Revoke"},
		message("alice", "2"), aar("alice"), message("carol", "3"), message("carol", "4"),
	} {
		l.add(r)
	}
	for exchange, status := range map[string]string{"1": "200", "2": "200", "3": "408", "4": "408"} {
		l.answer(exchange, status)
	}
	var got strings.Builder
	l.flush(&got)
	const want = `
        alice, bob -->| SIP   INVITE
                      | Rego  allow
        alice, bob <--| SIP   MESSAGE (200)
             carol <--| SIP   MESSAGE (408)
             carol <--| SIP   MESSAGE (408)
               bob <--| Floor Revoke
             alice <--| Floor Granted
              PCRF <--| Rx    AAR: alice, bob
`
	if "\n"+got.String() != want {
		t.Errorf("got\n%swant%s", &got, want)
	}
	if l.answer("1", "200") || l.flush(&got) {
		t.Error("the ladder kept what it has printed")
	}
}

func TestShortenLeavesNothingThatDrivesATerminal(t *testing.T) {
	if got := shorten("sip:bob@mc.example \x1b[2J\n"); !strings.HasPrefix(got, "bob ") || strings.ContainsAny(got, "\x1b\n") {
		t.Errorf("got %q", got)
	}
}

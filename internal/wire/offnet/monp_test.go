package offnet

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"unicode"
)

const (
	fire  = "sip:g@x.org"
	alice = "sip:a@x.org"
	bob   = "sip:b@x.org"

	// Each with its length before it.
	fireHex  = "000b 7369703a6740782e6f7267"
	aliceHex = "000b 7369703a6140782e6f7267"
	bobHex   = "000b 7369703a6240782e6f7267"
	alertHex = "11" + fireHex + aliceHex + "0004 46697265"
	geoHex   = "000a 67656f3a2d312e352c32" // geo:-1.5,2
)

func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	noError(t, err)
	return b
}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func alertBy(user string, at *Location) message {
	return message{typ: typeAlert, group: fire, user: user, organization: "Fire", location: at}
}

func about(typ messageType, sender string) message {
	return message{typ: typ, group: fire, user: alice, sender: sender}
}

func layouts() map[string]message {
	return map[string]message{
		alertHex:                             alertBy(alice, nil),
		alertHex + "78" + geoHex:             alertBy(alice, &Location{-1.5, 2}),
		"12" + fireHex + aliceHex + bobHex:   about(typeAlertAck, bob),
		"13" + fireHex + aliceHex + aliceHex: about(typeCancel, alice),
		"14" + fireHex + aliceHex + bobHex:   about(typeCancelAck, bob),
	}
}

// TS 24.379 15.1 and 15.2.2.
func TestLayouts(t *testing.T) {
	for text, want := range layouts() {
		equal(t, want.marshal(), octets(t, text))
		got, err := parseMessage(octets(t, text))
		noError(t, err)
		equal(t, got, want)
	}
}

func TestNoLocationLosesTheAlert(t *testing.T) {
	geo := func(s string) string { return "78" + hex.EncodeToString(appendLVE(nil, s)) }
	point := &Location{-1.5, 2}
	for tail, want := range map[string]*Location{
		"4e" + geoHex:                        point,
		"90 2001ff 7100020102 78" + geoHex:   point, // after unknown elements of each form
		geo("geo:-1.5,2,30;u=10"):            point,
		"78 0004 01020304":                   nil,
		"4e 0018" + strings.Repeat("40", 24): nil, // three doubles
		"78":                                 nil,
		"78 00":                              nil,
		"78 ffff 67":                         nil,
		"20 ff 00":                           nil,
		geo("geo:91,0"):                      nil,
		geo("geo:NaN,0"):                     nil,
		geo("geo:1"):                         nil,
	} {
		got, err := parseMessage(octets(t, alertHex+tail))
		noError(t, err)
		equal(t, got, alertBy(alice, want))
	}
}

func TestOtherDatagramsAreRefused(t *testing.T) {
	alert := octets(t, alertHex)
	refused := [][]byte{append([]byte{0x10}, alert[1:]...), append([]byte{0x15}, alert[1:]...)}
	for n := range alert {
		refused = append(refused, alert[:n])
	}
	for _, datagram := range refused {
		if m, err := parseMessage(datagram); err == nil {
			t.Errorf("% x was read as %+v", datagram, m)
		}
	}
}

func TestOrganizationIsMadePrintable(t *testing.T) {
	for sent, want := range map[string]string{
		"Sapeurs-pompiers 消防":     "Sapeurs-pompiers 消防",
		"a\x1b[2J\r\n\u202e\xffb": "a\uFFFD[2J\uFFFD\uFFFD\uFFFD\uFFFDb",
		strings.Repeat("é", 9000): strings.Repeat("é", 127),
	} {
		got, err := parseMessage(message{typ: typeAlert, organization: sent}.marshal())
		noError(t, err)
		equal(t, got.organization, want)
	}
}

func TestParseLocation(t *testing.T) {
	for text, want := range map[string]*Location{
		"-33.8688,151.2093": {-33.8688, 151.2093}, " +90 , -180 ": {90, -180},
		"": nil, "48": nil, "48,85,2,35": nil, "48N,2E": nil, "90.1,0": nil, "0,181": nil, "Inf,0": nil,
	} {
		got, err := ParseLocation(text)
		equal(t, got, want)
		equal(t, err == nil, want != nil)
	}
}

// FuzzMessage takes a datagram through the codec and both state machines.
func FuzzMessage(f *testing.F) {
	for text := range layouts() {
		f.Add(octets(f, text))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		m, err := parseMessage(datagram)
		if err != nil {
			return
		}
		again, err := parseMessage(m.marshal())
		noError(t, err)
		equal(t, again, m)

		_, events, _ := testRoster(t).receive(m, host(1), epoch)
		ack, _ := testAlerter(t).receive(m, host(1))
		shown := ack.User
		for _, e := range events {
			shown += e.Group + e.User + e.Organization
		}
		if len(shown) > 3*255 || strings.ContainsFunc(shown, unicode.IsControl) {
			t.Fatalf("%q is not fit to show", shown)
		}
	})
}

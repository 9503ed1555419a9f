package uri

import (
	"strings"
	"testing"
)

var spellings = []struct{ in, want string }{
	{" <SIP:Alice@MC.Example> ", "sip:Alice@mc.example"},
	{"sips:alice@mc.example", "sips:alice@mc.example"},
	{"sip:%61lice@atlanta.com;transport=TCP", "sip:alice@atlanta.com"},
	{"sip:alice:secret@mc.example?subject=x", "sip:alice@mc.example"},
	{"sip:a%3bb%2f@mc.example", "sip:a%3Bb%2F@mc.example"},
	{"sip:a;b/@mc.example;gr=urn:uuid:1", "sip:a;b/@mc.example"},
	{"sip:zoë@mc.example", "sip:zo%C3%AB@mc.example"},
	{"sip:bob@mc.example:05060", "sip:bob@mc.example:5060"},
	{"sip:MC.example;lr", "sip:mc.example"},
	{"sip:bob@[2001:DB8:0:0::1]:5060", "sip:bob@[2001:db8::1]:5060"},
	{"sip:+1-201-555-0123@mc.example;User=Phone", "sip:+12015550123@mc.example"},
	{"sip:+1-201@mc.example", "sip:+1-201@mc.example"},
	{"sip:Engine-1@mc.example;user=phone", "sip:Engine-1@mc.example"},
	{"TEL:+1 (201) 555-01.23", "tel:+12015550123"},
	{"tel:+12015550123;phone-context=mc.example;cpc=police", "tel:+12015550123"},
	{"tel:70-42;Phone-Context=MC.example;ext=1-2", "tel:7042;ext=12;phone-context=mc.example"},
	{"tel:863-1234;phone-context=+1-914-555;isub=AB", "tel:8631234;isub=ab;phone-context=+1914555"},
	{"tel:*9A#", "tel:*9a%23"},
	{"tel:G7", "tel:g7"},
}

func TestSpellingsOfOneIdentityAreEqual(t *testing.T) {
	for _, c := range spellings {
		if got, err := Canonical(c.in); got != c.want || err != nil {
			t.Errorf("Canonical(%q) = %q, %v; want %q", c.in, got, err, c.want)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for in, want := range map[string]string{
		"":                     "empty",
		"alice@mc.example":     "sip:",
		"ſip:alice@mc.example": "sip:",
		"sip:":                 "no host",
		"sip:@mc.example":      "before the @",
		"sip:a b@mc.example":   "space",
		"sip:a@b@mc.example":   "character @",
		"sip:a\r\nb@x":         "control",
		"sip:a%0Ab@x":          "control",
		"sip:a%4@x":            "hexadecimal",
		"sip:a@mc..example":    "empty label",
		"sip:a@x:70000":        "port",
		"sip:a@[::1":           "IPv6",
		"sip:a@[10.0.0.1]":     "IPv6",
		"tel:--":               "no telephone number",
		"tel:+1x":              "only digits",

		"sip:" + strings.Repeat("a", MaxLength) + "@x": "longer",
	} {
		if got, err := Canonical(in); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Canonical(%q) = %q, %v; want an error with %q", in, got, err, want)
		}
	}
}

func TestCanonicalInputCostsNoAllocation(t *testing.T) {
	for _, c := range spellings {
		if n := testing.AllocsPerRun(10, func() { _, _ = Canonical(c.want) }); n != 0 {
			t.Errorf("%s: %v allocations", c.want, n)
		}
	}
}

func FuzzCanonical(f *testing.F) {
	for _, c := range spellings {
		f.Add(c.in)
	}
	f.Fuzz(func(t *testing.T, s string) {
		once, err := Canonical(s)
		if err != nil {
			return
		}
		if twice, err := Canonical(once); twice != once || err != nil {
			t.Fatalf("%q gave %q, then %q, %v", s, once, twice, err)
		}
		unsafe := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"\{}`, r) }
		if len(once) > MaxLength || strings.ContainsFunc(once, unsafe) {
			t.Fatalf("%q gave %q", s, once)
		}
	})
}

func TestHost(t *testing.T) {
	for in, want := range map[string]string{
		"sip:a@mc.example": "mc.example", "sips:mc.example:5061": "mc.example",
		"sip:a@[::1]": "[::1]", "sip:a@[::1]:5060": "[::1]", "tel:+1": "",
	} {
		if got := Host(in); got != want {
			t.Errorf("Host(%q) = %q, want %q", in, got, want)
		}
	}
}

package sipmsg

import (
	"errors"
	"strings"
	"testing"
)

func params(inner string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + inner + `</mcptt-Params></mcpttinfo>`
}

func wrappedBool(name, value string) string {
	return "<" + name + ` type="Normal"><mcpttBoolean>` + value + "</mcpttBoolean></" + name + ">"
}

func fullInfo() Info {
	return Info{
		SessionType: "prearranged", RequestURI: "sip:bob@mc.example", CallingUser: "sip:alice@mc.example",
		CalledParty: "tel:+15550100", CallingGroup: "sip:fire@mc.example", Emergency: True, Alert: False, Peril: False,
		Organization: "City Fire", OriginatedBy: "sip:carol@mc.example", ClientID: "urn:uuid:1", AlertReceived: True,
		EmergencyReceived: True, Notify: []string{"audio", "visual"}, SystemCall: true, OffNetwork: true, ContactLost: true,
	}
}

type spelling struct {
	name, xml string
	want      Info
}

func spellings() []spelling {
	e, a, p := "emergency-ind", "alert-ind", "imminentperil-ind"
	emergency := Info{Emergency: True}
	return []spelling{
		{"schema form", emergencyInfo, Info{
			SessionType: "prearranged", RequestURI: "sip:fire@example.org", Emergency: True, Alert: False,
			ClientID: "urn:uuid:5f0c2d1e-7a34-4c58-9b21-0e6d8a47c3f9",
		}},
		{"digits", params(wrappedBool(e, "1") + wrappedBool(a, "0")), Info{Emergency: True, Alert: False}},
		{"bare", params("<mcptt-request-uri>sip:g@x</mcptt-request-uri><emergency-ind>true</emergency-ind>"), Info{RequestURI: "sip:g@x", Emergency: True}},
		{"no type, and white space", params("<emergency-ind>\r\n\t<mcpttBoolean> true\r\n</mcpttBoolean>\r\n</emergency-ind>"), emergency},
		{"no namespace", "<mcpttinfo><mcptt-Params>" + wrappedBool(e, "true") + "</mcptt-Params></mcpttinfo>", emergency},
		{"prefix", `<mi:mcpttinfo xmlns:mi='urn:3gpp:ns:mcpttInfo:1.0'><mi:mcptt-Params><mi:emergency-ind mi:type='Normal'>` +
			`<mi:mcpttBoolean>true</mi:mcpttBoolean></mi:emergency-ind></mi:mcptt-Params></mi:mcpttinfo>`, emergency},
		{"wrong order", params("<mcptt-client-id><mcpttString>c</mcpttString></mcptt-client-id>" + wrappedBool(a, "true") + wrappedBool(e, "true")),
			Info{ClientID: "c", Alert: True, Emergency: True}},
		{"ordinary call with alert false", params(wrappedBool(a, "false")), Info{Alert: False}},
		{"peril with alert false twice", params(wrappedBool(p, "true") + wrappedBool(a, "false") + wrappedBool(a, "false")), Info{Peril: True, Alert: False}},
		{"upgrade from peril", params(wrappedBool(e, "true") + wrappedBool(p, "false")), Info{Emergency: True, Peril: False}},
		{"tel URIs", params("<mcptt-request-uri><mcpttURI>tel:g101</mcpttURI></mcptt-request-uri>"), Info{RequestURI: "tel:g101"}},
		{"no group in the body", params("<session-type>chat</session-type>"), Info{SessionType: "chat"}},
		{"a receipt is no alert", params(wrappedBool("alert-ind-rcvd", "true")), Info{AlertReceived: True}},
		{"receipt in anyExt", params("<anyExt>" + wrappedBool("emergency-ind-rcvd", "true") + "</anyExt>"), Info{EmergencyReceived: True}},
		{"receipt outside anyExt", params(wrappedBool("emergency-ind-rcvd", "true")), Info{EmergencyReceived: True}},
		{"letter case", "<McpttInfo><MCPTT-params><Session-Type>Chat</Session-Type><Emergency-Ind>TRUE</Emergency-Ind></MCPTT-params></McpttInfo>",
			Info{SessionType: "chat", Emergency: True}},
		{"true wins", params(wrappedBool(e, "false") + wrappedBool(e, "true") + wrappedBool(e, "false")), emergency},
		{"first identity wins", params("<originated-by>a</originated-by><originated-by>b</originated-by>"), Info{OriginatedBy: "a"}},
		{"unknown elements", params(`<x:y xmlns:x="urn:x">` + wrappedBool(a, "true") + "</x:y><required/>" + wrappedBool(e, "true")), emergency},
		{"encrypted token beside", params(`<mcptt-access-token type="Encrypted"><EncryptedData/></mcptt-access-token>` + wrappedBool(e, "true")), emergency},
		{"empty", `<?xml version='1.0' encoding='utf-8' standalone='yes' ?><mcpttinfo/>`, Info{}},
		{"extension name in another namespace", params("<system-call>true</system-call>"), Info{}},
	}
}

// TS 24.379 F.1. A trailing comment sends each document through the general reader too.
func TestInfoSpellings(t *testing.T) {
	for _, c := range spellings() {
		t.Run(c.name, func(t *testing.T) {
			if _, plain := scanPlainXML(c.xml); !plain {
				t.Error("missed the fast path")
			}
			for _, text := range []string{c.xml, c.xml + "<!-- -->"} {
				got, err := ParseInfo([]byte(text))
				noError(t, err)
				equal(t, got, c.want)
			}
		})
	}
}

func TestInfoInRicherXML(t *testing.T) {
	org := Info{Organization: "Genève & co"}
	for _, c := range []spelling{
		{"byte order mark", "\uFEFF" + xmlDeclaration + params("<mc-org>Genève &amp; co</mc-org>"), org},
		{"Latin-1", `<?xml version="1.0" encoding="ISO-8859-1"?>` + params("<mc-org>Gen\xe8ve &#38; co</mc-org>"), org},
		{"CDATA and comments", params("<!-- <alert-ind>1</alert-ind> --><mc-org>Gen<!-- -->ève <![CDATA[&]]> co</mc-org>"), org},
		{"extensions", params(`<system-call xmlns="urn:x-mayday:1.0"/><m:off-network xmlns:m="urn:x-mayday:1.0">0</m:off-network>`), Info{SystemCall: true}},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := ParseInfo([]byte(c.xml))
			noError(t, err)
			equal(t, got, c.want)
		})
	}
}

// TS 24.379 F.1: an encrypted indication is never read as absent or false.
func TestEncryptedContent(t *testing.T) {
	const cipher = `<xenc:EncryptedData xmlns:xenc="http://www.w3.org/2001/04/xmlenc#"><xenc:CipherData>AAAA</xenc:CipherData></xenc:EncryptedData>`
	second := func(_ any, err error) error { return err }
	info := func(text string) error { return second(ParseInfo([]byte(text))) }
	for name, err := range map[string]error{
		"indication":    info(params(`<emergency-ind type="Encrypted">` + cipher + `</emergency-ind>`)),
		"not marked":    info(params(`<alert-ind>` + cipher + `</alert-ind>`)),
		"only marked":   info(params(`<emergency-ind type="encrypted">false</emergency-ind>`)),
		"identity":      info(params(wrappedBool("emergency-ind", "true") + `<mcptt-request-uri type="Encrypted">` + cipher + `</mcptt-request-uri>`)),
		"whole element": info(params(cipher)),
		"coordinate":    second(ParseLocation(report(`<longitude type="Encrypted">` + cipher + `</longitude><latitude>1</latitude>`))),
		"whole point":   second(ParseLocation(report(cipher))),
		"resource list": second(ParseResourceList([]byte("<resource-lists>" + cipher + "</resource-lists>"))),
		"presence":      second(ParsePresence([]byte("<presence>" + cipher + "</presence>"))),
	} {
		if !errors.Is(err, ErrEncrypted) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func nestedTo(depth int) string {
	return params(strings.Repeat("<a>", depth-2) + strings.Repeat("</a>", depth-2))
}

func TestDepthLimitAndMalformedInfo(t *testing.T) {
	for _, text := range []string{nestedTo(16), nestedTo(16) + "<!-- -->"} {
		_, err := ParseInfo([]byte(text))
		noError(t, err)
	}
	for _, c := range []struct{ xml, cause string }{
		{nestedTo(17), "nested too deeply: the limit is 16"},
		{strings.Repeat("<a>", 20000), "nested too deeply: the limit is 16"},
		{`<!DOCTYPE m [<!ENTITY a "b">]>` + params("&a;"), "DTD"},
		{params("&a;"), "invalid character entity"},
		{emergencyInfo[:200], "unexpected EOF"},
		{params("<a></b>"), "<a> closed by </b>"},
		{params("<mc-org>\xff</mc-org>"), "invalid UTF-8"},
		{"", "root element is not mcpttinfo"},
		{"<presence/>", "root element is not mcpttinfo"},
		{params("") + params(""), "root element is not mcpttinfo"},
		{params(wrappedBool("emergency-ind", "yes")), "emergency-ind is not a boolean: 'yes'"},
		{params("<alert-ind/>"), "alert-ind is not a boolean: ''"},
		{params(wrappedBool("alert-ind", strings.Repeat("é\n", 500))), "alert-ind is not a boolean"},
	} {
		_, err := ParseInfo([]byte(c.xml))
		wantError(t, err, c.cause)
		equal(t, errors.Is(err, ErrEncrypted), false)
	}
}

func FuzzInfo(f *testing.F) {
	for _, c := range spellings() {
		f.Add([]byte(c.xml))
	}
	f.Add(fullInfo().Marshal())
	f.Add(Info{Organization: hostile}.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, ParseInfo, Info.Marshal) })
}

// FuzzInfoText shows that no text adds an element or changes an indication.
func FuzzInfoText(f *testing.F) {
	f.Add(hostile)
	f.Add("\x00\x1b\xff\uFFFE")
	f.Fuzz(func(t *testing.T, text string) {
		text = "a" + text[:min(len(text), 1000)] + "z"
		got, err := ParseInfo(Info{CallingUser: text, Organization: text, Notify: []string{text}, Alert: False}.Marshal())
		noError(t, err)
		text = strings.Map(func(r rune) rune {
			if r < ' ' && r != '\t' && r != '\r' && r != '\n' || r == 0xFFFE || r == 0xFFFF {
				return '\uFFFD' // XML has no way to write it.
			}
			return r
		}, text)
		equal(t, got, Info{CallingUser: text, Organization: text, Notify: []string{text}, Alert: False})
	})
}

// roundTrip checks that what was read, once written, is read the same.
func roundTrip[T any](t *testing.T, data []byte, parse func([]byte) (T, error), marshal func(T) []byte) {
	first, err := parse(data)
	if err != nil {
		checkErrorText(t, err)
		return
	}
	if again, err := parse(marshal(first)); !errors.Is(err, ErrTooLarge) {
		noError(t, err)
		equal(t, again, first)
	}
}

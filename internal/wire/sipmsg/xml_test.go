package sipmsg

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func FuzzXMLReadersAgree(f *testing.F) {
	for _, c := range spellings() {
		f.Add(c.xml)
	}
	for _, text := range []string{
		nestedTo(16), nestedTo(17), "<a>x<b/>y</a>", "<a>x\r\ny</a>", "<a>]]></a>", "<a></ab>", "<a:b:c/>", "</a>", "<a/>x", "<a",
		`<a b="1"c='2'/>`, `<a b="&#65;" c="` + "\r" + `"/>`, `<a xmlns:p="xmlns" p:b="1" q:xmlns="2"/>`, `<?xml version="1.1"?><a/>`,
		`<a xmlns="` + namespaceMayday + `"/>`,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		fast, plain := scanPlainXML(text)
		if !plain {
			return
		}
		general, err := decodeXML([]byte(text))
		noError(t, err)
		if !slices.EqualFunc(fast, general, func(a, b node) bool {
			return a.name == b.name && a.text == b.text && a.size == b.size && a.extension == b.extension && slices.Equal(a.attrs, b.attrs)
		}) {
			t.Fatalf("fast    %+v\ngeneral %+v", fast, general)
		}
	})
}

func xmllint(t *testing.T, document []byte, args ...string) (string, error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), rig.Need(t, "xmllint"), append(args, "--nonet", "-")...)
	cmd.Stdin = bytes.NewReader(document)
	out, err := cmd.CombinedOutput()
	return strings.TrimSuffix(string(out), "\n"), err
}

func xpath(t *testing.T, document []byte, expression string) string {
	t.Helper()
	out, err := xmllint(t, document, "--xpath", expression)
	if err != nil {
		t.Fatalf("xmllint: %v\n%s\n%s", err, out, document)
	}
	return out
}

// TS 24.379 F.1.2. The schema is 3GPP's, so it is not in this repository.
func TestInfoFollowsTheSchema(t *testing.T) {
	var order []string
	for line := range strings.Lines(xpath(t, fullInfo().Marshal(), "/*[namespace-uri()='"+namespaceInfo+"']/*/*")) {
		order = append(order, line[1:strings.IndexAny(line, " >")])
	}
	equal(t, strings.Join(order, " "), "session-type mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id "+
		"mcptt-calling-group-id emergency-ind alert-ind imminentperil-ind mc-org originated-by mcptt-client-id alert-ind-rcvd "+
		"mayday:notify mayday:notify mayday:system-call mayday:off-network mayday:contact-lost anyExt")

	args := []string{"--noout"}
	if schema := os.Getenv("MAYDAY_MCPTTINFO_XSD"); schema == "" {
		t.Log("MAYDAY_MCPTTINFO_XSD is not set: checked only that the XML is well-formed and in the schema's order")
	} else {
		args = append(args, "--schema", schema)
		if out, _ := xmllint(t, []byte(params("<emergency-ind>true</emergency-ind>")), args...); !strings.Contains(out, "fails to validate") {
			t.Fatalf("%s does not refuse a bare indication: %s", schema, out)
		}
	}
	infos := []Info{fullInfo(), {Organization: hostile, ClientID: hostile, Notify: []string{hostile + "\x00\xff"}}}
	for _, c := range spellings() {
		infos = append(infos, c.want)
	}
	for _, info := range infos {
		if out, err := xmllint(t, info.Marshal(), args...); err != nil {
			t.Errorf("%s\n%s", info.Marshal(), out)
		}
	}
}

func TestXmllintFindsUsersTextUnchanged(t *testing.T) {
	presence := Presence{Entity: hostile, PID: hostile, Clients: []PresenceClient{{hostile, []Affiliation{{hostile, hostile}}}}}.Marshal()
	for path, document := range map[string][]byte{
		"//*[local-name()='mc-org']":   Info{Organization: hostile}.Marshal(),
		"//*[local-name()='mcpttURI']": Info{CallingUser: hostile}.Marshal(),
		"//@uri":                       MarshalResourceList(hostile),
		"//@entity":                    presence,
		"//@id":                        presence,
		"//@group":                     presence,
		"//@status":                    presence,
		"//*[local-name()='p-id']":     presence,
	} {
		equal(t, xpath(t, document, "string("+path+")"), hostile)
	}
}

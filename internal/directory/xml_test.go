package directory

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"

	"mcptt.example/mayday/internal/mcptt"
)

// TS 24.481 7.2; TS 24.484 8.3 and 8.4.
func TestExport(t *testing.T) {
	const quay = "tel:+15550101"
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttq", Level: n} }
	both := []string{"visual", "audio"}
	d, report := Check("testdata/export")
	same(t, &mcptt.Directory{
		Service: mcptt.Service{
			Emergency: level(12), ImminentPeril: level(8), Normal: level(2), System: level(12),
			GroupEmergencyLimit: time.Hour, PrivateEmergencyLimit: 90 * time.Second, LocationMaxAge: 10 * time.Minute,
		},
		Users: map[string]*mcptt.User{
			alice: {
				ID: alice, Name: "Alice", Organization: "Harbour Rescue", Priority: 6, EmergencyGroup: harbour, EmergencyRecipient: quay,
				Allow: []mcptt.Action{mcptt.EmergencyCall, mcptt.RaiseAlert}, Notify: both, Groups: []string{harbour},
			},
			quay: {ID: quay, Name: "Quay", Notify: both, Groups: []string{harbour}},
		},
		Groups: map[string]*mcptt.Group{harbour: {
			ID: harbour, Name: "Hafen Süd", Type: mcptt.Prearranged, Priority: 3, MaxParticipants: 40, MaxDuration: 20 * time.Minute,
			Allow: []mcptt.Action{mcptt.EmergencyCall},
			Members: []mcptt.Member{
				{ID: alice, Priority: 8, Affiliated: true, Allow: []mcptt.Action{mcptt.RaiseAlert}},
				{ID: quay, ReceiveOnly: true},
			},
		}},
	}, d)
	want := "[testdata/export/alice.xml:20: warning: unknown group sip:closed@mc.example is ignored, so the user selects the target " +
		"testdata/export/harbour.xml:8: warning: member tel:+15550101 has no user profile, and so no rights]"
	if got := fmt.Sprint(report.Problems()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestDeclaredEncodingAndSpelling(t *testing.T) {
	clean := fixture("export/harbour.xml")
	text := strings.NewReplacer("UTF-8", "ISO-8859-1", "on-network-group-priority", "OnNetworkGroupPriority", ">true<", "> True\n<").Replace(clean)
	same(t, must(Parse([]byte(clean))), must(Parse([]byte(must(charmap.ISO8859_1.NewEncoder().String(text))))))
}

// RFC 4745 section 7: a rule grants only if all its conditions hold, and an unknown one does not.
func TestRuleConditions(t *testing.T) {
	const one = `<p:one id="sip:alice@mc.example"/>`
	for _, c := range []struct {
		old, new    string
		alice, quay bool
	}{
		{one, `<p:many/>`, true, true},
		{one, `<p:many domain="MC.example"/>`, true, false},
		{one, `<p:many><p:except id="sip:alice@MC.example"/></p:many>`, false, true},
		{one, `<p:many><p:except domain="mc.example"/></p:many>`, false, true},
		{"<p:identity>" + one + "</p:identity>", "<other-identity/>", true, true},
		{"</p:identity>", "</p:identity><p:validity/>", false, false},
		{"g:allow-MCPTT-emergency-alert", "v:allow-MCPTT-emergency-alert", false, false},
	} {
		g := must(Parse([]byte(strings.ReplaceAll(fixture("export/harbour.xml"), c.old, c.new)))).Groups[harbour]
		for i, want := range []bool{c.alice, c.quay} {
			if got := slices.Contains(slices.Concat(g.Allow, g.Members[i].Allow), mcptt.RaiseAlert); got != want {
				t.Errorf("%s: %s may alert: %v", c.new, g.Members[i].ID, got)
			}
		}
	}
}

func TestXMLProblems(t *testing.T) {
	for _, c := range []struct{ file, old, new, want string }{
		{"harbour", "</list>", "</lost>", ":9: not valid XML"},
		{"harbour", "Quay", "&secret;", ":8: not valid XML: invalid character entity"},
		{"harbour", "Quay", strings.Repeat("<a>", 100), "nested too deep"},
		{"harbour", ">8<", ">high<", ":7: <user-priority>: want a whole number"},
		{"harbour", "tel:+1-555-0101", alice, ":8: duplicate member"},
		{"harbour", "emergency-call", "emergency-cal", ":18: warning: <allow-MCPTT-emergency-cal> is unknown and grants nothing; did you mean"},
		{"alice", `"UsePreConfigured"`, `"UsePreConfigure"`, `:9: <entry> has the unknown entry-info "UsePreConfigure"; did you mean`},
		{"alice", "MCPTTUserID", "UserID", ":1: <mcptt-user-profile> has no Common/MCPTTUserID/uri-entry"},
		{"alice", "mcptt:user-profile", "mcvideo:user-profile", ":1: not read"},
		{"service", ">12<", ">5<", ":8: reversed priorities"},
	} {
		_, report := Check(write(t, t.TempDir()+"/f.xml", strings.ReplaceAll(fixture("export/"+c.file+".xml"), c.old, c.new)))
		if got := fmt.Sprint(report.Problems()); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.new, got, c.want)
		}
	}
}

func TestAClientNeedsOnlyTheServiceConfiguration(t *testing.T) {
	for path, want := range map[string]string{"testdata/export/service.xml": "mcpttq.12", "": "mcpttp.15"} {
		if d, err := LoadForClient(path); err != nil || d.Service.Emergency.String() != want {
			t.Errorf("%q: got %+v, %v, want %s", path, d, err, want)
		}
	}
}

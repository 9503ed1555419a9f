package directory

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	profile = `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0">
<Common><MCPTTUserID><uri-entry>sip:alice@mc.example</uri-entry></MCPTTUserID>
<MissionCriticalOrganization>Harbour Rescue</MissionCriticalOrganization></Common>
<ruleset><rule><actions><allow-emergency-group-call>true</allow-emergency-group-call>
<allow-private-call>false</allow-private-call></actions></rule></ruleset></mcptt-user-profile>`
	groupDocument = `<group xmlns="urn:oma:xml:poc:list-service"><list-service uri="sip:harbour@mc.example">
<list><entry uri="sip:alice@mc.example"><user-priority>5</user-priority></entry></list>
<on-network-group-priority>4</on-network-group-priority></list-service></group>`
	additions = `users:
  - {address: "tel:+15550100", id: "sip:alice@mc.example", organization: Harbour Rescue, allow: [system_call]}
  - {id: "sip:bob@mc.example"}
groups:
  - id: sip:harbour@mc.example
    allow: [alert]
    members: [{id: "sip:alice@mc.example", affiliated: true}, "sip:bob@mc.example"]
`
)

func TestYAMLAddsToXML(t *testing.T) {
	// Files are read by name, and the order must not matter.
	for _, name := range []string{"a.yaml", "z.yaml"} {
		dir := t.TempDir()
		write(t, dir+"/group.xml", groupDocument)
		write(t, dir+"/profile.xml", profile)
		write(t, dir+"/"+name, additions)
		d := must(Load(dir))
		if u := d.Users[alice]; d.ByAddress["tel:+15550100"] != alice || u.Organization != "Harbour Rescue" ||
			!slices.Equal(u.Allow, []mcptt.Action{mcptt.EmergencyCall, mcptt.SystemCall}) {
			t.Errorf("with %s: %+v", name, u)
		}
		want := &mcptt.Group{
			ID: harbour, Type: mcptt.Chat, Priority: 4, Allow: []mcptt.Action{mcptt.RaiseAlert},
			Members: []mcptt.Member{{ID: alice, Priority: 5, Affiliated: true}, {ID: bob}},
		}
		if diff := cmp.Diff(want, d.Groups[harbour]); diff != "" {
			t.Errorf("with %s: %s", name, diff)
		}

		for _, c := range []struct{ old, new, key, other string }{
			{"Harbour Rescue", "Pilots", "organization", "profile.xml:"},
			{"system_call", "private_call", "private_call", "profile.xml:2"},
			{"    allow: [alert]", "    priority: 0", "priority", "group.xml:"},
			{"affiliated: true", "priority: 6", "priority", "group.xml:2"},
		} {
			write(t, dir+"/"+name, strings.Replace(additions, c.old, c.new, 1))
			_, err := Load(dir)
			if err == nil || strings.Contains(err.Error(), "\n") || slices.ContainsFunc([]string{"conflicting " + c.key, name + ":", c.other},
				func(part string) bool { return !strings.Contains(err.Error(), part) }) {
				t.Errorf("%s in %s: %v", c.new, name, err)
			}
		}
	}
}

func TestYAMLSetsUpTheGroupsOfATable(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/fleet.csv", fleet)
	write(t, dir+"/groups.yaml", `groups: [{id: "sip:harbour@mc.example", type: chat}, {id: "sip:pilots@mc.example", allow: []}]`)
	want := fleetDirectory()
	want.Groups[harbour].Type, want.Groups[pilots].Allow = mcptt.Chat, nil
	same(t, want, must(Load(dir)))

	write(t, dir+"/more.json", `{"groups": [{"id": "sip:pilots@mc.example"}]}`)
	if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), "duplicate group "+pilots) {
		t.Errorf("a group in two YAML or JSON files: %v", err)
	}
}

func TestAttributesKeepTheirTypes(t *testing.T) {
	d := must(Parse([]byte(`
x-crew: &crew {shift: B, rank: 1}
users:
  - id: sip:alice@mc.example
    attributes: {<<: *crew, rank: 3, Badge: 007, on_duty: no, country: "NO", roles: [commander], home: {station: 1.5}}
groups:
  - {id: "sip:harbour@mc.example", attributes: {zone: north}, members: [{id: "sip:alice@mc.example", attributes: {role: lead}}]}`)))
	g := d.Groups[harbour]
	got := string(must(json.Marshal([]mcptt.Attributes{d.Users[alice].Attributes, g.Attributes, g.Members[0].Attributes})))
	want := `[{"Badge":"007","country":"NO","home":{"station":1.5},"on_duty":false,"rank":3,"roles":["commander"],"shift":"B"},{"zone":"north"},{"role":"lead"}]`
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for text, want := range map[string]string{
		"&a {self: *a}": "nested too deep", "{a: 1, a: 2}": `key "a" is given twice`, "captain": "name: value",
		"{a: " + strings.Repeat("x", maxAttributes) + "}": "more than 4096 bytes",
	} {
		if _, err := Parse([]byte(`users: [{id: "tel:+1", attributes: ` + text + "}]")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %s", text, err, want)
		}
	}
}

func TestANameThatAHashCutShortIsWarnedOf(t *testing.T) {
	for name, warns := range map[string]bool{
		"Engine #1": true, "Engine # 12": true, "Crew #B north": true,
		`"Engine #1"`: false, "Engine#1": false, "Engine 1 # the new one": false, `"Engine" #1`: false,
	} {
		_, report := Check(write(t, t.TempDir()+"/d.yaml", "users:\n  - id: tel:+1\n    name: "+name+"\n"))
		p := report.Problems()
		if warned := len(p) == 1 && p[0].Warning && p[0].Line == 3 && strings.Contains(p[0].Message, name); warned != warns || len(p) > 1 {
			t.Errorf("%s: %v", name, p)
		}
	}
}

func TestTableInTheManual(t *testing.T) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile("../../docs/directory.md"))), "```csv\n")
	example, _, _ := strings.Cut(rest, "```")
	if d, report := Check(write(t, t.TempDir()+"/fleet.csv", example)); d == nil || len(report.Problems()) > 0 {
		t.Error(report.Problems())
	}
}

package directory

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	alice   = "sip:alice@mc.example"
	bob     = "sip:bob@mc.example"
	harbour = "sip:harbour@mc.example"
	pilots  = "sip:pilots@mc.example"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func fixture(name string) string { return string(must(os.ReadFile(filepath.Join("testdata", name)))) }

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func same(t *testing.T, want, got *mcptt.Directory) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.IgnoreFields(mcptt.Directory{}, "Revision")); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestEveryKey(t *testing.T) {
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: n} }
	urgent := mcptt.ARP{Level: 2, MayPreempt: true}
	same(t, &mcptt.Directory{
		Service: mcptt.Service{
			Emergency: level(14), ImminentPeril: level(9), Normal: level(1), System: level(15),
			GroupEmergencyLimit: 30 * time.Minute, PrivateEmergencyLimit: 10 * time.Minute, LocationMaxAge: 5 * time.Minute,
		},
		ByAddress: map[string]string{"tel:+15550100": alice},
		Users: map[string]*mcptt.User{
			alice: {
				ID: alice, Address: "tel:+15550100", Name: "Alice Müller", Organization: "Harbour Rescue", Priority: 7,
				Allow:          []mcptt.Action{mcptt.EmergencyCall, mcptt.RaiseAlert},
				EmergencyGroup: harbour, AlertGroup: harbour, ImminentPerilGroup: pilots, EmergencyRecipient: bob, AlertRecipient: bob,
				Notify: []string{"visual", "audio"}, Groups: []string{harbour, pilots},
			},
			bob: {ID: bob, Disabled: true, PlainPhone: true, AlertRadius: 1500, Notify: []string{"visual"}, Groups: []string{harbour}},
		},
		Groups: map[string]*mcptt.Group{
			pilots: {ID: pilots, Type: mcptt.Prearranged, Members: []mcptt.Member{{ID: alice}}},
			harbour: {
				ID: harbour, Name: "Harbour", Type: mcptt.Chat, Allow: []mcptt.Action{mcptt.EmergencyCall}, Disabled: true,
				Priority: 4, MaxParticipants: 50, MaxDuration: time.Hour, IdleByMessage: true,
				MBMS: &mcptt.MBMSBearer{
					TMGI: [6]byte{0, 0, 1, 0, 0xf1, 0x10}, FlowID: 3, QCI: 65, MaxBitrate: 64000, GuaranteedBitrate: 32000,
					Normal: mcptt.ARP{Level: 9, Preemptible: true}, ImminentPeril: urgent, Emergency: urgent,
				},
				Members: []mcptt.Member{
					{ID: alice, Priority: 5, Affiliated: true, Allow: []mcptt.Action{mcptt.RaiseAlert}},
					{ID: bob, ReceiveOnly: true, Multicast: true},
				},
			},
		},
	}, must(Load("testdata/full.yaml")))
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := fixture("full.yaml")
	encode := func(e encoding.Encoding, s string) string { return must(e.NewEncoder().String(s)) }
	var tree any
	if err := yaml.Unmarshal([]byte(clean), &tree); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"BOM":          "\ufeff" + clean,
		"CRLF":         strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16LE":     encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"UTF-16BE":     encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"windows-1252": encode(charmap.Windows1252, "# coding: windows-1252\n"+clean),
		"JSON":         string(must(json.MarshalIndent(tree, "", "\t"))),
		"keywords": strings.NewReplacer("emergency_call", `" Emergency Call "`, "type: chat", "Type: CHAT", "true", "Yes",
			"mcpttp", "MCPTTP", "30m", "30 min", "plain_phone", "plain-phone").Replace(clean),
		"URIs (RFC 3261 19.1.4)": strings.Replace(clean, "[sip:alice@mc.example]", `["<SIP:%61lice@MC.Example;transport=tcp>"]`, 1),
		"anchors":                "x-off: &off {disabled: true}\n" + strings.ReplaceAll(clean, "disabled: true", "<<: *off"),
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Parse([]byte(text))
			if err != nil {
				t.Fatal(err)
			}
			same(t, must(Parse([]byte(clean))), got)
		})
	}
}

// Each case makes one mistake in a good file, and must get one error.
func TestMistakes(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"organization", "organisation", `:17: users: unknown key "organisation"; did you mean "organization"?`},
		{"[emergency_call, alert]", "[emergency_cal]", `:18: allow: unknown right "emergency_cal"; did you mean "emergency_call"?`},
		{"    plain_phone: true", "  - id: sip:bob@MC.EXAMPLE", ":28: duplicate user sip:bob@mc.example: it is a user at directory:26"},
		{"    plain_phone: true", "    disabled: false", `:28: users: key "disabled" is given twice; the first is on line 27`},
		{"    plain_phone: true", "    address: tel:+15550100", ":28: duplicate address tel:+15550100"},
		{"[sip:alice@mc.example]", "[sip:Alice@mc.example]", ":32: unknown member sip:Alice@mc.example; did you mean sip:alice@mc.example?"},
		{"[sip:alice@mc.example]", "[alice@mc.example]", "did you mean sip:alice@mc.example?"},
		{"[sip:alice@mc.example]", "[sip:harbour@mc.example]", ":32: member sip:harbour@mc.example is a group"},
		{`{id: "sip:bob@`, `{id: "sip:alice@`, ":53: duplicate member sip:alice@mc.example: it is also on line 52"},
		{`id: "sip:bob@mc.example", `, "", ":52: members: id is missing"},
		{"emergency_group: sip:harbour", "emergency_group: sip:harbor", ":20: unknown group sip:harbor@mc.example; did you mean sip:harbour@mc.example?"},
		{"mcpttp.14", "mcpttp.8", ":3: reversed priorities: emergency is mcpttp.8, below imminent_peril at mcpttp.9"},
		{"mcpttp.14", "mcpttp.16", ":3: emergency: resource priority"},
		{"level: 2", "level: 12", "reversed priorities: the levels are emergency 12"},
		{"pci: true", "pci: 0", ":50: pci: want true or false; 0 is ambiguous"},
		{"      qci: 65\n", "", "mbms: qci is missing"},
		{"30m", "30", ":7: group_emergency_time_limit: want a duration"},
		{"30m", "30ms", ":7: group_emergency_time_limit: \"30ms\" is shorter than 100ms"},
		{"1.5km", "1,5km", ":11: alert_radius: want a distance"},
		{"priority: 7", "priority: 256", ":19: priority: want a whole number from 0 to 255"},
		{"priority: 7", "priority:\u00a07", ":19: not valid YAML: a no-break space"},
		{"    priority: 4", "   priority: 4", ":38: not valid YAML"},
		{"Müller", "M\xfcller", ":16: byte 0xFC is not UTF-8"},
		{"Alice Müller", `"A\r\nVia: x"`, ":16: name: holds a line break"},
	} {
		d, err := Parse([]byte(strings.Replace(fixture("full.yaml"), c.old, c.new, 1)))
		if d != nil || err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q for %q: got %v, want only %s", c.new, c.old, err, c.want)
		}
	}
}

func TestNothingIsNoDirectory(t *testing.T) {
	for _, text := range []string{"", "# to do\n", "users:\n", "{}"} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), "empty") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestFolder(t *testing.T) {
	dir := t.TempDir()
	rest, groups, _ := strings.Cut(fixture("full.yaml"), "groups:")
	write(t, dir+"/a/groups.YML", "groups:"+groups)
	write(t, dir+"/..data/users.yaml", rest) // as Kubernetes mounts a ConfigMap
	write(t, dir+"/users.yaml~", "not: [yaml")
	write(t, dir+"/users.txt", "")
	for link, target := range map[string]string{"users.yaml": "..data/users.yaml", "a/loop": ".."} {
		if err := os.Symlink(target, filepath.Join(dir, link)); err != nil {
			t.Fatal(err)
		}
	}
	d, report := Check(dir)
	same(t, must(Load("testdata/full.yaml")), d)
	if p := report.Problems(); len(p) != 1 || p[0].File != dir+"/users.txt" {
		t.Errorf("want one warning, of users.txt: %v", p)
	}

	write(t, dir+"/z.json", `{"service": {"notify": "audio"}}`)
	want := dir + "/z.json:1: duplicate service setting notify: it is also at " + dir + "/users.yaml:10"
	if _, err := Load(dir); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestExampleInTheManual(t *testing.T) {
	_, rest, _ := bytes.Cut(must(os.ReadFile("../../docs/directory.md")), []byte("```yaml\n"))
	example, _, _ := bytes.Cut(rest, []byte("```"))
	if _, report := Check(write(t, t.TempDir()+"/directory.yaml", string(example))); len(report.Problems()) > 0 {
		t.Error(report.Problems())
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"full.yaml", "export/alice.xml", "export/harbour.xml", "export/service.xml"} {
		f.Add([]byte(fixture(name)))
	}
	f.Add([]byte(`{"users": [{"id": "tel:+1"}], "groups": [{"id": "sip:g@h", "members": ["tel:+1"]}]}`))
	f.Add([]byte("x-a: &a {<<: *a}\nusers: [*a]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := Parse(data)
		checkLinked(t, d, err)
	})
}

func checkLinked(t *testing.T, d *mcptt.Directory, err error) {
	if (d == nil) == (err == nil) {
		t.Fatalf("directory %v with error %v", d, err)
	}
	if d == nil {
		return
	}
	for id, g := range d.Groups {
		if id == "" || id != g.ID || d.Users[id] != nil {
			t.Errorf("group %q is under %q, or is a user too", g.ID, id)
		}
		for _, m := range g.Members {
			if _, found := g.Member(m.ID); !found || d.Users[m.ID] == nil || !slices.Contains(d.Users[m.ID].Groups, id) {
				t.Errorf("member %q of %q is not linked", m.ID, id)
			}
		}
	}
	for _, u := range d.Users {
		for _, target := range []string{u.EmergencyGroup, u.ImminentPerilGroup, u.AlertGroup} {
			if target != "" && d.Groups[target] == nil {
				t.Errorf("%q has the unknown target %q", u.ID, target)
			}
		}
	}
}

package xcap

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	pump, cadet, lone = "sip:pump@mc.example", "tel:+15550100", "sip:lone@mc.example"
	fire, rescue      = "sip:fire@mc.example", "sip:rescue@mc.example"

	county = `
service:
  resource_priority: {emergency: mcpttq.14, imminent_peril: mcpttq.9, normal: mcpttq.1}
  group_emergency_time_limit: 30m
  private_emergency_time_limit: 90s
users:
  - id: sip:pump@mc.example
    name: 'Pump <1> & "Søn"'
    organization: Hill & Dale
    priority: 7
    emergency_group: sip:fire@mc.example
    imminent_peril_group: sip:rescue@mc.example
    alert_group: sip:fire@mc.example
    emergency_recipient: tel:+15550100
    alert_recipient: tel:+15550100
    allow: [emergency_call, imminent_peril_call, alert, cancel_emergency, cancel_imminent_peril, cancel_alert, private_call,
      emergency_private_call, receive_emergency_private_call, cancel_private_emergency, force_auto_answer]
  - {id: "tel:+15550100", allow: [alert, receive_emergency_private_call]}
  - {id: "sip:lone@mc.example", disabled: true}
groups:
  - id: sip:fire@mc.example
    name: Fire ]]>
    type: prearranged
    priority: 9
    max_participants: 40
    max_duration: 1h
    allow: [emergency_call, alert]
    members:
      - {id: "sip:pump@mc.example", priority: 5, affiliated: true}
      - {id: "tel:+15550100", receive_only: true}
  - {id: "sip:rescue@mc.example", type: chat, allow: [imminent_peril_call], members: [{id: "sip:pump@mc.example"}]}
`
	profilePath = usageProfile + "/users/%s/profile.xml"
	groupPath   = usageGroups + "/global/byGroupID/"
	servicePath = usageService + "/global/service-config.xml"
)

type fixture struct {
	*Server
	t       *testing.T
	current *mcptt.Directory
}

func start(t *testing.T) *fixture {
	f := &fixture{t: t}
	f.load(county)
	current := func() *mcptt.Directory { return f.current }
	f.Server = New(t.Context(), Config{
		Root: "http://xcap.example/", PLMN: "00101", APN: "mcptt", Floor: Floor{Silence: 4 * time.Second, MaxTalk: time.Minute},
		TrustedProxies: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")}, // as httptest.NewRequest has it
		Composer:       &compose.Composer{Directory: current}, Roster: roster.New(roster.Config{Directory: current, Now: time.Now}),
		Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
	return f
}

func (f *fixture) load(text string) {
	var err error
	if f.current, err = directory.Parse([]byte(text)); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) get(user, path string, edits ...func(*http.Request)) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(http.MethodGet, "/root/"+path, nil), httptest.NewRecorder()
	if user != "" {
		request.Header.Set(assertedIdentity, `"`+user+`"`)
	}
	for _, edit := range edits {
		edit(request)
	}
	f.ServeHTTP(response, request)
	return response
}

// export writes every document into a folder, each named after the schema that it follows.
func (f *fixture) export(more ...[3]string) (folder string) {
	folder = f.t.TempDir()
	for i, d := range append(more, [][3]string{
		{"service-config", pump, servicePath}, {"group", pump, groupPath + fire}, {"group", pump, groupPath + rescue},
		{"user-profile", pump, fmt.Sprintf(profilePath, pump)}, {"user-profile", cadet, fmt.Sprintf(profilePath, cadet)},
		{"user-profile", lone, fmt.Sprintf(profilePath, lone)},
	}...) {
		response := f.get(d[1], d[2])
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprint(d[0], ".", i, ".xml")), response.Body.Bytes(), 0o600); err != nil || response.Code != 200 {
			f.t.Fatalf("%s: %d %s %v", d[2], response.Code, response.Body, err)
		}
	}
	return folder
}

func TestDocumentsReadBackAsTheDirectory(t *testing.T) {
	f := start(t)
	f.current.Groups[fire].Members[0].Allow = []mcptt.Action{mcptt.ImminentPerilCall} // Only a group document can say this.
	back, report := directory.Check(f.export())
	if back == nil || len(report.Problems()) > 0 {
		t.Fatal(report.Problems())
	}
	// No document has the priority of a system call, which follows the others.
	if diff := cmp.Diff(f.current, back, cmpopts.EquateEmpty(), cmpopts.IgnoreFields(mcptt.Directory{}, "Revision", "Service.System")); diff != "" {
		t.Errorf("-directory +documents\n%s", diff)
	}
}

// The schemas are 3GPP's, and not in the project. MAYDAY_XCAP_XSD names a folder with any of
// ue-init-config.xsd, ue-config.xsd, user-profile.xsd, service-config.xsd and group.xsd.
func TestDocumentsFollowTheSchemas(t *testing.T) {
	schemas, _ := filepath.Glob(filepath.Join(os.Getenv("MAYDAY_XCAP_XSD"), "*.xsd"))
	if len(schemas) == 0 {
		t.Skip("MAYDAY_XCAP_XSD names no folder of schemas")
	}
	f := start(t)
	// These bring out the elements of a group document that the county leaves out.
	f.current.Groups[fire].Members[0].Allow = []mcptt.Action{mcptt.ImminentPerilCall}
	f.current.Groups[rescue].Disabled = true
	folder, checked := f.export([3]string{"ue-init-config", "", usageInitial + "/users/a/a"},
		[3]string{"ue-config", pump, usageUE + "/users/a/a"}, [3]string{"ue-config", lone, usageUE + "/users/a/a"}), 0
	for _, schema := range schemas {
		documents, _ := filepath.Glob(filepath.Join(folder, strings.TrimSuffix(filepath.Base(schema), "xsd")+"*.xml"))
		if len(documents) == 0 {
			continue // Another schema imports it.
		}
		out, err := exec.Command(rig.Need(t, "xmllint"), append([]string{"--nonet", "--noout", "--schema", schema}, documents...)...).CombinedOutput()
		if checked += len(documents); err != nil {
			t.Errorf("%s", out)
		}
	}
	if t.Logf("%d documents were checked", checked); checked == 0 {
		t.Error("no schema in the folder has the name of a document")
	}
}

func TestProtectionIsOff(t *testing.T) {
	f := start(t)
	for path, flags := range map[string][]string{
		servicePath:                    {"confidentiality-protection", "integrity-protection"},
		usageInitial + "/users/a/a":    {"confidentiality-protection-enabled", "integrity-protection-enabled"},
		groupPath + fire:               {"protect-media", "protect-floor-control-signalling"},
		fmt.Sprintf(profilePath, pump): {"allow-private-call-media-protection", "allow-private-call-floor-control-protection"},
	} {
		for _, flag := range flags {
			if !strings.Contains(f.get(pump, path).Body.String(), flag+">false<") {
				t.Errorf("%s does not turn off %s", path, flag)
			}
		}
	}
}

func TestAUserReadsOnlyTheirOwn(t *testing.T) {
	f, own := start(t), fmt.Sprintf(profilePath, cadet)
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Add(name, value) }
	}
	for name, c := range map[string]struct {
		got  *httptest.ResponseRecorder
		want int
	}{
		"own profile":        {f.get(cadet, own), 200},
		"unchanged":          {f.get(cadet, own, header("If-None-Match", f.get(cadet, own).Header().Get("ETag"))), 304},
		"escaped group":      {f.get(cadet, usageGroups+"/global/byGroup/sip%3Afire%40mc.example"), 200},
		"before any user":    {f.get("", usageInitial+"/users/a/a"), 200},
		"nobody":             {f.get("", servicePath), 401},
		"untrusted address":  {f.get(cadet, own, func(r *http.Request) { r.RemoteAddr = "192.0.2.2:1" }), 401},
		"two assertions":     {f.get(cadet, own, header(assertedIdentity, pump)), 401},
		"another's profile":  {f.get(pump, own), 403},
		"another's group":    {f.get(cadet, groupPath+rescue), 403},
		"no such group":      {f.get(cadet, groupPath+"sip:none@mc.example"), 403},
		"not a user":         {f.get("sip:none@mc.example", servicePath), 403},
		"a write":            {f.get(cadet, own, func(r *http.Request) { r.Method = http.MethodPut }), 405},
		"part of a document": {f.get(cadet, own+"/~~/Common"), 501},
	} {
		if c.got.Code != c.want {
			t.Errorf("%s: %d %s, want %d", name, c.got.Code, c.got.Body, c.want)
		}
	}
}

func TestNotifyNamesWhatChanged(t *testing.T) {
	f := start(t)
	dialog := store.Subscription{Resources: Resources([]string{groupPath, servicePath, fmt.Sprintf(profilePath, pump)}), Expires: time.Now().Add(time.Hour)}
	next := func() (changes []sipmsg.DocumentChange) {
		all, _ := f.notifications(t.Context(), cadet, "", []store.Subscription{dialog})
		for _, n := range all {
			diff, _ := sipmsg.ParseXCAPDiff(n.Body)
			dialog, changes = n.Dialog, diff.Documents
		}
		return changes
	}
	tag := func(path string) string { return strings.Trim(f.get(cadet, path).Header().Get("ETag"), `"`) }
	want := func(changes ...sipmsg.DocumentChange) {
		t.Helper()
		if diff := cmp.Diff(changes, next()); diff != "" {
			t.Error(diff)
		}
	}
	group, service := tag(groupPath+fire), tag(servicePath)
	want(sipmsg.DocumentChange{Selector: servicePath, ETag: service}, sipmsg.DocumentChange{Selector: groupPath + fire, ETag: group})
	f.load(strings.Replace(county, "Hill", "Hall", 1))
	want()
	f.load(strings.NewReplacer("30m", "20m", `      - {id: "tel:+15550100", receive_only: true}`+"\n", "").Replace(county))
	want(sipmsg.DocumentChange{Selector: servicePath, Previous: service, ETag: tag(servicePath)}, sipmsg.DocumentChange{Selector: groupPath + fire, Previous: group})
}

// Package apitest runs a replica with no links inside a test of the API or of its
// clients, and raises things on it through the hook.
package apitest

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/server"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Directory is the text of the default directory.
//
//go:embed directory.yaml
var Directory string

// The users and groups of Directory. Control may cancel anything, and Cadet nothing.
const (
	Pump    = "sip:pump@mc.example"
	Ladder  = "sip:ladder@mc.example"
	Cadet   = "sip:cadet@mc.example"
	Control = "sip:control@mc.example"
	Fire    = "sip:fire@mc.example"
	Rescue  = "sip:rescue/west@mc.example"
)

// What a request can declare.
const (
	Emergency = "<emergency-ind>true</emergency-ind>"
	Peril     = "<imminentperil-ind>true</imminentperil-ind>"
	Alert     = "<alert-ind>true</alert-ind>"
)

// The tokens of WithTokens.
const (
	ViewerToken     = "viewer-5f0c2a7e91d3"
	DispatcherToken = "control-b84e61f0c7a2"
	UserToken       = "pump-29d7c3e5a810"
)

// WithTokens admits a viewer, Control as a dispatcher, and Pump as a user.
func WithTokens(cfg *config.Config) {
	cfg.APITokens = []config.Token{
		{Token: ViewerToken, Role: config.Viewer},
		{Token: DispatcherToken, Role: config.Dispatcher, User: Control},
		{Token: UserToken, Role: config.User, User: Pump},
	}
}

// Replica is a running server. It ends with its test.
type Replica struct {
	*server.Server
	t             testing.TB
	directoryFile string

	mu  sync.Mutex
	log bytes.Buffer
}

// Start applies the edits to settings that have free loopback ports and the embedded store.
func Start(t testing.TB, edits ...func(*config.Config)) *Replica {
	t.Helper()
	r := &Replica{t: t, directoryFile: filepath.Join(t.TempDir(), "directory.yaml")}
	r.must(os.WriteFile(r.directoryFile, []byte(Directory), 0o600))
	cfg := config.Default()
	cfg.Directory, cfg.HookListen, cfg.APIListen, cfg.FloorListen = r.directoryFile, "127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"
	// A busy test machine must not look like an outage or a flood.
	cfg.RedisTimeout, cfg.Overload.PerUser = rig.Patience, 100_000
	for _, edit := range edits {
		edit(&cfg)
	}
	var err error
	r.Server, err = server.Start(cfg, server.Options{Log: slog.New(slog.NewTextHandler(r, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	r.must(err)
	t.Cleanup(r.Close)
	rig.Await(t, "the store", func() bool { return r.Status().Store.ShardsDown == 0 })
	return r
}

func (r *Replica) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *Replica) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

// Log is all that the replica has logged.
func (r *Replica) Log() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

// WithRules gives the replica site rules, which follow their package line.
func WithRules(t testing.TB, rules string) func(*config.Config) {
	file := filepath.Join(t.TempDir(), "site.rego")
	if err := os.WriteFile(file, []byte("package mayday.site\n\n"+rules+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return func(cfg *config.Config) { cfg.Policy = file }
}

// Incident is the ID of the one that stands in a group or a pair.
func (r *Replica) Incident(unit string) string {
	r.t.Helper()
	view, err := api.Read(r.t.Context(), r.Engine(), &mcptt.Directory{}, unit)
	if r.must(err); view.Incident == nil {
		r.t.Fatalf("%s has no incident", unit)
	}
	return view.Incident.ID
}

// Report sends a user's position, as a handset does by itself.
func (r *Replica) Report(user string, latitude, longitude float64) {
	r.t.Helper()
	if verdict := r.send(user, Fire, "", latitude, longitude); verdict.Code != http.StatusOK {
		r.t.Fatalf("the report of %s got %+v", user, verdict)
	}
}

// SetDirectory rewrites the directory, and reloads it.
func (r *Replica) SetDirectory(text string) {
	r.t.Helper()
	r.must(os.WriteFile(r.directoryFile, []byte(text), 0o600))
	r.Reload()
}

// Verdict is the part of the hook's answer that tests need, and the Call-ID that was sent.
type Verdict struct {
	Code       int
	Headers    string `json:"add"`
	DecisionID string `json:"decision_id"`
	CallID     string `json:"-"`
}

// Raise has a user declare something to a group or another user, and fails the test if that is refused.
func (r *Replica) Raise(user, target, what string) Verdict {
	r.t.Helper()
	verdict := r.Ask(user, target, what)
	if verdict.Code >= 300 {
		r.t.Fatalf("%s was refused %s: %+v\n%s", user, what, verdict, r.Log())
	}
	return verdict
}

// Ask sends an alert as a MESSAGE, and anything else as an INVITE, from near 51.5 N, 0.125 W.
// Any callees go in a resource list.
func (r *Replica) Ask(user, target, what string, callees ...string) Verdict {
	r.t.Helper()
	return r.send(user, target, what, 51.5, -0.125, callees...)
}

func (r *Replica) send(user, target, what string, latitude, longitude float64, callees ...string) Verdict {
	r.t.Helper()
	part := func(mediaType, content string) string {
		return "--b\r\nContent-Type: " + mediaType + "\r\n\r\n" + content + "\r\n"
	}
	method, body := "MESSAGE", ""
	if what != Alert && what != "" {
		method, body = "INVITE", part("application/sdp", "v=0\r\no=- 7 7 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n")
	}
	if len(callees) > 0 {
		body += part("application/resource-lists+xml", `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="`+
			strings.Join(callees, `"/><entry uri="`)+`"/></list></resource-lists>`)
	}
	body += part("application/vnd.3gpp.mcptt-info+xml", `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`+what+`</mcptt-Params></mcpttinfo>`) +
		part("application/vnd.3gpp.mcptt-location-info+xml", string(sipmsg.Location{Latitude: latitude, Longitude: longitude, HasCoordinate: true}.Marshal())) + "--b--\r\n"
	verdict := Verdict{CallID: rand.Text()}
	message := fmt.Sprintf("%[1]s %[2]s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK%[4]s\r\nFrom: <%[3]s>;tag=a\r\nTo: <%[2]s>\r\n"+
		"Call-ID: %[4]s\r\nCSeq: 1 %[1]s\r\nProxy-Authorization: Digest username=\"u\", response=\"%[5]s\"\r\n"+
		"Content-Type: multipart/mixed;boundary=b\r\nContent-Length: %[6]d\r\n\r\n%[7]s", method, target, user, verdict.CallID, Digest, len(body), body)
	query := url.Values{"side": {"handset"}, "user": {user}, "src": {"127.0.0.1"}, "port": {"5070"}}
	response, err := http.Post("http://"+r.HookAddr()+hook.Path+"?"+query.Encode(), "message/sip", strings.NewReader(message))
	r.must(err)
	defer response.Body.Close()
	r.must(json.NewDecoder(response.Body).Decode(&verdict))
	return verdict
}

// Digest is the credential in each SIP request, which has to stay out of logs and the audit.
const Digest = "6629fae49393a05397450978507c4ef1"

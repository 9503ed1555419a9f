package sitepolicy

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// origin answers with a body, or with a status if the body is a number.
type origin struct {
	*httptest.Server
	body atomic.Pointer[string]
}

func (o *origin) serve(body string) { o.body.Store(&body) }

func newOrigin(t *testing.T, token, body string) (*origin, *tls.Config) {
	o := &origin{}
	o.serve(body)
	o.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var status int
		if r.Header.Get("Authorization") != "Bearer "+token {
			w.WriteHeader(http.StatusUnauthorized)
		} else if _, err := fmt.Sscan(*o.body.Load(), &status); err == nil {
			w.WriteHeader(status)
		} else {
			fmt.Fprint(w, *o.body.Load())
		}
	}))
	t.Cleanup(o.Close)
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(o.Certificate())
	return o, trust
}

func tarball(files map[string]string) string {
	var out bytes.Buffer
	zipper := gzip.NewWriter(&out)
	archive := tar.NewWriter(zipper)
	for name, content := range files {
		must(0, archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(content))}))
		must(archive.Write([]byte(content)))
	}
	must(0, archive.Close())
	must(0, zipper.Close())
	return out.String()
}

func TestARestartDecidesAsBeforeWhateverTheServerDoes(t *testing.T) {
	private, public := keyFiles(t)
	server, trust := newOrigin(t, "hush", archive(t, "v1", denial("one"), private))
	config := Config{Source: server.URL + "/b.tar.gz", Token: "hush", TLS: trust, PublicKeyFile: public, Cache: t.TempDir(), Poll: -1}
	p := run(t, config)
	server.serve(archive(t, "v2", denial("two"), private))
	if err := p.Reload(); err != nil {
		t.Fatal(err)
	}
	for _, answer := range []string{"403", "404", "503", "<html>", archive(t, "v3", denial("three")+"deny contains input.usr", private), ""} {
		if server.serve(answer); answer == "" {
			server.Close()
		}
		p := run(t, config)
		if status := p.Status(); code(p) != "two" || status.Revision != "v2" || len(status.Problems()) != 1 {
			t.Errorf("after %.10q: got %s and %+v", answer, code(p), status)
		}
	}

	// The copy is no way around the signature.
	save(t, cacheFile(config.Cache, config.Source), archive(t, "v9", denial("unsigned"), ""))
	if got := code(run(t, config)); got != "allowed" {
		t.Errorf("got %s", got)
	}
}

func TestABundleServerWantsItsTokenAndItsAuthority(t *testing.T) {
	server, trust := newOrigin(t, "hush", archive(t, "v1", denial("one"), ""))
	wantRefused(t, Config{Source: server.URL, Token: "other", TLS: trust}, "401")
	if status := run(t, Config{Source: server.URL, Token: "hush", Poll: -1}).Status(); !strings.Contains(status.LastError, "certificate") {
		t.Errorf("with the system's authorities: %+v", status)
	}
	blocked := filepath.Join(save(t, filepath.Join(t.TempDir(), "file"), ""), "cache")
	p := run(t, Config{Source: server.URL, Token: "hush", TLS: trust, Cache: blocked, Poll: -1})
	if status := p.Status(); code(p) != "one" || !strings.Contains(fmt.Sprint(status.Problems()), "no copy on disk") {
		t.Errorf("with nowhere to write: %+v", status)
	}
}

func TestScopeAndOldRegoAsStockOPABuildsThem(t *testing.T) {
	private, public := keyFiles(t)
	folder, file := t.TempDir(), filepath.Join(t.TempDir(), "bundle.tar.gz")
	save(t, filepath.Join(folder, "site.rego"), "package mayday.site\ndeny[{\"code\": \"old\", \"message\": \"No.\"}] { input.user.known }\ndeny[\"Never.\"] { false }\n")
	claims := save(t, filepath.Join(t.TempDir(), "claims.json"), `{"scope": "north"}`)
	build := exec.Command(rig.Need(t, "opa"), "build", "--v0-compatible", "--bundle", ".", "--signing-alg", "ES256", "--signing-key", private, "--claims-file", claims, "-o", file)
	build.Dir = folder
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if got := code(run(t, Config{Source: file, PublicKeyFile: public, Scope: "north"})); got != "old" {
		t.Errorf("got %s", got)
	}
	wantRefused(t, Config{Source: file, PublicKeyFile: public, Scope: "south"}, "scope")
}

func TestAManifestGivesTheVersionOfRego(t *testing.T) {
	files := map[string]string{
		"./.manifest":  `{"rego_version": 0, "file_rego_versions": {"*/new.rego": 1}}`,
		"./site.rego":  "package mayday.site\ndeny[{\"code\": name, \"message\": \"No.\"}] { input.user.known }\n",
		"./a/new.rego": "package mayday.site\nname := \"old\" if input.user.known\n",
	}
	folder := t.TempDir()
	for name, content := range files {
		save(t, filepath.Join(folder, name), content)
	}
	for _, source := range []string{folder, save(t, filepath.Join(t.TempDir(), "b.tgz"), tarball(files))} {
		if got := code(run(t, Config{Source: source})); got != "old" {
			t.Errorf("%s: got %s", source, got)
		}
	}
}

func TestDataThatRulesWillNotFindIsTold(t *testing.T) {
	file := save(t, filepath.Join(t.TempDir(), "b.tgz"), tarball(map[string]string{
		"policy/site.rego":      "package mayday.site\ndeny contains \"On leave.\" if input.user.id in data.rota.leave\n",
		"policy/rota/data.json": `{"leave": []}`, "policy/shifts.json": "{}", "policy/More.REGO": "package mayday.site",
	}))
	warnings := fmt.Sprint(run(t, Config{Source: file}).Status().Warnings)
	for _, want := range []string{"site.rego:2: data.rota is not there", "there is data.policy.rota", "policy/shifts.json: is not read", "More.REGO: is not read"} {
		if !strings.Contains(warnings, want) {
			t.Errorf("want %q in %s", want, warnings)
		}
	}
	folder := t.TempDir()
	save(t, filepath.Join(folder, "data.json"), " \r\n")
	wantRefused(t, Config{Source: folder}, "data.json: the file is empty")
}

const rosterRule = "package mayday.site\ndeny contains {\"code\": \"off_duty\", \"message\": \"No.\"} if not data.roster[input.user.id]\n"

func TestSeparateDataChangesUnderSignedRules(t *testing.T) {
	private, public := keyFiles(t)
	rules := save(t, filepath.Join(t.TempDir(), "b.tar.gz"), archive(t, "v1", rosterRule, private))
	server, trust := newOrigin(t, "roster-token", "503")
	config := Config{Source: rules, PublicKeyFile: public, Data: server.URL, DataToken: "roster-token", TLS: trust, Cache: t.TempDir(), Poll: 5 * time.Millisecond}
	p := run(t, config)
	reason := func() mcptt.Reason { return decide(p).Reason }
	if r := reason(); r.Code != "allowed" || !r.Fallback {
		t.Errorf("before there is a roster, nobody is off duty, and that is a fault; got %+v", r)
	}
	server.serve(`{"roster": {}}`)
	rig.Await(t, "the roster", func() bool { return code(p) == "off_duty" })
	first := reason().DataRevision
	server.serve("roster:\r\n  sip:alice@mc.example: true\r\n")
	rig.Await(t, "the next roster", func() bool { return code(p) == "allowed" && p.Status().Data.Revision != first })
	good := reason()
	if good.Revision != "v1" || good.DataRevision != p.Status().Data.Revision || good.Fallback {
		t.Errorf("got %+v", good)
	}
	for body, cause := range map[string]string{
		`{"error": "no session"}`:      "lacks data.roster",
		"<html>Sign in</html>":         "want a JSON or YAML object",
		"\n":                           "empty",
		"{\"roster\": {},\n}":          "line 2: not JSON",
		`{"roster": {}, "roster": {}}`: "twice",
		"roster: {}\n---\nmore: 1":     "first YAML document",
		"roster: {caf\xe9: true}":      "not UTF-8",
		`{"roster": {}, "mayday": {}}`: "kept for rules",
	} {
		server.serve(body)
		rig.Await(t, cause, func() bool { return strings.Contains(p.Status().Data.LastError, cause) })
		if reason() != good {
			t.Errorf("after %q: %+v", body, reason())
		}
	}
	server.serve("404")
	if again := decide(run(t, config)).Reason; again != good {
		t.Errorf("after a restart: %+v", again)
	}
}

func TestAKeyMovesFromThePolicyToItsData(t *testing.T) {
	folder, data := t.TempDir(), save(t, filepath.Join(t.TempDir(), "roster.json"), "{}")
	save(t, filepath.Join(folder, "site.rego"), rosterRule)
	signed := save(t, filepath.Join(folder, "data.json"), `{"roster": {}}`)
	p := run(t, Config{Source: folder, Data: data, Poll: 5 * time.Millisecond})
	save(t, data, `{"roster": {"sip:alice@mc.example": true}}`)
	rig.Await(t, "the clash", func() bool { return strings.Contains(p.Status().Data.LastError, "both the policy and policy_data") })
	if got := code(p); got != "off_duty" {
		t.Errorf("unsigned data replaced the policy's: %s", got)
	}
	must(0, os.Remove(signed))
	rig.Await(t, "both changes", func() bool { status := p.Status(); return code(p) == "allowed" && status.Problems() == nil })
}

func FuzzData(f *testing.F) {
	for _, text := range []string{`{"a": [1, {"b": 2, "b": 3}]}`, "a: 1\n---\nb: 2", "\xff\xfe{\x00}\x00", "[", "a: &x [*x]"} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if site, err := parseSeparateData("data", raw); err == nil {
			if _, err := site.Compile(); err != nil || site.Revision == "" {
				t.Errorf("%q was taken, and then: %v", raw, err)
			}
		}
	})
}

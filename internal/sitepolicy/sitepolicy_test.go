package sitepolicy

import (
	"bytes"
	"compress/gzip"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/bundle"
	"golang.org/x/text/encoding/unicode"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func denial(code string) string {
	return fmt.Sprintf("package mayday.site\n\ndeny contains {\"code\": %q, \"message\": \"No.\"}\n", code)
}

// save replaces a file in one step.
func save(t *testing.T, path, content string) string {
	t.Helper()
	draft := filepath.Join(t.TempDir(), "draft")
	for _, err := range []error{os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(draft, []byte(content), 0o600), os.Rename(draft, path)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return path
}

func code(p *Policy) string { return decide(p).Code }

func decide(p *Policy) mcptt.Decision {
	in := &mcptt.Input{Action: mcptt.SetNotification, Request: mcptt.RequestInput{Notify: []string{"audio"}}}
	in.User = mcptt.UserInput{ID: "sip:alice@mc.example", Known: true, Allow: []mcptt.Action{in.Action}}
	return p.Decide(in, time.Now())
}

func run(t *testing.T, config Config) *Policy {
	t.Helper()
	config.Deadline = time.Minute
	p, err := Open(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { p.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return p
}

func wantRefused(t *testing.T, config Config, cause string) {
	t.Helper()
	if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

func archive(t *testing.T, revision, source, signingKey string) string {
	t.Helper()
	b := bundle.Bundle{
		Manifest: bundle.Manifest{Revision: revision}, Data: map[string]any{},
		Modules: []bundle.ModuleFile{{URL: "/site.rego", Path: "/site.rego", Raw: []byte(source)}},
	}
	if signingKey != "" {
		if err := b.GenerateSignature(bundle.NewSigningConfig(signingKey, "ES256", ""), "default", false); err != nil {
			t.Fatal(err)
		}
	}
	var out bytes.Buffer
	if err := bundle.NewWriter(&out).Write(b); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func keyFiles(t *testing.T) (private, public string) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	write := func(kind string, der []byte) string {
		return save(t, filepath.Join(t.TempDir(), "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return write("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))), write("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(&key.PublicKey)))
}

func TestFollowsAFolderAndKeepsTheLastGoodRevision(t *testing.T) {
	folder := t.TempDir()
	file := save(t, filepath.Join(folder, "site.rego"), denial("one"))
	p := run(t, Config{Source: folder, Poll: 5 * time.Millisecond})
	save(t, file, denial("two"))
	rig.Await(t, "the change", func() bool { return code(p) == "two" })

	save(t, file, denial("three")+"deny contains \"No.\" if input.usr\n")
	rig.Await(t, "the error", func() bool { return strings.Contains(p.Status().LastError, file+":4:") })
	if got := code(p); got != "two" {
		t.Errorf("after a broken revision the code is %s", got)
	}
	save(t, file, denial("two"))
	rig.Await(t, "the error to clear", func() bool { return p.Status().LastError == "" })
}

func TestReloadReadsAtOnce(t *testing.T) {
	file := save(t, filepath.Join(t.TempDir(), "site.rego"), denial("one"))
	p := run(t, Config{Source: file, Poll: -1})
	first := p.Status().Revision
	save(t, file, denial("two"))
	if err := p.Reload(); err != nil || code(p) != "two" || p.Status().Revision == first {
		t.Errorf("got %v and %+v", err, p.Status())
	}
	save(t, file, "")
	if err := p.Reload(); err == nil || code(p) != "two" {
		t.Errorf("an emptied file gave %v and %+v", err, p.Status())
	}
}

func TestFolderAsPeopleSaveIt(t *testing.T) {
	folder := t.TempDir()
	source := "package mayday.site\r\ndeny contains {\"code\": data.codes.drill, \"message\": \"Övning.\"}\r\n"
	save(t, filepath.Join(folder, "rules", "Site.REGO"), must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(source)))
	save(t, filepath.Join(folder, "codes", "data.yaml"), "\ufeffdrill: from_data\r\n")
	for _, ignored := range []string{"._site.rego", ".#site.rego", "site.rego~", "site_test.rego", ".git/x.rego", "notes.json"} {
		save(t, filepath.Join(folder, ignored), "not Rego")
	}
	if err := os.Symlink(folder, filepath.Join(folder, "loop")); err != nil {
		t.Fatal(err)
	}
	if got := code(run(t, Config{Source: folder})); got != "from_data" {
		t.Errorf("the code is %s", got)
	}
	save(t, filepath.Join(folder, "data.json"), `{"codes": {"drill": "other"}}`)
	wantRefused(t, Config{Source: folder}, "another file also sets data.codes.drill")
}

func TestFaultRaisesTheAlarm(t *testing.T) {
	var told []error
	file := save(t, filepath.Join(t.TempDir(), "site.rego"), "package mayday.site\ndeny contains 7\n")
	p := run(t, Config{Source: file, OnFault: func(err error) { told = append(told, err) }})
	if got, status := code(p), p.Status(); got != "allowed" || len(told) != 1 || status.Faults != 1 || !strings.Contains(status.LastFault, "deny gave 7") {
		t.Errorf("got %s, %v and %+v", got, told, status)
	}
}

func TestOnlyABundleSignedByTheKeyLoads(t *testing.T) {
	private, public := keyFiles(t)
	otherPrivate, _ := keyFiles(t)
	file := save(t, filepath.Join(t.TempDir(), "bundle.tar.gz"), archive(t, "v1", denial("one"), private))
	p := run(t, Config{Source: file, PublicKeyFile: public, Poll: -1})

	signed := must(bundle.NewReader(strings.NewReader(archive(t, "v2", denial("two"), private))).WithSkipBundleVerification(true).Read())
	signed.Modules[0].Raw = []byte(denial("altered"))
	var altered bytes.Buffer
	if err := bundle.NewWriter(&altered).Write(signed); err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"unsigned": archive(t, "v2", denial("two"), ""), "another key": archive(t, "v2", denial("two"), otherPrivate), "altered": altered.String(),
	} {
		save(t, file, content)
		if err := p.Reload(); err == nil || code(p) != "one" || p.Status().Revision != "v1" {
			t.Errorf("%s: got %v and %+v", name, err, p.Status())
		}
	}
	wantRefused(t, Config{Source: t.TempDir(), PublicKeyFile: public}, "only a bundle")
	wantRefused(t, Config{Source: file, PublicKeyFile: private}, "BEGIN PUBLIC KEY")
}

func TestBundleSignedByStockOPA(t *testing.T) {
	private, public := keyFiles(t)
	folder, file := t.TempDir(), filepath.Join(t.TempDir(), "bundle.tar.gz")
	save(t, filepath.Join(folder, "site.rego"), "package mayday.site\ndeny contains {\"code\": data.codes.drill, \"message\": \"No.\"}\n")
	save(t, filepath.Join(folder, "codes", "data.yaml"), "drill: from_data\n")
	build := exec.Command(rig.Need(t, "opa"), "build", "--bundle", ".", "--revision", "v7", "--signing-alg", "ES256", "--signing-key", private, "-o", file)
	build.Dir = folder
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if p := run(t, Config{Source: file, PublicKeyFile: public}); code(p) != "from_data" || p.Status().Revision != "v7" {
		t.Errorf("got %s and %+v", code(p), p.Status())
	}
}

func TestFollowsABundleServerThatStartsLate(t *testing.T) {
	var served atomic.Pointer[string]
	var spared atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch revision := served.Load(); {
		case revision == nil:
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.URL.Path != "/bundle.tar.gz":
			http.NotFound(w, r)
		case r.Header.Get("If-None-Match") == *revision:
			spared.Add(1)
			w.WriteHeader(http.StatusNotModified)
		default:
			w.Header().Set("ETag", *revision)
			fmt.Fprint(w, archive(t, *revision, denial(*revision), ""))
		}
	}))
	t.Cleanup(server.Close)
	p := run(t, Config{Source: server.URL + "/bundle.tar.gz?token=hush", Poll: 5 * time.Millisecond})
	if status := fmt.Sprint(p.Status()); code(p) != "allowed" || !strings.Contains(status, "503") || strings.Contains(status, "hush") {
		t.Errorf("got %s and %s", code(p), status)
	}
	for _, revision := range []string{"v1", "v2"} {
		served.Store(&revision)
		rig.Await(t, revision, func() bool { return code(p) == revision && p.Status().LastError == "" })
	}
	spared.Store(0)
	rig.Await(t, "a conditional request", func() bool { return spared.Load() > 0 })
	wantRefused(t, Config{Source: server.URL + "/other"}, "404")

	served.Store(nil)
	rig.Await(t, "the outage", func() bool { return p.Status().LastError != "" })
	if got := code(p); got != "v2" {
		t.Errorf("in an outage the code is %s", got)
	}
}

func TestUnusableSourcesNameTheCause(t *testing.T) {
	var large bytes.Buffer
	zipper := gzip.NewWriter(&large)
	must(zipper.Write(make([]byte, maxBytes+1)))
	must(0, zipper.Close())
	folder := t.TempDir()
	wantRefused(t, Config{Source: filepath.Join(folder, "absent")}, "no such file")
	wantRefused(t, Config{Source: save(t, filepath.Join(folder, "rules.txt"), denial("one"))}, "want a .rego file")
	wantRefused(t, Config{Source: save(t, filepath.Join(folder, "large.tar.gz"), large.String())}, "16 MiB")
}

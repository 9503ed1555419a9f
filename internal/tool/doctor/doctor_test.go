package doctor_test

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/server"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/doctor"
	"mcptt.example/mayday/internal/tool/starter"
)

// site is the starter site on free ports, with no link.
func site(t *testing.T) config.Config {
	t.Helper()
	dir := t.TempDir()
	_, err := starter.Write(dir)
	must(t, err)
	cfg := config.Default()
	cfg.Directory, cfg.Policy = filepath.Join(dir, "directory.yaml"), filepath.Join(dir, "policy")
	cfg.HookListen, cfg.APIListen, cfg.FloorListen = freeAddr(t), freeAddr(t), freeAddr(t)
	cfg.Replica, cfg.RedisTimeout, cfg.Lease = "one", rig.Patience, time.Minute
	return cfg
}

func freeAddr(t *testing.T) string { return fmt.Sprint("127.0.0.1:", rig.FreePort(t)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T, cfg config.Config) *server.Server {
	t.Helper()
	s, err := server.Start(cfg, server.Options{Log: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

type result struct {
	t *testing.T
	doctor.Report
}

func examine(t *testing.T, cfg config.Config, changes ...func(*doctor.Options)) result {
	t.Helper()
	must(t, cfg.Validate())
	options := doctor.Options{Patience: rig.Patience, Now: time.Now()}
	for _, change := range changes {
		change(&options)
	}
	return result{t, doctor.Run(t.Context(), cfg, options)}
}

func ownIdentity(o *doctor.Options) { o.OwnIdentity = true }

func (r result) String() string {
	var text strings.Builder
	r.Print(&text)
	return text.String()
}

// has wants one finding whose subject begins so, and whose text and advice hold all the words.
func (r result) has(level doctor.Level, subject string, words ...string) result {
	r.t.Helper()
	if !slices.ContainsFunc(r.Report, func(f doctor.Finding) bool {
		lacks := func(word string) bool { return !strings.Contains(f.Found+" "+f.Mend, word) }
		return f.Level == level && strings.HasPrefix(f.Subject, subject) && !slices.ContainsFunc(words, lacks)
	}) {
		r.t.Errorf("no %s on %s with %q in:\n%s", level, subject, words, r)
	}
	return r
}

func (r result) failures(want int) result {
	r.t.Helper()
	if r.Count(doctor.Failure) != want {
		r.t.Errorf("want %d failures in:\n%s", want, r)
	}
	return r
}

func TestStarterSite(t *testing.T) {
	t.Parallel()
	examine(t, site(t)).failures(0).has(doctor.OK, "directory", "4 users, 2 groups").has(doctor.OK, "policy").
		has(doctor.OK, "hook_listen", "free").has(doctor.Warning, "redis", "forgets").has(doctor.Off, "rx").has(doctor.Off, "freeswitch")
}

func TestDirectoryAndPolicy(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	rule := func(text string) {
		must(t, os.WriteFile(filepath.Join(cfg.Policy, "more.rego"), []byte("package mayday.site\n\n"+text+"\n"), 0o600))
	}
	rule(`deny contains {"code": "x", "message": "no"} if input.user.id == "sip:medic1@mc.example"`)
	examine(t, cfg).failures(0).has(doctor.Warning, "policy", "sip:medic1@mc.example is granted emergency_call")

	rule(`deny contains {"code": "x", "message": "no"} if input.usr.id == "a"`)
	must(t, os.WriteFile(cfg.Directory, []byte("users:\n"+strings.Repeat("- {idd: 'tel:+1'}\n", 20)), 0o600))
	examine(t, cfg).failures(7).has(doctor.Failure, "policy", "more.rego:3").
		has(doctor.Failure, "directory", "directory.yaml:2", `did you mean "id"`).has(doctor.Failure, "directory", "mayday directory check")
}

func TestListeners(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	cfg := site(t)
	other, err := net.Listen("tcp", cfg.APIListen)
	must(t, err)
	defer other.Close()
	floor, err := net.ListenPacket("udp", cfg.FloorListen)
	must(t, err)
	defer floor.Close()
	cfg.Offnet.Listen, cfg.Offnet.User, cfg.Offnet.Interface = freeAddr(t), "sip:gateway@mc.example", "absent0"
	examine(t, cfg).failures(3).has(doctor.Failure, "api_listen", "in use").has(doctor.Failure, "floor_listen", "in use").
		has(doctor.Failure, "offnet.interface", "absent0")

	// The API of a replica is some other program, as far as the hook goes.
	cfg = site(t)
	cfg.HookListen = serve(t, site(t)).APIAddr()
	examine(t, cfg).failures(1).has(doctor.Failure, "hook_listen", "no Mayday")
}

func TestCertificates(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	cfg, certs := site(t), rig.NewCerts(t)
	cfg.HookTLS = config.ServerTLS{Cert: certs.ServerCert, Key: certs.ServerKey, ClientCA: certs.CA}
	serve(t, cfg)
	leaf := certs.ServerTLS().Certificates[0].Leaf
	at := func(now time.Time) result { return examine(t, cfg, func(o *doctor.Options) { o.Now = now }) }
	at(leaf.NotAfter.Add(-time.Minute)).failures(0).has(doctor.OK, "hook_listen", "a Mayday answers").has(doctor.Warning, "hook_tls.cert", "expires")
	at(leaf.NotAfter.Add(time.Minute)).failures(1).has(doctor.Failure, "hook_tls.cert", "expired")
	at(leaf.NotBefore.Add(-time.Minute)).failures(1).has(doctor.Failure, "hook_tls.cert", "clock")

	cfg.HookTLS.Cert, cfg.HookTLS.Key = certs.ClientCert, certs.ClientKey
	at(time.Now()).has(doctor.Failure, "hook_listen", "no Mayday with these settings")
}

func TestPrintKeepsAPeersWordsHarmless(t *testing.T) {
	r := result{t, doctor.Report{{Level: doctor.Failure, Subject: "rx", Found: "a\x1b[2J\nok       b", Mend: "Mend it."}}}
	if got, want := r.String(), "failure  rx: a [2J\n         ok       b\n         -> Mend it.\n1 failure, 0 warnings\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

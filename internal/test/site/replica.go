package site

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// Replica is one `mayday serve`. Its Process gives Kill (kill -9) and Output, and is replaced by a restart.
type Replica struct {
	*rig.Process
	Name, OriginHost             string
	HookAddr, APIAddr, FloorAddr string
	// ConfigFile holds the site's settings. Flags override them. They and Binary may be changed before a restart.
	ConfigFile, Binary string
	Flags              []string

	site *Site
}

func (s *Site) newReplica(i int) *Replica {
	name := fmt.Sprintf("mayday%d", i+1)
	addr := func() string { return fmt.Sprintf("127.0.0.1:%d", rig.FreePort(s.t)) }
	return &Replica{site: s, Name: name, OriginHost: name + ".mc.test", HookAddr: addr(), APIAddr: addr(), FloorAddr: addr()}
}

func (r *Replica) config() string {
	s := r.site
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	line("replica: %s\ndirectory: %q\nredis: %q", r.Name, s.DirectoryFile, s.store.URL)
	if s.PolicyFile != "" {
		line("policy: %q", s.PolicyFile)
	}
	if c := s.store.Certs; c != nil {
		line("redis_tls: {ca: %q, cert: %q, key: %q}", c.CA, c.ClientCert, c.ClientKey)
	}
	line("hook_listen: %q\napi_listen: %q\nfloor_listen: %q", r.HookAddr, r.APIAddr, r.FloorAddr)
	line("sip: {proxy: %q, local_ip: %q}", s.Proxy.Addr, rig.SenderIP)
	var esl, sip []string
	for _, m := range s.MediaServers {
		esl, sip = append(esl, `"`+m.ESLAddr+`"`), append(sip, `"`+m.SIPAddr+`"`)
	}
	line("freeswitch: {esl: [%s], sip: [%s], password: %q}", strings.Join(esl, ", "), strings.Join(sip, ", "), s.Media.Password)
	const link = "%s: {peers: [%q], origin_host: %s, origin_realm: mc.test, destination_realm: %s}"
	line(link, "rx", s.PCRF.Addr(), r.OriginHost, pcrf.Realm)
	line(link, "mb2c", s.BMSC.Addr(), r.OriginHost, bmsc.Realm)
	return text.String()
}

// Launch kills the replica if it runs, starts it on the same ports, and waits for nothing.
func (r *Replica) Launch() {
	t := r.site.t
	t.Helper()
	if r.Process != nil {
		r.Kill()
	}
	r.Process = rig.Start(t, exec.Command(r.Binary, append([]string{"serve", "--config", r.ConfigFile}, r.Flags...)...))
}

// Restart is Launch and AwaitLinks.
func (r *Replica) Restart(t testing.TB) {
	t.Helper()
	r.Launch()
	r.AwaitLinks(t)
}

// AwaitServing waits until the process has opened its listeners.
func (r *Replica) AwaitServing(t testing.TB) {
	t.Helper()
	r.AwaitLog(t, "Mayday is serving", 1)
}

// AwaitLinks waits until the process serves, and each of its links has been up.
func (r *Replica) AwaitLinks(t testing.TB) {
	t.Helper()
	r.AwaitServing(t)
	r.AwaitLog(t, "FreeSWITCH is connected", len(r.site.MediaServers))
	r.AwaitLog(t, "SIP proxy is up", 1)
	r.AwaitLog(t, "diameter link is up", 2)
}

// AwaitLog waits until this process has logged a text n times.
func (r *Replica) AwaitLog(t testing.TB, text string, n int) {
	t.Helper()
	rig.Await(t, fmt.Sprintf("%s to log %q %d times", r.Name, text, n), func() bool { return strings.Count(r.Output(), text) >= n })
}

// Pause is SIGSTOP.
func (r *Replica) Pause() { r.Signal(syscall.SIGSTOP) }

// Resume is SIGCONT.
func (r *Replica) Resume() { r.Signal(syscall.SIGCONT) }

// Reload is SIGHUP.
func (r *Replica) Reload() { r.Signal(syscall.SIGHUP) }

// Terminate is SIGTERM, and returns the exit code.
func (r *Replica) Terminate(t testing.TB) int {
	t.Helper()
	r.Signal(syscall.SIGTERM)
	return r.Wait(t)
}

// Get asks the API for a path such as /v1/status.
func (r *Replica) Get(t testing.TB, path string) (status int, body []byte) {
	t.Helper()
	request, err := http.NewRequestWithContext(Context(t), http.MethodGet, "http://"+r.APIAddr+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Close = true // A kept connection would not outlive a restart.
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, body
}

package rig

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// RelayIP is the address that InRelayNamespace provides. freeDiameter 1.2 will
// not listen on 127.0.0.0/8, and takes every interface instead.
const RelayIP = "192.0.2.1"

// InRelayNamespace reports whether this top-level test is in a private network
// namespace. If not, it has run the test again inside one, and the caller returns.
func InRelayNamespace(t *testing.T) bool {
	t.Helper()
	const inside = "MAYDAY_TEST_RELAY_NAMESPACE"
	if os.Getenv(inside) != "" {
		filterThrough(t, "link set lo up\naddress add "+RelayIP+"/32 dev lo\n", "ip", "-batch", "-")
		return true
	}
	Need(t, "freeDiameterd")
	Need(t, "ip")
	unshare := Need(t, "unshare")
	if out, err := exec.CommandContext(t.Context(), unshare, "--net", "true").CombinedOutput(); err != nil {
		t.Skipf("freeDiameterd needs a network namespace, which only root can make: %s", out)
	}
	cmd := exec.CommandContext(t.Context(), unshare, "--net", os.Args[0], "-test.v", "-test.timeout=3m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Env = append(os.Environ(), inside+"=1")
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Fatalf("in the namespace: %v\n%s", err, Excerpt(t, "the test in its namespace", string(out)))
	}
	return false
}

// FreeDiameter starts a relay for clients under mc.test, and returns its address
// once it has a link to each server. servers maps an Origin-Host to its address
// on RelayIP; requests are routed by realm. It needs InRelayNamespace.
func FreeDiameter(t testing.TB, servers map[string]string) (addr string, p *Process) {
	t.Helper()
	return startRelay(t, servers, "No_SCTP;")
}

// FreeDiameterSCTP is FreeDiameter for clients that may use SCTP. The servers stay on TCP.
func FreeDiameterSCTP(t testing.TB, servers map[string]string) (addr string, p *Process) {
	t.Helper()
	return startRelay(t, servers, "")
}

func startRelay(t testing.TB, servers map[string]string, transports string) (addr string, p *Process) {
	t.Helper()
	port, dir := FreePort(t), t.TempDir()
	conf := fmt.Sprintf(`Identity = "dra.relay.test";
Realm = "relay.test";
ListenOn = %q;
Port = %d;
SecPort = 0;
%s
TcTimer = 1;
LoadExtension = "acl_wl.fdx" : "clients.conf";
`, RelayIP, port, transports)
	for host, server := range servers {
		ip, serverPort, err := net.SplitHostPort(server)
		if err != nil {
			t.Fatal(err)
		}
		conf += fmt.Sprintf("ConnectPeer = %q { ConnectTo = %q; Port = %s; No_TLS; No_SCTP; };\n", host, ip, serverPort)
	}
	// ALLOW_IPSEC is what admits a client without TLS.
	for name, text := range map[string]string{"relay.conf": conf, "clients.conf": "ALLOW_IPSEC *.mc.test\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.CommandContext(t.Context(), Need(t, "freeDiameterd"), "-c", "relay.conf")
	cmd.Dir = dir
	p = Start(t, cmd)
	for host := range servers {
		open := regexp.MustCompile(`-> 'STATE_OPEN'\s+'` + regexp.QuoteMeta(host))
		Await(t, "the relay's link to "+host, func() bool { return open.MatchString(p.Output()) })
	}
	return fmt.Sprintf("%s:%d", RelayIP, port), p
}

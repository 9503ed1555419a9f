package rig

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/proxyinfo"
)

// The addresses by which the suite's proxy knows its peers. A handset uses any other loopback address.
const (
	MediaIP  = "127.0.0.2"
	SenderIP = "127.0.0.3"
	Domain   = "mc.example"
)

// KamailioOptions are the settings of deploy/kamailio. Only Hooks is required.
type KamailioOptions struct {
	// Hooks are up to four base URLs, such as http://127.0.0.1:8081, in failover order.
	Hooks []string
	// Media are the media servers as ip:port; the first is the default next hop.
	// With none, calls go to a free port of MediaIP.
	Media []string
	// Senders are the addresses that Mayday's notifiers send from. The default is SenderIP.
	Senders []string
	// Peers are the addresses of P-CSCFs that may assert an identity.
	Peers []string
	// Domain is the SIP domain and digest realm. The default is [Domain].
	Domain string
	// Users maps the user part of an address to its password.
	Users map[string]string
	// Fallback is the URI that takes new calls when no Mayday answers.
	Fallback string
	// NotifyTimeout, InCallTimeout and NewCallTimeout replace the file's defaults if set.
	NotifyTimeout, InCallTimeout, NewCallTimeout time.Duration
	// HookTimeout replaces the 1 s that a replica has to answer. It counts whole seconds.
	HookTimeout time.Duration
	// Port is the SIP port on 127.0.0.1. The default is a free one.
	Port int
	// Workers is the number of UDP workers, and of TCP workers. The default is 4.
	Workers int
	// SharedMB is the shared memory. The default is 128.
	SharedMB int
	// Strings and Numbers are further settings, such as MAYDAY_HOOK_CA and MAYDAY_DEAD_SECONDS.
	Strings map[string]string
	Numbers map[string]int
	// Config replaces deploy/kamailio/kamailio.cfg.
	Config string
	// Stock, if set, runs the kamailio.cfg of the installed package with stock.patch instead.
	Stock *StockOptions
	// Defines are further arguments of -A, such as WITH_NAT or MAYDAY_GROUPS="^sip:fire@".
	Defines []string
	// MediaNets gives Media as MAYDAY_MEDIA_URI and MAYDAY_MEDIA_NETS, in place of MAYDAY_MEDIA_ADDRS.
	MediaNets bool
}

// Proxy is a running Kamailio.
type Proxy struct {
	*Process
	// Addr is its ip:port, for UDP and TCP.
	Addr string
	Port int
}

// Kamailio runs the files in deploy/kamailio as they are, and returns once it answers.
func Kamailio(t testing.TB, o KamailioOptions) *Proxy {
	t.Helper()
	Need(t, "kamailio")
	if len(o.Hooks) == 0 || len(o.Hooks) > 4 {
		t.Fatalf("Kamailio takes 1 to 4 hook URLs, not %d", len(o.Hooks))
	}
	if o.Port == 0 {
		o.Port = FreePort(t)
	}
	if len(o.Media) == 0 {
		o.Media = []string{net.JoinHostPort(MediaIP, strconv.Itoa(FreePort(t)))}
	}
	dir := t.TempDir()
	writePasswords(t, dir, o.Users)
	addr := net.JoinHostPort("127.0.0.1", strconv.Itoa(o.Port))
	if o.Stock != nil {
		o.Config = o.writeStock(t, dir, addr)
	}
	return StartKamailio(t, addr, append(o.settings(addr, dir), "-m", strconv.Itoa(cmp.Or(o.SharedMB, 128)), "-M", "16",
		"-f", cmp.Or(o.Config, filepath.Join(Root(), "deploy", "kamailio", "kamailio.cfg")))...)
}

// StartKamailio runs any configuration that listens on addr, and returns once it answers.
func StartKamailio(t testing.TB, addr string, args ...string) *Proxy {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.Command(Need(t, "kamailio"), append([]string{"-DD", "-E", "-Y", dir, "-w", dir}, args...)...)
	cmd.Env = []string{} // libcurl would follow http_proxy.
	p := &Proxy{Process: Start(t, cmd), Addr: addr, Port: int(netip.MustParseAddrPort(addr).Port())}
	p.awaitAnswer(t)
	return p
}

func (o KamailioOptions) settings(listen, users string) (args []string) {
	text := func(name, value string) {
		if value != "" {
			args = append(args, "--substdef=!"+name+"!"+value+"!g")
		}
	}
	number := func(name string, value int) {
		if value != 0 {
			args = append(args, "-A", name+"="+strconv.Itoa(value))
		}
	}
	text("MAYDAY_LISTEN", listen)
	text("MAYDAY_USERS", users)
	text("MAYDAY_DOMAIN", cmp.Or(o.Domain, Domain))
	if o.Strings["MAYDAY_SECRET"] == "" {
		text("MAYDAY_SECRET", rand.Text())
	}
	for i, url := range o.Hooks {
		text(fmt.Sprintf("MAYDAY_HOOK_%d", i+1), strings.TrimSuffix(url, "/v1/hooks/sip"))
	}
	if o.MediaNets {
		text("MAYDAY_MEDIA_URI", "sip:"+o.Media[0])
		text("MAYDAY_MEDIA_NETS", networks(o.Media))
	} else {
		text("MAYDAY_MEDIA_ADDRS", strings.Join(o.Media, ","))
	}
	text("MAYDAY_SENDER_NETS", cmp.Or(networks(o.Senders), SenderIP+"/32"))
	text("MAYDAY_PEER_NETS", networks(o.Peers))
	text("MAYDAY_FALLBACK_URI", o.Fallback)
	if o.HookTimeout != 0 {
		text("MAYDAY_HOOK_SECONDS", strconv.Itoa(int(o.HookTimeout.Seconds())))
	}
	number("MAYDAY_WORKERS", cmp.Or(o.Workers, 4))
	number("MAYDAY_NOTIFY_MS", int(o.NotifyTimeout.Milliseconds()))
	number("MAYDAY_IN_CALL_MS", int(o.InCallTimeout.Milliseconds()))
	number("MAYDAY_NEW_CALL_MS", int(o.NewCallTimeout.Milliseconds()))
	for name, value := range o.Strings {
		text(name, value)
	}
	for name, value := range o.Numbers {
		args = append(args, "-A", name+"="+strconv.Itoa(value))
	}
	// The TCP port with the number of a handset's UDP port may be another test's.
	if _, set := o.Numbers["MAYDAY_TCP_HANDSETS"]; !set {
		args = append(args, "-A", "MAYDAY_TCP_HANDSETS=0")
	}
	for _, define := range o.Defines {
		args = append(args, "-A", define)
	}
	return args
}

// networks lists IPv4 addresses, with or without ports, as networks of one host each.
func networks(addrs []string) string {
	nets := make([]string, len(addrs))
	for i, addr := range addrs {
		ip, _, _ := strings.Cut(addr, ":")
		nets[i] = ip + "/32"
	}
	return strings.Join(nets, ",")
}

// writePasswords adds users to a copy of the shipped table, in db_text's format.
func writePasswords(t testing.TB, dir string, users map[string]string) {
	t.Helper()
	table, err := os.ReadFile(filepath.Join(Root(), "deploy", "kamailio", "users", "passwords"))
	if err != nil {
		t.Fatal(err)
	}
	escape := strings.NewReplacer(`\`, `\\`, ":", `\:`)
	for user, password := range users {
		table = fmt.Appendf(table, "%s:0:0:%s:0\n", escape.Replace(user), escape.Replace(password))
	}
	if err := os.WriteFile(filepath.Join(dir, "passwords"), table, 0o600); err != nil {
		t.Fatal(err)
	}
}

// FreeMemory returns the proxy's free and total shared memory, in bytes. SenderIP must be among its senders.
func (p *Proxy) FreeMemory(t testing.TB) (free, total int) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	report, err := proxyinfo.Ask(ctx, p.Addr, SenderIP)
	if err != nil || report.TotalMemory == 0 {
		t.Fatalf("ask Kamailio for its memory: %+v, %v", report, err)
	}
	return report.FreeMemory, report.TotalMemory
}

// awaitAnswer sends OPTIONS until a worker replies: the sockets open before the workers start.
func (p *Proxy) awaitAnswer(t testing.TB) {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "udp", p.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ping := fmt.Sprintf("OPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bKrig\r\nMax-Forwards: 1\r\n"+
		"From: <sip:rig@%[2]s>;tag=rig\r\nTo: <sip:%[1]s>\r\nCall-ID: rig\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", p.Addr, conn.LocalAddr())
	Await(t, "Kamailio to answer", func() bool {
		select {
		case <-p.exited:
			t.Fatal("Kamailio ended at start-up")
		default:
		}
		_, _ = conn.Write([]byte(ping)) // Refused until the socket is open.
		_ = conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
		_, err := conn.Read(make([]byte, 2048))
		return err == nil
	})
	AwaitTCP(t, p.Addr)
}

// Package proxy is a stand-in for Kamailio with deploy/kamailio: a registrar and a
// stateful SIP proxy that asks the hook and applies its verdicts. It needs no address
// but 127.0.0.1, because it knows media servers by port and gives Mayday's notifier a
// port of its own.
//
// It checks no password: a handset is who its From says. It has no fallback URI and
// no IMS peers, sheds no load and never changes transport. Its registrations do not expire,
// and a request that names none of a user's handsets goes to the last to register.
package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"
)

// Config may be left empty. Hooks and Media can also be given later, since their
// owners need the proxy's address in order to start.
type Config struct {
	// Addr is the ip:port for UDP and TCP. The default is a free port of 127.0.0.1.
	Addr string
	// Domain is the SIP domain. The default is mc.example.
	Domain string
	// Hooks are base URLs, such as http://127.0.0.1:8081, in failover order.
	Hooks []string
	// Media are the media servers' UDP ip:port; the first is the default next hop.
	Media []string
	// The timers default to those of mayday.cfg: 1 s, 4 s, 8 s and 30 s.
	HookTimeout, NotifyTimeout, InCallTimeout, NewCallTimeout time.Duration
	// Trace sees each event, one at a time, and a cause before its effect. The
	// notifier's OPTIONS are left out. It must not block or call the Proxy.
	Trace func(Event)
}

// Proxy is a running stand-in.
type Proxy struct {
	cfg          Config
	secret       string
	udp          *net.UDPConn
	tcp, senders net.Listener
	client       *http.Client
	life         context.Context
	stop         context.CancelFunc
	running      sync.WaitGroup
	tracing      sync.Mutex

	mu       sync.Mutex
	replicas []*replica
	media    []netip.AddrPort
	streams  map[netip.AddrPort]net.Conn
	bindings map[string][]binding     // By user part, the newest first.
	servers  map[string]*transaction  // By the sender's Via.
	clients  map[string]*transaction  // By our own branch.
	acks     map[string]chan struct{} // By Call-ID; closed once the ACK has passed.
}

// Start binds the sockets and serves until Close.
func Start(cfg Config) (*Proxy, error) {
	cfg.Addr, cfg.Domain = cmp.Or(cfg.Addr, "127.0.0.1:0"), cmp.Or(cfg.Domain, "mc.example")
	cfg.HookTimeout, cfg.NotifyTimeout = cmp.Or(cfg.HookTimeout, time.Second), cmp.Or(cfg.NotifyTimeout, 4*time.Second)
	cfg.InCallTimeout, cfg.NewCallTimeout = cmp.Or(cfg.InCallTimeout, 8*time.Second), cmp.Or(cfg.NewCallTimeout, 30*time.Second)
	p := &Proxy{
		cfg: cfg, secret: rand.Text(),
		client:  &http.Client{Timeout: cfg.HookTimeout, Transport: &http.Transport{MaxIdleConnsPerHost: 64}},
		streams: map[netip.AddrPort]net.Conn{}, bindings: map[string][]binding{}, acks: map[string]chan struct{}{},
		servers: map[string]*transaction{}, clients: map[string]*transaction{},
	}
	p.SetHooks(cfg.Hooks...)
	if err := p.SetMedia(cfg.Media...); err != nil {
		return nil, err
	}
	if err := p.listen(); err != nil {
		return nil, fmt.Errorf("lab proxy: %w", err)
	}
	p.life, p.stop = context.WithCancel(context.Background())
	p.running.Go(p.readDatagrams)
	p.running.Go(func() { p.accept(p.tcp, Handset) })
	p.running.Go(func() { p.accept(p.senders, Mayday) })
	return p, nil
}

// Addr is the ip:port for handsets (UDP and TCP) and media servers (UDP).
func (p *Proxy) Addr() string { return p.udp.LocalAddr().String() }

// SenderAddr is the ip:port for Mayday's notifier.
func (p *Proxy) SenderAddr() string { return p.senders.Addr().String() }

// SetMedia replaces [Config.Media].
func (p *Proxy) SetMedia(addrs ...string) error {
	media := make([]netip.AddrPort, len(addrs))
	for i, addr := range addrs {
		var err error
		if media[i], err = netip.ParseAddrPort(addr); err != nil {
			return fmt.Errorf("lab proxy: media server %q is not ip:port", addr)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.media = media
	return nil
}

// Close drops every transaction and returns when no more events can come.
func (p *Proxy) Close() error {
	p.stop()
	_, _, _ = p.udp.Close(), p.tcp.Close(), p.senders.Close()
	p.running.Wait()
	p.client.CloseIdleConnections()
	return nil
}

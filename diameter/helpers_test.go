package diameter_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	self     = "mayday.mc.test"
	rxApp    = 16777236
	mb2App   = 16777335
	ordinary = 4
	urgent   = 15
)

// config has time-outs that no test meets unless it shortens them.
func config(peers ...string) diameter.Config {
	return diameter.Config{
		OriginHost: self, OriginRealm: "mc.test", DestinationRealm: pcrf.Realm,
		Peers: peers, Timeout: rig.Patience, Watchdog: rig.Patience,
	}
}

// leg is a handset of its own for each n.
func leg(n, priority int) diameter.AAR {
	ue, server := netip.AddrFrom4([4]byte{10, 45, byte(n >> 8), byte(n)}), netip.MustParseAddr("192.0.2.10")
	return diameter.AAR{
		Session: fmt.Sprintf("%s;1;%d", self, n), User: fmt.Sprintf("sip:user%d@mc.example", n),
		UE: ue, Namespace: "mcpttp", Priority: priority, MayPreempt: priority == urgent, Preemptible: priority != urgent,
		Media: []diameter.Media{
			{Kind: diameter.Audio, UE: netip.AddrPortFrom(ue, 50000), Server: netip.AddrPortFrom(server, 40000)},
			{Kind: diameter.Floor, UE: netip.AddrPortFrom(ue, 50010), Server: netip.AddrPortFrom(server, 40010)},
		},
	}
}

func update(n, priority int) diameter.AAR {
	a := leg(n, priority)
	a.Update = true
	return a
}

func leg6(n, priority int) diameter.AAR {
	a := leg(n, priority)
	a.UE = netip.MustParseAddr("2001:db8:45::2")
	for i, m := range a.Media {
		a.Media[i].UE = netip.AddrPortFrom(a.UE, m.UE.Port())
		a.Media[i].Server = netip.AddrPortFrom(netip.MustParseAddr("2001:db8::10"), m.Server.Port())
	}
	return a
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func mentions(t testing.TB, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%q does not mention %q", text, want)
	}
}

// outcome names the class of an error, which must belong to one alone.
func outcome(err error) string {
	var classes []string
	if errors.Is(err, diameter.ErrDown) {
		classes = append(classes, "not sent")
	}
	if errors.Is(err, diameter.ErrTimeout) {
		classes = append(classes, "unknown")
	}
	if r, ok := errors.AsType[*diameter.ResultError](err); ok {
		classes = append(classes, fmt.Sprint("refused ", r.Code))
	}
	switch {
	case err == nil:
		return "done"
	case classes == nil:
		return "invalid"
	}
	return strings.Join(classes, " and ")
}

func refusal(t testing.TB, err error) *diameter.ResultError {
	t.Helper()
	r, ok := errors.AsType[*diameter.ResultError](err)
	if !ok {
		t.Fatalf("got %v, want a refusal", err)
	}
	return r
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	return ctx
}

func receive[T any](t testing.TB, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-patient(t).Done():
		t.Fatalf("gave up waiting for a %T", v)
	}
	return v
}

func async(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// fanOut runs f for 0 to n-1 at once.
func fanOut(n int, f func(int) error) error {
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { errs[i] = f(i) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

func startPCRF(t testing.TB, cfg pcrf.Config) *pcrf.PCRF {
	t.Helper()
	if cfg.Addr == "" { // Not an ephemeral port, which a dial could take during a restart.
		cfg.Addr = fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))
	}
	p, err := pcrf.Start(cfg)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

// level is the ARP level of leg n at p, or 0 if it has no session there.
func level(p *pcrf.PCRF, n int) int {
	s, _ := p.Session(leg(n, 0).Session)
	return s.ARP.Level
}

func awaitLevel(t testing.TB, p *pcrf.PCRF, n, want int) {
	t.Helper()
	if p.Wait(patient(t), func() bool { return level(p, n) == want }) != nil {
		t.Fatalf("leg %d stays at ARP level %d at %s, want %d", n, level(p, n), p.Host(), want)
	}
}

// client is an Rx client whose callbacks can be waited for.
type client struct {
	*diameter.Rx
	notices chan diameter.Notice
	ups     chan struct{}
}

func dial(t testing.TB, cfg diameter.Config) *client {
	t.Helper()
	c := &client{notices: make(chan diameter.Notice, 100), ups: make(chan struct{}, 100)}
	cfg.OnUp = func() { c.ups <- struct{}{} }
	var err error
	c.Rx, err = diameter.NewRx(cfg, func(n diameter.Notice) { c.notices <- n })
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

// connect returns once every link is up, and takes the first OnUp.
func connect(t testing.TB, cfg diameter.Config) *client {
	t.Helper()
	c := dial(t, cfg)
	for i := range cfg.Peers {
		c.await(t, i, true)
	}
	receive(t, c.ups)
	return c
}

func (c *client) await(t testing.TB, peer int, up bool) {
	t.Helper()
	rig.Await(t, fmt.Sprintf("peer %d to have up=%t", peer, up), func() bool { return c.Status()[peer].Up == up })
}

// awaitCause waits until the first peer is down for this reason.
func (c *client) awaitCause(t testing.TB, cause string) {
	t.Helper()
	rig.Await(t, "a status that says "+cause, func() bool {
		s := c.Status()[0]
		return !s.Up && strings.Contains(s.Error, cause)
	})
}

// tape keeps the messages that a lab server has read.
type tape struct {
	mu       sync.Mutex
	messages [][]byte
}

func (r *tape) add(raw []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.messages = append(r.messages, raw)
}

func (r *tape) all() [][]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.messages)
}

// Package notifier sends Mayday's own MESSAGE and NOTIFY requests through the SIP
// proxy, over TCP, and returns each recipient's final status.
package notifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"
)

// defaultTimeout outlasts the proxy's own timer, whose 408 says more than ours.
const defaultTimeout = 10 * time.Second

// ErrClosed is the error of a Notifier that has been closed.
var ErrClosed = errors.New("notifier: closed")

// Config says where requests go.
type Config struct {
	// Proxies are host:port addresses, in failover order.
	Proxies []string
	// LocalIP is the source address, by which the proxy knows Mayday. It is optional.
	LocalIP string
	// Rate bounds the requests each second. The default is DefaultRate.
	Rate int
	// Timeout bounds one Send from its turn on, failover included. The default is 10 s.
	Timeout time.Duration
	// Log receives the changes of each link's health. It is optional.
	Log *slog.Logger
}

// Notifier is a SIP sender that many goroutines may use at once.
type Notifier struct {
	links   []*link
	timeout time.Duration
	budget  *Budget
	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// New checks the configuration and starts connecting in the background.
func New(cfg Config) (*Notifier, error) {
	return start(cfg, pingInterval, pingPatience)
}

func start(cfg Config, interval, patience time.Duration) (*Notifier, error) {
	if len(cfg.Proxies) == 0 {
		return nil, errors.New("notifier: no proxy is configured")
	}
	for _, addr := range cfg.Proxies {
		host, port, _ := net.SplitHostPort(addr) // Both are empty after an error.
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" {
			return nil, fmt.Errorf("notifier: proxy %q is not host:port", addr)
		}
	}
	dialer := &net.Dialer{Timeout: dialTimeout}
	if cfg.LocalIP != "" {
		ip, err := netip.ParseAddr(cfg.LocalIP)
		if err != nil {
			return nil, fmt.Errorf("notifier: local address %q is not an IP address", cfg.LocalIP)
		}
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
	}
	if cfg.Timeout <= 0 {
		cfg.Timeout = defaultTimeout
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	n := &Notifier{timeout: cfg.Timeout, budget: NewBudget(cmp.Or(cfg.Rate, DefaultRate))}
	n.life, n.stop = context.WithCancel(context.Background())
	for _, addr := range cfg.Proxies {
		l := newLink(addr, dialer, cfg.Log)
		n.links = append(n.links, l)
		n.running.Go(func() { l.run(n.life, interval, patience) })
	}
	return n, nil
}

// Send waits for the request's turn, and returns its final SIP status, or an error if none came. A
// request whose connection breaks goes to the next proxy, so it may arrive twice.
func (n *Notifier) Send(ctx context.Context, r Request) (status int, err error) {
	msg, err := r.build()
	if err != nil {
		return 0, err
	}
	// Close fails the open requests, and so gives the waiting ones their turns.
	done, err := n.budget.Acquire(ctx, r.Class, r.Group, r.Withdrawn)
	if err != nil {
		return 0, fmt.Errorf("notifier: %s was not sent: %w", r.Method, err)
	}
	defer done()
	ctx, cancel := context.WithTimeout(ctx, n.timeout)
	defer cancel()
	// The first pass takes the healthy proxies; the second tries every one afresh.
	for _, healthyOnly := range [...]bool{true, false} {
		for _, l := range n.links {
			if healthyOnly && l.health() != nil {
				continue
			}
			if status, err = l.send(ctx, msg); err == nil {
				return status, nil
			}
			if n.life.Err() != nil {
				return 0, ErrClosed
			}
			if err = fmt.Errorf("notifier: proxy %s: %w", l.addr, err); ctx.Err() != nil {
				return 0, err
			}
		}
	}
	return 0, err
}

// Status reports whether any proxy answers OPTIONS. The error names each that does
// not, so it can be set while up is true.
func (n *Notifier) Status() (up bool, err error) {
	if n.life.Err() != nil {
		return false, ErrClosed
	}
	for _, l := range n.links {
		if fault := l.health(); fault != nil {
			err = errors.Join(err, fmt.Errorf("proxy %s: %w", l.addr, fault))
		} else {
			up = true
		}
	}
	return up, err
}

// Faults tells, for each of Config.Proxies, why it cannot be reached, or nil.
func (n *Notifier) Faults() []error {
	faults := make([]error, len(n.links))
	for i, l := range n.links {
		faults[i] = l.health()
	}
	return faults
}

// Close ends the connections; requests in flight return [ErrClosed].
func (n *Notifier) Close() error {
	n.stop()
	n.running.Wait()
	return nil
}

package diameter

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// The wait between dials. RFC 6733 suggests 30 seconds, which an emergency cannot spare.
const (
	minBackoff = 50 * time.Millisecond
	maxBackoff = 2 * time.Second
)

var (
	errClosed  = errors.New("the client is closed")
	errSilent  = errors.New("the peer does not answer the watchdog")
	errLeaving = errors.New("the peer asked to disconnect")
)

// PeerStatus is the health of the link to one peer.
type PeerStatus struct {
	// Addr is the entry of Config.Peers, and Host the Origin-Host last seen there.
	Addr string `json:"addr"`
	Host string `json:"host,omitempty"`
	// Up says that the link takes requests, and Since when that last changed.
	Up    bool      `json:"up"`
	Since time.Time `json:"since"`
	// Error is why the link is not up.
	Error string `json:"error,omitempty"`
}

// peer keeps a link to one address, whatever becomes of the other peers.
type peer struct {
	node  *node
	index int
	addr  string

	link   atomic.Pointer[link]      // Nil unless it takes requests.
	missed atomic.Pointer[time.Time] // When it last let a request time out.
	floor  atomic.Uint32             // Whether it takes an AAR that describes floor control.

	mu     sync.Mutex
	status PeerStatus
}

// run dials until ctx ends. It calls tried after each failed attempt.
func (p *peer) run(ctx context.Context, tried func()) {
	backoff := minBackoff
	for {
		l, host, err := p.open(ctx)
		if err == nil {
			opened := time.Now()
			err = p.watch(ctx, l, host)
			p.down(err)
			l.close(err)
			if time.Since(opened) > maxBackoff { // A peer that accepts and drops us is not hammered.
				backoff = minBackoff
			}
		}
		if ctx.Err() == nil {
			p.down(err)
		}
		tried()
		select {
		case <-ctx.Done():
			p.down(errClosed)
			return
		case <-time.After(jitter(backoff, backoff/4)):
			backoff = min(2*backoff, maxBackoff)
		}
	}
}

func jitter(d, by time.Duration) time.Duration { return d - by + rand.N(2*by+1) }

func (p *peer) dial(ctx context.Context) (net.Conn, error) {
	switch {
	case p.node.SCTP:
		return dialSCTP(ctx, p.addr, p.node.patience())
	case p.node.TLS != nil:
		return (&tls.Dialer{Config: p.node.TLS}).DialContext(ctx, "tcp", p.addr)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", p.addr)
}

func (p *peer) open(ctx context.Context) (l *link, host string, err error) {
	ctx, cancel := context.WithTimeout(ctx, p.node.patience())
	defer cancel()
	conn, err := p.dial(ctx)
	if err != nil {
		return nil, "", err
	}
	l = newLink(p.node, conn)
	if host, err = l.greet(ctx); err == nil {
		err = l.settle(ctx)
	}
	if err != nil {
		l.close(err)
		return nil, "", err
	}
	return l, host, nil
}

// watch is the watchdog of RFC 3539 3.4.1, and returns why the link must end. Any
// message proves the peer alive. One silent period earns a DWR, a second makes the
// link suspect and unused, and a third closes it.
func (p *peer) watch(ctx context.Context, l *link, host string) error {
	period := func() time.Duration { return jitter(p.node.Watchdog, min(p.node.Watchdog/4, 2*time.Second)) }
	timer := time.NewTimer(period())
	defer timer.Stop()
	p.up(l, host)
	for silent := 0; ; timer.Reset(period()) {
		select {
		case <-l.heard:
			if silent > 1 {
				p.up(l, host)
			}
			silent = 0
		case <-timer.C:
			switch silent++; silent {
			case 1:
				l.probe()
			case 2:
				p.down(errSilent)
			default:
				return errSilent
			}
		case <-l.leaving:
			p.down(errLeaving)
			select { // The sender of a DPR closes, once it has our answer.
			case <-l.ctx.Done():
			case <-time.After(partingWait):
			}
			return errLeaving
		case <-l.ctx.Done():
			if len(l.leaving) > 0 {
				return errLeaving
			}
			return context.Cause(l.ctx)
		case <-ctx.Done():
			p.down(errClosed)
			l.disconnect()
			return errClosed
		}
	}
}

// probe sends a DWR. Its answer needs no call, since any message will do.
func (l *link) probe() {
	r := l.baseRequest(diam.DeviceWatchdog, nil)
	l.mu.Lock()
	l.hop++
	r.HopByHopID = l.hop
	l.mu.Unlock()
	l.send(r.Header, r.body)
}

func (p *peer) up(l *link, host string) {
	p.missed.Store(nil)
	p.link.Store(l)
	p.mu.Lock()
	p.status = PeerStatus{Addr: p.addr, Host: host, Up: true, Since: time.Now()}
	p.mu.Unlock()
	p.node.Log.Info("diameter link is up", "peer", p.addr, "host", host)
	p.node.linkUp()
}

func (p *peer) down(cause error) {
	p.link.Store(nil)
	p.mu.Lock()
	was := p.status
	p.status.Up, p.status.Error = false, cause.Error()
	if was.Up {
		p.status.Since = time.Now()
	}
	p.mu.Unlock()
	if was.Up && !errors.Is(cause, errClosed) {
		signal(p.node.downs)
	}
	// One line for an outage, and not one for each dial. Status has the latest cause.
	if (was.Up || was.Error == connecting) && !errors.Is(cause, errClosed) {
		p.node.Log.Warn("diameter link is down", "peer", p.addr, "error", cause)
	}
}

func (p *peer) snapshot() PeerStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// slow reports whether the peer has let a request time out within a watchdog period.
func (p *peer) slow() bool {
	at := p.missed.Load()
	return at != nil && time.Since(*at) < p.node.Watchdog
}

// exchange puts one request to this peer. An answer comes with its verdict.
func (p *peer) exchange(ctx context.Context, r request) (*message, error) {
	l := p.link.Load()
	if l == nil {
		return nil, fmt.Errorf("%w: %s: %s", ErrDown, p.addr, p.snapshot().Error)
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDown, err)
	}
	ctx, cancel := context.WithTimeout(ctx, p.node.Timeout)
	defer cancel()
	m, err := l.exchange(ctx, r)
	if m != nil {
		p.node.noteEpoch(m)
	} else if errors.Is(err, context.DeadlineExceeded) {
		p.missed.Store(new(time.Now()))
	}
	return m, err
}

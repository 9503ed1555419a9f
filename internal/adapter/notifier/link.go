package notifier

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	dialTimeout  = 2 * time.Second
	pingInterval = time.Second
	pingPatience = 3 * time.Second
	// redialPause keeps a burst of requests from becoming a burst of connection attempts.
	redialPause = 50 * time.Millisecond
)

var errNotYetAnswered = errors.New("no answer yet")

// link keeps one connection to one proxy. Only run dials, so senders share each attempt.
type link struct {
	addr   string
	dialer *net.Dialer
	log    *slog.Logger
	wanted chan struct{} // A sender is waiting for a connection.

	mu      sync.Mutex
	current *attempt
	fault   error
}

// attempt is one dial. Its result may be read once done is closed.
type attempt struct {
	done chan struct{}
	conn *conn
	err  error
	// replaced is closed once a later attempt is the link's current one.
	replaced chan struct{}
}

func newAttempt() *attempt { return &attempt{done: make(chan struct{}), replaced: make(chan struct{})} }

func newLink(addr string, dialer *net.Dialer, log *slog.Logger) *link {
	return &link{
		addr: addr, dialer: dialer, log: log, wanted: make(chan struct{}, 1),
		current: newAttempt(), fault: errNotYetAnswered,
	}
}

// run dials and watches the proxy until ctx ends.
func (l *link) run(ctx context.Context, interval, patience time.Duration) {
	a := l.current
	for {
		socket, err := l.dialer.DialContext(ctx, "tcp", l.addr)
		if err == nil {
			a.conn = newConn(socket)
			close(a.done)
			err = l.watch(ctx, a.conn, interval, patience)
			a = l.renew()
			l.setHealth(ctx, err)
		} else {
			l.setHealth(ctx, err)
			a.err = err
			close(a.done)
			if ctx.Err() != nil {
				return // The failed attempt stays, and turns later senders away.
			}
			a = l.renew()
		}
		wait(ctx, redialPause, nil)
		wait(ctx, interval, l.wanted)
	}
}

func (l *link) renew() *attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.current.replaced)
	l.current = newAttempt()
	return l.current
}

// watch pings until the connection is useless, closes it and says why.
func (l *link) watch(ctx context.Context, c *conn, interval, patience time.Duration) error {
	defer c.wait()
	for {
		heard := c.responses.Load()
		pingCtx, cancel := context.WithTimeout(ctx, patience)
		_, err := c.transact(pingCtx, ping(l.addr))
		cancel()
		switch {
		case ctx.Err() != nil:
			return c.fail(ErrClosed)
		// A ping can queue behind a large fan-out; other answers then show life.
		case err == nil || c.responses.Load() != heard:
			l.setHealth(ctx, nil)
		default:
			return c.fail(fmt.Errorf("no answer to OPTIONS: %w", err))
		}
		wait(ctx, interval, c.dead)
	}
}

func wait(ctx context.Context, d time.Duration, early <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-early:
	case <-time.After(d):
	}
}

func (l *link) send(ctx context.Context, msg *sip.Request) (int, error) {
	l.mu.Lock()
	a := l.current
	l.mu.Unlock()
	select {
	case <-a.done:
	default:
		select {
		case l.wanted <- struct{}{}:
		default:
		}
		select {
		case <-a.done:
		case <-ctx.Done():
			return 0, fmt.Errorf("not connected: %w", ctx.Err())
		}
	}
	if a.err != nil {
		return 0, a.err
	}
	status, err := a.conn.transact(ctx, msg)
	if err != nil {
		// Otherwise a second try could pick up the same dead connection.
		select {
		case <-a.replaced:
		case <-ctx.Done():
		}
	}
	return status, err
}

func (l *link) health() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fault
}

func (l *link) setHealth(ctx context.Context, fault error) {
	l.mu.Lock()
	was := l.fault
	l.fault = fault
	l.mu.Unlock()
	switch {
	case ctx.Err() != nil:
	case fault == nil && was != nil:
		l.log.Info("SIP proxy is up", "proxy", l.addr)
	case fault != nil && (was == nil || errors.Is(was, errNotYetAnswered)):
		l.log.Warn("SIP proxy is down", "proxy", l.addr, "error", fault)
	}
}

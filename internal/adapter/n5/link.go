package n5

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"
)

const (
	minBackoff = 50 * time.Millisecond
	maxBackoff = 2 * time.Second
	// watchdog is the silence before a PING, and then the wait for its answer.
	watchdog = 6 * time.Second
)

var errToken = errors.New("it demands an OAuth 2.0 access token, which Mayday does not support")

// Status is the health of the link to the PCF.
type Status struct {
	Up    bool
	Since time.Time
	// Error is why the link is not up. It is empty until the first attempt has ended.
	Error string
}

// link keeps one HTTP/2 connection open. Its loss is the only sign that a PCF may have restarted.
type link struct {
	cfg       *Config
	root      *url.URL
	transport *http.Transport
	tried     chan struct{} // Closed when the first attempt has ended.

	mu     sync.Mutex
	conn   *http.ClientConn
	status Status
}

func newLink(cfg *Config, root *url.URL) *link {
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &link{cfg: cfg, root: root, tried: make(chan struct{}), status: Status{Since: cfg.Now()}, transport: &http.Transport{
		Protocols: &protocols, TLSClientConfig: cfg.TLS.Clone(), DisableCompression: true,
		HTTP2: &http.HTTP2Config{SendPingTimeout: watchdog, PingTimeout: watchdog},
	}}
}

// RoundTrip dials anew only for another host, which a Location or a redirect has named.
func (l *link) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Host != l.root.Host || r.URL.Scheme != l.root.Scheme {
		return l.transport.RoundTrip(r)
	}
	select {
	case <-l.tried: // The first calls are not failed for being early.
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	l.mu.Lock()
	conn, cause := l.conn, l.status.Error
	l.mu.Unlock()
	if conn == nil {
		return nil, fmt.Errorf("%s: %s", l.root.Host, cause)
	}
	return conn.RoundTrip(r)
}

// run dials until ctx ends.
func (l *link) run(ctx context.Context, probe string) {
	defer l.transport.CloseIdleConnections()
	tried := sync.OnceFunc(func() { close(l.tried) })
	for backoff := minBackoff; ; backoff = min(2*backoff, maxBackoff) {
		conn, err := l.open(ctx, probe)
		if err == nil {
			opened := l.cfg.Now()
			l.set(conn, nil)
			tried()
			if err = watch(ctx, conn); l.cfg.Now().Sub(opened) > maxBackoff {
				backoff = minBackoff
			}
		}
		if ctx.Err() != nil {
			return
		}
		l.set(nil, err)
		tried()
		select {
		case <-ctx.Done():
			return
		case <-time.After(backoff):
		}
	}
}

// open asks for a session that cannot exist, since an open port does not show that a PCF is behind it.
func (l *link) open(ctx context.Context, probe string) (*http.ClientConn, error) {
	ctx, cancel := context.WithTimeout(ctx, max(l.cfg.Timeout, watchdog))
	defer cancel()
	request, err := newRequest(ctx, http.MethodGet, probe, nil)
	if err != nil {
		return nil, err
	}
	port := cmp.Or(l.root.Port(), map[string]string{"http": "80", "https": "443"}[l.root.Scheme])
	conn, err := l.transport.NewClientConn(ctx, l.root.Scheme, net.JoinHostPort(l.root.Hostname(), port))
	if err != nil {
		return nil, err
	}
	response, err := conn.RoundTrip(request)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("no answer in HTTP/2: %w", err), conn.Close())
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusUnauthorized:
		return nil, errors.Join(errToken, conn.Close())
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return nil, errors.Join(fmt.Errorf("it answers with status %d", response.StatusCode), conn.Close())
	}
	return conn, nil
}

// watch returns why the connection has ended.
func watch(ctx context.Context, conn *http.ClientConn) error {
	defer conn.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	check := func(conn *http.ClientConn) {
		if conn.Err() != nil {
			cancel()
		}
	}
	conn.SetStateHook(check)
	check(conn)
	<-ctx.Done()
	return errors.New("the connection was closed, or the PCF does not answer the watchdog")
}

func (l *link) set(conn *http.ClientConn, cause error) {
	l.mu.Lock()
	was := l.status
	l.conn, l.status = conn, Status{Up: conn != nil, Since: was.Since}
	if cause != nil {
		l.status.Error = cause.Error()
	}
	changed := was.Up != l.status.Up
	if changed {
		l.status.Since = l.cfg.Now()
	}
	l.mu.Unlock()
	if conn != nil {
		l.cfg.Log.Info("N5 link is up", "peer", l.root.Host)
	} else if changed || was.Error == "" { // One line for an outage, and not one for each dial.
		l.cfg.Log.Warn("N5 link is down", "peer", l.root.Host, "error", cause)
	}
	if changed && l.cfg.OnChange != nil {
		l.cfg.OnChange()
	}
}

func (l *link) snapshot() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.status
}

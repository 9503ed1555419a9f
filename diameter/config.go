package diameter

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	defaultTimeout  = 2 * time.Second
	defaultWatchdog = 6 * time.Second // The least that RFC 3539 3.4.1 allows.
	maxPeers        = 16
)

// Config says who a client is and whom it talks to.
type Config struct {
	// OriginHost and OriginRealm are our identity. Peers refuse a second link
	// from one OriginHost, so every process needs its own.
	OriginHost, OriginRealm string
	// DestinationRealm is the server's realm. DestinationHost is optional, and
	// is sent to every peer alike.
	DestinationRealm, DestinationHost string
	// Peers are servers or relays as host:port, the most preferred first.
	Peers []string
	// SCTP dials them over SCTP, which needs Linux and its module, in place of TCP.
	SCTP bool
	// TLS, if set, protects each link from its first byte. Without a ServerName,
	// the certificate must name the host in Peers.
	TLS *tls.Config
	// Timeout is the wait for one peer's answer: 2 seconds if zero.
	Timeout time.Duration
	// Watchdog is the silence after which a link is probed: 6 seconds if zero.
	Watchdog time.Duration
	// NoFloor leaves floor control out of every AAR, for a PCRF that takes only audio.
	NoFloor bool
	// Log may be nil.
	Log *slog.Logger
	// OnUp is called when a link has become usable or a server is seen to have
	// restarted. Sessions may have been lost, so the caller asserts them again.
	// It has a goroutine of its own, may call the client, and may run before
	// the constructor returns. Events that come while it runs cause one more call.
	OnUp func()
	// OnDown is called in the same way when a link has been lost. No news of
	// its sessions can come any more, so their state is no longer known.
	OnDown func()
}

// complete checks the settings and fills in the defaults.
func (c Config) complete() (Config, error) {
	err := errors.Join(
		checkIdentity("origin host", c.OriginHost),
		checkIdentity("origin realm", c.OriginRealm),
		checkIdentity("destination realm", c.DestinationRealm),
		checkPeers(c.Peers),
	)
	if c.DestinationHost != "" {
		err = errors.Join(err, checkIdentity("destination host", c.DestinationHost))
	}
	if c.Timeout < 0 || c.Watchdog < 0 {
		err = errors.Join(err, errors.New("the time-out and the watchdog period cannot be negative"))
	}
	if c.SCTP && c.TLS != nil {
		err = errors.Join(err, errors.New("TLS needs TCP: DTLS over SCTP is not supported"))
	}
	if t := c.TLS; t != nil && t.InsecureSkipVerify && t.VerifyConnection == nil && t.VerifyPeerCertificate == nil {
		err = errors.Join(err, errors.New("TLS must verify the peer's certificate"))
	}
	if err != nil {
		return c, fmt.Errorf("diameter: %w", err)
	}
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	c.Watchdog = cmp.Or(c.Watchdog, defaultWatchdog)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	return c, nil
}

// patience bounds a dial, a handshake and a write, whose failure costs the whole link.
func (c Config) patience() time.Duration { return max(c.Timeout, c.Watchdog) }

func checkIdentity(what, name string) error {
	if name == "" {
		return fmt.Errorf("the %s is missing", what)
	}
	odd := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(";:/@", r) }
	if len(name) > 255 || strings.ContainsFunc(name, odd) {
		return fmt.Errorf("%s %q is not a domain name", what, name)
	}
	return nil
}

func checkPeers(peers []string) error {
	if len(peers) == 0 || len(peers) > maxPeers {
		return fmt.Errorf("want 1 to %d peers, have %d", maxPeers, len(peers))
	}
	for i, addr := range peers {
		host, port, _ := net.SplitHostPort(addr) // Both are empty on an error.
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || host == "" {
			return fmt.Errorf("peer %q: want host:port, such as pcrf.example.org:3868", addr)
		}
		if slices.Contains(peers[:i], addr) {
			return fmt.Errorf("peer %q is listed twice", addr)
		}
	}
	return nil
}

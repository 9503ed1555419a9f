package doctor

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"

	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/config"
)

// renewalNotice is how long before a certificate expires that it earns a warning.
const renewalNotice = 30 * 24 * time.Hour

func (e *exam) checkListeners(ctx context.Context, r *Report) {
	ctx, cancel := context.WithTimeout(ctx, e.Patience)
	defer cancel()
	for _, l := range []struct{ key, network, addr string }{
		{"hook_listen", "tcp", e.cfg.HookListen}, {"api_listen", "tcp", e.cfg.APIListen}, {"floor_listen", "udp", e.cfg.FloorListen},
	} {
		subject, err := l.key+" "+l.addr, bindBriefly(l.network, l.addr)
		inUse := errors.Is(err, syscall.EADDRINUSE)
		if inUse && l.key == "hook_listen" {
			e.listening = isHook(ctx, l.addr, e.cfg.HookTLS)
		}
		switch {
		case err == nil:
			r.ok(subject, "free")
		case inUse && e.listening:
			r.ok(subject, "in use, and a Mayday answers on hook_listen")
		case inUse:
			r.fail(subject, "in use, and no Mayday with these settings answers on hook_listen", "Choose another port, or stop the program that `ss -lnp` names.")
		case errors.Is(err, syscall.EACCES):
			r.fail(subject, err.Error(), "Choose a port above 1023.")
		default:
			r.fail(subject, err.Error(), "Choose an address of this host.")
		}
	}
	bound, _ := netip.ParseAddrPort(e.cfg.FloorListen) // A name is judged by floor.advertise alone.
	if told := e.cfg.Floor.Advertised(bound); told.Addr().IsLoopback() && len(e.cfg.FreeSWITCH.ESL) > 0 {
		r.warn("floor.advertise", "handsets are told to send floor packets to "+told.String()+", which no other host can reach",
			"Set floor_listen, and behind NAT floor.advertise, to an address that handsets reach.")
	}
}

func bindBriefly(network, addr string) (err error) {
	var socket io.Closer
	if network == "udp" {
		socket, err = net.ListenPacket(network, addr)
	} else {
		socket, err = net.Listen(network, addr)
	}
	if err != nil {
		return err
	}
	return socket.Close()
}

// isHook knows a hook by its certificate or, without TLS, by how it refuses a GET. It sends no token.
func isHook(ctx context.Context, addr string, settings config.ServerTLS) bool {
	if host, port, _ := net.SplitHostPort(addr); host == "" || net.ParseIP(host).IsUnspecified() {
		addr = net.JoinHostPort("127.0.0.1", port)
	}
	if own, _ := settings.Config(); own != nil {
		shown := false
		// The certificate is compared and not verified, and the handshake may then fail for want of ours.
		dialer := tls.Dialer{Config: &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
			shown = s.PeerCertificates[0].Equal(own.Certificates[0].Leaf)
			return nil
		}}}
		if conn, err := dialer.DialContext(ctx, "tcp", addr); err == nil {
			_ = conn.Close()
		}
		return shown
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+hook.Path, nil)
	if err != nil {
		return false
	}
	// A bare transport uses no proxy and follows no redirect.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 256))
	return response.StatusCode == http.StatusMethodNotAllowed && bytes.Contains(body, []byte("hook"))
}

func (e *exam) checkCertificates(_ context.Context, r *Report) {
	for _, section := range []struct {
		key  string
		read func() (*tls.Config, error)
	}{
		{"hook_tls", e.cfg.HookTLS.Config}, {"api_tls", e.cfg.APITLS.Config}, {"redis_tls", e.cfg.RedisTLS.Config},
		{"rx.tls", e.cfg.Rx.TLS.Config}, {"mb2c.tls", e.cfg.MB2C.TLS.Config}, {"n5.tls", e.cfg.N5.TLS.Config}, {"n5.notify_tls", e.cfg.N5.NotifyTLS.Config},
	} {
		secure, _ := section.read() // The settings were refused if a file is bad.
		if secure == nil || len(secure.Certificates) == 0 {
			continue
		}
		const renew = "Renew it, and restart the replica."
		leaf, subject := secure.Certificates[0].Leaf, section.key+".cert"
		switch until := leaf.NotAfter.UTC().Format(time.RFC3339); {
		case e.Now.Before(leaf.NotBefore):
			r.fail(subject, "not valid before "+leaf.NotBefore.UTC().Format(time.RFC3339), "Check this host's clock.")
		case e.Now.After(leaf.NotAfter):
			r.fail(subject, "expired at "+until, renew)
		case leaf.NotAfter.Sub(e.Now) < renewalNotice:
			r.warn(subject, "expires at "+until, renew)
		default:
			r.ok(subject, "valid until "+until)
		}
	}
}

// checkOffnet does not listen: a listener acknowledges alerts, and this one would pass none on.
func (e *exam) checkOffnet(_ context.Context, r *Report) {
	gateway := e.cfg.Offnet
	if gateway.Listen == "" {
		r.off("offnet", "no off-network alert is heard")
		return
	}
	if gateway.Interface != "" {
		if link, err := net.InterfaceByName(gateway.Interface); err != nil || link.Flags&net.FlagUp == 0 {
			r.fail("offnet.interface", fmt.Sprintf("no interface %q is up", gateway.Interface), "Name one that `ip link` shows as UP.")
			return
		}
	}
	r.note("offnet", gateway.Listen+" was not tried, since a listener would acknowledge real alerts", "Try it with `mayday offnet alert` and a test user.")
}

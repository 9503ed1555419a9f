package diameter

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	causeRebooting = 0
	noState        = 1           // Auth-Session-State.
	partingWait    = time.Second // For the other side's half of a disconnection.
)

// baseRequest makes a request between peers (RFC 6733 5).
func (l *link) baseRequest(command uint32, rest []byte) request {
	var b builder
	b.origin(&l.node.Config)
	return l.node.request(diam.Header{CommandCode: command}, append(b.buf, rest...))
}

// greet exchanges capabilities, and returns the peer's identity.
//
// The CER has no Origin-State-Id: our sessions outlive the process, and a new
// value would invite the server to end them (RFC 6733 8.16).
func (l *link) greet(ctx context.Context) (host string, err error) {
	var b builder
	for _, ip := range l.hostAddrs() {
		b.octets(hostIPAddress, append([]byte{0, 1 + byte(bit(ip.Is6()))}, ip.AsSlice()...))
	}
	b.number(vendorID, 0)
	b.text(productName, "Mayday")
	b.number(supportedVendorID, vendor3GPP)
	b.number(supportedVendorID, vendorETSI)
	b.group(vendorSpecificAppID, func() {
		b.number(vendorID, vendor3GPP)
		b.number(authApplicationID, l.node.app)
	})
	cea, err := l.start(l.baseRequest(diam.CapabilitiesExchange, b.buf)).wait(ctx)
	switch {
	case cea == nil:
		return "", fmt.Errorf("no capabilities answer: %w", errors.Join(ctx.Err(), context.Cause(l.ctx)))
	case codeOf(err) == diam.UnableToComply:
		return "", fmt.Errorf("capabilities exchange (does another process use origin host %s?): %w", l.node.OriginHost, err)
	case err != nil:
		return "", fmt.Errorf("capabilities exchange: %w", err)
	}
	apps := slices.Collect(cea.numbers(authApplicationID))
	for g := range cea.groups(vendorSpecificAppID) {
		apps = slices.AppendSeq(apps, g.numbers(authApplicationID))
	}
	host = cea.text(originHost)
	if !slices.Contains(apps, l.node.app) && !slices.Contains(apps, appRelay) {
		return "", fmt.Errorf("%.255q is no relay and does not offer application %d", host, l.node.app)
	}
	return host, checkIdentity("peer's origin host", host)
}

func (l *link) hostAddrs() []netip.Addr {
	if multihomed, ok := l.conn.(interface{ hostAddrs() []netip.Addr }); ok {
		return multihomed.hostAddrs()
	}
	if local, err := netip.ParseAddrPort(l.conn.LocalAddr().String()); err == nil {
		return []netip.Addr{local.Addr().Unmap()}
	}
	return nil // The peer's refusal then names the missing AVP.
}

// settle returns when the peer is ready for requests. One that lost its last link
// without a DPR first wants three DWRs answered (RFC 3539 3.4.1, REOPEN), and
// meanwhile freeDiameter carries out requests but drops their answers. It sends
// each DWR on the last one's answer, so a round trip of our own that meets no
// DWR shows that it has finished.
func (l *link) settle(ctx context.Context) error {
	const rounds = 5
	var seen uint32
	for range rounds {
		if dwa, _ := l.start(l.baseRequest(diam.DeviceWatchdog, nil)).wait(ctx); dwa == nil {
			return fmt.Errorf("no first watchdog answer: %w", errors.Join(ctx.Err(), context.Cause(l.ctx)))
		}
		probes := l.probed.Load()
		if probes == seen {
			break
		}
		seen = probes
	}
	return nil
}

// disconnect says goodbye, which spares the next link the peer's REOPEN state.
func (l *link) disconnect() {
	ctx, cancel := context.WithTimeout(context.Background(), partingWait)
	defer cancel()
	var b builder
	b.number(disconnectCause, causeRebooting)
	_, _ = l.start(l.baseRequest(diam.DisconnectPeer, b.buf)).wait(ctx) // We leave in any case.
}

// serve answers a request from the peer. It runs on the reader, and never waits.
func (l *link) serve(m *message) {
	code := uint32(diam.Success)
	switch {
	case m.CommandCode == diam.DeviceWatchdog:
		defer l.probed.Add(1) // Only once the answer is queued: settle relies on the order.
	case m.CommandCode == diam.DisconnectPeer:
		signal(l.leaving)
	case m.ApplicationID == l.node.app:
		l.node.noteEpoch(m)
		code = l.node.handle(m)
	case m.ApplicationID == 0:
		code = diam.CommandUnsupported
	default:
		code = diam.ApplicationUnsupported
	}

	h := m.Header
	h.CommandFlags &= diam.ProxiableFlag
	var b builder
	if session := m.text(sessionID); session != "" {
		b.text(sessionID, session)
	}
	if code/1000 == 3 {
		h.CommandFlags |= diam.ErrorFlag
	} else if m.CommandCode == cmdGCSNotification {
		b.number(authApplicationID, appMB2)
		b.number(authSessionState, noState)
	}
	b.origin(&l.node.Config)
	b.number(resultCode, code)
	for info := range m.all(proxyInfo) { // RFC 6733 6.2.
		b.text(proxyInfo, info)
	}
	l.send(h, b.buf)
}

package diameter

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/ishidawataru/sctp"
)

// association is go-diameter's SCTP transport as a byte stream. Its calls block in
// the kernel and have no deadlines, so the socket's own send time-out bounds them.
type association struct {
	diam.MultistreamConn
	loopback bool // The peer is on this host.
}

func dialSCTP(ctx context.Context, addr string, patience time.Duration) (net.Conn, error) {
	type result struct {
		conn net.Conn
		err  error
	}
	done := make(chan result)
	go func() {
		conn, err := connectSCTP(addr, patience)
		select {
		case done <- result{conn, err}:
		case <-ctx.Done():
			if err == nil {
				_ = conn.Close() // Nothing was sent on it.
			}
		}
	}()
	select {
	case r := <-done:
		return r.conn, r.err
	case <-ctx.Done():
		return nil, fmt.Errorf("dial sctp %s: %w", addr, ctx.Err())
	}
}

func connectSCTP(addr string, patience time.Duration) (net.Conn, error) {
	peer, err := sctp.ResolveSCTPAddr("sctp", addr)
	if err != nil {
		return nil, err
	}
	config := sctp.SocketConfig{Control: func(_, _ string, socket syscall.RawConn) (err error) {
		limit := syscall.NsecToTimeval(patience.Nanoseconds())
		failure := socket.Control(func(fd uintptr) {
			err = syscall.SetsockoptTimeval(int(fd), syscall.SOL_SOCKET, syscall.SO_SNDTIMEO, &limit)
		})
		return errors.Join(failure, err)
	}}
	conn, err := config.Dial("sctp", nil, peer)
	switch {
	case errors.Is(err, syscall.EPROTONOSUPPORT), errors.Is(err, syscall.ESOCKTNOSUPPORT):
		return nil, fmt.Errorf("this kernel has no SCTP, or its module is not loaded: %w", err)
	case err != nil:
		return nil, fmt.Errorf("dial sctp %s: %w", addr, err)
	}
	return association{diam.NewSCTPConn(conn), len(peer.IPAddrs) > 0 && peer.IPAddrs[0].IP.IsLoopback()}, nil
}

// Read takes all streams as one. The kernel finishes a message before it delivers another.
func (a association) Read(b []byte) (int, error) {
	for {
		n, _, err := a.ReadAny(b)
		if !errors.Is(err, syscall.EINTR) {
			return max(n, 0), err
		}
	}
}

// Write sends each message of a batch by itself, since a peer reads one from each SCTP
// message (RFC 6733 2.1.1). All go on one stream, which keeps a raise before its restore.
func (a association) Write(batch []byte) (written int, err error) {
	for written < len(batch) {
		length := int(binary.BigEndian.Uint32(batch[written:]) & 0xffffff)
		switch n, err := a.WriteStream(batch[written:written+length], 0); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return written, err
		case n < length:
			return written, io.ErrShortWrite
		default:
			written += n
		}
	}
	return written, nil
}

func (association) SetWriteDeadline(time.Time) error { return nil }

// hostAddrs lists every address that the peer may see us at (RFC 6733 5.3.1).
func (a association) hostAddrs() (addrs []netip.Addr) {
	local, _ := a.LocalAddr().(*sctp.SCTPAddr)
	if local == nil {
		return nil
	}
	for _, ip := range local.IPAddrs {
		if addr, ok := netip.AddrFromSlice(ip.IP); ok && (ip.IP.IsGlobalUnicast() || a.loopback && ip.IP.IsLoopback()) {
			addrs = append(addrs, addr.Unmap())
		}
	}
	return addrs
}

package ua

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	maxDatagram = 65535
	maxStreams  = 16
	tcpPatience = 5 * time.Second
)

// link is one way out for a transaction. It stands in for sipgo's own
// connections, whose UDP form refuses a message of more than 1,300 bytes unless
// a package variable is changed.
type link struct {
	e *Endpoint
	// to is the peer over UDP.
	to netip.AddrPort
	// stream is the connection that a request came on; nil means the one to the proxy.
	stream net.Conn
	// skip, if set, holds back the messages for which it is true.
	skip func(sip.Message) bool
}

func (l link) LocalAddr() net.Addr  { return net.UDPAddrFromAddrPort(l.e.local) }
func (link) Ref(int) int            { return 1 }
func (link) TryClose() (int, error) { return 1, nil }
func (link) Close() error           { return nil }

func (l link) WriteMsg(msg sip.Message) error {
	e := l.e
	if e.silent.Load() || l.skip != nil && l.skip(msg) {
		return nil
	}
	var data bytes.Buffer
	msg.StringWrite(&data)
	if e.cfg.Rewrite != nil {
		data = *bytes.NewBuffer(e.cfg.Rewrite(data.Bytes()))
	}
	if e.cfg.Trace != nil {
		e.cfg.Trace(true, data.Bytes())
	}
	if e.udp != nil {
		_, err := e.udp.WriteToUDPAddrPort(data.Bytes(), l.to)
		return err
	}
	stream, err := l.stream, error(nil)
	if stream == nil {
		if stream, err = e.proxyStream(); err != nil {
			return err
		}
	}
	_ = stream.SetWriteDeadline(time.Now().Add(tcpPatience))
	if _, err = stream.Write(data.Bytes()); err != nil {
		_ = stream.Close() // Half a message may have gone.
	}
	return err
}

func (e *Endpoint) listen() (err error) {
	free := netip.AddrPortFrom(e.cfg.LocalIP, 0)
	if e.cfg.TCP {
		if e.tcp, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(free)); err == nil {
			e.local = netip.AddrPortFrom(e.cfg.LocalIP, e.tcp.Addr().(*net.TCPAddr).AddrPort().Port())
		}
		return err
	}
	e.udp, e.local, err = ListenUDP(e.cfg.LocalIP)
	return err
}

// ListenUDP binds a free port on ip.
func ListenUDP(ip netip.Addr) (*net.UDPConn, netip.AddrPort, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	return conn, netip.AddrPortFrom(ip, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()), nil
}

func (e *Endpoint) readDatagrams() {
	buf := make([]byte, maxDatagram)
	for {
		n, from, err := e.udp.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || from.Addr().Unmap() != e.cfg.Proxy.Addr() {
			continue
		}
		if msg, err := e.parser.ParseSIP(bytes.Clone(buf[:n])); err == nil {
			e.receive(msg, link{e: e, to: from})
		}
	}
}

// accept takes the connections that a proxy opens to our Contact.
func (e *Endpoint) accept() {
	for {
		conn, err := e.tcp.AcceptTCP()
		if err != nil {
			return
		}
		if remote(conn).Addr().Unmap() != e.cfg.Proxy.Addr() || !e.adopt(conn) {
			_ = conn.Close()
		}
	}
}

func remote(conn net.Conn) netip.AddrPort { return conn.RemoteAddr().(*net.TCPAddr).AddrPort() }

// proxyStream returns the connection to the proxy, and dials again once it is lost.
func (e *Endpoint) proxyStream() (net.Conn, error) {
	e.dialMu.Lock()
	defer e.dialMu.Unlock()
	e.mu.Lock()
	alive := e.streams[e.outbound]
	e.mu.Unlock()
	if alive {
		return e.outbound, nil
	}
	dialer := net.Dialer{Timeout: tcpPatience, LocalAddr: &net.TCPAddr{IP: e.cfg.LocalIP.AsSlice()}}
	conn, err := dialer.Dial("tcp", e.cfg.Proxy.String())
	if err != nil {
		return nil, err
	}
	if !e.adopt(conn) {
		_ = conn.Close()
		return nil, net.ErrClosed
	}
	e.outbound = conn
	return conn, nil
}

func (e *Endpoint) adopt(conn net.Conn) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed || len(e.streams) >= maxStreams {
		return false
	}
	e.streams[conn] = true
	e.wg.Go(func() {
		e.readStream(conn)
		e.mu.Lock()
		delete(e.streams, conn)
		e.mu.Unlock()
		_ = conn.Close()
	})
	return true
}

func (e *Endpoint) readStream(conn net.Conn) {
	parser := e.parser.NewSIPStream()
	defer parser.Close()
	back := link{e: e, to: remote(conn), stream: conn}
	buf := make([]byte, 8192)
	for {
		n, err := conn.Read(buf)
		if err != nil {
			return
		}
		err = parser.ParseSIPStream(buf[:n], func(msg sip.Message) { e.receive(msg, back) })
		if err != nil && !errors.Is(err, sip.ErrParseSipPartial) {
			return
		}
	}
}

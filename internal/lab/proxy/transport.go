package proxy

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxPacket    = 1 << 16
	writeTimeout = 5 * time.Second
)

// flow is a peer and the way to it.
type flow struct {
	addr netip.AddrPort
	tcp  bool
	role Role
}

func (p *Proxy) listen() error {
	addr, err := netip.ParseAddrPort(p.cfg.Addr)
	if err != nil {
		return fmt.Errorf("address %q is not ip:port", p.cfg.Addr)
	}
	if p.senders, err = net.ListenTCP("tcp", &net.TCPAddr{IP: addr.Addr().AsSlice()}); err != nil {
		return err
	}
	// A port that is free for UDP may be taken for TCP.
	for range 20 {
		if p.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr)); err != nil {
			break
		}
		if p.tcp, err = new(net.ListenConfig).Listen(context.Background(), "tcp", p.Addr()); err == nil {
			_ = p.udp.SetReadBuffer(4 << 20) // The system may allow less.
			return nil
		}
		_ = p.udp.Close()
	}
	_ = p.senders.Close()
	return err
}

func (p *Proxy) udpFlow(addr netip.AddrPort) flow {
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.Contains(p.media, addr) {
		return flow{addr: addr, role: Media}
	}
	return flow{addr: addr, role: Handset}
}

func (p *Proxy) readDatagrams() {
	buf := make([]byte, maxPacket)
	for p.life.Err() == nil {
		if n, from, err := p.udp.ReadFromUDPAddrPort(buf); err == nil {
			p.receive(slices.Clone(buf[:n]), p.udpFlow(from))
		}
	}
}

func (p *Proxy) accept(l net.Listener, role Role) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		p.running.Go(func() { p.serveStream(conn, role) })
	}
}

func (p *Proxy) serveStream(conn net.Conn, role Role) {
	defer conn.Close()
	defer context.AfterFunc(p.life, func() { _ = conn.Close() })()
	addr, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // A TCP socket has one.
	p.mu.Lock()
	p.streams[addr] = conn
	p.mu.Unlock()
	for r := bufio.NewReaderSize(conn, maxPacket); ; {
		raw, err := readFrame(r)
		if err != nil {
			break
		}
		p.receive(raw, flow{addr: addr, tcp: true, role: role})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.streams, addr)
}

// readFrame cuts one message from a stream (RFC 3261 18.3).
func readFrame(r *bufio.Reader) (raw []byte, err error) {
	for size := uint64(0); len(raw) < maxPacket; {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		text := strings.TrimSpace(string(line))
		if text == "" && raw == nil {
			continue // A keep-alive.
		}
		if raw = append(raw, line...); text == "" {
			body := make([]byte, size)
			_, err = io.ReadFull(r, body)
			return append(raw, body...), err
		}
		if _, value, _ := strings.Cut(text, ":"); nameOf(text) == "content-length" {
			if size, err = strconv.ParseUint(strings.TrimSpace(value), 10, 16); err != nil {
				return nil, err
			}
		}
	}
	return nil, errors.New("the headers are too large")
}

// send reports the message first, so that no answer to it can be reported earlier.
func (p *Proxy) send(to flow, raw []byte, repeat bool) error {
	p.mu.Lock()
	conn := p.streams[to.addr]
	p.mu.Unlock()
	if to.tcp && conn == nil {
		return net.ErrClosed
	}
	p.trace(Event{Kind: Sent, Raw: raw, Repeat: repeat}, to)
	if !to.tcp {
		_, err := p.udp.WriteToUDPAddrPort(raw, to.addr)
		return err
	}
	_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := conn.Write(raw)
	if err != nil {
		_ = conn.Close() // Half a message may have gone.
	}
	return err
}

func (p *Proxy) via(to flow, branch string) string {
	transport := "UDP"
	if to.tcp {
		transport = "TCP"
	}
	return "Via: SIP/2.0/" + transport + " " + p.Addr() + ";branch=" + branch
}

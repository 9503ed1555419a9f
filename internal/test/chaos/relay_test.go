package chaos

import (
	"io"
	"net"
	"sync"
	"testing"
)

// relay is a TCP link that can fail. Both its ends are on loopback.
type relay struct {
	addr, target string
	// upstream passes on what the client sends.
	upstream func(server, client io.ReadWriter)

	mu        sync.Mutex
	changed   *sync.Cond
	cut, hung bool
	conns     map[net.Conn]struct{}
}

const anyPort = "127.0.0.1:0"

func passOn(to, from io.ReadWriter) { _, _ = io.Copy(to, from) }

func startRelay(t testing.TB, listen, target string, upstream func(server, client io.ReadWriter)) *relay {
	t.Helper()
	listener, err := net.Listen("tcp", listen)
	must(t, err)
	r := &relay{addr: listener.Addr().String(), target: target, upstream: upstream, conns: map[net.Conn]struct{}{}}
	r.changed = sync.NewCond(&r.mu)
	t.Cleanup(func() {
		_ = listener.Close()
		r.Cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client)
		}
	}()
	return r
}

// Cut closes each connection, now and until Mend.
func (r *relay) Cut() { r.set(true, false) }

// Hang holds all data until Mend, as TCP does over a pulled cable.
func (r *relay) Hang() { r.set(false, true) }

func (r *relay) Mend() { r.set(false, false) }

func (r *relay) set(cut, hung bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cut, r.hung = cut, hung; cut {
		for conn := range r.conns {
			_ = conn.Close()
		}
	}
	r.changed.Broadcast()
}

// open waits out a hang, and reports whether data may pass.
func (r *relay) open() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.hung {
		r.changed.Wait()
	}
	return !r.cut
}

func (r *relay) serve(client net.Conn) {
	defer client.Close()
	r.mu.Lock()
	r.conns[client] = struct{}{}
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.conns, client)
	}()
	if !r.open() {
		return
	}
	server, err := net.Dial("tcp", r.target)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		passOn(gated{client, r}, gated{server, r})
		_ = client.Close()
	}()
	r.upstream(gated{server, r}, gated{client, r})
}

// gated holds back what it reads, the end of the stream included, while the relay hangs.
type gated struct {
	io.ReadWriter
	relay *relay
}

func (g gated) Read(p []byte) (int, error) {
	n, err := g.ReadWriter.Read(p)
	if !g.relay.open() {
		return 0, net.ErrClosed
	}
	return n, err
}

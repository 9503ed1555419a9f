package site

import (
	"io"
	"net"
	"sync"
	"testing"
)

// Cable is a TCP relay that a test can unplug, whatever program is at its far end.
type Cable struct {
	Addr string

	mu        sync.Mutex
	unplugged bool
	conns     []net.Conn
}

// NewCable relays connections to a server until the test ends.
func NewCable(t testing.TB, server string) *Cable {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c := &Cable{Addr: listener.Addr().String()}
	t.Cleanup(func() {
		_ = listener.Close()
		c.Unplug()
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			c.connect(near, server)
		}
	}()
	return c
}

func (c *Cable) connect(near net.Conn, server string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.unplugged {
		if far, err := net.Dial("tcp", server); err == nil {
			c.conns = append(c.conns, near, far)
			go pump(near, far)
			go pump(far, near)
			return
		}
	}
	_ = near.Close()
}

func pump(to, from net.Conn) {
	_, _ = io.Copy(to, from) // Whatever ends one direction ends both.
	_ = to.Close()
}

// Unplug closes every connection, and each new one until Plug.
func (c *Cable) Unplug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns, c.unplugged = nil, true
}

// Plug lets connections through again.
func (c *Cable) Plug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unplugged = false
}

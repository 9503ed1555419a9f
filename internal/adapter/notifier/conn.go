package notifier

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// conn runs non-INVITE client transactions on one TCP connection. Nothing is
// retransmitted there (RFC 3261 17.1.2.2), so each is one write and one wait. We own
// the socket because sipgo's transport lets a stalled proxy block a write past its context.
type conn struct {
	socket    net.Conn
	local     netip.AddrPort
	out       chan []byte
	dead      chan struct{}
	responses atomic.Uint64
	running   sync.WaitGroup

	mu      sync.Mutex
	pending map[string]chan<- int // By Via branch.
	err     error
}

func newConn(socket net.Conn) *conn {
	c := &conn{socket: socket, out: make(chan []byte, 256), dead: make(chan struct{}), pending: map[string]chan<- int{}}
	c.local, _ = netip.ParseAddrPort(socket.LocalAddr().String()) // A TCP socket has one.
	c.running.Go(func() { _ = c.fail(c.read()) })
	c.running.Go(func() { _ = c.fail(c.write()) })
	return c
}

// transact sends msg under a Via of its own and returns the final status.
func (c *conn) transact(ctx context.Context, msg *sip.Request) (int, error) {
	branch := sip.RFC3261BranchMagicCookie + rand.Text()
	via := msg.Via()
	via.Host, via.Port = c.local.Addr().String(), int(c.local.Port())
	via.Params = sip.HeaderParams{{K: "branch", V: branch}, {K: "rport"}}
	if msg.Method == sip.NOTIFY && msg.Contact() == nil {
		msg.AppendHeader(&sip.ContactHeader{Address: msg.From().Address})
	}
	wire := bytes.NewBuffer(make([]byte, 0, 768+len(msg.Body())))
	msg.StringWrite(wire)

	final := make(chan int, 1)
	c.mu.Lock()
	c.pending[branch] = final
	c.mu.Unlock()
	defer c.take(branch)

	for out := c.out; ; {
		select {
		case out <- wire.Bytes():
			out = nil
		case status := <-final:
			return status, nil
		case <-c.dead:
			if len(final) > 0 {
				return <-final, nil
			}
			return 0, c.fail(nil)
		case <-ctx.Done():
			return 0, fmt.Errorf("no final response: %w", ctx.Err())
		}
	}
}

func (c *conn) take(branch string) chan<- int {
	c.mu.Lock()
	defer c.mu.Unlock()
	final := c.pending[branch]
	delete(c.pending, branch)
	return final
}

// write joins the requests of a fan-out into few system calls.
func (c *conn) write() error {
	w := bufio.NewWriterSize(c.socket, 32<<10)
	for {
		select {
		case wire := <-c.out:
			_, err := w.Write(wire)
			if err == nil && len(c.out) == 0 {
				err = w.Flush()
			}
			if err != nil {
				return err
			}
		case <-c.dead:
			return nil
		}
	}
}

func (c *conn) read() error {
	// Only Via is parsed: an odd header in one handset's reply must not end everyone's connection.
	via := sip.DefaultHeadersParser()
	stream := sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{
		"via": via["via"], "v": via["v"], "content-length": via["content-length"], "l": via["l"],
	})).NewSIPStream()
	defer stream.Close()
	buf := make([]byte, 32<<10)
	for {
		n, err := c.socket.Read(buf)
		if err != nil {
			return fmt.Errorf("connection lost: %w", err)
		}
		if err := stream.ParseSIPStream(buf[:n], c.receive); err != nil && !errors.Is(err, sip.ErrParseSipPartial) {
			return fmt.Errorf("unreadable SIP: %w", err)
		}
	}
}

func (c *conn) receive(msg sip.Message) {
	res, ok := msg.(*sip.Response)
	if !ok || res.Via() == nil {
		return
	}
	c.responses.Add(1)
	if res.IsProvisional() {
		return
	}
	branch, _ := res.Via().Params.Get("branch")
	if final := c.take(branch); final != nil {
		final <- res.StatusCode
	}
}

// fail ends the connection and returns the first cause given.
func (c *conn) fail(cause error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		c.err = cause
		close(c.dead)
		_ = c.socket.Close()
	}
	return c.err
}

func (c *conn) wait() { c.running.Wait() }

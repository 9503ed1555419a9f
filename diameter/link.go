package diameter

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	maxInFlight = 4096     // Requests that await an answer, on one link.
	maxUnsent   = 16 << 20 // Bytes that the peer has not yet read.
)

// link is one connection. It has a reader and a writer of its own, so neither a
// stalled peer nor a slow caller holds up anybody else.
type link struct {
	node *node
	conn net.Conn

	ctx  context.Context // Ends with the link; its cause says why.
	fail context.CancelCauseFunc
	wg   sync.WaitGroup

	slots   chan struct{} // One for each application request in flight.
	flush   chan struct{} // There is something to write.
	heard   chan struct{} // Something was read.
	leaving chan struct{} // The peer sent a DPR.
	probed  atomic.Uint32 // How many DWRs the peer has sent.

	mu      sync.Mutex
	unsent  []byte
	hop     uint32
	pending map[uint32]*call
}

// request is a message that is ready for any link.
type request struct {
	diam.Header
	body []byte
}

// call is a request that awaits its answer.
type call struct {
	link    *link
	hop     uint32
	command uint32
	answer  chan *message
}

func newLink(n *node, conn net.Conn) *link {
	l := &link{
		node: n, conn: conn, pending: map[uint32]*call{},
		slots: make(chan struct{}, maxInFlight),
		flush: make(chan struct{}, 1), heard: make(chan struct{}, 1), leaving: make(chan struct{}, 1),
	}
	l.ctx, l.fail = context.WithCancelCause(context.Background())
	l.wg.Go(func() { l.fail(l.read()) })
	l.wg.Go(func() { l.fail(l.write()) })
	return l
}

func (l *link) close(cause error) {
	l.fail(cause)
	_ = l.conn.Close() // The cause is already known.
	l.wg.Wait()
}

// signal wakes the receiver of c, which has room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (l *link) read() error {
	r := bufio.NewReaderSize(l.conn, 64<<10)
	for {
		m, err := readMessage(r, l.node.dict)
		if errors.Is(err, io.EOF) {
			return errors.New("the peer closed the connection")
		} else if err != nil {
			return err
		}
		signal(l.heard)
		if m.isRequest() {
			l.serve(m)
			continue
		}
		l.mu.Lock()
		if c := l.pending[m.HopByHopID]; c != nil && c.command == m.CommandCode {
			delete(l.pending, m.HopByHopID)
			c.answer <- m
		} // A late or stray answer is dropped (RFC 6733 6.2.1).
		l.mu.Unlock()
	}
}

// write sends all that has gathered since the last write in one system call.
func (l *link) write() error {
	var batch []byte
	for {
		select {
		case <-l.ctx.Done():
			return nil
		case <-l.flush:
		}
		runtime.Gosched() // Lets the rest of a fan-out join this batch.
		l.mu.Lock()
		batch, l.unsent = l.unsent, batch[:0]
		l.mu.Unlock()
		if len(batch) == 0 {
			continue
		}
		if err := l.conn.SetWriteDeadline(time.Now().Add(l.node.patience())); err != nil {
			return err
		}
		if _, err := l.conn.Write(batch); err != nil {
			return err
		}
	}
}

func (l *link) send(h diam.Header, body []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.unsent) > maxUnsent {
		l.fail(errors.New("the peer has stopped reading"))
		return
	}
	l.unsent = appendMessage(l.unsent, h, body)
	signal(l.flush)
}

// start sends a request. The caller must wait for the call.
func (l *link) start(r request) *call {
	c := &call{link: l, command: r.CommandCode, answer: make(chan *message, 1)}
	l.mu.Lock()
	l.hop++
	c.hop, r.HopByHopID = l.hop, l.hop
	l.pending[c.hop] = c
	l.mu.Unlock()
	l.send(r.Header, r.body)
	return c
}

// wait returns the answer and its verdict, or nil and an ErrTimeout.
func (c *call) wait(ctx context.Context) (*message, error) {
	var cause error
	select {
	case m := <-c.answer:
		return m, m.verdict()
	case <-ctx.Done():
		cause = ctx.Err()
	case <-c.link.ctx.Done():
		cause = context.Cause(c.link.ctx)
	}
	c.link.mu.Lock()
	delete(c.link.pending, c.hop)
	c.link.mu.Unlock()
	select {
	case m := <-c.answer: // It came just before the end.
		return m, m.verdict()
	default:
		return nil, fmt.Errorf("%w: no answer from %s: %w", ErrTimeout, c.link.conn.RemoteAddr(), cause)
	}
}

// exchange sends an application request, once there is room for it, and waits.
func (l *link) exchange(ctx context.Context, r request) (*message, error) {
	select {
	case l.slots <- struct{}{}:
		defer func() { <-l.slots }()
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: no turn on the link to %s: %w", ErrDown, l.conn.RemoteAddr(), ctx.Err())
	case <-l.ctx.Done():
	}
	if cause := context.Cause(l.ctx); cause != nil {
		return nil, fmt.Errorf("%w: %w", ErrDown, cause)
	}
	return l.start(r).wait(ctx)
}

// post sends a request now, or not at all if the link is full, so it keeps its
// place among later ones. done gets the verdict on another goroutine.
func (l *link) post(r request, done func(error)) {
	select {
	case l.slots <- struct{}{}:
	default:
		go done(fmt.Errorf("%w: the link is full", ErrDown))
		return
	}
	c := l.start(r)
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), l.node.Timeout)
		defer cancel()
		_, err := c.wait(ctx)
		<-l.slots
		done(err)
	}()
}

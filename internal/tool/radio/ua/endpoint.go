// Package ua runs sipgo's parser and transactions for a user agent that sends
// everything through one outbound proxy. It owns the sockets, so that large
// requests pass over UDP and messages are handled in the order they arrive.
package ua

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

const maxTransactions = 8192

// ErrTimeout means that a request got no final response (RFC 3261 timers B and F).
var ErrTimeout = errors.New("no answer from the proxy")

// Config describes an Endpoint.
type Config struct {
	// Proxy gets every request, and only its IP address is listened to.
	Proxy   netip.AddrPort
	LocalIP netip.Addr
	TCP     bool
	Log     *slog.Logger
	// Trace, if set, sees each message on the wire.
	Trace func(sent bool, message []byte)
	// Rewrite, if set, returns what to send in a message's place.
	Rewrite func(message []byte) []byte
}

// Handler gets each new request, and must not block. The transaction is nil for
// the ACK of a 2xx. For a CANCEL, which is answered already, it is the INVITE's.
type Handler func(*sip.Request, *sip.ServerTx)

// Endpoint is one local SIP address.
type Endpoint struct {
	cfg     Config
	handler Handler
	parser  *sip.Parser
	local   netip.AddrPort
	udp     *net.UDPConn
	tcp     *net.TCPListener
	silent  atomic.Bool
	wg      sync.WaitGroup

	dialMu   sync.Mutex
	outbound net.Conn

	mu      sync.Mutex
	closed  bool
	streams map[net.Conn]bool
	clients map[string]*Transaction
	servers map[string]*sip.ServerTx
}

// Listen binds a free port. Nothing is read from it before Serve.
func Listen(cfg Config) (*Endpoint, error) {
	e := &Endpoint{
		cfg: cfg, parser: sip.NewParser(),
		streams: map[net.Conn]bool{}, clients: map[string]*Transaction{}, servers: map[string]*sip.ServerTx{},
	}
	if err := e.listen(); err != nil {
		return nil, fmt.Errorf("bind a SIP port: %w", err)
	}
	return e, nil
}

// Serve starts to pass requests to h.
func (e *Endpoint) Serve(h Handler) {
	e.handler = h
	if e.cfg.TCP {
		e.wg.Go(e.accept)
	} else {
		e.wg.Go(e.readDatagrams)
	}
}

// Addr is the address for Via and Contact.
func (e *Endpoint) Addr() netip.AddrPort { return e.local }

// Transport is "UDP" or "TCP".
func (e *Endpoint) Transport() string {
	if e.cfg.TCP {
		return "TCP"
	}
	return "UDP"
}

// Silence drops all messages from now on, both ways, and leaves the sockets open.
func (e *Endpoint) Silence() { e.silent.Store(true) }

// Close ends every transaction and waits for the endpoint's goroutines.
func (e *Endpoint) Close() {
	e.Silence()
	e.mu.Lock()
	e.closed = true
	streams := slices.Collect(maps.Keys(e.streams))
	clients, servers := slices.Collect(maps.Values(e.clients)), slices.Collect(maps.Values(e.servers))
	e.mu.Unlock()
	if e.cfg.TCP {
		_ = e.tcp.Close()
	} else {
		_ = e.udp.Close()
	}
	for _, conn := range streams {
		_ = conn.Close()
	}
	for _, t := range clients {
		t.tx.Terminate()
	}
	for _, tx := range servers {
		tx.Terminate()
	}
	e.wg.Wait()
}

func (e *Endpoint) receive(msg sip.Message, back link) {
	if e.silent.Load() || msg.Via() == nil || msg.From() == nil || msg.To() == nil || msg.CallID() == nil || msg.CSeq() == nil {
		return
	}
	msg.SetTransport(e.Transport())
	msg.SetSource(back.to.String())
	if e.cfg.Trace != nil {
		e.cfg.Trace(false, []byte(msg.String()))
	}
	switch msg := msg.(type) {
	case *sip.Request:
		e.receiveRequest(msg, back)
	case *sip.Response:
		e.receiveResponse(msg)
	}
}

func (e *Endpoint) server(req *sip.Request) (key string, tx *sip.ServerTx) {
	key, _ = sip.ServerTxKeyMake(req) // Empty for a request that cannot be matched.
	e.mu.Lock()
	defer e.mu.Unlock()
	return key, e.servers[key]
}

func (e *Endpoint) receiveRequest(req *sip.Request, back link) {
	if req.IsCancel() {
		invite := req.Clone()
		invite.CSeq().MethodName = sip.INVITE
		if _, tx := e.server(invite); tx != nil {
			_ = back.WriteMsg(sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil))
			e.handler(req, tx)
		} else {
			_ = back.WriteMsg(sip.NewResponseFromRequest(req, sip.StatusCallTransactionDoesNotExists, "No Such Transaction", nil))
		}
		return
	}
	key, tx := e.server(req)
	if tx != nil {
		_ = tx.Receive(req)
	}
	if req.IsAck() {
		e.handler(req, nil)
		return
	}
	if tx != nil || key == "" {
		return
	}
	tx = sip.NewServerTx(key, req, back, e.cfg.Log)
	_ = tx.Init() // It only starts timers.
	if track(e, e.servers, key, tx, tx.OnTerminate) != nil {
		tx.Terminate()
		return
	}
	e.handler(req, tx)
}

// track keeps a transaction in its table until it ends.
func track[T any](e *Endpoint, table map[string]T, key string, tx T, onTerminate func(sip.FnTxTerminate) bool) error {
	onTerminate(func(string, error) {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(table, key)
	})
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return net.ErrClosed
	}
	if len(table) >= maxTransactions {
		return errors.New("too many SIP transactions")
	}
	table[key] = tx
	return nil
}

package ua

import (
	"errors"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// Transaction is a request on its way.
type Transaction struct {
	tx        *sip.ClientTx
	handle    func(*sip.Response, error)
	final     atomic.Bool
	abandoned atomic.Bool
}

// Abandon stops retransmitting the request. A response still reaches the handler.
func (t *Transaction) Abandon() { t.abandoned.Store(true) }

// Request starts a client transaction. Unless it returns an error, handle gets
// the provisional responses, then one final response or one error, and then each
// repeat of a 2xx to an INVITE. It must not block.
func (e *Endpoint) Request(req *sip.Request, handle func(*sip.Response, error)) (*Transaction, error) {
	req.SetTransport(e.Transport())
	key, err := sip.ClientTxKeyMake(req)
	if err != nil {
		return nil, err
	}
	t := &Transaction{handle: handle}
	skip := func(msg sip.Message) bool { return t.abandoned.Load() && msg == sip.Message(req) }
	t.tx = sip.NewClientTx(key, req, link{e: e, to: e.cfg.Proxy, skip: skip}, e.cfg.Log)
	if err := track(e, e.clients, key, t, t.tx.OnTerminate); err != nil {
		return nil, err
	}
	if err := t.tx.Init(); err != nil {
		t.tx.Terminate()
		return nil, err
	}
	e.spawn(t.watch)
	return t, nil
}

// Send sends a request that has no transaction: the ACK of a 2xx.
func (e *Endpoint) Send(req *sip.Request) error {
	return link{e: e, to: e.cfg.Proxy}.WriteMsg(req)
}

func (e *Endpoint) spawn(f func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.closed {
		e.wg.Go(f)
	}
}

// watch reports a transaction that ends unanswered. The reader hands responses
// to the handler itself, to keep their order, so those from sipgo are dropped.
func (t *Transaction) watch() {
	for {
		select {
		case <-t.tx.Responses():
		case <-t.tx.Done():
			if t.final.CompareAndSwap(false, true) {
				err := t.tx.Err()
				if err == nil || errors.Is(err, sip.ErrTransactionTimeout) {
					err = ErrTimeout
				}
				t.handle(nil, err)
			}
			return
		}
	}
}

func (e *Endpoint) receiveResponse(res *sip.Response) {
	key, _ := sip.ClientTxKeyMake(res)
	e.mu.Lock()
	t := e.clients[key]
	e.mu.Unlock()
	switch {
	case t == nil:
	case res.IsProvisional() && !t.final.Load(), !res.IsProvisional() && t.final.CompareAndSwap(false, true):
		t.tx.Receive(res)
		t.handle(res, nil)
	case res.IsProvisional(), !t.tx.Origin().IsInvite():
	case res.IsSuccess():
		t.handle(res, nil)
	default:
		// sipgo waits for T2 before it repeats an ACK, which must not stop the reader.
		e.spawn(func() { t.tx.Receive(res) })
	}
}

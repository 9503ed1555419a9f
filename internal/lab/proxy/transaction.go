package proxy

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Timers of RFC 3261 17 and 16.6.
const (
	t1     = 500 * time.Millisecond
	t2     = 4 * time.Second
	timerC = 120 * time.Second
)

// transaction is a request with its one branch. One goroutine takes it from routing to its end.
type transaction struct {
	p           *Proxy
	req         message
	out         *draft
	from, to    flow
	user        string
	tag, branch string
	hooked      bool          // The hook knows of the request, so it must learn how it ends.
	optional    bool          // It may be none of Mayday's business, and goes on without a verdict.
	giveUp      time.Duration // The verdict's own time-out, if it has one.
	replies     chan message
	cancelled   chan struct{}
	markCancel  func()

	mu     sync.Mutex
	status int
	last   []byte
}

func newTransaction(p *Proxy, m message, from flow) *transaction {
	t := &transaction{
		p: p, req: m, out: outgoing(m, from), from: from, tag: rand.Text(), branch: "z9hG4bK" + rand.Text(),
		replies: make(chan message, 16), cancelled: make(chan struct{}),
	}
	t.markCancel = sync.OnceFunc(func() { close(t.cancelled) })
	return t
}

func (t *transaction) reply(status int, reason string, lines ...string) {
	d := t.req.reply(status, reason, t.tag)
	d.add(lines...)
	t.answer(status, d)
}

func (t *transaction) answer(status int, d *draft) {
	t.mu.Lock()
	defer t.mu.Unlock()
	repeat := t.status >= 200
	t.status, t.last = status, d.bytes()
	_ = t.p.send(t.from, t.last, repeat) // A sender that has gone needs no reply.
}

func (t *transaction) repeatReply() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.last != nil {
		_ = t.p.send(t.from, t.last, true)
	}
}

func (t *transaction) accepted() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.status/100 == 2
}

func (t *transaction) cancel(m message, from flow) {
	if from.role == Handset {
		_, _ = t.p.ask(m, from, query(from, "")) // The hook has no say.
	}
	if t.req.is("INVITE") {
		t.markCancel()
	}
	_ = t.p.send(from, m.reply(200, "Cancelling", t.tag).bytes(), false)
}

func (t *transaction) isCancelled() bool {
	select {
	case <-t.cancelled:
		return true
	default:
		return false
	}
}

// relay sends the request on, and returns once it has a final reply.
func (t *transaction) relay(timeout time.Duration) {
	t.out.prepend(t.p.via(t.to, t.branch))
	raw := t.out.bytes()
	if !t.to.addr.IsValid() || t.p.send(t.to, raw, false) != nil {
		t.fail(500, "Relay Failed")
		return
	}
	var cancelled <-chan struct{} // A CANCEL waits for a provisional reply (RFC 3261 9.1).
	var proceeding bool
	deadline := time.NewTimer(cmp.Or(t.giveUp, timeout))
	defer deadline.Stop()
	for pause := t1; ; {
		select {
		case <-time.After(pause):
			if pause = min(2*pause, t2); !t.to.tcp && !proceeding {
				_ = t.p.send(t.to, raw, true)
			}
		case m := <-t.replies:
			if t.forward(m); m.Status >= 200 {
				return
			}
			if t.req.is("INVITE") && !proceeding {
				proceeding, cancelled = true, t.cancelled
				if !t.req.inDialog() {
					deadline.Reset(timerC)
				}
			}
		case <-cancelled:
			cancelled = nil
			t.hopByHop("CANCEL", t.req)
		case <-deadline.C:
			if proceeding {
				t.hopByHop("CANCEL", t.req)
			}
			if t.giveUp > 0 {
				t.fail(491, "Request Pending")
			} else {
				t.fail(408, "Request Timeout")
			}
			return
		case <-t.p.life.Done():
			return
		}
	}
}

func (t *transaction) forward(m message) {
	if m.is("INVITE") && m.Status >= 300 {
		t.hopByHop("ACK", m)
	}
	if m.Status == 100 {
		return
	}
	d := t.dress(m)
	switch {
	// FreeSWITCH hangs up on most refusals in a call.
	case t.hooked && t.from.role == Media && t.req.inDialog() && !m.is("BYE") && m.Status >= 300 && !slices.Contains([]int{408, 481, 488, 491}, m.Status):
		d.start = "SIP/2.0 488 Not Acceptable Here"
	case m.Status == 503: // RFC 3261 16.7, step 6.
		d.start = "SIP/2.0 500 Service Unavailable"
	}
	t.answer(m.Status, d)
}

// linger absorbs retransmissions after the final reply. Each 2xx to an INVITE still passes.
func (t *transaction) linger() {
	for end := time.After(64 * t1); ; {
		select {
		case m := <-t.replies:
			if m.is("INVITE") && m.Status >= 300 {
				t.hopByHop("ACK", m)
			} else if m.is("INVITE") && m.Status >= 200 {
				t.forward(m)
			}
		case <-end:
			return
		case <-t.p.life.Done():
			return
		}
	}
}

// hopByHop sends the branch's CANCEL, or the ACK of its refusal, with the To of m.
func (t *transaction) hopByHop(method string, m message) {
	d := &draft{start: method + " " + t.out.uri() + " SIP/2.0", lines: slices.Clone(t.out.lines)}
	d.keep("From", "Call-ID", "Max-Forwards")
	d.prepend(t.p.via(t.to, t.branch))
	d.add("To: "+m.Header("To"), fmt.Sprintf("CSeq: %d %s", m.CSeq, method))
	_ = t.p.send(t.to, d.bytes(), false) // The transaction's timer covers a loss.
}

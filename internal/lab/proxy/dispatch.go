package proxy

import (
	"crypto/rand"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

const maxTransactions = 1 << 16

// receive hands a message to its transaction. It never waits for the hook.
func (p *Proxy) receive(raw []byte, from flow) {
	parsed, err := sipmsg.Parse(raw)
	m := message{parsed, raw}
	// Above maxBytes a request is only answered, for which its first headers are enough.
	if parsed == nil || m.topVia() == "" || err != nil && len(raw) <= maxBytes {
		return
	}
	if m.Status != 0 {
		p.receiveReply(m, from)
		return
	}
	key := m.topVia() + m.CallID
	p.mu.Lock()
	t := p.servers[key]
	p.mu.Unlock()
	p.trace(Event{Kind: Received, Raw: raw, Repeat: t != nil && t.req.Method == m.Method}, from)
	switch {
	case m.is("ACK"):
		if t == nil || t.accepted() {
			p.afterAck(m, func() { p.relayAck(m, from) })
		}
	case m.is("CANCEL"):
		if t != nil {
			p.running.Go(func() { t.cancel(m, from) })
		}
	case t != nil:
		t.repeatReply()
	default:
		p.begin(key, m, from)
	}
}

func (p *Proxy) receiveReply(m message, from flow) {
	p.trace(Event{Kind: Received, Raw: m.raw}, from)
	p.mu.Lock()
	t := p.clients[param(m.topVia(), "branch")]
	p.mu.Unlock()
	if t != nil && m.is(t.req.Method) {
		select {
		case t.replies <- m:
		default: // As if the socket's buffer were full.
		}
	}
}

func (p *Proxy) begin(key string, m message, from flow) {
	t := newTransaction(p, m, from)
	p.mu.Lock()
	full := len(p.servers) >= maxTransactions
	if !full {
		p.servers[key], p.clients[t.branch] = t, t
	}
	p.mu.Unlock()
	if full {
		t.unavailable()
		return
	}
	p.afterAck(m, func() {
		t.route()
		t.linger()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.servers, key)
		delete(p.clients, t.branch)
	})
}

// afterAck handles a request once an earlier ACK of its call has passed the hook.
// Kamailio's workers promise no such order, but a ladder should read the same each time.
func (p *Proxy) afterAck(m message, handle func()) {
	passed := make(chan struct{})
	p.mu.Lock()
	defer p.mu.Unlock()
	earlier := p.acks[m.CallID]
	if m.is("ACK") {
		p.acks[m.CallID] = passed
	}
	p.running.Go(func() {
		if earlier != nil {
			<-earlier
		}
		handle()
		close(passed)
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.acks[m.CallID] == passed {
			delete(p.acks, m.CallID)
		}
	})
}

// relayAck passes on the ACK of a 2xx. The hook may edit a handset's, but not refuse it.
func (p *Proxy) relayAck(m message, from flow) {
	d := outgoing(m, from)
	to, found := toHandset(d)
	if from.role != Media {
		if to, found = p.toMedia(m.RequestURI); !found || !p.sealed(m) {
			return
		}
		d.remove("Resource-Priority")
		if v, err := p.ask(m, from, query(from, "")); err != nil {
			d.makeOrdinary(m)
		} else if v.Action == "relay" {
			d.edit(v)
		}
	}
	if found {
		d.prepend(p.via(to, "z9hG4bK"+rand.Text()))
		_ = p.send(to, d.bytes(), false) // The 2xx is resent if this is lost.
	}
}

// outgoing drafts a request with the edits that need no verdict.
func outgoing(m message, from flow) *draft {
	d := m.draft()
	d.remove("Route", "X-Leg")
	if from.role == Handset {
		if d.scrub(); m.is("INVITE", "UPDATE") {
			d.alias(from)
		}
	}
	return d
}

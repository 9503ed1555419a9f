package mediaserver

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"
)

// sipgo parses and prints. Its transaction layer is not used: it gives each
// message a goroutine, which would let a BYE overtake the ACK before it.

// The timers of RFC 3261 17.
const (
	t1      = 500 * time.Millisecond
	t2      = 4 * time.Second
	timeout = 64 * t1

	maxTransactions = 1 << 18
)

// serverTx is a request received, kept to answer its retransmissions.
type serverTx struct {
	req   *sip.Request
	from  netip.AddrPort
	last  *sip.Response
	acked bool
	leg   *leg // Of an initial INVITE, for CANCEL to find.
}

// clientTx is a request sent.
type clientTx struct {
	req     *sip.Request
	to      netip.AddrPort
	status  int    // Of the last response.
	ack     func() // Repeats the ACK.
	onReply func(*sip.Response)
}

func txKey(m sip.Message, method sip.RequestMethod) string {
	branch, _ := m.Via().Params.Get("branch")
	return fmt.Sprint(branch, " ", method, " ", m.CSeq().SeqNo, " ", m.CallID().Value())
}

func (c *core) serveSIP() {
	parser := sip.NewParser()
	buf := make([]byte, 1<<16)
	for {
		n, from, err := c.udp.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		m, err := parser.ParseSIP(append([]byte(nil), buf[:n]...))
		if err != nil || m.Via() == nil || m.CSeq() == nil || m.CallID() == nil || m.From() == nil || m.To() == nil {
			continue
		}
		m.SetSource(from.String())
		c.locked(func() {
			switch m := m.(type) {
			case *sip.Request:
				c.receiveRequest(m, from)
			case *sip.Response:
				c.receiveResponse(m)
			}
		})
	}
}

func (c *core) send(m sip.Message, to netip.AddrPort) {
	_, _ = c.udp.WriteToUDPAddrPort([]byte(m.String()), to) // As good as lost on the way.
}

// repeat sends m now and again until done, and calls giveUp after 32 s.
func (c *core) repeat(m sip.Message, to netip.AddrPort, done func() bool, giveUp func()) {
	var try func(wait, total time.Duration)
	try = func(wait, total time.Duration) {
		switch {
		case done():
		case total >= timeout:
			giveUp()
		default:
			c.send(m, to)
			c.after(min(wait, timeout-total), func() { try(min(2*wait, t2), total+wait) })
		}
	}
	try(t1, 0)
}

func (c *core) receiveRequest(req *sip.Request, from netip.AddrPort) {
	if req.IsAck() {
		if tx := c.served[txKey(req, sip.INVITE)]; tx != nil {
			tx.acked = true
		}
		if l := c.dialogOf(req); l != nil {
			l.receiveAck(req)
		}
		return
	}
	key := txKey(req, req.Method)
	switch tx := c.served[key]; {
	case tx != nil:
		c.send(tx.last, from)
	case len(c.served) < maxTransactions:
		tx = &serverTx{req: req, from: from}
		c.served[key] = tx
		c.serve(tx)
	}
}

// respond sends a response. A final one to an INVITE is repeated until the ACK.
func (c *core) respond(tx *serverTx, status int, body []byte, headers ...sip.Header) {
	res := sip.NewResponseFromRequest(tx.req, status, phrase(status), body)
	c.finish(res, body, headers)
	tx.last = res
	if status >= 200 {
		c.after(timeout, func() { delete(c.served, txKey(tx.req, tx.req.Method)) })
	}
	if status < 200 || !tx.req.IsInvite() {
		c.send(res, tx.from)
		return
	}
	c.repeat(res, tx.from, func() bool { return tx.acked }, func() {
		if l := c.dialogOf(tx.req); l != nil && status == sip.StatusOK {
			l.hangUp("NORMAL_UNSPECIFIED")
		}
	})
}

// finish adds what all messages have. A body with no type is SDP.
func (c *core) finish(m sip.Message, body []byte, headers []sip.Header) {
	for _, h := range headers {
		m.AppendHeader(h)
	}
	m.AppendHeader(sip.NewHeader("User-Agent", "mayday-lab-mediaserver"))
	if body != nil && len(m.GetHeaders("Content-Type")) == 0 {
		m.AppendHeader(sip.NewHeader("Content-Type", "application/sdp"))
		m.AppendHeader(sip.NewHeader("Content-Disposition", "session"))
	}
	m.SetBody(body)
}

func (c *core) via() *sip.ViaHeader {
	return &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: "UDP",
		Host: c.addr.Addr().String(), Port: int(c.addr.Port()),
		Params: sip.HeaderParams{{K: "rport"}, {K: "branch", V: "z9hG4bK" + rand.Text()}},
	}
}

// ask sends a request. onReply gets each provisional response and one final
// response, which is a 408 if none comes.
func (c *core) ask(req *sip.Request, to netip.AddrPort, onReply func(*sip.Response)) *clientTx {
	tx := &clientTx{req: req, to: to, onReply: onReply}
	c.asked[txKey(req, req.Method)] = tx
	heard := func() bool { return tx.status >= 200 || tx.status > 0 && req.IsInvite() }
	c.repeat(req, to, heard, func() { c.expire(tx) })
	return tx
}

func (c *core) expire(tx *clientTx) {
	if tx.status < 200 {
		tx.status = sip.StatusRequestTimeout
		delete(c.asked, txKey(tx.req, tx.req.Method))
		tx.onReply(sip.NewResponseFromRequest(tx.req, tx.status, "", nil))
	}
}

func (c *core) receiveResponse(res *sip.Response) {
	key := txKey(res, res.CSeq().MethodName)
	tx := c.asked[key]
	switch {
	case tx == nil:
		return
	case tx.status >= 200:
		if tx.ack != nil && res.StatusCode >= 200 {
			tx.ack()
		}
		return
	case res.StatusCode >= 200:
		c.after(timeout, func() { delete(c.asked, key) })
	}
	if tx.status = res.StatusCode; tx.status >= 300 && tx.req.IsInvite() {
		ack := c.sibling(tx.req, sip.ACK, res.To())
		tx.ack = func() { c.send(ack, tx.to) }
		tx.ack()
	}
	tx.onReply(res)
}

// sibling makes a CANCEL, or the ACK of a failure, which share their INVITE's branch.
func (c *core) sibling(invite *sip.Request, method sip.RequestMethod, to sip.Header, headers ...sip.Header) *sip.Request {
	req := sip.NewRequest(method, invite.Recipient)
	for _, name := range []string{"Via", "Route", "Max-Forwards", "From", "Call-ID"} {
		sip.CopyHeaders(name, invite, req)
	}
	c.finish(req, nil, append(headers, to, &sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: method}))
	return req
}

func ignore(*sip.Response) {}

// header is the first value of a header, or empty.
func header(m sip.Message, name string) string {
	if all := m.GetHeaders(name); len(all) > 0 {
		return all[0].Value()
	}
	return ""
}

func tag(params sip.HeaderParams) string {
	value, _ := params.Get("tag")
	return value
}

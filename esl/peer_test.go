package esl_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/test/rig"
)

// peer is the proxy and all the phones behind it, scripted message by message.
type peer struct {
	t       *testing.T
	conn    *net.UDPConn
	server  netip.AddrPort
	dialogs sync.Map // Call-ID to *dialog.
	replies sync.Map // The last response in each transaction, or nil.
}

func listen(t *testing.T) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func newPeer(t *testing.T, server string) *peer {
	p := &peer{t: t, conn: listen(t), server: netip.MustParseAddrPort(server)}
	go p.receive()
	return p
}

func (p *peer) uri() string { return "sip:" + p.conn.LocalAddr().String() }

func (p *peer) send(text string) { _, _ = p.conn.WriteToUDPAddrPort([]byte(text), p.server) }

func identify(m sip.Message) string {
	if res, ok := m.(*sip.Response); ok {
		return fmt.Sprint(res.StatusCode, m.CallID(), m.CSeq())
	}
	return fmt.Sprint(m.CallID(), m.CSeq())
}

// receive passes each message to its dialog once, and answers retransmissions.
func (p *peer) receive() {
	parser, buf := sip.NewParser(), make([]byte, 1<<16)
	for {
		n, err := p.conn.Read(buf)
		if err != nil {
			return
		}
		m, err := parser.ParseSIP(append([]byte(nil), buf[:n]...))
		if err != nil {
			p.t.Errorf("unreadable SIP: %v\n%s", err, buf[:n])
			continue
		}
		if last, seen := p.replies.LoadOrStore(identify(m), nil); !seen {
			p.dialog(m.CallID().Value()).inbox <- m
		} else if text, ok := last.(string); ok {
			p.send(text)
		}
	}
}

// dialog is one phone's side of a call.
type dialog struct {
	*peer
	inbox                 chan sip.Message
	callID, tag           string
	local, remote, target string
	cseq                  int
	branch                string // Of the last INVITE.
}

func (p *peer) dialog(callID string) *dialog {
	d, _ := p.dialogs.LoadOrStore(callID, &dialog{peer: p, callID: callID, tag: rand.Text(), inbox: make(chan sip.Message, 64)})
	return d.(*dialog)
}

// request sends a request. Headers are whole lines, and a body is SDP unless they say otherwise.
func (d *dialog) request(method, headers, body string) {
	branch := rand.Text()
	switch method {
	case "CANCEL":
		branch = d.branch
	case "INVITE":
		d.branch = branch
		fallthrough
	default:
		d.cseq++
	}
	d.write(method, branch, headers, body)
}

func (d *dialog) write(method, branch, headers, body string) {
	if body != "" && headers == "" {
		headers = sdpType
	}
	d.send(fmt.Sprintf("%s %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s\r\nMax-Forwards: 70\r\n"+
		"From: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %d %[1]s\r\nContact: <%[9]s>\r\n%sContent-Length: %d\r\n\r\n%s",
		method, d.target, d.conn.LocalAddr(), branch, d.local, d.remote, d.callID, d.cseq, d.uri(), headers, len(body), body))
}

const sdpType = "Content-Type: application/sdp\r\n"

// status requires the next message, 100 aside, to be this response, and acknowledges it.
func (d *dialog) status(want int) *sip.Response {
	d.t.Helper()
	m := next(d.t, d.inbox, fmt.Sprint("status ", want))
	res, ok := m.(*sip.Response)
	if ok && res.StatusCode == sip.StatusTrying {
		return d.status(want)
	}
	if !ok || res.StatusCode != want {
		d.t.Fatalf("want status %d, got\n%s", want, m)
	}
	if want >= 200 && res.CSeq().MethodName == sip.INVITE {
		branch := d.branch
		if d.remote = res.To().Value(); res.IsSuccess() {
			d.target, branch = res.Contact().Address.String(), rand.Text()
		}
		d.write("ACK", branch, "", "")
	}
	return res
}

// expect requires the next message to be this request.
func (d *dialog) expect(method sip.RequestMethod) *sip.Request {
	d.t.Helper()
	m := next(d.t, d.inbox, string(method))
	req, ok := m.(*sip.Request)
	if !ok || req.Method != method {
		d.t.Fatalf("want %s, got\n%s", method, m)
	}
	if d.target == "" {
		req.To().Params.Add("tag", d.tag)
		d.local, d.remote, d.target = req.To().Value(), req.From().Value(), req.Contact().Address.String()
	}
	return req
}

func (d *dialog) respond(req *sip.Request, status int, body string) {
	d.respondWith(req, status, "application/sdp", body)
}

func (d *dialog) respondWith(req *sip.Request, status int, contentType, body string) {
	res := sip.NewResponseFromRequest(req, status, "Scripted", []byte(body))
	res.AppendHeader(sip.NewHeader("Contact", "<"+d.uri()+">"))
	if body != "" {
		res.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	d.replies.Store(identify(req), res.String())
	d.send(res.String())
}

// accept answers the next request, which must be of this method, with 200.
func (d *dialog) accept(method sip.RequestMethod, body string) *sip.Request {
	d.t.Helper()
	req := d.expect(method)
	if d.respond(req, sip.StatusOK, body); req.IsInvite() {
		d.expect(sip.ACK)
	}
	return req
}

func header(m sip.Message, name string) string {
	if all := m.GetHeaders(name); len(all) > 0 {
		return all[0].Value()
	}
	return ""
}

func next[T any](t *testing.T, from <-chan T, what string) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(rig.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

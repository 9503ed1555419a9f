package proxy_test

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/icholy/digest"

	"mcptt.example/mayday/internal/test/rig"
)

// packet is a SIP message as a scripted peer reads it, with a parser that is not the proxy's.
type packet struct {
	raw, line, body string
	textproto.MIMEHeader
}

func readPacket(r *bufio.Reader) (p packet, err error) {
	var head strings.Builder
	for !strings.HasSuffix(head.String(), "\r\n\r\n") {
		line, err := r.ReadString('\n')
		if err != nil {
			return p, err
		}
		head.WriteString(line)
	}
	lines := textproto.NewReader(bufio.NewReader(strings.NewReader(head.String())))
	p.line, _ = lines.ReadLine()
	if p.MIMEHeader, err = lines.ReadMIMEHeader(); err != nil {
		return p, err
	}
	size, _ := strconv.Atoi(p.Get("Content-Length") + p.Get("l"))
	body := make([]byte, size)
	_, err = io.ReadFull(r, body)
	p.body = string(body)
	p.raw = head.String() + p.body
	return p, err
}

func parsePacket(raw string) (packet, error) {
	p, err := readPacket(bufio.NewReader(strings.NewReader(raw)))
	if err == nil && p.raw != raw {
		err = fmt.Errorf("%d bytes follow the body", len(raw)-len(p.raw))
	}
	return p, err
}

// kind is a request's method, or a reply's code and method, as in "200 INVITE".
func (p packet) kind() string {
	words := strings.Fields(p.line)
	if words[0] != "SIP/2.0" {
		return words[0]
	}
	return words[1] + " " + strings.Fields(p.Get("CSeq"))[1]
}

func (p packet) uri() string { return strings.Fields(p.line)[1] }

func (p packet) list(name string) (values []string) {
	for _, line := range p.Values(name) {
		for v := range strings.SplitSeq(line, ",") {
			values = append(values, strings.TrimSpace(v))
		}
	}
	return values
}

// peer is a scripted handset or media server.
type peer struct {
	t                    *testing.T
	user, password, addr string
	transport            string
	contact              string // For a handset, not where it is: all are behind NAT.
	via                  string // The address in Via, if not addr: it shows a NAT.
	features             string // Parameters of Contact in requests.
	conn                 net.Conn
	inbox                chan packet
	early                []packet        // Arrived before they were expected.
	seen                 map[string]bool // To pass over retransmitted requests.
}

func newPeer(t *testing.T, network, local, proxy, user string) *peer {
	t.Helper()
	var d net.Dialer
	if network == "tcp" {
		d.LocalAddr, _ = net.ResolveTCPAddr(network, local)
	} else {
		d.LocalAddr, _ = net.ResolveUDPAddr(network, local)
	}
	conn, err := d.DialContext(t.Context(), network, proxy)
	if err != nil {
		t.Fatal(err)
	}
	return peerOn(t, conn, user)
}

func peerOn(t *testing.T, conn net.Conn, user string) *peer {
	network := conn.LocalAddr().Network()
	t.Cleanup(func() { _ = conn.Close() })
	p := &peer{
		t: t, user: user, password: "pw:" + user, addr: conn.LocalAddr().String(), transport: strings.ToUpper(network),
		conn: conn, inbox: make(chan packet, 256), seen: map[string]bool{},
	}
	p.contact = "sip:" + user + "@127.0.0.99:9"
	go p.read()
	return p
}

func (p *peer) read() {
	stream, buf := bufio.NewReader(p.conn), make([]byte, 1<<16)
	for {
		var got packet
		var err error
		if p.transport == "TCP" {
			if got, err = readPacket(stream); err != nil {
				return
			}
		} else {
			n, err := p.conn.Read(buf)
			if err != nil {
				return
			}
			if got, err = parsePacket(string(buf[:n])); err != nil {
				got = packet{line: "MALFORMED", raw: err.Error() + "\n" + string(buf[:n])}
			}
		}
		select {
		case p.inbox <- got:
		default:
		}
	}
}

func (p *peer) write(raw string) {
	p.t.Helper()
	if _, err := io.WriteString(p.conn, raw); err != nil {
		p.t.Fatal(err)
	}
}

// await returns the first message that matches, and keeps the others for later.
func (p *peer) await(what string, match func(packet) bool) packet {
	p.t.Helper()
	deadline := time.After(rig.Patience)
	for {
		if i := slices.IndexFunc(p.early, match); i >= 0 {
			got := p.early[i]
			p.early = slices.Delete(p.early, i, i+1)
			return got
		}
		select {
		case got := <-p.inbox:
			if got.line == "MALFORMED" {
				p.t.Fatalf("%s received a malformed message: %s", p.user, got.raw)
			}
			if !p.seen[got.raw] {
				p.seen[got.raw] = !strings.HasPrefix(got.line, "SIP/")
				p.early = append(p.early, got)
			}
		case <-deadline:
			p.t.Fatalf("%s did not receive %s, but %q", p.user, what, p.unexpected())
		}
	}
}

func (p *peer) expect(kind string) packet {
	p.t.Helper()
	return p.await(kind, func(got packet) bool { return got.kind() == kind })
}

func (p *peer) unexpected() (lines []string) {
	for _, got := range p.early {
		lines = append(lines, got.line)
	}
	return lines
}

// quiet checks that no request has come that the test did not expect. It first makes
// a round trip through the proxy, behind which such a request would have arrived.
func (p *peer) quiet() {
	p.t.Helper()
	p.dial("sip:"+rig.Domain).request("OPTIONS", "").final()
	for _, got := range p.early {
		if !strings.HasPrefix(got.line, "SIP/") {
			p.t.Fatalf("%s should not have received:\n%s", p.user, got.raw)
		}
	}
}

func (p *peer) register(headers ...string) *peer {
	p.t.Helper()
	d := p.dial("sip:" + p.user + "@" + rig.Domain)
	d.target = "sip:" + rig.Domain
	d.request("REGISTER", "", append(headers, "Expires: 600")...).want(200)
	return p
}

// reply answers a request, and returns the text so that it can be sent again.
func (p *peer) reply(req packet, code int, body string, headers ...string) string {
	p.t.Helper()
	to := req.Get("To")
	if !strings.Contains(to, ";tag=") {
		to += ";tag=" + p.user
	}
	var lines []string
	for _, name := range []string{"Via", "Record-Route", "From", "Call-ID", "CSeq"} {
		for _, v := range req.Values(name) {
			lines = append(lines, name+": "+v)
		}
	}
	lines = append(lines, "To: "+to, "Contact: <"+p.contact+">")
	raw := compose(fmt.Sprintf("SIP/2.0 %d Scripted", code), append(lines, headers...), body)
	p.write(raw)
	return raw
}

func compose(line string, headers []string, body string) string {
	typed := slices.ContainsFunc(headers, func(h string) bool { return strings.HasPrefix(h, "Content-Type:") || strings.HasPrefix(h, "c:") })
	if body != "" && !typed {
		headers = append(headers, "Content-Type: application/sdp")
	}
	return fmt.Sprintf("%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", line, strings.Join(headers, "\r\n"), len(body), body)
}

// dialog is one end of a call, or the makings of a request outside one.
type dialog struct {
	*peer
	callID, from, to, target string
	routes                   []string
	cseq                     int
}

func (p *peer) dial(uri string) *dialog {
	return &dialog{peer: p, callID: rand.Text(), from: "<sip:" + p.user + "@" + rig.Domain + ">;tag=" + p.user, to: "<" + uri + ">", target: uri}
}

// accept makes the called end's dialog.
func (p *peer) accept(invite packet) *dialog {
	return &dialog{
		peer: p, callID: invite.Get("Call-ID"), from: invite.Get("To") + ";tag=" + p.user, to: invite.Get("From"),
		target: strings.Trim(invite.Get("Contact"), "<>"), routes: invite.list("Record-Route"),
	}
}

// confirm takes the caller's dialog from a 200, and acknowledges it.
func (d *dialog) confirm(ok packet, headers ...string) {
	if !strings.Contains(d.to, ";tag=") {
		d.to, d.target, d.routes = ok.Get("To"), strings.Trim(ok.Get("Contact"), "<>"), ok.list("Record-Route")
		slices.Reverse(d.routes)
	}
	d.write(d.compose("ACK", rand.Text(), d.to, d.cseq, "", headers))
}

func (d *dialog) compose(method, branch, to string, cseq int, body string, headers []string) string {
	lines := []string{
		fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%s", d.transport, cmp.Or(d.via, d.addr), branch), "Max-Forwards: 70",
		"From: " + d.from, "To: " + to, "Call-ID: " + d.callID, fmt.Sprintf("CSeq: %d %s", cseq, method), "Contact: <" + d.contact + ">" + d.features,
	}
	for _, route := range d.routes {
		lines = append(lines, "Route: "+route)
	}
	return compose(method+" "+d.target+" SIP/2.0", append(lines, headers...), body)
}

// exchange is a request that has been sent.
type exchange struct {
	d                   *dialog
	method, branch, raw string
	cseq                int
}

// bare sends a request with no credentials but those in headers.
func (d *dialog) bare(method, body string, headers ...string) *exchange {
	d.t.Helper()
	d.cseq++
	x := &exchange{d: d, method: method, branch: rand.Text(), cseq: d.cseq}
	x.raw = d.compose(method, x.branch, d.to, d.cseq, body, headers)
	d.write(x.raw)
	return x
}

// request sends a request, by way of a digest challenge if the peer has a password.
func (d *dialog) request(method, body string, headers ...string) *exchange {
	d.t.Helper()
	if d.password != "" && strings.Contains("REGISTER INVITE UPDATE BYE MESSAGE PUBLISH SUBSCRIBE", method) {
		headers = append(headers, d.credentials(method, d.user))
	}
	return d.bare(method, body, headers...)
}

func (d *dialog) credentials(method, user string) string {
	d.t.Helper()
	status, ask, answer := 407, "Proxy-Authenticate", "Proxy-Authorization: "
	if method == "REGISTER" {
		status, ask, answer = 401, "WWW-Authenticate", "Authorization: "
	}
	challenge, err := digest.ParseChallenge(d.bare(method, "").want(status).Get(ask))
	if err != nil {
		d.t.Fatal(err)
	}
	c, err := digest.Digest(challenge, digest.Options{Method: method, URI: d.target, Username: user, Password: d.password})
	if err != nil {
		d.t.Fatal(err)
	}
	return answer + c.String()
}

// final waits for the final reply, and acknowledges the refusal of an INVITE.
func (x *exchange) final() packet {
	x.d.t.Helper()
	got := x.d.await("the final reply to "+x.method, func(p packet) bool {
		return strings.HasPrefix(p.line, "SIP/") && p.kind() >= "200" && strings.HasSuffix(p.kind(), x.method) && strings.Contains(p.Get("Via"), x.branch)
	})
	if x.method == "INVITE" && got.kind() >= "300" {
		x.d.write(x.d.compose("ACK", x.branch, got.Get("To"), x.cseq, "", nil))
	}
	return got
}

func (x *exchange) want(status int) packet {
	x.d.t.Helper()
	got := x.final()
	if got.uri() != strconv.Itoa(status) {
		x.d.t.Fatalf("%s: want %d, got:\n%s", x.method, status, got.raw)
	}
	return got
}

func (x *exchange) cancel() {
	x.d.t.Helper()
	x.d.write(x.d.compose("CANCEL", x.branch, x.d.to, x.cseq, "", nil))
	x.d.expect("200 CANCEL")
}

package e2e

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// sippHandset shares no SIP code with Mayday. SIPp plays one transaction in each run, so that the test can
// look at the PCRF in between. A request that comes between two runs is sent again by the proxy.
type sippHandset struct {
	crew crew
	user string
	port int
	// audio and control are the ports in its SDP.
	audio, control floorSocket

	cseq, version int
	// The dialog, which is empty outside a call.
	callID, remote, remoteTag, target, route string
}

// sippRequest fills in the scenarios in testdata/sipp. A test sets only the first three fields.
type sippRequest struct {
	Emergency, Priority string
	Floor               bool

	Method, URI, To, ToTag, Route, Group, SDP string
	First, Second, Status                     int
}

func (c crew) sippHandset(user string) *sippHandset {
	c.Helper()
	return c.sippHandsetWithMediaAt(user, netip.MustParseAddr("127.0.0.1"))
}

func (c crew) sippHandsetWithMediaAt(user string, ip netip.Addr) *sippHandset {
	c.Helper()
	h := &sippHandset{crew: c, user: user, port: rig.FreePort(c), audio: c.floorSocket(ip, 0), control: c.floorSocket(ip, 0)}
	h.request(sippRequest{Method: "REGISTER", URI: "sip:" + rig.Domain, To: user, Status: 200}, "register-"+site.UserPart(user))
	return h
}

func (h *sippHandset) sdp(implicit bool) string {
	h.version++
	address, options := "IN IP4 "+h.audio.addr().Addr().String(), "mc_queueing"
	if h.audio.addr().Addr().Is6() {
		address = strings.Replace(address, "IP4", "IP6", 1)
	}
	if implicit {
		options += ";mc_implicit_request"
	}
	return fmt.Sprintf("v=0\no=sipp 1 %d %s\ns=-\nc=%[2]s\nt=0 0\nm=audio %d RTP/AVP 0\na=rtpmap:0 PCMU/8000\nm=application %d udp MCPTT\na=fmtp:MCPTT %s",
		h.version, address, h.audio.addr().Port(), h.control.addr().Port(), options)
}

func (h *sippHandset) start(scenario string, r sippRequest, args ...string) *rig.SIPpRun {
	c := h.crew
	c.Helper()
	var text bytes.Buffer
	c.ok(template.Must(template.ParseFiles(filepath.Join("testdata", "sipp", scenario))).Execute(&text, r))
	path := filepath.Join(c.TempDir(), scenario)
	c.ok(os.WriteFile(path, text.Bytes(), 0o600))
	return rig.StartSIPp(c, rig.SIPpOptions{
		Scenario: path, Remote: c.site.Proxy.Addr, Port: h.port, User: site.UserPart(h.user), Password: site.Password,
		Args: append(args, "-default_behaviors", "none"), // A late copy of an earlier message is no failure.
	})
}

// finish returns the first message of a run that wanted picks.
func (h *sippHandset) finish(run *rig.SIPpRun, wanted func(*sipmsg.Message) bool) *sipmsg.Message {
	c := h.crew
	c.Helper()
	result := run.Result(c)
	for _, text := range result.Received {
		m, err := sipmsg.Parse([]byte(text))
		if c.ok(err); result.Exit == 0 && wanted(m) {
			return m
		}
	}
	rig.Evidence(c, "what SIPp as "+h.user+" said and received", result.Errors+"\n"+strings.Join(result.Received, "\n"))
	c.Fatalf("SIPp as %s ended with %d: %.300s", h.user, result.Exit, result.Errors)
	return nil
}

func (h *sippHandset) request(r sippRequest, callID string) *sipmsg.Message {
	h.crew.Helper()
	h.cseq += 2
	r.First, r.Second, r.Group = h.cseq-1, h.cseq, h.crew.Fire()
	run := h.start("request.xml", r, "-cid_str", callID, "-auth_uri", strings.TrimPrefix(r.URI, "sip:"))
	return h.finish(run, func(m *sipmsg.Message) bool { return m.Status == r.Status && int(m.CSeq) == r.Second })
}

func (h *sippHandset) inDialog(method string, r sippRequest, status int) *sipmsg.Message {
	h.crew.Helper()
	r.Method, r.URI, r.To, r.ToTag, r.Route, r.Status = method, h.target, h.remote, ";tag="+h.remoteTag, h.route, status
	return h.request(r, h.callID)
}

func (h *sippHandset) outsideDialog(method string, r sippRequest, status int) *sipmsg.Message {
	h.crew.Helper()
	r.Method, r.URI, r.To, r.Status = method, "sip:mcptt@"+rig.Domain, "sip:mcptt@"+rig.Domain, status
	return h.request(r, fmt.Sprint(site.UserPart(h.user), "-", h.cseq))
}

func (h *sippHandset) enterDialog(m *sipmsg.Message, remote, remoteTag string) {
	target, _, _ := strings.Cut(m.Header("Contact"), ">")
	h.callID, h.remote, h.remoteTag, h.target, h.route = m.CallID, remote, remoteTag, strings.TrimPrefix(target, "<"), m.Header("Record-Route")
}

// invite calls the prearranged group, or sends a re-INVITE in a call, and wants that status.
func (h *sippHandset) invite(r sippRequest, status int) *sipmsg.Message {
	h.crew.Helper()
	if r.SDP = h.sdp(r.Floor); h.callID != "" {
		return h.inDialog("INVITE", r, status)
	}
	answer := h.outsideDialog("INVITE", r, status)
	if status == 200 {
		h.enterDialog(answer, answer.ToURI, answer.ToTag)
	}
	return answer
}

func (h *sippHandset) bye() {
	h.crew.Helper()
	h.inDialog("BYE", sippRequest{}, 200)
	h.callID = ""
}

// expect starts to wait for a request. The function returns it once it has been answered.
func (h *sippHandset) expect(method string) func() *sipmsg.Message {
	h.crew.Helper()
	r := sippRequest{Method: method, SDP: h.sdp(false)}
	if h.callID == "" || method == "MESSAGE" {
		r.ToTag = ";tag=[service]"
	}
	run := h.start("answer.xml", r)
	return func() *sipmsg.Message {
		h.crew.Helper()
		m := h.finish(run, func(m *sipmsg.Message) bool { return m.Method == method })
		if method == "INVITE" && h.callID == "" {
			h.enterDialog(m, m.FromURI, m.FromTag)
		}
		same(h.crew, "in the dialog", m.CallID == h.callID, method == "INVITE")
		return m
	}
}

func (c crew) partOf(m *sipmsg.Message, mediaType string) []byte {
	c.Helper()
	parts, err := sipmsg.SplitBody(m.Header("Content-Type"), m.Body)
	c.ok(err)
	at := slices.IndexFunc(parts, func(p sipmsg.Part) bool { return p.Type == mediaType })
	if at < 0 {
		c.Fatalf("no %s in:\n%s", mediaType, m.Body)
	}
	return parts[at].Data
}

// told has xmllint read a message's mcptt-info in the schema's form. It returns the emergency
// indication, the calling user and the calling group, with "-" for one that is absent.
func (c crew) told(m *sipmsg.Message) [3]string {
	c.Helper()
	info := c.partOf(m, sipmsg.TypeInfo)
	var values [3]string
	for i, path := range [][2]string{{"emergency-ind", "mcpttBoolean"}, {"mcptt-calling-user-id", "mcpttURI"}, {"mcptt-calling-group-id", "mcpttURI"}} {
		args := []string{"--xpath", fmt.Sprintf("string(/*[namespace-uri()='urn:3gpp:ns:mcpttInfo:1.0']/*/*[name()='%s']/*[name()='%s'])", path[0], path[1])}
		if schema := os.Getenv("MAYDAY_MCPTTINFO_XSD"); schema != "" {
			args = append(args, "--schema", schema, "--noout")
		}
		xmllint := exec.CommandContext(c.ctx(), rig.Need(c, "xmllint"), append(args, "-")...)
		xmllint.Stdin = bytes.NewReader(info)
		out, err := xmllint.Output()
		if err != nil {
			c.Fatalf("xmllint: %v\n%s", err, info)
		}
		values[i] = cmp.Or(strings.TrimSpace(string(out)), "-")
	}
	return values
}

package hook_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/server"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	pump   = "sip:pump@mc.example"
	ladder = "sip:ladder@mc.example"
	cadet  = "sip:cadet@mc.example"
	fire   = "sip:fire@mc.example"
	rescue = "sip:rescue@mc.example"

	audio = "v=0\r\no=- 7 7 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n"
	offer = audio + "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=9;mc_implicit_request\r\n"
)

// proxy asks a replica that has no links, as Kamailio would.
type proxy struct {
	t      testing.TB
	server *server.Server
	calls  atomic.Int64

	mu      sync.Mutex
	records []mcptt.Record
	log     bytes.Buffer
}

func (p *proxy) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(line)
}

func start(t testing.TB, edits ...func(*config.Config)) *proxy {
	t.Helper()
	cfg := config.Default()
	cfg.Directory, cfg.HookListen, cfg.APIListen, cfg.FloorListen = "testdata/directory.yaml", "127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"
	// A busy test machine must not look like an outage or a flood.
	cfg.RedisTimeout, cfg.Overload.PerUser = cfg.DrainLimit, 100_000
	for _, edit := range edits {
		edit(&cfg)
	}
	p := &proxy{t: t}
	var err error
	p.server, err = server.Start(cfg, server.Options{Log: slog.New(slog.NewTextHandler(p, nil)), OnChange: func(c engine.Change) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.records = append(p.records, c.Records...)
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.server.Close)
	return p
}

type verdict struct {
	Action, Reason, RURI, Du, Remove, Add, CType, Body string
	Code                                               int
	DropBody                                           bool   `json:"drop_body"`
	DecisionID                                         string `json:"decision_id"`
	UrgentGroup                                        string `json:"urgent_group"`
}

func (v verdict) header(name string) string {
	for line := range strings.SplitSeq(v.Add, "\r\n") {
		if value, ok := strings.CutPrefix(line, name+": "); ok {
			return value
		}
	}
	return ""
}

func (v verdict) removes(name string) bool {
	return v.Remove != "" && regexp.MustCompile("(?i)"+v.Remove).MatchString(name)
}

func (p *proxy) post(query, message string, headers ...string) (int, []byte) {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodPost, "http://"+p.server.HookAddr()+hook.Path+"?"+query, strings.NewReader(message))
	if err != nil {
		p.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "message/sip")
	for ; len(headers) > 0; headers = headers[2:] {
		request.Header.Set(headers[0], headers[1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		p.t.Fatal(err)
	}
	return response.StatusCode, body
}

func (p *proxy) ask(query, message string) (v verdict) {
	p.t.Helper()
	status, body := p.post(query+"&src=127.0.0.1&port=5070", message)
	if err := json.Unmarshal(body, &v); status != 200 || err != nil || bytes.Contains(body, []byte(`":null`)) {
		p.t.Fatalf("the hook answered %d %s", status, body)
	}
	return v
}

func (p *proxy) from(user string, m message) verdict {
	p.t.Helper()
	if m.callID == "" {
		m.callID = fmt.Sprint("call-", p.calls.Add(1))
	}
	return p.ask("side=handset&user="+url.QueryEscape(user), m.String())
}

func (p *proxy) unit(id string) (state mcptt.State, initiators []string, alerts, legs int) {
	p.t.Helper()
	err := p.server.Engine().Read(p.t.Context(), id, func(u *mcptt.Unit) {
		state, initiators, alerts, legs = u.Head.State, append(initiators, u.Head.Initiators...), u.Alerts.Len(), u.Legs.Len()
	})
	if err != nil {
		p.t.Fatal(err)
	}
	return state, initiators, alerts, legs
}

func (p *proxy) wantUnit(id, want string) {
	p.t.Helper()
	state, initiators, alerts, legs := p.unit(id)
	if got := fmt.Sprintf("%s %v alerts=%d legs=%d", state, initiators, alerts, legs); got != want {
		p.t.Errorf("%s is %q, want %q", id, got, want)
	}
}

// audited returns the codes of the records so far.
func (p *proxy) audited() map[string]string {
	p.t.Helper()
	p.unit(engine.Stray) // Records that belong to no unit go through this one.
	p.mu.Lock()
	defer p.mu.Unlock()
	codes := map[string]string{}
	for _, r := range p.records {
		codes[r.ID] = r.Code
	}
	return codes
}

func (p *proxy) wantRefusal(v verdict, code, warning int, cause string) {
	p.t.Helper()
	text := v.header("Warning")
	if v.Action != "reply" || v.Code != code || sipmsg.WarningNumber(text) != warning || !strings.Contains(text, cause) {
		p.t.Errorf("got %+v, want %d with warning %d about %q", v, code, warning, cause)
	}
	if !p.t.Failed() { // A record waits in another lane than a read, and may come after it.
		rig.Await(p.t, "decision "+v.DecisionID+" in the audit", func() bool { return p.audited()[v.DecisionID] != "" })
	}
}

type part struct{ mediaType, body string }

func sdp(body string) part { return part{sipmsg.TypeSDP, body} }

func info(group, elements string) part {
	if group != "" {
		elements = "<mcptt-request-uri>" + group + "</mcptt-request-uri>" + elements
	}
	return part{sipmsg.TypeInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + elements + "</mcptt-Params></mcpttinfo>"}
}

func ind(name string, value bool) string {
	return fmt.Sprintf(`<%s-ind type="Normal"><mcpttBoolean>%t</mcpttBoolean></%[1]s-ind>`, name, value)
}

func callees(uris ...string) part {
	return part{sipmsg.TypeResourceLists, string(sipmsg.MarshalResourceList(uris...))}
}

// message is a request or, with a status, the reply to one.
type message struct {
	method, uri, callID, toTag string
	status, cseq               int
	headers                    []string
	parts                      []part
}

func invite(parts ...part) message { return message{method: "INVITE", parts: parts} }
func text(parts ...part) message   { return message{method: "MESSAGE", parts: parts} }

func emergency() message { return invite(sdp(offer), info(fire, ind("emergency", true))) }

func (m message) with(headers ...string) message {
	m.headers = append(m.headers[:len(m.headers):len(m.headers)], headers...)
	return m
}

func (m message) in(callID string, cseq int) message {
	if m.callID, m.cseq = callID, cseq; cseq > 1 || m.status != 0 {
		m.toTag = "server"
	}
	return m
}

func (m message) String() string {
	if m.uri == "" {
		m.uri = "sip:mayday@mc.example"
	}
	lines := []string{m.method + " " + m.uri + " SIP/2.0"}
	if m.status != 0 {
		lines[0] = fmt.Sprint("SIP/2.0 ", m.status, " Status")
	}
	to := "To: <" + m.uri + ">"
	if m.toTag != "" {
		to += ";tag=" + m.toTag
	}
	lines = append(lines, "Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK1", "From: <sip:anonymous@mc.example>;tag=handset", to,
		"Call-ID: "+m.callID, fmt.Sprint("CSeq: ", max(m.cseq, 1), " ", m.method))
	body := ""
	if len(m.parts) == 1 {
		lines, body = append(lines, "Content-Type: "+m.parts[0].mediaType), m.parts[0].body
	} else if len(m.parts) > 1 {
		for _, p := range m.parts {
			body += "--edge\r\nContent-Type: " + p.mediaType + "\r\n\r\n" + p.body + "\r\n"
		}
		lines, body = append(lines, "Content-Type: multipart/mixed;boundary=edge"), body+"--edge--\r\n"
	}
	return strings.Join(append(append(lines, m.headers...), fmt.Sprint("Content-Length: ", len(body)), "", body), "\r\n")
}

package proxy_test

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/lab/proxy"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	group    = "sip:fire@mc.example"
	room     = "sip:room-1f@127.0.0.98"
	priority = "Resource-Priority: mcpttp.15"
	sdp      = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n"
	tagged   = "Accept-Contact: *;+g.3gpp.mcptt;require;explicit"
	mixed    = "Content-Type: multipart/mixed;boundary=b1"
	// emergency is an offer with an emergency indication (TS 24.379 F.1).
	emergency = "--b1\r\nContent-Type: application/sdp\r\n\r\n" + sdp + "\r\n--b1\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" +
		"<mcpttinfo><mcptt-Params><emergency-ind>true</emergency-ind></mcptt-Params></mcpttinfo>\r\n--b1--\r\n"
	// short is the timer of a test that waits for a time-out.
	short = 500 * time.Millisecond
)

func multipart(xml string) string {
	return "--b1\r\nContent-Type: application/sdp\r\n\r\n" + sdp +
		"\r\n--b1\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" + xml + "\r\n--b1--\r\n"
}

// verdict is the hook's JSON. The key "http" makes the hook answer with that status instead.
type verdict map[string]any

// asked is one call of the hook.
type asked struct {
	packet
	query    url.Values
	password string
}

// name is the kind of message, with the status if this is a report: "INVITE status=408".
func (a asked) name() string {
	if a.query.Has("status") {
		return a.kind() + " status=" + a.query.Get("status")
	}
	return a.kind()
}

// hook is a scripted Mayday. What has no script gets a bare relay.
type hook struct {
	*httptest.Server
	t      *testing.T
	mu     sync.Mutex
	script map[string]func(asked) verdict
	calls  []asked
}

func newHook(t *testing.T) *hook {
	h := unstartedHook(t)
	h.Start()
	return h
}

func unstartedHook(t *testing.T) *hook {
	h := &hook{t: t, script: map[string]func(asked) verdict{}}
	h.Server = httptest.NewUnstartedServer(h)
	t.Cleanup(h.Close)
	return h
}

func (h *hook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body io.Reader = r.Body
	if r.URL.Query().Get("encoding") == "base64" {
		body = base64.NewDecoder(base64.StdEncoding, body)
	}
	raw, _ := io.ReadAll(body)
	msg, err := parsePacket(string(raw))
	if err != nil || r.Method != http.MethodPost || r.URL.Path != "/v1/hooks/sip" || r.Header.Get("Content-Type") != "message/sip" {
		h.t.Errorf("bad hook call %s %s: %v\n%s", r.Method, r.URL, err, raw)
		return
	}
	a := asked{packet: msg, query: r.URL.Query()}
	_, a.password, _ = r.BasicAuth()
	h.mu.Lock()
	h.calls = append(h.calls, a)
	script := h.script[a.name()]
	if script == nil {
		script = h.script["*"]
	}
	h.mu.Unlock()
	v := verdict{"action": "relay", "decision_id": "d1"}
	if script != nil {
		v = script(a)
	}
	if status, ok := v["http"].(int); ok {
		w.WriteHeader(status)
	}
	_ = json.NewEncoder(w).Encode(v)
}

func (h *hook) on(name string, script func(asked) verdict) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.script[name] = script
}

func (h *hook) answer(name string, v verdict) { h.on(name, func(asked) verdict { return v }) }

func (h *hook) all(name string) []asked {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(h.calls), func(a asked) bool { return a.name() != name })
}

// saw waits for a call, and returns the latest of that name.
func (h *hook) saw(name string) asked {
	h.t.Helper()
	rig.Await(h.t, "the hook to see "+name, func() bool { return len(h.all(name)) > 0 })
	calls := h.all(name)
	return calls[len(calls)-1]
}

func (h *hook) count(name string, want int) {
	h.t.Helper()
	if got := len(h.all(name)); got != want {
		h.t.Errorf("the hook saw %s %d times, want %d", name, got, want)
	}
}

// world is a proxy with its scripted surroundings.
type world struct {
	t             *testing.T
	hook          *hook
	media, media2 *peer
	addr          string // The proxy, for handsets.
	// senderAddr and senderIP are the proxy's address for Mayday's notifier, and the notifier's own.
	senderAddr, senderIP string
	kamailio             *rig.Proxy // Nil for the stand-in.
	stock                bool
	password             string // Everyone's, if set.
}

// starter starts one of the two proxies. The stand-in takes the timers of the options.
type starter func(t *testing.T, o rig.KamailioOptions) *world

func newWorld(t *testing.T, addr, mediaIP string) *world {
	w := &world{t: t, hook: newHook(t), addr: addr}
	for _, media := range []**peer{&w.media, &w.media2} {
		p := newPeer(t, "udp", mediaIP+":0", w.addr, "media")
		p.password, p.contact = "", "sip:media@"+p.addr
		*media = p
	}
	return w
}

func kamailio(t *testing.T, o rig.KamailioOptions) *world {
	t.Helper()
	o.Port = rig.FreePort(t)
	w := newWorld(t, fmt.Sprintf("127.0.0.1:%d", o.Port), rig.MediaIP)
	if o.Hooks == nil {
		o.Hooks = []string{w.hook.URL}
	}
	o.Media, o.SharedMB = []string{w.media.addr, w.media2.addr}, 32
	o.Users = map[string]string{"alice": "pw:alice", "bob": "pw:bob", "desk": "pw:desk"}
	o.HookTimeout = cmp.Or(o.HookTimeout, rig.Patience)
	w.kamailio = rig.Kamailio(t, o)
	w.stock = o.Stock != nil
	w.senderAddr, w.senderIP = w.addr, rig.SenderIP
	return w
}

func standIn(t *testing.T, o rig.KamailioOptions) *world { return tracedStandIn(t, o, nil) }

func tracedStandIn(t *testing.T, o rig.KamailioOptions, trace func(proxy.Event)) *world {
	t.Helper()
	p, err := proxy.Start(proxy.Config{
		Hooks: o.Hooks, Trace: trace, HookTimeout: cmp.Or(o.HookTimeout, rig.Patience),
		NotifyTimeout: o.NotifyTimeout, InCallTimeout: o.InCallTimeout, NewCallTimeout: o.NewCallTimeout,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	w := newWorld(t, p.Addr(), "127.0.0.1")
	if o.Hooks == nil {
		p.SetHooks(w.hook.URL)
	}
	if err := p.SetMedia(w.media.addr, w.media2.addr); err != nil {
		t.Fatal(err)
	}
	w.senderAddr = p.SenderAddr()
	return w
}

func (w *world) handset(user string) *peer { return w.handsetOn("udp", user) }

func (w *world) handsetOn(network, user string) *peer {
	w.t.Helper()
	return w.unregistered(network, user).register()
}

func (w *world) unregistered(network, user string) *peer {
	w.t.Helper()
	p := newPeer(w.t, network, "127.0.0.1:0", w.addr, user)
	if w.kamailio == nil {
		p.password = ""
	}
	p.password = cmp.Or(w.password, p.password)
	if w.stock {
		p.via = "127.0.0.99:9"
	}
	return p
}

// call sets up a call, and returns the caller's end and the called end.
func (w *world) call(caller *peer, uri string, callee *peer) (*dialog, *dialog) {
	w.t.Helper()
	d := caller.dial(uri)
	x := d.request("INVITE", sdp)
	invite := callee.expect("INVITE")
	callee.reply(invite, 200, sdp)
	d.confirm(x.want(200))
	callee.expect("ACK")
	return d, callee.accept(invite)
}

// roundTrip sends a request in a call, has it answered with 200, and returns both as they arrived.
func roundTrip(from *dialog, to *peer, method, body string, headers ...string) (request, ok packet) {
	from.t.Helper()
	x := from.request(method, body, headers...)
	request = to.expect(method)
	to.reply(request, 200, body, headers...)
	if ok = x.want(200); method == "INVITE" {
		from.confirm(ok)
		to.expect("ACK")
	}
	return request, ok
}

// check compares a message's header fields with "Name: value" lines; "Name:" means absent.
func check(t *testing.T, p packet, body string, headers ...string) {
	t.Helper()
	if p.body != body {
		t.Errorf("%s: body is %q, want %q", p.line, p.body, body)
	}
	for _, h := range headers {
		name, want, _ := strings.Cut(h, ":")
		if got := strings.Join(p.Values(name), "|"); got != strings.TrimSpace(want) {
			t.Errorf("%s: %s is %q, want %q", p.line, name, got, strings.TrimSpace(want))
		}
	}
}

func checkQuery(t *testing.T, a asked, side, user string, from *peer) {
	t.Helper()
	got := []string{a.query.Get("side"), a.query.Get("user"), a.query.Get("src") + ":" + a.query.Get("port")}
	if want := []string{side, user, from.addr}; !slices.Equal(got, want) {
		t.Errorf("%s: query is %q, want %q", a.name(), got, want)
	}
}

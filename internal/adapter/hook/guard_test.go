package hook_test

import (
	"encoding/base64"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/config"
)

func TestOnlyTheProxyIsAnswered(t *testing.T) {
	const token = "a-token-of-some-length"
	p := start(t, func(cfg *config.Config) { cfg.HookToken = token })
	query, call := "side=handset&user="+url.QueryEscape(pump), emergency().in("a", 1).String()
	bearer := "Bearer " + token
	for _, c := range []struct {
		query   string
		headers []string
		want    int
	}{
		{query, nil, 401},
		{query, []string{"Authorization", "Bearer wrong"}, 401},
		{query, []string{"Authorization", bearer, "Origin", "http://page.example"}, 403},
		{query, []string{"Authorization", bearer, "Content-Type", "text/plain"}, 415},
		{"side=left", []string{"Authorization", bearer}, 400},
	} {
		if status, body := p.post(c.query, call, c.headers...); status != c.want {
			t.Errorf("%v: %d %s", c.headers, status, body)
		}
	}
	p.wantUnit(fire, calm)
	for _, credentials := range []string{bearer, "Basic " + base64.StdEncoding.EncodeToString([]byte("kamailio:"+token))} {
		if status, body := p.post(query, call, "Authorization", credentials); status != 200 {
			t.Errorf("%s: %d %s", credentials, status, body)
		}
	}
	p.wantUnit(fire, declared)
}

func TestLogHasCallIDAndDecisionButNoCredential(t *testing.T) {
	p := start(t)
	const secret = "hunter2hunter2"
	credentials := `Proxy-Authorization: Digest username="pump", response="` + secret + `"`
	call := invite(sdp(offer), info(fire, "<mcptt-access-token>"+secret+"</mcptt-access-token>"+ind("emergency", true))).with(credentials)
	v := p.from("sip:pump:"+secret+"@mc.example", call.in("the-call", 1))
	broken := p.from(pump, call.with("Authorization Digest "+secret))
	p.audited()
	p.mu.Lock()
	defer p.mu.Unlock()
	if log := p.log.String(); !strings.Contains(log, "call_id=the-call decision_id="+v.DecisionID) || strings.Contains(log+broken.Add, secret) {
		t.Error(log, broken)
	}
}

// FuzzHook holds that any message gets a verdict whose headers are whole lines of Mayday's own.
func FuzzHook(f *testing.F) {
	for _, m := range []message{
		emergency(), emergency().in("a", 2), text(info(fire, ind("alert", true))), invite(sdp(offer), info("", ""), callees(ladder)),
		invite(sdp(offer), info("sip:a%0D%0AVia:x@mc.example", "")), message{method: "BYE"}.in("a", 3),
	} {
		m.callID = "a"
		f.Add(m.String(), false)
	}
	f.Add(answer("a", 1), true)
	p := start(f, func(cfg *config.Config) { cfg.AuditRetention = 16 })
	lines := regexp.MustCompile(`^((Warning|Retry-After|Contact|Resource-Priority|Accept-Resource-Priority|Recv-Info|Supported|P-Asserted-\w+|` +
		`Accept-Contact|(Priv-)?Answer-Mode|Info-Package|Content-Disposition|(Min-)?Expires|SIP-ETag): [^\r\n\x00]+\r\n)*$`)
	f.Fuzz(func(t *testing.T, raw string, media bool) {
		query := "side=handset&user=" + url.QueryEscape(pump)
		if media {
			query = "side=media"
		}
		p.mu.Lock()
		p.t, p.records = t, nil
		p.log.Reset()
		p.mu.Unlock()
		if v := p.ask(query, raw); !lines.MatchString(v.Add) || v.Action == "reply" && v.Code < 200 {
			t.Errorf("%+v", v)
		}
	})
}

package hook_test

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/config"
)

func TestEveryAssertedIdentityCountsInAnyOrder(t *testing.T) {
	const number, stranger = "tel:+15550100", "tel:+15550199"
	for _, c := range []struct {
		first, want string
		headers     []string
	}{
		{stranger, pump, []string{"<" + stranger + ">, <" + pump + ">"}},
		{stranger, pump, []string{"<" + stranger + ">", `"Pump, <1>" <` + pump + ">"}},
		{pump, pump, []string{"<" + pump + ">, <" + stranger + ">"}},
		{"sip:x@ims.example", number, []string{"<sip:x@ims.example>, <tel:+1-555-0100>"}},
		{"sip:+15550100@ims.example;user=phone", number, []string{"<sip:+15550100@ims.example;user=phone>"}},
		{stranger, number, []string{stranger, "sip:+1-555-0100@ims.example;User=Phone"}},
		// Two users of the directory are a mistake of the IMS, which must not lose the emergency.
		{number, pump, []string{"<" + number + ">, <" + pump + ">"}},
		{pump, pump, []string{"<" + pump + ">, <" + number + ">"}},
	} {
		p, m := start(t), emergency().in("asserted", 1)
		p.ask("side=handset&user="+url.QueryEscape(c.first)+"&asserted="+url.QueryEscape(strings.Join(c.headers, ", ")), m.String())
		p.wantUnit(fire, "emergency ["+c.want+"] alerts=0 legs=1")
	}
}

func TestOnlyWhatTheProxyVouchesForCounts(t *testing.T) {
	p := start(t)
	p.wantRefusal(p.from("tel:+15550199", emergency().with("P-Asserted-Identity: <"+pump+">")), 403, 141, "")
	p.wantRefusal(p.from("sip:+15550100@ims.example", emergency()), 403, 141, "")
	p.wantUnit(fire, calm)
}

func TestCallsThatNameNoUserShareNoAllowance(t *testing.T) {
	p := start(t, func(cfg *config.Config) { cfg.Overload.PerUser = 2 })
	users := []string{pump, ladder, "sip:handset7@mc.example"}
	for i, user := range users {
		p.from(user, invite(sdp(offer), info(fire, "")).in(fmt.Sprint("call", i), 1))
	}
	for cseq := 2; cseq < 4; cseq++ {
		for i := range users {
			if v := p.from("", emergency().in(fmt.Sprint("call", i), cseq)); strings.Contains(v.Add, "too many requests") {
				t.Errorf("upgrade %d of call %d: %+v", cseq, i, v)
			}
		}
	}
}

func TestAMessageWithANULComesAsBase64(t *testing.T) {
	p, m := start(t), emergency().in("binary", 1)
	m.parts = append([]part{{"application/octet-stream", "\x01\x00\x02"}}, m.parts...)
	query := "side=handset&user=" + url.QueryEscape(pump) + "&encoding="
	for _, encoding := range []string{"base64", "gzip"} {
		if status, body := p.post(query+encoding, m.String()); status != 400 {
			t.Errorf("plain text as %s: %d %s", encoding, status, body)
		}
	}
	p.ask(query+"base64", base64.StdEncoding.EncodeToString([]byte(m.String())))
	p.wantUnit(fire, "emergency ["+pump+"] alerts=0 legs=1")
}

func TestTheProxyLearnsWhichGroupIsUrgent(t *testing.T) {
	p := start(t)
	join := invite(sdp(offer), info(fire, ""))
	for i, c := range []struct {
		user string
		m    message
		want string
	}{{ladder, join, ""}, {cadet, emergency(), ""}, {pump, emergency(), fire}, {cadet, join, fire}} {
		if got := p.from(c.user, c.m).UrgentGroup; got != c.want {
			t.Errorf("request %d: urgent_group is %q, want %q", i, got, c.want)
		}
	}
}

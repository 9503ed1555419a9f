package proxy_test

import (
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// The one worker waits for a slow hook all the time, with requests queued behind it. Its
// limit is so low that no pause of a busy test machine lets it recover.
func TestKamailioShedsOnlyOrdinaryCalls(t *testing.T) {
	t.Parallel()
	w := kamailio(t, rig.KamailioOptions{Workers: 1, Peers: []string{"127.0.0.4"}, Numbers: map[string]int{"MAYDAY_BUSY_PERCENT": 1}})
	w.hook.on("*", func(a asked) verdict {
		time.Sleep(2 * time.Millisecond)
		v := verdict{"action": "reply", "code": 486}
		if strings.Contains(a.body, "sip:burning@") {
			v["urgent_group"] = "sip:burning@mc.example"
		}
		return v
	})
	pcscf := newPeer(t, "udp", "127.0.0.4:0", w.addr, "alice")
	const asserted = "P-Asserted-Identity: <" + alice + ">"
	invite := func(xml string) *exchange { return pcscf.dial(group).bare("INVITE", multipart(xml), mixed, asserted) }
	const ordinary = "<emergency-ind>false</emergency-ind><mcpttURI>sip:fire@mc.example</mcpttURI>"
	invite("<emergency-ind>true</emergency-ind>sip:burning@mc.example").want(486)

	rig.Await(t, "a burst in which the worker stayed overloaded", func() bool {
		for range 70 {
			pcscf.dial(group).bare("MESSAGE", "", tagged, asserted)
		}
		first := invite(ordinary)
		var urgent []*exchange
		for _, xml := range []string{
			"<emergency-ind>true</emergency-ind>", "<m:imminentperil-ind><m:mcpttBoolean> 1 </m:mcpttBoolean></m:imminentperil-ind>",
			"<emergency-ind><EncryptedData/></emergency-ind>", "<mcpttURI>sip:burning@mc.example</mcpttURI>",
		} {
			urgent = append(urgent, invite(xml))
		}
		last := invite(ordinary)
		for _, x := range urgent {
			x.want(486)
		}
		before, after := first.final(), last.final()
		if before.uri() != "503" || after.uri() != "503" {
			return false
		}
		check(t, after, "", "Retry-After: 1")
		for _, a := range w.hook.all("INVITE") {
			if a.Get("Call-ID") == last.d.callID {
				t.Error("the hook was asked about a call that was shed")
			}
		}
		return true
	})
	rig.Await(t, "the worker to recover", func() bool { return invite(ordinary).final().uri() == "486" })
}

package proxy_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

const (
	asserted = "P-Asserted-Identity: <" + alice + ">"
	ordinary = "<emergency-ind>false</emergency-ind><mcptt-request-uri><mcpttURI>" + group + "</mcpttURI></mcptt-request-uri>"
	burning  = "sip:burning@mc.example"
)

// busyProxy has one worker, which a slow answer makes busy for half a second.
type busyProxy struct {
	*world
	pcscf *peer
	// release lets the hook answer about the call that blocks the queue.
	release func()
}

func newBusyProxy(t *testing.T, hookTimeout time.Duration) *busyProxy {
	w := kamailio(t, rig.KamailioOptions{Workers: 1, Peers: []string{"127.0.0.4"}, HookTimeout: hookTimeout, Numbers: map[string]int{"MAYDAY_BUSY_PERCENT": 1}})
	released := make(chan struct{})
	b := &busyProxy{world: w, pcscf: newPeer(t, "udp", "127.0.0.4:0", w.addr, "alice"), release: sync.OnceFunc(func() { close(released) })}
	t.Cleanup(b.release)
	w.hook.on("MESSAGE", func(asked) verdict {
		time.Sleep(5 * time.Millisecond)
		return verdict{"action": "reply", "code": 200}
	})
	w.hook.on("INVITE", func(a asked) verdict {
		switch {
		case strings.Contains(a.body, "<blocks/>"):
			<-released
		case strings.Contains(a.body, "<connects/>"):
			return verdict{"action": "relay", "ruri": room, "remove": "^(Resource-Priority)$", "ctype": "application/sdp", "body": sdp}
		case strings.Contains(a.body, "<declares/>"):
			return verdict{"action": "reply", "code": 486, "urgent_group": burning}
		}
		return verdict{"action": "reply", "code": 486}
	})
	return b
}

// invite sends a call directly behind a request that makes the worker busy.
func (b *busyProxy) invite(uri, xml string, headers ...string) *exchange {
	slow := b.pcscf.dial(group).bare("MESSAGE", "", tagged, asserted)
	x := b.pcscf.dial(uri).bare("INVITE", multipart(xml), append(headers, mixed, asserted)...)
	slow.want(200)
	return x
}

// block has the queue's process wait for the hook until release.
func (b *busyProxy) block() *exchange {
	x := b.invite(group, ordinary+"<blocks/>")
	rig.Await(b.t, "the hook to see the call", func() bool { return b.wasAsked(x) })
	return x
}

func (b *busyProxy) wasAsked(x *exchange) bool {
	for _, a := range b.hook.all("INVITE") {
		if a.Get("Call-ID") == x.d.callID {
			return true
		}
	}
	return false
}

func TestKamailioShedsOnlyOrdinaryCalls(t *testing.T) {
	t.Parallel()
	b := newBusyProxy(t, 0)
	b.invite(burning, "<emergency-ind>true</emergency-ind><declares/>").want(486)
	waiting := []*exchange{b.block()}
	// The blocked call has left the queue. These have no credentials, so they cannot take its last 40 places.
	for range 160 {
		waiting = append(waiting, b.invite(group, ordinary))
	}

	refused := b.invite(group, ordinary)
	check(t, refused.want(503), "", "Retry-After: 1")
	for _, c := range [][2]string{
		{group, "<emergency-ind>true</emergency-ind>"},
		{group, "<m:imminentperil-ind><m:mcpttBoolean> 1 </m:mcpttBoolean></m:imminentperil-ind>"},
		{group, "<emergency-ind><EncryptedData/></emergency-ind>"},
		{group, `<m:mcptt-request-uri type="Normal"><m:mcpttURI> ` + burning + "\r\n</m:mcpttURI></m:mcptt-request-uri>"},
		{group, "<mcptt-request-uri>" + burning + ";x=1</mcptt-request-uri>"},
		{group, "<mcptt-calling-group-id><mcpttURI>" + burning + "</mcpttURI></mcptt-calling-group-id>"},
		{burning + ";x=1", "<session-type>chat</session-type>"},
		{group + ";mcptt-session=1", ordinary},
	} {
		if got := b.invite(c[0], c[1]).final(); got.uri() != "486" {
			t.Errorf("%q got %s", c, got.line)
		}
	}
	if b.wasAsked(refused) || b.wasAsked(waiting[1]) {
		t.Error("the hook was asked about a call that was refused, or is waiting")
	}

	b.release()
	for _, x := range waiting {
		x.want(486)
	}
	b.invite(group, ordinary).want(486)
}

func TestKamailioConnectsOrCancelsAQueuedCall(t *testing.T) {
	t.Parallel()
	b := newBusyProxy(t, 0)
	deciding := b.block()
	cancelled, connected := b.invite(group, ordinary), b.invite(group, ordinary+"<connects/>", priority, "X-Leg: forged")
	b.pcscf.write(connected.raw) // A retransmission takes no second place.
	cancelled.cancel()
	cancelled.want(487)
	deciding.d.write(deciding.d.compose("CANCEL", deciding.branch, deciding.d.to, deciding.cseq, "", nil))
	rig.Await(t, "both CANCELs", func() bool { return len(b.hook.all("CANCEL")) == 2 })
	b.release()
	// The hook's refusal may still come before the CANCEL takes effect.
	if got := deciding.final(); got.uri() != "487" && got.uri() != "486" {
		t.Errorf("a call that was cancelled during its hook got %s", got.line)
	}

	invite := b.media.expect("INVITE")
	check(t, invite, sdp, "Resource-Priority:", "X-Leg:")
	b.media.reply(invite, 200, sdp)
	connected.d.confirm(connected.want(200))
	b.media.expect("ACK")
	b.hook.count("INVITE", 2)
	b.hook.count("200 INVITE", 1)
}

// Each answer is in time, but the sum is not.
func TestKamailioRefusesACallThatWaitedTooLong(t *testing.T) {
	t.Parallel()
	b := newBusyProxy(t, time.Second)
	b.hook.on("INVITE", func(asked) verdict {
		time.Sleep(200 * time.Millisecond)
		return verdict{"action": "reply", "code": 486}
	})
	var last *exchange
	for range 30 {
		last = b.invite(group, ordinary)
	}
	if check(t, last.want(503), "", "Retry-After: 1"); b.wasAsked(last) {
		t.Error("the hook was asked about a call that was refused")
	}
}

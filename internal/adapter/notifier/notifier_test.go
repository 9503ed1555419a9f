package notifier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func TestEachRecipientHasItsOwnOutcome(t *testing.T) {
	t.Parallel()
	// A proxy passes on 503 as 500 (RFC 3261 16.7).
	want := map[string]int{"says202": 202, "says486": 486, "says603": 603, "says503": 500, "silent": 408, "unregistered": 404}
	users := members(1000)
	for _, user := range users {
		want[user] = 200
	}
	f := newFleet(t, rig.KamailioOptions{NotifyTimeout: 8 * time.Second}, append(users, "says202", "says486", "says603", "says503", "silent")...)
	n := connect(t, f.Addr)
	var sending sync.WaitGroup
	for user, status := range want {
		sending.Go(func() { send(t, n, alert(user), status) })
	}
	sending.Wait()

	calls := map[string]string{} // A retransmission repeats its Call-ID.
	for len(f.received) > 0 {
		req := <-f.received
		user, id := req.Recipient.User, req.CallID().Value()
		if first, ok := calls[user]; ok && first != id || req.To().Address.User != user {
			t.Errorf("%s got a second request, or another's:\n%s", user, req)
		}
		calls[user] = id
	}
	if len(calls) != len(want)-1 {
		t.Errorf("%d handsets were reached, want %d", len(calls), len(want)-1)
	}
}

func TestReconnectsAfterARestart(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.KamailioOptions{}, "alice")
	n := connect(t, f.Addr)
	send(t, n, alert("alice"), 200)

	f.Kill()
	rig.Await(t, "the workers to let go of the port", func() bool {
		_, err := n.Send(t.Context(), alert("alice"))
		socket, busy := new(net.ListenConfig).ListenPacket(t.Context(), "udp", f.Addr)
		return busy == nil && socket.Close() == nil && errors.Is(err, syscall.ECONNREFUSED)
	})
	if up, err := n.Status(); up || err == nil || !strings.Contains(err.Error(), f.Addr) {
		t.Errorf("with the proxy dead, Status is %t, %v", up, err)
	}

	newFleet(t, rig.KamailioOptions{Port: f.Port}, "alice")
	send(t, n, alert("alice"), 200)
	awaitHealth(t, n, true, true)
}

func TestARequestInFlightMovesToTheNextProxy(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "hung": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, second := newFleet(t, rig.KamailioOptions{}, "silent"), newFleet(t, rig.KamailioOptions{}, "alice")
			n := open(t, Config{Proxies: []string{first.Addr, second.Addr}, LocalIP: rig.SenderIP, Timeout: rig.Patience}, pingPatience)
			awaitHealth(t, n, true, true)
			var sending sync.WaitGroup
			defer sending.Wait()
			sending.Go(func() { send(t, n, alert("silent"), 404) }) // Only the second says 404.
			first.next(t, "silent")
			first.Signal(signal)
			awaitHealth(t, n, true, false)
			send(t, n, alert("alice"), 200)
		})
	}
}

func TestTextStaysText(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.KamailioOptions{}, "alice", "bob")
	n := connect(t, f.Addr)
	const subject = `$ru $(hdr(Via)) %s "é", <sip:bob@mc.example>; 火`
	for _, body := range []string{
		"\r\n\r\nMESSAGE sip:bob@mc.example SIP/2.0\r\nContent-Length: 0\r\n\r\n",
		subject + "\x00\xff", strings.Repeat("x", maxSize-300),
	} {
		r := alert("alice")
		r.Body, r.Headers = []byte(body), []Header{{"Subject", subject}}
		send(t, n, r, 200)
		got := f.next(t, "alice")
		for len(got.Body()) != len(body) { // A retransmission of the one before.
			got = f.next(t, "alice")
		}
		if string(got.Body()) != body || got.GetHeader("Subject").Value() != subject {
			t.Errorf("alice got:\n%.1000s", got)
		}
	}
}

func TestAnOddAddressDoesNotBreakTheConnection(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.KamailioOptions{}, "alice")
	n := connect(t, f.Addr)
	before := current(n)
	addresses := []string{
		"tel:+15550100", "sips:x@mc.example", "urn:service:sos", "sip:a@b@c", "sip:x@[", "sip:x@h:99999", "sip:x@h;;=", "sip:%@h",
		"sip:x,y@h", `sip:x\@h`, "sip:$ru@h", "sip:x@h?Resource-Priority=mcpttp.15", "sip:@h", "sip:h", "sip:x:y@h_", "sip:x@(",
	}
	for c := '!'; c <= '~'; c++ {
		addresses = append(addresses, "sip:x"+string(c)+"y@mc.example")
	}
	for _, odd := range addresses {
		r := alert("")
		r.To, r.From = odd, odd
		ctx, cancel := context.WithTimeout(t.Context(), rig.Patience/3)
		if status, err := n.Send(ctx, r); status < 400 && !errors.Is(err, ErrInvalid) {
			t.Errorf("%s: status %d, %v; want a refusal", odd, status, err)
		}
		cancel()
	}
	if send(t, n, alert("alice"), 200); current(n) != before {
		t.Error("the connection was lost")
	}
}

func TestAnUnknownSenderIsChallenged(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.KamailioOptions{}, "alice")
	send(t, open(t, Config{Proxies: []string{f.Addr}}, rig.Patience), alert("alice"), 407)
}

// mute is a proxy that answers nothing. It reads what it is sent only if there is a sink.
func mute(t *testing.T, sink io.Writer) string {
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	if sink != nil {
		go func() {
			if conn, err := l.Accept(); err == nil {
				_, _ = io.Copy(sink, conn)
				_ = conn.Close()
			}
		}()
	}
	return l.Addr().String()
}

func TestARequestIsRepeatedOnANewConnection(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.KamailioOptions{}, "alice")
	n := connect(t, f.Addr)
	for range 10 {
		_ = current(n).conn.socket.Close()
		send(t, n, alert("alice"), 200)
	}
}

func current(n *Notifier) *attempt {
	n.links[0].mu.Lock()
	defer n.links[0].mu.Unlock()
	return n.links[0].current
}

func TestAStalledProxyHoldsNoSenderPastTheTimeout(t *testing.T) {
	t.Parallel()
	n := open(t, Config{Proxies: []string{mute(t, nil)}, Timeout: 500 * time.Millisecond}, time.Hour)
	r := alert("alice")
	r.Body = make([]byte, 50<<10)
	var sending sync.WaitGroup
	for range 600 { // More than the queue and the socket can hold.
		sending.Go(func() {
			if _, err := n.Send(t.Context(), r); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v, want a time-out", err)
			}
		})
	}
	sending.Wait()
}

func TestRequestsInFlightAreBoundedAndCloseEndsThem(t *testing.T) {
	t.Parallel()
	n := open(t, Config{Proxies: []string{mute(t, io.Discard)}, Rate: MaxOpen, Timeout: time.Hour}, time.Hour)
	var sending sync.WaitGroup
	for i := range MaxOpen {
		request := alert("alice")
		request.Class, request.Group = mcptt.FirstWord, fmt.Sprint(i)
		sending.Go(func() {
			if _, err := n.Send(t.Context(), request); !errors.Is(err, ErrClosed) {
				t.Errorf("got %v, want ErrClosed", err)
			}
		})
	}
	rig.Await(t, "every slot to be taken", func() bool {
		n.budget.mu.Lock()
		defer n.budget.mu.Unlock()
		return n.budget.open == MaxOpen
	})
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := n.Send(ctx, alert("alice")); !strings.Contains(fmt.Sprint(err), "was not sent") {
		t.Errorf("one request too many: %v", err)
	}
	_ = n.Close()
	sending.Wait()
	if _, err := n.Send(t.Context(), alert("alice")); !errors.Is(err, ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestNewNamesABadSetting(t *testing.T) {
	for want, cfg := range map[string]Config{
		"no proxy": {}, `"127.0.0.1" is not host:port`: {Proxies: []string{"127.0.0.1"}},
		`"127.0.0.1:sip" is not host:port`: {Proxies: []string{"127.0.0.1:sip"}},
		`"eth0" is not an IP address`:      {Proxies: []string{"127.0.0.1:5060"}, LocalIP: "eth0"},
	} {
		if _, err := New(cfg); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v, want %s", cfg, err, want)
		}
	}
}

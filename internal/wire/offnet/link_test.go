package offnet

import (
	"net"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(rig.Patience):
		t.Fatal("nothing came")
	}
	return value
}

// listen leaves out repeats, whose number depends on the machine's load.
func listen(t *testing.T, addr string, timeout time.Duration) (*Listener, <-chan Event) {
	events := make(chan Event, 16)
	l, err := Listen(ListenConfig{Addr: addr, User: bob, Timeout: timeout, OnEvent: func(e Event) {
		if e.Kind != Repeated {
			events <- e
		}
	}})
	noError(t, err)
	t.Cleanup(func() { noError(t, l.Close()) })
	return l, events
}

func TestUnicastAlertAndCancel(t *testing.T) {
	for _, addr := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(addr, func(t *testing.T) {
			t.Parallel()
			probe, err := net.ListenPacket("udp", addr)
			if err != nil {
				t.Skip(err)
			}
			noError(t, probe.Close())
			l, events := listen(t, addr, MaxTimeout)
			acks, here := make(chan Ack, 2), &Location{-33.8688, 151.2093}
			s, err := Alert(AlertConfig{
				Addr: l.Addr().String(), Group: fire, User: alice, Organization: "Fire", Location: here,
				OnAck: func(ack Ack) { acks <- ack },
			})
			noError(t, err)
			e := next(t, events)
			equal(t, e, Event{Alerted, fire, alice, "Fire", here, e.From})
			equal(t, next(t, acks), Ack{bob, false, l.Addr()})
			noError(t, s.Cancel())
			equal(t, next(t, events).Kind, Cancelled)
		})
	}
}

func TestClosedSenderTimesOut(t *testing.T) {
	l, events := listen(t, "127.0.0.1:0", 20*time.Millisecond)
	s, err := Alert(AlertConfig{Addr: l.Addr().String(), Group: fire, User: alice})
	noError(t, err)
	noError(t, s.Close())
	equal(t, next(t, events).Kind, Alerted)
	equal(t, next(t, events).Kind, TimedOut)
	if err := s.Cancel(); err == nil || !strings.Contains(err.Error(), "send the cancel") {
		t.Errorf("a cancel that could not be sent gave %v", err)
	}
}

// Had the junk or the repeat been answered, the second answer would not be that to the cancel.
func TestListenerOnTheWire(t *testing.T) {
	l, _ := listen(t, "127.0.0.1:0", MaxTimeout)
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(l.Addr()))
	noError(t, err)
	defer conn.Close()
	for _, text := range []string{"", "11ff", "11" + fireHex + "0001 00 0000", alertHex + "78ffff", alertHex, "13" + fireHex + aliceHex + aliceHex} {
		_, err := conn.Write(octets(t, text))
		noError(t, err)
	}
	noError(t, conn.SetReadDeadline(time.Now().Add(rig.Patience)))
	for _, typ := range []string{"12", "14"} {
		buffer := make([]byte, 100)
		n, err := conn.Read(buffer)
		noError(t, err)
		equal(t, buffer[:n], octets(t, typ+fireHex+aliceHex+bobHex))
	}
}

func TestParseAddr(t *testing.T) {
	for _, c := range []struct{ addr, interfaceName, want string }{
		{"239.255.88.9", "", "239.255.88.9:8809"},
		{"239.255.88.9:9", "eth0", "239.255.88.9:9"},
		{"::ffff:192.0.2.1", "", "192.0.2.1:8809"},
		{"[ff15::8809]", "", "[ff15::8809]:8809"},
		{"ff02::8809", "eth0", "[ff02::8809%eth0]:8809"},
		{"[fe80::1%eth1]:9", "", "[fe80::1%eth1]:9"},
		{"ff02::8809", "", "is link-local: name an interface"},
		{"192.0.2.1", "eth0", "an interface goes only with"},
		{"radio.example", "", "is not an IP address"},
		{"192.0.2.1:65536", "", "is not an IP address"},
	} {
		addr, err := parseAddr(c.addr, c.interfaceName)
		if err == nil && addr.String() != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %s, %v", c, addr, err)
		}
	}
}

func TestBadConfigNamesTheCause(t *testing.T) {
	const addr = "127.0.0.1:0" // refused as a destination, so nothing is sent whatever else passes
	alert := func(cfg AlertConfig) error { _, err := Alert(cfg); return err }
	listen := func(cfg ListenConfig) error { _, err := Listen(cfg); return err }
	ignore := func(Event) {}
	for cause, err := range map[string]error{
		"group: uri":           alert(AlertConfig{Addr: addr, Group: "fire", User: alice}),
		"user: uri: empty":     alert(AlertConfig{Addr: addr, Group: fire}),
		"longer than 255":      alert(AlertConfig{Addr: addr, Group: fire, User: alice, Organization: strings.Repeat("x", 256)}),
		"location must be":     alert(AlertConfig{Addr: addr, Group: fire, User: alice, Location: &Location{91, 0}}),
		"repeat period -1ns":   alert(AlertConfig{Addr: addr, Group: fire, User: alice, Repeat: -1}),
		"names no destination": alert(AlertConfig{Addr: addr, Group: fire, User: alice}),
		"without OnEvent":      listen(ListenConfig{Addr: addr, User: bob}),
		"user: uri: does not":  listen(ListenConfig{Addr: addr, User: "bob", OnEvent: ignore}),
		`group "fire"`:         listen(ListenConfig{Addr: addr, User: bob, Groups: []string{"fire"}, OnEvent: ignore}),
		"time-out -1ns":        listen(ListenConfig{Addr: addr, User: bob, Timeout: -1, OnEvent: ignore}),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error naming %q", err, cause)
		}
	}
}

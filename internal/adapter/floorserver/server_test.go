package floorserver

import (
	"maps"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/floor"
)

// oneLeg is an engine that knows one address, and may latch another.
type oneLeg struct {
	known, latchable netip.AddrPort
	events           []mcptt.Event
}

func (e *oneLeg) FloorLeg(from netip.AddrPort, _ uint32) (unit, leg string, replySSRC uint32) {
	if from == e.known {
		return "group", "leg", 4660
	}
	return "", "", 0
}

func (e *oneLeg) LatchFloor(from netip.AddrPort) (unit, leg string) {
	if from == e.latchable {
		e.known = from
	}
	unit, leg, _ = e.FloorLeg(from, 0)
	return unit, leg
}

func (e *oneLeg) Post(_ string, event mcptt.Event, _ bool) bool {
	e.events = append(e.events, event)
	return true
}

func listen(t *testing.T, cfg Config) (s *Server, handset netip.AddrPort, next func() []byte) {
	t.Helper()
	cfg.Addr, cfg.Metrics, cfg.Now = "127.0.0.1:0", metrics.New(), func() time.Time { return time.Unix(1, 0) }
	s, err := Listen(cfg)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = s.Close(), conn.Close() })
	return s, unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort()), func() []byte {
		buffer := make([]byte, maxDatagram)
		_ = conn.SetReadDeadline(time.Now().Add(rig.Patience))
		n, err := conn.Read(buffer)
		if err != nil {
			t.Fatal(err)
		}
		return buffer[:n]
	}
}

// TS 24.380 8.2: every message that the server sends, as it arrives.
func TestTsharkDecodesWhatIsSent(t *testing.T) {
	const data, subtype, party = "rtcp.app_data.mcptt.", "rtcp.app.subtype", "rtcp.mcptt.granted_partys_id"
	const source = "rtcp.ssrc.identifier"
	const indicator, sequence, position = data + "floor_ind", data + "msg_seq_num", data + "queue_pos_inf"
	cases := []struct {
		signal mcptt.FloorSignal
		want   rig.Dissection
	}{
		{mcptt.FloorSignal{Kind: mcptt.FloorGranted, CallType: mcptt.Emergency, Priority: 300, Duration: 29500 * time.Millisecond},
			rig.Dissection{subtype: "1", indicator: "5120", data + "priority": "255", data + "duration": "30"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorTaken, CallType: mcptt.ImminentPeril, Party: "sip:pump@mc.example", Sequence: 7},
			rig.Dissection{subtype: "2", indicator: "3072", party: "sip:pump@mc.example", sequence: "7", data + "perm_to_req_floor": "1"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorDenied, CallType: mcptt.System, Cause: floor.DenyQueueFull},
			rig.Dissection{subtype: "3", indicator: "", data + "rej_cause.floor_deny": "7", "rtcp.mcptt.rej_phrase": "The queue is full"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorIdle, CallType: mcptt.Normal, Sequence: 8}, rig.Dissection{subtype: "5", indicator: "33792", sequence: "8"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorRevoked, CallType: mcptt.Emergency, Cause: floor.RevokePreempted},
			rig.Dissection{subtype: "6", indicator: "", data + "rej_cause.floor_revoke": "4"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorPosition, Position: 2, Priority: 5}, rig.Dissection{subtype: "9", position: "2", data + "queue_pri_lev": "5"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorPosition}, rig.Dissection{subtype: "9", position: "254"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorPosition, Position: 400}, rig.Dissection{subtype: "9", position: "255"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorGranted, TalkerSSRC: 77, HeaderSSRC: 4660}, rig.Dissection{subtype: "1", data + "rtcp": "77", source: "0x00001234"}},
		{mcptt.FloorSignal{Kind: mcptt.FloorTaken, TalkerSSRC: 77, Broadcast: true},
			rig.Dissection{subtype: "2", data + "rtcp": "77", indicator: "17408", data + "perm_to_req_floor": "0"}},
		{want: rig.Dissection{subtype: "10", source: "0x00001234", data + "source": "2", data + "msg_type": "4"}},
	}
	s, handset, next := listen(t, Config{})
	var packets [][]byte
	fields := rig.Dissection{}
	for _, c := range cases {
		if c.signal.Kind == "" {
			s.receive(&oneLeg{known: handset}, floor.Message{Kind: floor.Release, AckWanted: true}.Append(nil), handset)
		} else {
			s.Send(&c.signal, []netip.AddrPort{handset})
		}
		packets = append(packets, next())
		maps.Copy(fields, c.want)
	}
	for i, got := range rig.Tshark(t, "udp", "rtcp", packets, slices.Collect(maps.Keys(fields))...) {
		for field, want := range cases[i].want {
			if got[field] != want {
				t.Errorf("packet %d: %s is %q, want %q", i, field, got[field], want)
			}
		}
	}
}

func TestIndicatorCanBeLeftOut(t *testing.T) {
	s, handset, next := listen(t, Config{OmitIndicator: true})
	s.Send(&mcptt.FloorSignal{Kind: mcptt.FloorIdle, CallType: mcptt.Emergency}, []netip.AddrPort{handset})
	if got, err := floor.Parse(next()); err != nil || got[0].Kind != floor.Idle || got[0].Indicator != 0 {
		t.Error(got, err)
	}
}

func TestOnlyWellFormedPacketsOfALegCount(t *testing.T) {
	stranger := netip.MustParseAddrPort("127.0.0.1:9")
	request := floor.Message{Kind: floor.Request, Priority: 3, HasPriority: true, Indicator: floor.IndicatorEmergency}.Append(nil)
	for _, latch := range []bool{false, true} {
		s, handset, _ := listen(t, Config{Latch: latch})
		engine := &oneLeg{known: handset, latchable: stranger}
		expect := func(what string, want prometheus.Counter, datagram []byte, from netip.AddrPort) {
			t.Helper()
			if s.receive(engine, datagram, from) != want {
				t.Errorf("latch %t: %s was counted as something else", latch, what)
			}
		}
		expect("junk", s.malformed, []byte("junk"), handset)
		for range perSecond - 1 {
			expect("a request", s.accepted, request, handset)
		}
		expect("a flood", s.flood, request, handset)
		if s.receive(engine, []byte("junk"), stranger); engine.known != handset {
			t.Error("junk latched an address")
		}
		if len(engine.events) != perSecond-1 || engine.events[0] != (mcptt.FloorRequest{Leg: "leg", Priority: 3, HasPriority: true}) {
			t.Errorf("events %v", engine.events)
		}
		expect("another address", map[bool]prometheus.Counter{false: s.unknown, true: s.accepted}[latch], request, stranger)
	}
}

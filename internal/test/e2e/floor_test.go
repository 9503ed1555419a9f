package e2e

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

// TS 24.380 6.3. The revoke grace outlasts the tests' patience, so an override that waited for it would fail.
func TestFloorControl(t *testing.T) {
	playTogether(t, "", site.Options{Flags: []string{"--floor-revoke-grace", "5m", "--floor-max-talk", "10m"}},
		play{"only the holder is heard", onlyTheHolderIsHeard},
		play{"an emergency overrides at once", emergencyOverrides},
		play{"a second emergency user waits", secondEmergencyUserWaits},
		play{"system call over emergency over peril over priority", overrideRanks},
		play{"queue", floorQueue},
		play{"a packet's claims gain nothing", packetClaimsGainNothing},
		play{"duplicates and acknowledgement", floorDuplicates},
	)
}

func queueing(cfg *radio.Config) { cfg.Queueing = true }

func (c crew) floorAddr() netip.AddrPort { return netip.MustParseAddrPort(c.site.Mayday.FloorAddr) }

func (c crew) floorHolder() string { return c.site.Mayday.Group(c, c.Fire()).Call.Floor.Holder }

func onlyTheHolderIsHeard(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	talkers := []*crewMember{engine1, engine2, trainee}
	drone(talkers...)
	stop := dispatch.overhear(talkers...)
	dispatch.hears(nil, talkers...)
	for _, talker := range talkers {
		talker.press(floor.Granted)
		dispatch.gets(radio.FloorIs(floor.Taken), radio.From(talker.User()))
		dispatch.hears(talker, talkers...)
		talker.release()
		c.ok(dispatch.call.AwaitTalker(c.ctx(), ""))
		dispatch.hears(nil, talkers...)
	}
	stop()
}

func emergencyOverrides(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	drone(engine1, dispatch) // Dispatch will not let go when told to.
	stop := trainee.overhear(engine1, dispatch)
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)
	same(c, "the cause", engine1.press(floor.Deny).Cause, floor.DenyAnotherHasPermission)

	same(c, "mc_granted in the 200", engine1.upgrade(radio.WithFloor()).SDP.Floor.Granted, false)
	same(c, "the cause", dispatch.gets(radio.FloorIs(floor.Revoke)).Floor.Cause, floor.RevokePreempted)
	engine1.gets(radio.FloorIs(floor.Granted))
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		taken := m.gets(radio.FloorIs(floor.Taken), radio.From(c.Engine1()))
		same(c, "the Floor Indicator", taken.Floor.Indicator, floor.IndicatorEmergency|floor.IndicatorQueueing)
	}
	trainee.hears(engine1, dispatch)
	dispatch.press(floor.Deny)

	// The key overrides as the upgrade did.
	engine1.release()
	dispatch.press(floor.Granted)
	trainee.hears(dispatch, engine1)
	engine1.press(floor.Granted)
	trainee.hears(engine1, dispatch)

	// After the cancel, dispatch outranks the engine again.
	engine1.cancel()
	engine1.call.SetSending(radio.SendWithFloor)
	same(c, "the Floor Indicator", dispatch.press(floor.Granted).Indicator, floor.IndicatorNormal|floor.IndicatorQueueing)
	trainee.hears(dispatch, engine1)
	engine1.press(floor.Deny)
	stop()
}

func secondEmergencyUserWaits(c crew) {
	engine1, engine2, trainee, dispatch := c.member(c.Engine1()), c.member(c.Engine2(), queueing), c.member(c.Trainee()), c.member(c.Dispatch())
	c.gather(engine1, engine2, trainee, dispatch)
	talkers := []*crewMember{engine1, engine2, dispatch}
	drone(talkers...)
	stop := trainee.overhear(talkers...)
	engine1.upgrade(radio.WithFloor())
	trainee.hears(engine1, talkers...)

	engine2.upgrade(radio.WithFloor())
	same(c, "the place in the queue", engine2.gets(radio.FloorIs(floor.QueuePositionInfo)).Floor.QueuePosition, 1)
	dispatch.upgrade(radio.WithFloor()) // It has the higher priority, and no queueing.
	dispatch.gets(radio.FloorIs(floor.Deny))
	trainee.hears(engine1, talkers...)
	engine1.never(radio.FloorIs(floor.Revoke))

	engine1.release()
	engine2.gets(radio.FloorIs(floor.Granted))
	trainee.hears(engine2, talkers...)
	stop()
}

func overrideRanks(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	overrides := func(m, talker *crewMember, indicator uint16) {
		c.Helper()
		talker.gets(radio.FloorIs(floor.Revoke))
		m.gets(radio.FloorIs(floor.Granted), func(e radio.Event) bool { return e.Floor.Indicator&indicator != 0 })
		trainee.hears(m, talker)
		talker.press(floor.Deny)
	}
	dispatch.press(floor.Granted)
	c.accepted(engine2.call.UpgradePeril(c.ctx(), radio.WithFloor()))
	overrides(engine2, dispatch, floor.IndicatorImminentPeril)
	engine1.upgrade(radio.WithFloor())
	overrides(engine1, engine2, floor.IndicatorEmergency)
	dispatch.hangUp()
	dispatch.dial(c.Fire(), radio.System(), radio.WithFloor())
	overrides(dispatch, engine1, floor.IndicatorSystem)
}

func floorQueue(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios(queueing)
	c.gather(engine1, engine2, trainee, dispatch)
	same(c, "mc_queueing in the answer", engine1.call.Opening().SDP.Floor.Queueing, true)
	dispatch.press(floor.Granted)
	same(c, "the trainee's place", trainee.press(floor.QueuePositionInfo).QueuePosition, 1)
	same(c, "the place of a higher priority", engine1.press(floor.QueuePositionInfo).QueuePosition, 1)
	same(c, "the place of an equal one", engine2.press(floor.QueuePositionInfo).QueuePosition, 2)
	place, err := trainee.call.QueuePosition(c.ctx())
	c.ok(err)
	same(c, "the trainee's new place", place, 3)

	engine2.release()
	dispatch.release()
	for _, next := range []*crewMember{engine1, trainee} {
		next.gets(radio.FloorIs(floor.Granted))
		dispatch.hears(next)
		next.release()
	}
	c.ok(dispatch.call.AwaitTalker(c.ctx(), ""))
	engine2.never(radio.FloorIs(floor.Granted))
}

func packetClaimsGainNothing(c crew) {
	trainee := c.member(c.Trainee(), func(cfg *radio.Config) { cfg.FloorPriority = 255 })
	engine1 := c.member(c.Engine1())
	c.gather(trainee, engine1)
	same(c, "mc_priority in the answer", trainee.call.Opening().SDP.Floor.Priority, 1)
	engine1.press(floor.Granted)
	c.ok(trainee.call.SendFloor(floor.Message{
		Kind: floor.Request, HasPriority: true, Priority: 255, Indicator: floor.IndicatorEmergency | floor.IndicatorSystem,
	}))
	denied := trainee.gets(radio.FloorIs(floor.Deny))
	same(c, "the Floor Indicator of a Deny", denied.Floor.Indicator, 0)
	same(c, "the talker", c.floorHolder(), c.Engine1())
	engine1.release()
	same(c, "the Floor Indicator", trainee.press(floor.Granted).Indicator, floor.IndicatorNormal|floor.IndicatorQueueing)
	c.wantState(c.Fire(), mcptt.Normal)
}

func floorDuplicates(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	for range 2 { // As if the first Granted had been lost.
		c.ok(engine1.call.SendFloor(floor.Message{Kind: floor.Request}))
		engine1.gets(radio.FloorIs(floor.Granted))
	}
	dispatch.hears(engine1)
	dispatch.Drain()
	for range 2 {
		c.ok(engine1.call.SendFloor(floor.Message{Kind: floor.Release, AckWanted: true}))
		same(c, "what is acknowledged", engine1.gets(radio.FloorIs(floor.Ack)).Floor.Acked, floor.Release)
	}
	for range 3 { // T7.
		dispatch.gets(radio.FloorIs(floor.Idle))
	}
}

// floorSocket is a bare UDP port, from which a test sends floor packets by hand.
type floorSocket struct {
	*net.UDPConn
	crew crew
}

func (c crew) floorSocket(ip netip.Addr, port uint16) floorSocket {
	c.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, port)))
	c.ok(err)
	c.Cleanup(func() { _ = conn.Close() })
	return floorSocket{conn, c}
}

func (s floorSocket) addr() netip.AddrPort { return s.LocalAddr().(*net.UDPAddr).AddrPort() }

func (s floorSocket) sendBytes(packet []byte) {
	s.crew.Helper()
	_, err := s.WriteToUDPAddrPort(packet, s.crew.floorAddr())
	s.crew.ok(err)
}

func (s floorSocket) send(kind floor.Kind) {
	s.crew.Helper()
	m := floor.Message{Kind: kind, SSRC: 1}
	s.sendBytes(m.Append(nil))
}

// gets skips to the next packet of a kind, and returns it as it came.
func (s floorSocket) gets(kind floor.Kind) []byte {
	s.crew.Helper()
	s.crew.ok(s.SetReadDeadline(time.Now().Add(rig.Patience)))
	for packet := make([]byte, 1500); ; {
		n, err := s.Read(packet)
		if err != nil {
			s.crew.Fatalf("waiting for Floor %v: %v", kind, err)
		}
		messages, err := floor.Parse(packet[:n])
		if s.crew.ok(err); messages[0].Kind == kind {
			return packet[:n]
		}
	}
}

// awaitDropped waits until so many floor packets have been dropped for a reason.
func (c crew) awaitDropped(reason string, n float64) {
	c.Helper()
	rig.Await(c, "dropped floor packets: "+reason, func() bool {
		return c.site.Mayday.Metric(c, `mayday_floor_packets_total{result="`+reason+`"}`) >= n
	})
}

func TestFloorDropsAndCountsWhatIsNotNegotiated(t *testing.T) {
	c := playAlone(t, "", site.Options{})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	engine1.press(floor.Granted)

	_, negotiated := engine1.call.LocalAddrs()
	otherPort := c.floorSocket(negotiated.Addr(), 0)
	otherHost := c.floorSocket(netip.MustParseAddr("127.2.0.1"), negotiated.Port())
	otherPort.send(floor.Release)
	otherHost.send(floor.Release)
	c.awaitDropped("unknown_source", 2)

	trainee := c.sippHandset(c.Trainee())
	trainee.invite(sippRequest{}, 200)
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch(), c.Trainee())
	junk := [][]byte{{}, []byte("hello"), {0x80, 204, 0xff, 0xff, 0, 0, 0, 1, 'M', 'C', 'P', 'T'}, make([]byte, 1400)}
	for _, packet := range junk {
		trainee.control.sendBytes(packet)
	}
	c.awaitDropped("malformed", float64(len(junk)))
	for range 300 {
		trainee.control.send(floor.Request)
	}
	c.awaitDropped("flood", 1)

	same(c, "the talker", c.floorHolder(), c.Engine1())
	dispatch.hears(engine1)
	dispatch.press(floor.Granted)
}

func TestFloorLatchesBehindNAT(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--floor-latch"}})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	drone(engine1)
	_, negotiated := engine1.call.LocalAddrs()

	c.floorSocket(netip.MustParseAddr("127.2.0.1"), negotiated.Port()).send(floor.Request)
	c.awaitDropped("unknown_source", 1) // No signalling came from that host.

	mapped := c.floorSocket(negotiated.Addr(), 0)
	mapped.send(floor.Request)
	mapped.gets(floor.Granted)
	dispatch.hears(engine1)

	c.floorSocket(negotiated.Addr(), 0).send(floor.Release)
	c.awaitDropped("unknown_source", 2) // A leg latches once.
	same(c, "the talker", c.floorHolder(), c.Engine1())
	mapped.send(floor.Release)
	mapped.gets(floor.Idle)
}

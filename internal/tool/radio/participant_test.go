package radio

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/pion/rtp"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio/audio"
	"mcptt.example/mayday/internal/wire/floor"
)

func (s *scene) press(c *Call) <-chan error {
	return async(func() (floor.Message, error) { return c.Press(s.ctx) })
}

// TS 24.380 6.2.4.
func TestTalkUntilRevoked(t *testing.T) {
	s := newScene(t, Config{ToneHz: 700, FloorRetry: 20 * time.Millisecond, FloorTries: 5000})
	c, _ := s.call(fire, Emergency())
	done := s.press(c)
	s.ExpectFloor(floor.Request) // Lost.
	same(t, "indicator", s.ExpectFloor(floor.Request).Indicator, floor.IndicatorEmergency)
	s.SendFloor(floor.Message{Kind: floor.Granted, AckWanted: true})
	same(t, "acknowledged", s.ExpectFloor(floor.Ack).Acked, floor.Granted)
	s.ok(<-done)

	var packet rtp.Packet
	s.ok(packet.Unmarshal(s.ExpectRTP()))
	same(t, "frames with the tone", audio.Recording{packet.Payload}.Count(700), 1)

	s.SendFloor(floor.Message{Kind: floor.Revoke, Cause: floor.RevokePreempted})
	s.ExpectFloor(floor.Release)
	s.SendFloor(floor.Message{Kind: floor.Granted}) // A late repeat must not start the tone again.
	s.SendFloor(floor.Message{Kind: floor.Taken, Party: bob})
	s.ok(c.AwaitTalker(s.ctx, bob))
	now, _ := c.Floor()
	same(t, "state", now, NoPermission)
}

func TestDeniedThenQueued(t *testing.T) {
	s := newScene(t, Config{Queueing: true, FloorRetry: rig.Patience})
	c, invite := s.call(fire)
	same(t, "mc_queueing", invite.SDP.Floor.Queueing, true)
	done := s.press(c)
	s.ExpectFloor(floor.Request)
	s.SendFloor(floor.Message{Kind: floor.Deny, Cause: floor.DenyQueueFull})
	same(t, "denial", (<-done).Error(), "floor denied: cause 7, the queue is full")

	done = async(func() (int, error) { return 0, c.Talk(s.ctx) })
	s.ExpectFloor(floor.Request)
	s.SendFloor(floor.Message{Kind: floor.QueuePositionInfo, QueuePosition: 1})
	s.ok(c.AwaitFloor(s.ctx, Queued))
	s.SendFloor(floor.Message{Kind: floor.Granted})
	s.ok(<-done)
}

func TestDenyStopsATalkerWhoMissedTheRevoke(t *testing.T) {
	s := newScene(t, Config{FloorRetry: rig.Patience})
	c, _ := s.call(fire)
	s.SendFloor(floor.Message{Kind: floor.Granted})
	s.ok(c.AwaitFloor(s.ctx, HasPermission))
	done := s.press(c)
	s.ExpectFloor(floor.Request)
	s.SendFloor(floor.Message{Kind: floor.Deny, Cause: floor.DenyQueueFull})
	same(t, "denial", (<-done).Error(), "floor denied: cause 7, the queue is full")
	now, _ := c.Floor()
	same(t, "state", now, NoPermission)
}

func TestASilentFloorServer(t *testing.T) {
	s := newScene(t, Config{FloorRetry: time.Millisecond})
	c, _ := s.call(fire)
	same(t, "no answer", errors.Is(<-s.press(c), ErrNoFloorAnswer), true)
	now, _ := c.Floor()
	same(t, "state", now, NoPermission)
}

func TestAnImplicitRequestWithNoResultIsMadeAgain(t *testing.T) {
	s := newScene(t, Config{FloorRetry: 10 * time.Millisecond})
	_, invite := s.call(fire, WithFloor())
	same(t, "mc_implicit_request", invite.SDP.Floor.ImplicitRequest, true)
	s.ExpectFloor(floor.Request)
}

func TestAGrantMayOvertakeTheAnswer(t *testing.T) {
	s := newScene(t, Config{})
	c, err := s.r.Dial(fire, WithFloor())
	s.ok(err)
	invite := s.Expect("INVITE")
	s.SendFloor(floor.Message{Kind: floor.Granted})
	s.Reply(invite, 200, s.SDP())
	s.ok(c.AwaitFloor(s.ctx, HasPermission))
}

func TestOnlyTheNegotiatedServerGrants(t *testing.T) {
	s := newScene(t, Config{})
	c, invite := s.call(fire)
	other, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(invite.SDP.Floor.Addr))
	s.ok(err)
	defer other.Close()
	_, err = other.Write(floor.Message{Kind: floor.Granted}.Append(nil))
	s.ok(err)
	s.SendFloor(floor.Message{Kind: floor.Taken, Party: bob})
	s.ok(c.AwaitTalker(s.ctx, bob))
	same(t, "grants", len(s.r.Events(FloorIs(floor.Granted))), 0)
}

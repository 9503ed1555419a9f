package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// FloorState is a state of the floor participant (TS 24.380 6.2.4).
type FloorState uint8

// The participant's states.
const (
	NoPermission FloorState = iota
	PendingRequest
	HasPermission
	PendingRelease
	Queued
)

func (s FloorState) String() string {
	return [...]string{"has-no-permission", "pending-request", "has-permission", "pending-release", "queued"}[s]
}

// Denied is a Floor Deny.
type Denied struct{ floor.Message }

func (e *Denied) Error() string {
	cause := map[uint16]string{
		1: "another user has the floor", 2: "internal error", 3: "nobody else is in the call",
		4: "too soon to ask again", 5: "receive only", 6: "no resources", 7: "the queue is full",
	}[e.Cause]
	if cause == "" {
		cause = Printable(e.Phrase)
	}
	return fmt.Sprintf("floor denied: cause %d, %s", e.Cause, cause)
}

type participant struct {
	conn   *net.UDPConn
	addr   netip.AddrPort
	state  FloorState
	talker string
	// implicit is set while an implicit request has had no result.
	implicit bool
	query    *query
}

// query is a message that is repeated until it is answered (T100, T101, T104).
type query struct {
	kind   floor.Kind
	timer  *time.Timer
	done   bool
	answer floor.Message
	err    error
}

// Floor is the participant's state, and who the server last said is talking.
func (c *Call) Floor() (s FloorState, talker string) {
	c.r.mu.Lock()
	defer c.r.mu.Unlock()
	return c.floor.state, c.floor.talker
}

// AwaitFloor waits until the participant is in a state.
func (c *Call) AwaitFloor(ctx context.Context, want FloorState) error {
	return c.r.explain(c.until(ctx, func() bool { return c.floor.state == want }), "the floor state "+want.String())
}

// AwaitTalker waits until the server says that user has the floor, or with "" that nobody has.
func (c *Call) AwaitTalker(ctx context.Context, user string) error {
	user = canonical(user)
	return c.r.explain(c.until(ctx, func() bool { return c.floor.talker == user }), fmt.Sprintf("the talker %q", user))
}

// Press asks for the floor, and returns Floor Granted or Floor Queue Position
// Info. Floor Deny comes with an error of type [*Denied].
func (c *Call) Press(ctx context.Context) (floor.Message, error) {
	return c.askFloor(ctx, floor.Request)
}

// Talk is Press, and then waits in the queue if need be.
func (c *Call) Talk(ctx context.Context) error {
	if m, err := c.Press(ctx); err != nil || m.Kind == floor.Granted {
		return err
	}
	var s FloorState
	if err := c.until(ctx, func() bool { s = c.floor.state; return s != Queued }); err != nil || s == HasPermission {
		return c.r.explain(err, "its turn in the floor queue")
	}
	return errors.New("the request left the floor queue without a grant")
}

// Release gives up the floor or the place in the queue, and waits for Floor Idle or Floor Taken.
func (c *Call) Release(ctx context.Context) error {
	_, err := c.askFloor(ctx, floor.Release)
	return err
}

// QueuePosition asks for the place in the queue: 1 is next, and 254 is not queued.
func (c *Call) QueuePosition(ctx context.Context) (int, error) {
	m, err := c.askFloor(ctx, floor.QueuePositionRequest)
	return int(m.QueuePosition), err
}

// SendFloor sends one floor message as it is, outside the state machine.
func (c *Call) SendFloor(m floor.Message) error {
	return c.r.try(func() error { return c.sendFloor(m) })
}

func (c *Call) floorServer() (netip.AddrPort, error) {
	if c.phase == Ended {
		return netip.AddrPort{}, ErrCallEnded
	}
	if c.media.peer == nil || c.media.peer.Floor == nil || c.r.cfg.PlainPhone {
		return netip.AddrPort{}, ErrNoFloor
	}
	return c.media.peer.Floor.Addr, nil
}

func (c *Call) sendFloor(m floor.Message) error {
	server, err := c.floorServer()
	if err == nil && !c.r.vanished {
		m.SSRC = cmp.Or(c.media.peer.Floor.SSRC, c.media.ssrc)
		_, err = c.floor.conn.WriteToUDPAddrPort(m.Append(nil), server)
	}
	return err
}

func (c *Call) askFloor(ctx context.Context, kind floor.Kind) (floor.Message, error) {
	var q *query
	err := c.r.try(func() error {
		_, err := c.floorServer()
		if err == nil {
			q = c.startQuery(kind)
		}
		return err
	})
	if err == nil {
		err = c.until(ctx, func() bool { return q.done })
	}
	if err != nil {
		return floor.Message{}, err
	}
	return q.answer, q.err
}

func (c *Call) startQuery(kind floor.Kind) *query {
	p, cfg := &c.floor, &c.r.cfg
	c.finishQuery(floor.Message{}, errors.New("a later floor message took its place"))
	switch {
	case kind == floor.Release:
		c.setFloor(PendingRelease)
	case kind == floor.Request && p.state != HasPermission:
		c.setFloor(PendingRequest)
	}
	q := &query{kind: kind}
	p.query, p.implicit = q, false
	var send func(tries int)
	send = func(tries int) {
		if tries == cfg.FloorTries {
			server, _ := c.floorServer()
			c.finishQuery(floor.Message{}, fmt.Errorf("%w at %s", ErrNoFloorAnswer, server))
			if p.state == PendingRequest || p.state == PendingRelease {
				c.setFloor(NoPermission)
			}
			return
		}
		// A packet that cannot be sent is as good as lost, and is tried again.
		_ = c.sendFloor(floor.Message{Kind: kind, Priority: cfg.FloorPriority, HasPriority: cfg.FloorPriority > 0, Indicator: c.indicator()})
		q.timer = c.r.after(cfg.FloorRetry, func() { send(tries + 1) })
	}
	send(0)
	return q
}

func (c *Call) finishQuery(answer floor.Message, err error) {
	if q := c.floor.query; q != nil {
		c.r.stop(q.timer)
		q.done, q.answer, q.err, c.floor.query = true, answer, err, nil
	}
}

// implicitAnswered starts T101 for an implicit request that was accepted and has had no result yet.
func (c *Call) implicitAnswered(answer *sipmsg.SDP) {
	p := &c.floor
	if !p.implicit || answer == nil || answer.Floor == nil || !answer.Floor.ImplicitRequest || p.state != NoPermission {
		return
	}
	c.setFloor(PendingRequest)
	c.r.after(c.r.cfg.FloorRetry, func() {
		if p.implicit && p.state == PendingRequest {
			c.startQuery(floor.Request)
		}
	})
}

func (c *Call) indicator() uint16 {
	switch t := c.r.states.Targets[c.target]; {
	case c.system:
		return floor.IndicatorSystem
	case t.MEG == state.InProgress, t.MEPP == state.InProgress:
		return floor.IndicatorEmergency
	case t.MIG == state.InProgress:
		return floor.IndicatorImminentPeril
	}
	return floor.IndicatorNormal
}

func (c *Call) setFloor(s FloorState) {
	c.floor.state = s
	c.updateTone()
}

func (c *Call) readFloor() {
	buf := make([]byte, 2048)
	for {
		n, from, err := c.floor.conn.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		messages, _ := floor.Parse(buf[:n]) // Junk gives none.
		c.r.locked(func() {
			server, err := c.floorServer()
			if err != nil || c.r.vanished || server != netip.AddrPortFrom(from.Addr().Unmap(), from.Port()) {
				return
			}
			for _, m := range messages {
				if m.AckWanted {
					_ = c.sendFloor(floor.Message{Kind: floor.Ack, Acked: m.Kind}) // The server asks again.
				}
				c.receiveFloor(m)
				c.r.emit(Event{Kind: GotFloor, Call: c, Floor: m})
			}
		})
	}
}

func (c *Call) receiveFloor(m floor.Message) {
	const notQueued = 254
	p := &c.floor
	asked := func(kind floor.Kind) bool { return p.query != nil && p.query.kind == kind }
	switch m.Kind {
	case floor.Granted:
		if p.state != PendingRelease { // Else it crossed our release.
			p.talker, p.implicit = c.r.cfg.User, false
			c.setFloor(HasPermission)
			if asked(floor.Request) {
				c.finishQuery(m, nil)
			}
		}
	case floor.Deny:
		if p.implicit = false; p.state == PendingRequest || p.state == Queued || asked(floor.Request) {
			c.setFloor(NoPermission) // Also for a talker who has missed a revoke.
			c.finishQuery(m, &Denied{m})
		}
	case floor.QueuePositionInfo:
		if m.QueuePosition == notQueued && p.state == Queued {
			c.setFloor(NoPermission)
		} else if m.QueuePosition != notQueued && (p.state == PendingRequest || p.implicit && p.state == NoPermission) {
			p.implicit = false
			c.setFloor(Queued)
		}
		if asked(floor.QueuePositionRequest) || asked(floor.Request) && p.state == Queued {
			c.finishQuery(m, nil)
		}
	case floor.Revoke:
		switch {
		case c.media.sending == SendAlways:
			if p.state == HasPermission {
				c.setFloor(NoPermission)
			}
		case p.state == HasPermission, p.state == NoPermission:
			c.startQuery(floor.Release)
		}
	case floor.Taken, floor.Idle:
		// Neither answers a request, which stays pending: the server repeats them unasked.
		p.talker = canonical(m.Party)
		lost := p.state == HasPermission && p.talker != c.r.cfg.User || p.state == Queued && m.Kind == floor.Idle
		if lost || p.state == PendingRelease {
			c.setFloor(NoPermission)
		}
		if lost && asked(floor.Request) {
			c.setFloor(PendingRequest)
		} else if asked(floor.Release) {
			c.finishQuery(m, nil)
		}
	default:
	}
}

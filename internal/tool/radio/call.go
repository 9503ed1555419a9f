package radio

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Phase is how far a call has come.
type Phase string

// The phases of a call.
const (
	Calling Phase = "calling" // our INVITE is unanswered
	Ringing Phase = "ringing" // their INVITE is unanswered
	Up      Phase = "up"
	Ended   Phase = "ended"
)

// Call is one group or private call.
type Call struct {
	r       *Radio
	target  string
	private bool
	dialog  *dialog

	phase   Phase
	session string // the session-type
	system  bool
	// noFloor is set when the radio asks for a private call without floor control.
	noFloor bool
	opening Message
	// first is our initial INVITE, and pending our latest INVITE.
	first, pending *exchange
	// invite is their initial INVITE.
	invite *sip.ServerTx
	// unacked repeats our 2xx until the ACK with ackCSeq comes.
	unacked *time.Timer
	ackCSeq uint32

	media  media
	floor  participant
	upkeep upkeep
}

func (r *Radio) newCall(target string, private bool, d *dialog, phase Phase) (*Call, error) {
	if len(r.calls) >= maxCalls {
		return nil, fmt.Errorf("the radio has %d calls already", maxCalls)
	}
	c := &Call{r: r, target: target, private: private, dialog: d, phase: phase}
	if err := c.openMedia(); err != nil {
		return nil, err
	}
	r.calls = append(r.calls, c)
	return c, nil
}

// Target is the group, or the other user of a private call.
func (c *Call) Target() string { return c.target }

// IsPrivate reports whether the call is a private call.
func (c *Call) IsPrivate() bool { return c.private }

// ID is the SIP Call-ID.
func (c *Call) ID() string { return c.dialog.callID }

// Phase is how far the call has come.
func (c *Call) Phase() Phase { return read(c.r, func() Phase { return c.phase }) }

// Opening is the final response to the radio's INVITE, or the INVITE of an incoming call.
func (c *Call) Opening() Message { return read(c.r, func() Message { return c.opening }) }

// AwaitEnd waits until the call has ended.
func (c *Call) AwaitEnd(ctx context.Context) error {
	return c.r.explain(c.r.until(ctx, func() (bool, error) { return c.phase == Ended, nil }), "the end of the call")
}

// until waits for a condition for as long as the call lasts.
func (c *Call) until(ctx context.Context, condition func() bool) error {
	return c.r.until(ctx, func() (bool, error) {
		if c.phase == Ended {
			return false, ErrCallEnded
		}
		return condition(), nil
	})
}

// Answer takes a ringing call, and waits for the ACK.
func (c *Call) Answer(ctx context.Context) error {
	if err := c.whileRinging(c.answer); err != nil {
		return err
	}
	return c.until(ctx, func() bool { return c.unacked == nil })
}

// Decline refuses a ringing call with 480 and warning 110.
func (c *Call) Decline() error { return c.whileRinging(c.decline) }

func (c *Call) whileRinging(act func()) error {
	return c.r.try(func() error {
		switch c.phase {
		case Ringing:
			act()
			return nil
		case Ended:
			return ErrCallEnded
		}
		return errors.New("the call is not ringing")
	})
}

func (c *Call) decline() {
	res := c.response(c.invite, sip.StatusTemporarilyUnavailable)
	addHeader(res, "Warning", sipmsg.Warning(c.r.cfg.address.Host, 110, "user declined the call invitation"))
	_ = c.invite.Respond(res)
	c.end("declined")
}

// Hangup ends the call in whatever phase it is: by BYE, by CANCEL or by
// declining. It returns the response to the BYE, or to the cancelled INVITE.
func (c *Call) Hangup(ctx context.Context) (Message, error) {
	// A BYE may not overtake the ACK of our 2xx (RFC 3261 15).
	if err := c.until(ctx, func() bool { return c.unacked == nil }); err != nil {
		return Message{}, err
	}
	var x *exchange
	err := c.r.try(func() error {
		switch c.phase {
		case Ended:
			return ErrCallEnded
		case Ringing:
			c.decline()
		case Calling:
			x = c.first
			x.abandon(true)
		case Up:
			x = c.bye("hung up")
		}
		return nil
	})
	if x == nil {
		return Message{}, err
	}
	m, err := x.wait(ctx)
	// 481 means that the other side hung up at the same moment.
	if m.Status == sip.StatusCallTransactionDoesNotExists || m.Status == sip.StatusRequestTerminated || x == c.first && m.Status != 0 {
		err = nil
	}
	return m, err
}

func (c *Call) bye(why string) *exchange {
	c.end(why)
	x := &exchange{build: func() *sip.Request { return c.r.request(c.dialog, sip.BYE) }}
	c.r.start(x)
	return x
}

func (c *Call) up() {
	c.phase = Up
	c.updateTone()
	c.r.emit(Event{Kind: CallUp, Call: c})
}

func (c *Call) end(why string) {
	if c.phase == Ended {
		return
	}
	r := c.r
	c.phase = Ended
	r.calls = slices.DeleteFunc(r.calls, func(other *Call) bool { return other == c })
	r.stop(c.unacked)
	r.stop(c.upkeep.timer)
	c.finishQuery(floor.Message{}, ErrCallEnded)
	c.setFloor(NoPermission)
	c.closeMedia()
	if x := c.pending; x != nil && x.pause != nil {
		x.abandon(false)
	}
	r.step(state.Input{Kind: state.CallEnded, Target: c.target, Private: c.private})
	r.emit(Event{Kind: CallEnded, Call: c, Text: why})
}

package radio

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

const (
	// RFC 3261 14.1 waits up to 4 s after a 491, which an emergency cannot afford.
	// The pause is random, starts near glarePause and grows with each try.
	glarePause = 100 * time.Millisecond
	glareTries = 8
)

// Call calls a group, or with [Private] a user, and waits for the answer, which
// [Call.Opening] then gives. If ctx ends first, the call is cancelled. While the
// user's emergency state is set, every call is an emergency call.
func (r *Radio) Call(ctx context.Context, target string, options ...Option) (*Call, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c, err := r.Dial(target, options...)
	if err != nil {
		return nil, err
	}
	if _, err := c.Wait(ctx); err != nil {
		return nil, err
	}
	return c, nil
}

// Dial is Call without the wait: see [Call.Wait] and [Call.Hangup].
func (r *Radio) Dial(target string, options ...Option) (c *Call, err error) {
	if target, err = uri.Canonical(target); err != nil {
		return nil, err
	}
	a, err := r.newAsk(target, nil, options)
	if err != nil {
		return nil, err
	}
	a.info.SessionType = cmp.Or(a.info.SessionType, "prearranged")
	err = r.try(func() (err error) {
		if c, err = r.newCall(target, a.private, r.newDialog(r.destination(a)), Calling); err != nil {
			return err
		}
		if r.states.Emergency && a.info.Emergency != sipmsg.True {
			a.info.Emergency, a.info.Peril = sipmsg.True, sipmsg.Absent
		}
		c.session, c.system, c.noFloor = a.info.SessionType, a.info.SystemCall, a.noFloor
		c.first = c.inviteFor(a)
		r.start(c.first)
		return nil
	})
	return c, err
}

// Wait returns the final response to [Radio.Dial]. If ctx ends first, the call is cancelled.
func (c *Call) Wait(ctx context.Context) (Message, error) {
	if c.first == nil {
		return Message{}, errors.New("the call is an incoming call")
	}
	return c.first.wait(ctx)
}

// Upgrade makes the call an emergency call.
func (c *Call) Upgrade(ctx context.Context, options ...Option) (Message, error) {
	return c.reinvite(ctx, Emergency(), options)
}

// UpgradePeril makes the call an imminent peril call.
func (c *Call) UpgradePeril(ctx context.Context, options ...Option) (Message, error) {
	return c.reinvite(ctx, Peril(), options)
}

// CancelEmergency cancels the emergency by re-INVITE.
func (c *Call) CancelEmergency(ctx context.Context, options ...Option) (Message, error) {
	return c.reinvite(ctx, WithEmergencyCancel(), options)
}

// CancelPeril cancels the imminent peril by re-INVITE.
func (c *Call) CancelPeril(ctx context.Context, options ...Option) (Message, error) {
	return c.reinvite(ctx, cancelPeril, options)
}

// Reinvite sends a re-INVITE with whatever the options give.
func (c *Call) Reinvite(ctx context.Context, options ...Option) (Message, error) {
	return c.reinvite(ctx, nil, options)
}

var errBusy = errors.New("another INVITE is in progress")

func (c *Call) reinvite(ctx context.Context, base Option, options []Option) (Message, error) {
	a, err := c.r.newAsk(c.target, func(a *ask) {
		if a.private = c.private; base != nil {
			base(a)
		}
	}, options)
	if err != nil {
		return Message{}, err
	}
	free := func() bool { return c.phase == Up && c.unacked == nil && (c.pending == nil || c.pending.done) }
	for {
		if err := c.until(ctx, free); err != nil {
			return Message{}, err
		}
		m, err := c.r.do(ctx, func() (*exchange, error) {
			if !free() {
				return nil, errBusy
			}
			a.info.SessionType = cmp.Or(a.info.SessionType, c.session)
			return c.inviteFor(a), nil
		})
		if !errors.Is(err, errBusy) {
			return m, err
		}
	}
}

// offering reports whether an INVITE of ours is on the wire.
func (c *Call) offering() bool { return c.pending != nil && !c.pending.done && c.pending.pause == nil }

// inviteFor prepares an INVITE or re-INVITE.
func (c *Call) inviteFor(a *ask) *exchange {
	r, initial := c.r, c.phase == Calling
	if a.info.Emergency == sipmsg.True && a.info.Alert == sipmsg.Absent {
		a.info.Alert = sipmsg.False // TS 24.379 6.3.3.1.17 wants it said.
	}
	r.step(r.input(state.Sent, a))
	c.floor.implicit = a.floor
	priority, inherited := r.priority(a)
	x, tries := &exchange{}, 0
	x.build = func() *sip.Request {
		req := r.request(c.dialog, sip.INVITE)
		r.introduce(req)
		c.askForTimer(req)
		if !r.cfg.PlainPhone || a.priority != nil {
			addHeader(req, "Resource-Priority", priority)
		}
		r.dress(req, a, c.describe(a.floor))
		if initial && a.private && req.GetHeader("Answer-Mode") == nil {
			addHeader(req, "Answer-Mode", "Auto")
		}
		return req
	}
	x.progress = func(m Message) {
		if m.Status > sip.StatusTrying {
			r.emit(Event{Kind: GotRinging, Call: c, Message: m})
		}
	}
	x.retry = func(m Message) (time.Duration, bool) {
		if m.Status == sip.StatusForbidden && inherited && c.phase != Ended {
			// We may have missed the cancel. That must not lock the user out of the group.
			priority, inherited = r.cfg.Service.Normal.String(), false
			r.step(state.Input{Kind: state.Told, Target: c.target, Private: c.private, Emergency: sipmsg.False, Peril: sipmsg.False})
			return 0, true
		}
		crossed := m.Status == sip.StatusRequestPending || m.Status == sip.StatusInternalServerError && m.Header("Retry-After") != ""
		tries++
		return time.Duration(tries) * (glarePause/2 + rand.N(glarePause)), crossed && c.phase == Up && tries < glareTries
	}
	x.finish = func(res *sip.Response, m Message) {
		r.settle(a, m)
		if initial {
			c.opening = m
		}
		c.invited(x, res, m)
	}
	c.pending = x
	return x
}

// invited acts on the outcome of our INVITE.
func (c *Call) invited(x *exchange, res *sip.Response, m Message) {
	r, initial := c.r, c.phase == Calling
	if x.err != nil {
		c.floor.implicit = false
		// A time-out does not end the call: it may be the server's, and the audio may be fine.
		if initial || m.Status == sip.StatusCallTransactionDoesNotExists {
			c.end(x.err.Error())
		}
		return
	}
	c.dialog.confirm(res, m)
	x.ack = r.numbered(c.dialog, sip.ACK, x.req.CSeq().SeqNo)
	_ = r.ua.Send(x.ack) // It goes again when the 2xx does.
	switch {
	case c.phase == Ended:
	case initial && x.abandoned:
		c.bye("cancelled") // The answer crossed our CANCEL.
	case initial && m.SDP == nil:
		x.err = errors.Join(errors.New("the answer has no usable SDP"), m.BodyError)
		c.bye(x.err.Error())
	default:
		c.timerAnswered(m)
		if c.follow(m); initial {
			c.up()
		}
		c.implicitAnswered(m.SDP)
	}
}

package radio

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// sessionSeconds is the session interval that the radio asks for (TS 24.379 6.2.1, RFC 4028).
const sessionSeconds = "1800"

// upkeep is what a call has beside its media: its timer, and the subscription to its participants.
type upkeep struct {
	timer *time.Timer
	// watch is the subscription's dialog. Participants is nil until its first NOTIFY.
	watch        *dialog
	participants []string
}

func (c *Call) askForTimer(req *sip.Request) {
	if !c.r.cfg.PlainPhone {
		addHeader(req, "Supported", "timer")
		addHeader(req, "Session-Expires", sessionSeconds)
	}
}

// timerOf reads Session-Expires. The interval is zero without one.
func timerOf(m Message) (interval time.Duration, refresher string) {
	value, parameters, _ := strings.Cut(strings.ToLower(m.Header("Session-Expires")), ";")
	seconds, _ := strconv.ParseUint(strings.TrimSpace(value), 10, 32)
	_, refresher, _ = strings.Cut(parameters, "refresher=")
	return time.Duration(seconds) * time.Second, strings.TrimSpace(refresher)
}

// agreeTimer answers a request's session timer, and is the refresher unless the request has chosen itself.
func (c *Call) agreeTimer(res *sip.Response, request Message) {
	interval, refresher := timerOf(request)
	if interval == 0 || c.r.cfg.PlainPhone {
		return
	}
	if refresher != "uac" {
		refresher = "uas"
	}
	addHeader(res, "Require", "timer")
	addHeader(res, "Session-Expires", fmt.Sprintf("%d;refresher=%s", interval/time.Second, refresher))
	c.runTimer(interval, refresher == "uas")
}

// timerAnswered takes the 200 to the radio's own INVITE or UPDATE.
func (c *Call) timerAnswered(m Message) {
	interval, refresher := timerOf(m)
	c.runTimer(interval, refresher == "uac")
}

func (c *Call) runTimer(interval time.Duration, ours bool) {
	if c.r.stop(c.upkeep.timer); interval > 0 && ours && c.phase != Ended {
		c.upkeep.timer = c.r.after(interval/2, func() { c.r.start(c.refresh()) })
	}
}

func (c *Call) refresh() *exchange {
	x := &exchange{build: func() *sip.Request {
		req := c.r.request(c.dialog, sip.UPDATE)
		c.r.introduce(req)
		c.askForTimer(req)
		return req
	}}
	x.finish = func(_ *sip.Response, m Message) {
		if x.err == nil {
			c.timerAnswered(m)
		} else {
			c.r.emit(Event{Kind: Trouble, Call: c, Text: x.err.Error()})
		}
	}
	return x
}

// Refresh renews the session now, as the radio does by itself halfway through each interval.
func (c *Call) Refresh(ctx context.Context) (Message, error) {
	return c.r.do(ctx, func() (*exchange, error) {
		if c.phase != Up {
			return nil, ErrCallEnded
		}
		return c.refresh(), nil
	})
}

// Identity is the call's session identity: the URI at which to join it again (TS 24.379 4.5).
func (c *Call) Identity() string { return read(c.r, c.dialog.target.String) }

// Rejoin sends the INVITE to the identity of an earlier call, which fails if that has ended.
func Rejoin(earlier *Call) Option {
	identity := read(earlier.r, earlier.dialog.target.Clone)
	return func(a *ask) { a.session = identity }
}

// Participants subscribes to the call's conference events, once (TS 24.379 10.1.3), and waits until
// the latest list satisfies ok, which must not use the radio.
func (c *Call) Participants(ctx context.Context, ok func(users []string) bool) (users []string, err error) {
	if read(c.r, func() bool { return c.upkeep.watch == nil }) {
		if _, err := c.r.do(ctx, c.subscribe); err != nil {
			return nil, err
		}
	}
	err = c.until(ctx, func() bool {
		users = c.upkeep.participants
		return users != nil && ok(users)
	})
	return users, c.r.explain(err, fmt.Sprint("other participants than ", users))
}

func (c *Call) subscribe() (*exchange, error) {
	if c.phase != Up {
		return nil, errors.New("the call is not up")
	}
	r, d := c.r, c.r.newDialog(c.dialog.target)
	c.upkeep.watch = d
	x := &exchange{build: func() *sip.Request {
		req := r.request(d, sip.SUBSCRIBE)
		r.introduce(req)
		addService(req)
		addHeader(req, "Event", "conference")
		addHeader(req, "Accept", sipmsg.TypeConference)
		addHeader(req, "Expires", strconv.FormatUint(forever, 10))
		setBody(req, sipmsg.Part{Type: sipmsg.TypeInfo, Data: sipmsg.Info{RequestURI: c.target}.Marshal()})
		return req
	}}
	x.finish = func(*sip.Response, Message) {
		if x.err != nil {
			c.upkeep.watch = nil
		}
	}
	return x, nil
}

// participantsNotified takes a NOTIFY, and reports whether it was of a call's subscription.
func (r *Radio) participantsNotified(tx *sip.ServerTx, m Message) bool {
	req := tx.Origin()
	for _, c := range r.calls {
		if d := c.upkeep.watch; d != nil && d.callID == req.CallID().Value() {
			reply(tx, sip.StatusOK)
			if users, err := sipmsg.ParseParticipants(m.Part(sipmsg.TypeConference)); err == nil && req.CSeq().SeqNo >= d.remoteCSeq {
				d.remoteCSeq, c.upkeep.participants = req.CSeq().SeqNo, append([]string{}, users...)
			}
			r.emit(Event{Kind: GotNotify, Call: c, Message: m, Answered: sip.StatusOK})
			return true
		}
	}
	return false
}

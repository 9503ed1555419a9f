package radio

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"mcptt.example/mayday/internal/tool/radio/ua"
)

// exchange carries one request to its final response, through digest challenges
// and retries. Its functions run under the radio's lock, in the order of arrival.
type exchange struct {
	r *Radio
	// build makes each attempt afresh.
	build func() *sip.Request
	// progress, if set, gets the provisional responses.
	progress func(Message)
	// retry, if set, tells whether and when to try again after a refusal.
	retry func(Message) (time.Duration, bool)
	// finish, if set, gets the outcome; the response is nil if none came.
	finish func(*sip.Response, Message)

	req        *sip.Request
	tx         *ua.Transaction
	ack        *sip.Request // repeated for each repeat of the 2xx
	pause      *time.Timer  // set between attempts
	challenges int
	proceeding bool
	abandoned  bool

	done   bool
	result Message
	err    error
}

// do starts the exchange that prepare makes under the lock, and waits for its end.
func (r *Radio) do(ctx context.Context, prepare func() (*exchange, error)) (Message, error) {
	if err := ctx.Err(); err != nil {
		return Message{}, err
	}
	var x *exchange
	err := r.try(func() (err error) {
		if x, err = prepare(); err == nil {
			r.start(x)
		}
		return err
	})
	if err != nil {
		return Message{}, err
	}
	return x.wait(ctx)
}

func (r *Radio) start(x *exchange) {
	x.r = r
	x.send(x.build())
}

// wait gives the request up when ctx ends.
func (x *exchange) wait(ctx context.Context) (Message, error) {
	if err := x.r.until(ctx, func() (bool, error) { return x.done, nil }); err != nil {
		x.r.locked(func() { x.abandon(false) })
		return Message{}, fmt.Errorf("no answer to %s: %w", read(x.r, func() sip.RequestMethod { return x.req.Method }), err)
	}
	return x.result, x.err
}

func (x *exchange) send(req *sip.Request) {
	x.req, x.proceeding, x.pause = req, false, nil
	var err error
	x.tx, err = x.r.ua.Request(req, func(res *sip.Response, err error) {
		x.r.locked(func() {
			if x.req == req {
				x.receive(res, err)
			}
		})
	})
	if err != nil {
		x.receive(nil, err)
	}
}

func (x *exchange) receive(res *sip.Response, err error) {
	if x.done {
		if x.ack != nil && res != nil && res.IsSuccess() {
			_ = x.r.ua.Send(x.ack) // The peer repeats its 2xx until one gets through.
		}
		return
	}
	if err != nil {
		x.end(nil, Message{}, fmt.Errorf("%s: %w", x.req.Method, err))
		return
	}
	m := decode(res)
	switch {
	case res.IsProvisional():
		if x.abandoned && !x.proceeding {
			x.cancel()
		}
		if x.proceeding = true; x.progress != nil {
			x.progress(m)
		}
	case res.IsSuccess():
		x.end(res, m, nil)
	case x.abandoned || !x.again(m):
		x.end(res, m, &Refusal{m})
	}
}

func (x *exchange) end(res *sip.Response, m Message, err error) {
	x.done, x.result, x.err = true, m, err
	if x.finish != nil {
		x.finish(res, m)
	}
}

func (x *exchange) again(m Message) bool {
	if m.Status == sip.StatusUnauthorized || m.Status == sip.StatusProxyAuthRequired {
		return x.authorize(m)
	}
	if x.retry == nil {
		return false
	}
	delay, ok := x.retry(m)
	if ok {
		x.challenges = 0
		x.pause = x.r.after(delay, func() { x.send(x.build()) })
	}
	return ok
}

// authorize answers a challenge (RFC 3261 22). A second one means a wrong password, unless it says stale.
func (x *exchange) authorize(m Message) bool {
	asked, given := "WWW-Authenticate", "Authorization"
	if m.Status == sip.StatusProxyAuthRequired {
		asked, given = "Proxy-Authenticate", "Proxy-Authorization"
	}
	challenge, err := digest.ParseChallenge(m.Header(asked))
	if x.challenges++; err != nil || x.r.cfg.Password == "" || x.challenges > 3 || x.challenges > 1 && !challenge.Stale {
		return false
	}
	credentials, err := digest.Digest(challenge, digest.Options{
		Method: string(x.req.Method), URI: x.req.Recipient.String(), Count: 1,
		Username: x.r.cfg.AuthUser, Password: x.r.cfg.Password,
	})
	if err != nil {
		return false
	}
	req := x.build()
	addHeader(req, given, credentials.String())
	x.send(req)
	return true
}

// abandon stops all retries and cancels an INVITE. Unless insist is set, the
// request is not even retransmitted, so it cannot land after whatever undoes it.
func (x *exchange) abandon(insist bool) {
	if x.done || x.abandoned {
		return
	}
	x.abandoned = true
	if x.pause != nil {
		x.r.stop(x.pause)
		x.end(nil, Message{}, fmt.Errorf("%s: %w", x.req.Method, context.Canceled))
		return
	}
	if !insist {
		x.tx.Abandon()
	}
	if x.proceeding {
		x.cancel()
	}
}

func (x *exchange) cancel() {
	if !x.req.IsInvite() {
		return
	}
	_, _ = x.r.ua.Request(cancelFor(x.req), func(*sip.Response, error) {}) // The INVITE's own response tells the outcome.
	x.r.after(64*sip.T1, func() {
		if !x.done { // RFC 3261 9.1
			x.receive(nil, ua.ErrTimeout)
		}
	})
}

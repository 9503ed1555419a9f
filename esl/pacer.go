package esl

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/time/rate"
)

// maxUnacknowledged keeps a fan-out waiting here, where an urgent call or any other
// command can pass it, and not in the socket. FreeSWITCH takes some 5 ms over each.
const maxUnacknowledged = 8

// pacer hands out turns to originate. FreeSWITCH fails a session over its limit
// at once, whatever its priority, and counts incoming calls against the same limit.
type pacer struct {
	limiter          *rate.Limiter
	urgent, ordinary chan struct{} // Unbuffered: the queues are the blocked callers.
	window           chan struct{}
	stopped          chan struct{}
}

// newPacer allows a burst of a tenth of the limit and then seven tenths a second.
// That leaves a fifth of any second to incoming calls.
func newPacer(perSecond int) *pacer {
	perSecond = max(perSecond, 1)
	return &pacer{
		limiter: rate.NewLimiter(rate.Limit(0.7*float64(perSecond)), max(perSecond/10, 1)),
		urgent:  make(chan struct{}), ordinary: make(chan struct{}),
		window: make(chan struct{}, maxUnacknowledged), stopped: make(chan struct{}),
	}
}

func (p *pacer) run(ctx context.Context) {
	defer close(p.stopped)
	for {
		select {
		case p.window <- struct{}{}:
		case <-ctx.Done():
			return
		}
		// The token is spent when the turn is taken. Spent now, it would let a
		// full burst follow a turn that has been on offer for long.
		if lack := 1 - p.limiter.Tokens(); lack > 0 {
			select {
			case <-time.After(time.Duration(lack / float64(p.limiter.Limit()) * float64(time.Second))):
			case <-ctx.Done():
				return
			}
		}
		select {
		case p.urgent <- struct{}{}:
		default:
			select {
			case p.urgent <- struct{}{}:
			case p.ordinary <- struct{}{}:
			case <-ctx.Done():
				return
			}
		}
		p.limiter.Reserve()
	}
}

// wait blocks until the caller's turn, which it must end with done.
func (p *pacer) wait(ctx context.Context, urgent bool, withdrawn <-chan struct{}) error {
	turn := p.ordinary
	if urgent {
		turn = p.urgent
	}
	select {
	case <-turn:
		return nil
	case <-withdrawn:
		return &CallError{Cause: "ORIGINATOR_CANCEL"}
	case <-p.stopped:
		return fmt.Errorf("%w: %w", ErrDown, errLinkLost)
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ErrDown, ctx.Err())
	}
}

func (p *pacer) done() { <-p.window }

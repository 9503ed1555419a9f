package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	// cancelRounds times the step's time limit is how long the clean-up tries each cancel.
	cancelRounds = 3
	cancelPause  = 500 * time.Millisecond
)

// raisable is a state that outlives the drill unless it is cancelled.
type raisable struct{ name, rights string }

var (
	groupEmergency = raisable{"emergency", "emergency_call, for the user and the group"}
	groupPeril     = raisable{"imminent peril", "imminent_peril_call, for the user and the group"}
	groupAlert     = raisable{"alert", "alert, for the user and the group"}
	pairEmergency  = raisable{"private emergency", "emergency_private_call, and the peer receive_emergency_private_call"}
)

type canceller func(context.Context, ...radio.Option) (radio.Message, error)

// raise notes a state before it asks for it: a request with no answer may still have been granted.
func (d *drill) raise(what raisable, send func(context.Context) (radio.Message, error)) func(context.Context) error {
	return func(ctx context.Context) error {
		d.raised = append(d.raised, what)
		// An interruption waits for the answer, so that the cancel cannot overtake the request.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), d.Timeout)
		defer cancel()
		_, err := send(ctx)
		if radio.Refused(err).Status == sip.StatusForbidden {
			d.forget(what)
			return advise(err, fmt.Sprintf("%s needs the right %s. The audit has the reason.", d.caller.User(), what.rights))
		}
		return err
	}
}

func (d *drill) forget(what raisable) {
	d.raised = slices.DeleteFunc(d.raised, func(other raisable) bool { return other == what })
}

func (d *drill) cancel(what raisable, send canceller) func(context.Context) error {
	return func(ctx context.Context) error {
		if user := d.sharedWith(what); user != "" {
			return fmt.Errorf("%s has declared it too, and a cancel would end theirs", user)
		}
		_, err := send(ctx)
		if err == nil {
			d.forget(what)
		}
		return err
	}
}

// byMessage cancels with no need of a call.
func (d *drill) byMessage(what raisable) canceller {
	return func(ctx context.Context, _ ...radio.Option) (radio.Message, error) {
		switch what {
		case groupPeril:
			return d.caller.CancelPeril(ctx, d.Group)
		case groupAlert:
			return d.caller.CancelAlert(ctx, d.Group)
		case pairEmergency:
			return d.caller.CancelEmergency(ctx, d.peer.User(), radio.Private())
		}
		return d.caller.CancelEmergency(ctx, d.Group)
	}
}

// sharedWith names a user outside the drill who has declared the same state on the group.
func (d *drill) sharedWith(what raisable) string {
	declares := func(e radio.Event) bool {
		same := what == groupEmergency && e.Info.Emergency == sipmsg.True || what == groupPeril && e.Info.Peril == sipmsg.True
		return same && e.Actor() != "" && e.Actor() != d.caller.User()
	}
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		if events := r.Events(radio.On(d.Group), declares); events != nil {
			return radio.Printable(events[0].Actor())
		}
	}
	return ""
}

// guarded keeps a step from starting after an interruption, or once the group is in real use.
func (d *drill) guarded(s step) step {
	run := s.run
	s.run = func(ctx context.Context) error {
		for _, what := range []raisable{groupEmergency, groupPeril} {
			if user := d.sharedWith(what); user != "" {
				return fmt.Errorf("the group has an %s that is not the drill's, from %s", what.name, user)
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		return run(ctx)
	}
	return s
}

// cleanUp gives each part its own time, so that one that hangs cannot starve the rest.
func (d *drill) cleanUp(ctx context.Context) error {
	var errs []error
	within := func(limit time.Duration, do func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), limit)
		defer cancel()
		return do(ctx)
	}
	for _, what := range slices.Clone(d.raised) {
		if err := within(cancelRounds*d.Timeout, func(ctx context.Context) error { return d.insist(ctx, what) }); err != nil {
			errs = append(errs, advise(fmt.Errorf("the %s of %s may still stand: %w", what.name, d.caller.User(), err), "Have a dispatcher look at it."))
		}
	}
	for _, r := range d.joined {
		errs = append(errs, within(d.Timeout, func(ctx context.Context) error { return r.ChangeAffiliation(ctx, false, d.Group) }))
	}
	return errors.Join(append(errs, within(d.Timeout, d.peer.Shutdown), within(d.Timeout, d.caller.Shutdown))...)
}

// insist repeats a cancel while the server is in trouble: it answers 503 when its store is away.
func (d *drill) insist(ctx context.Context, what raisable) error {
	for {
		err := d.cancel(what, d.byMessage(what))(ctx)
		status := radio.Refused(err).Status
		if err == nil || d.sharedWith(what) != "" || status != 0 && status != sip.StatusRequestTimeout && status/100 != 5 {
			return err
		}
		select {
		case <-time.After(cancelPause):
		case <-ctx.Done():
			return err
		}
	}
}

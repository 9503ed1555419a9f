// Package radio is a soft MCPTT handset (TS 24.379, TS 24.380) for drills, the
// demo and tests.
//
//	r, _ := radio.New(radio.Config{User: "sip:engine1@mc.example", Password: pw, Proxy: addr})
//	defer r.Close()
//	r.Register(ctx)
//	call, _ := r.Call(ctx, fire)
//	call.Upgrade(ctx, radio.WithFloor())
//	other.Await(ctx, radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
//
// A request returns its final response. A refusal is also an error, of type
// [*Refusal]. All methods may be called from any goroutine.
package radio

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/tool/radio/ua"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Errors that callers may branch on.
var (
	ErrClosed        = errors.New("the radio is closed")
	ErrCallEnded     = errors.New("the call has ended")
	ErrNoFloor       = errors.New("the call has no floor control")
	ErrNoFloorAnswer = errors.New("no answer from the floor control server")
)

const maxCalls = 16

// Radio is one handset. One lock guards it and its calls, and is never held while waiting.
type Radio struct {
	cfg settings
	ua  *ua.Endpoint
	log *eventLog
	wg  sync.WaitGroup
	// fetching keeps the documents of two NOTIFYs in order.
	fetching sync.Mutex

	mu sync.Mutex
	// changed is closed and replaced at each unlock that follows a change.
	changed          chan struct{}
	closed, vanished bool
	timers           map[*time.Timer]bool
	states           state.Client
	calls            []*Call
	location         *sipmsg.Location
	registration     lease
	subscription     lease
	affiliations     map[string]string
	session          session
}

// New binds the radio's SIP port. It sends nothing: see [Radio.Register].
func New(cfg Config) (*Radio, error) {
	s, err := cfg.settle()
	if err != nil {
		return nil, err
	}
	r := &Radio{cfg: s, log: newEventLog(), changed: make(chan struct{}), timers: map[*time.Timer]bool{}, location: s.Location}
	r.session.token = s.LogOn.Token
	r.ua, err = ua.Listen(ua.Config{Proxy: s.proxy, LocalIP: s.localIP, TCP: s.Transport == "tcp", Log: s.Log, Trace: s.Trace, Rewrite: s.Rewrite})
	if err != nil {
		return nil, err
	}
	r.ua.Serve(r.serve)
	if s.OnEvent != nil {
		r.wg.Go(func() { r.log.follow(s.OnEvent) })
	}
	return r, nil
}

// User is the radio's MCPTT ID.
func (r *Radio) User() string { return r.cfg.User }

// ToneHz is the radio's test tone.
func (r *Radio) ToneHz() float64 { return r.cfg.ToneHz }

// States returns the user's emergency state with the machines of a group or private peer.
func (r *Radio) States(target string) state.View { return r.AllStates().View(canonical(target)) }

// AllStates returns the machines of every target. The value must not be changed.
func (r *Radio) AllStates() state.Client {
	return read(r, func() state.Client { return r.states })
}

// AwaitStates waits until the states of a target satisfy ok, which must not use the radio.
func (r *Radio) AwaitStates(ctx context.Context, target string, ok func(state.View) bool) error {
	target = canonical(target)
	return r.until(ctx, func() (bool, error) { return ok(r.states.View(target)), nil })
}

// ClearEmergency clears the user's own emergency state by hand, and tells nobody.
func (r *Radio) ClearEmergency() {
	r.locked(func() { r.step(state.Input{Kind: state.Reset}) })
}

// Calls lists the calls that have not ended, oldest first.
func (r *Radio) Calls() []*Call {
	return read(r, func() []*Call { return slices.Clone(r.calls) })
}

// AwaitCall waits until the radio has a call with a group or private peer, and returns it once it is up.
func (r *Radio) AwaitCall(ctx context.Context, target string) (call *Call, err error) {
	target = canonical(target)
	err = r.until(ctx, func() (bool, error) {
		for _, c := range r.calls {
			if c.target == target && c.phase == Up && c.unacked == nil {
				call = c
			}
		}
		return call != nil, nil
	})
	return call, r.explain(err, "a call with "+target)
}

// Vanish is a flat battery: the radio sends and answers nothing more, and its ports stay bound.
func (r *Radio) Vanish() {
	r.ua.Silence()
	r.locked(func() {
		r.vanished = true
		for _, c := range r.calls {
			c.updateTone()
		}
	})
}

// Shutdown hangs up, ends the subscription and the registration, and closes the
// radio. It cancels no emergency or alert: those outlive a handset.
func (r *Radio) Shutdown(ctx context.Context) error {
	defer r.Close()
	var errs []error
	for _, c := range r.Calls() {
		if _, err := c.Hangup(ctx); !errors.Is(err, ErrCallEnded) {
			errs = append(errs, err)
		}
	}
	for _, l := range []*lease{&r.session.documents.lease, &r.subscription, &r.registration} {
		if read(r, func() bool { return l.held }) {
			_, err := r.do(ctx, func() (*exchange, error) { return r.renew(l, 0), nil })
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// Close frees the ports and waits for the radio's goroutines. It sends nothing.
func (r *Radio) Close() {
	r.ua.Silence()
	r.locked(func() {
		for len(r.calls) > 0 {
			r.calls[0].end("the radio closed")
		}
		for t := range maps.Keys(r.timers) {
			t.Stop()
		}
		r.closed = true
	})
	r.ua.Close()
	r.log.close()
	r.wg.Wait()
}

// locked makes a change, unless the radio is closed, and wakes all who wait for one.
func (r *Radio) locked(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.closed {
		change()
		close(r.changed)
		r.changed = make(chan struct{})
	}
}

// try is locked for a change that can fail.
func (r *Radio) try(change func() error) error {
	err := ErrClosed
	r.locked(func() { err = change() })
	return err
}

func read[T any](r *Radio, get func() T) T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return get()
}

// until waits for a condition, which runs under the lock.
func (r *Radio) until(ctx context.Context, condition func() (bool, error)) error {
	for {
		r.mu.Lock()
		done, err := condition()
		changed, closed := r.changed, r.closed
		r.mu.Unlock()
		if done || err != nil {
			return err
		}
		if closed {
			return ErrClosed
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// after runs f under the lock after d. The caller holds the lock.
func (r *Radio) after(d time.Duration, f func()) (t *time.Timer) {
	t = time.AfterFunc(d, func() {
		r.locked(func() {
			if r.timers[t] {
				delete(r.timers, t)
				f()
			}
		})
	})
	r.timers[t] = true
	return t
}

// stop keeps a timer from running, even one that already waits for the lock.
func (r *Radio) stop(t *time.Timer) {
	if t != nil {
		t.Stop()
		delete(r.timers, t)
	}
}

func (r *Radio) step(in state.Input) {
	before := r.states.View(in.Target)
	r.states = r.states.Step(in)
	r.scheduleReports()
	if r.states.View(in.Target) != before {
		r.emit(Event{Kind: StateChanged, Target: in.Target})
	}
}

func (r *Radio) emit(e Event) {
	if e.Call != nil {
		e.Target = e.Call.target
	}
	e.Time, e.States = time.Now(), r.states.View(e.Target)
	r.log.add(e)
}

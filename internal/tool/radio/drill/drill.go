// Package drill proves a deployment: two radios go through the emergency
// procedures on it, and each step is judged by what the other radio saw and heard.
package drill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/uri"
)

// The limits of TS 22.179 6.15.3.2.
const (
	// AccessLimit is from the request to speak to the grant, in a call that is up (KPI 1).
	AccessLimit = 300 * time.Millisecond
	// SetupLimit is the same with the set-up of the call (KPI 2).
	SetupLimit = time.Second
)

// The tones are far apart, and neither is a harmonic of the other.
const callerTone, peerTone = 440, 1000

// Part is a run of steps that needs a right of its own, and may be left out.
type Part string

// The parts.
const (
	Peril   Part = "peril"
	Alert   Part = "alert"
	Private Part = "private"
	// Session needs no right, but a server that has session timers, conference events and broadcasts.
	Session Part = "session"
)

// Config describes a drill.
type Config struct {
	// Caller raises and cancels everything, and Peer is the witness. The drill sets their tones and answer mode.
	Caller, Peer radio.Config
	Group        string
	// Chat says that members join the group's calls by themselves.
	Chat bool
	Skip []Part
	// PowerOn adds the steps of a handset that is switched on: log-on, documents, location and a second device.
	PowerOn bool
	// Timeout bounds each step, 10 s by default. The limits are those of TS 22.179 by default.
	Timeout, AccessLimit, SetupLimit time.Duration
	// OnStep, if set, gets each result as it is known.
	OnStep func(Result)
}

// Outcome is how a step, or a whole drill, went.
type Outcome string

// The outcomes.
const (
	Passed Outcome = "ok"
	// Slow is a step that worked, but over its limit.
	Slow    Outcome = "slow"
	Failed  Outcome = "failed"
	Skipped Outcome = "skipped"
)

// Result is the outcome of one step.
type Result struct {
	Step    string
	Outcome Outcome
	// Took is the access time if the step has a Limit, and else the time of the whole step.
	Took, Limit time.Duration
	Err         error
}

// Report holds a result for each step. The last is the clean-up.
type Report []Result

// Steps names the steps with an outcome.
func (r Report) Steps(o Outcome) (names []string) {
	for _, result := range r {
		if result.Outcome == o {
			names = append(names, result.Step)
		}
	}
	return names
}

// Outcome is the worst of the steps'.
func (r Report) Outcome() Outcome {
	for _, o := range []Outcome{Failed, Slow} {
		if r.Steps(o) != nil {
			return o
		}
	}
	return Passed
}

type drill struct {
	Config
	service      mcptt.Service
	caller, peer *radio.Radio
	// near and far are the caller's and the peer's side of the present call.
	near, far *radio.Call
	// began is the start of the step, and access the time from it to its timed event.
	began  time.Time
	access time.Duration
	// raised holds what may stand on the server.
	raised []raisable
	// joined holds the radios that were not affiliated to the group before.
	joined []*radio.Radio
}

// Run runs the steps until one fails or ctx ends, and then always cleans up. The
// error is about cfg, and means that nothing was sent.
func Run(ctx context.Context, cfg Config) (report Report, err error) {
	d, err := prepare(cfg)
	if err != nil {
		return nil, err
	}
	add := func(r Result) {
		if report = append(report, r); d.OnStep != nil {
			d.OnStep(r)
		}
	}
	defer func() { add(d.take(context.WithoutCancel(ctx), step{name: "clean-up", run: d.cleanUp})) }()
	for _, s := range d.withPowerOn(d.steps()) {
		if report.Outcome() == Failed || slices.Contains(d.Skip, s.part) {
			add(Result{Step: s.name, Outcome: Skipped})
		} else {
			add(d.take(ctx, d.guarded(s)))
		}
	}
	return report, nil
}

func prepare(cfg Config) (d *drill, err error) {
	d = &drill{Config: cfg, service: cfg.Caller.Service}
	d.Timeout = cmp.Or(d.Timeout, 10*time.Second)
	d.AccessLimit, d.SetupLimit = cmp.Or(d.AccessLimit, AccessLimit), cmp.Or(d.SetupLimit, SetupLimit)
	if d.Group, err = uri.Canonical(cfg.Group); err != nil {
		return nil, fmt.Errorf("group: %w", err)
	}
	if d.service.Emergency.IsZero() {
		return nil, errors.New("the drill needs the service's Resource-Priority values")
	}
	open := func(c radio.Config, hz float64) (*radio.Radio, error) {
		c.ToneHz, c.Answer = hz, radio.AnswerAuto
		return radio.New(c)
	}
	if d.caller, err = open(cfg.Caller, callerTone); err != nil {
		return nil, err
	}
	if d.peer, err = open(cfg.Peer, peerTone); err != nil {
		d.caller.Close()
		return nil, fmt.Errorf("peer: %w", err)
	}
	if d.caller.User() == d.peer.User() {
		d.caller.Close()
		d.peer.Close()
		return nil, errors.New("the drill needs two different users")
	}
	return d, nil
}

func (d *drill) take(parent context.Context, s step) Result {
	ctx, cancel := context.WithTimeout(parent, d.Timeout)
	defer cancel()
	// Only what happens from here on can satisfy this step.
	d.caller.Drain()
	d.peer.Drain()
	d.began, d.access = time.Now(), 0
	err := s.run(ctx)
	if cause := proxyFault(err); cause != "" {
		err = fmt.Errorf("%w\n%s", err, cause)
	}
	r := Result{Step: s.name, Outcome: Passed, Took: cmp.Or(d.access, time.Since(d.began)), Limit: s.limit, Err: err}
	switch {
	case err != nil && parent.Err() != nil:
		r.Outcome, r.Err = Failed, errors.New("interrupted")
	case errors.Is(err, errCannotTell):
		r.Outcome, r.Err = Skipped, nil
	case err != nil:
		r.Outcome = Failed
	case r.Limit > 0 && r.Took > r.Limit:
		r.Outcome = Slow
	}
	return r
}

// reached extends the step's access time to an event.
func (d *drill) reached(at time.Time) { d.access = max(d.access, at.Sub(d.began)) }

package chaos

import (
	"context"
	"math/rand/v2"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
)

// squad is a crew that acts by itself, and remembers what it was told.
type squad struct {
	*crew
	random *rand.Rand
	// initiator has had an emergency acknowledged, which nobody has cancelled. It is nil in the normal state.
	initiator *radio.Radio
	// admissions are the times from asking for each emergency to its 200.
	admissions []time.Duration
	// refusals are the answers to declarations that had to be made again.
	refusals []error
	// declarations are the one that stands, and those that have ended since the last audit.
	declarations []*declaration
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// act is one round, whose steps fall before, in and after the fault. It draws the same numbers
// whatever happens, and raises at most one emergency, last, so that the audit sees each one.
func (s *squad) act() {
	roll := func(percent int) bool { return s.random.IntN(100) < percent }
	cancels, byDispatcher, hangsUp, raises := roll(90), roll(50), roll(30), roll(85)
	order := s.random.Perm(2)
	engines := [...]*radio.Radio{s.engine1, s.engine2}
	first, second := engines[order[0]], engines[order[1]]
	pauses := [...]time.Duration{between(s.random, 0, 600*time.Millisecond), between(s.random, 0, 1500*time.Millisecond)}

	time.Sleep(pauses[0])
	s.press(second)
	if cancels {
		s.endEmergency(byDispatcher)
	}
	if hangsUp && s.initiator == nil {
		s.hangUp()
	}
	time.Sleep(pauses[1])
	if raises && s.initiator == nil {
		s.declare(first)
	} else if len(s.trainee.Calls()) == 0 {
		s.repeat(func(ctx context.Context) error { return errOf(s.trainee.Call(ctx, s.group)) })
	}
	s.press(s.dispatch)
	s.press(first)
	s.letGo(s.dispatch)
	s.letGo(second)
}

// repeat does as a user would, who gets a refusal or no answer.
func (s *squad) repeat(try func(context.Context) error) {
	err := poll(2*rig.Patience, func() error {
		ctx, cancel := context.WithTimeout(s.t.Context(), rig.Patience)
		defer cancel()
		err := try(ctx)
		if err != nil {
			time.Sleep(200 * time.Millisecond)
		}
		return err
	})
	if err != nil {
		s.t.Errorf("%s: a request never succeeded: %v", s.group, err)
	}
}

func (s *squad) declare(r *radio.Radio) {
	began := time.Now()
	s.repeat(func(ctx context.Context) (err error) {
		if call := newest(r); call != nil {
			_, err = call.Upgrade(ctx, radio.WithFloor())
		} else {
			_, err = r.Call(ctx, s.group, radio.Emergency(), radio.WithFloor())
		}
		if err != nil {
			s.refusals = append(s.refusals, err)
		}
		return err
	})
	s.declarations = append(s.declarations, &declaration{by: r.User(), answered: time.Now()})
	s.initiator, s.admissions = r, append(s.admissions, time.Since(began))
}

func (s *squad) endEmergency(byDispatcher bool) {
	if s.initiator == nil {
		return
	}
	d := s.declarations[len(s.declarations)-1]
	s.repeat(func(ctx context.Context) error {
		if call := newest(s.initiator); call != nil && !byDispatcher {
			d.cancellers = append(d.cancellers, s.initiator.User())
			return errOf(call.CancelEmergency(ctx))
		}
		d.cancellers = append(d.cancellers, s.dispatch.User())
		return errOf(s.dispatch.CancelEmergency(ctx, s.group))
	})
	s.initiator.ClearEmergency()
	s.initiator = nil
}

func (s *squad) hangUp() {
	for _, r := range s.radios() {
		for _, call := range r.Calls() {
			ctx, cancel := context.WithTimeout(s.t.Context(), rig.Patience)
			_, _ = call.Hangup(ctx) // The call may have ended meanwhile. The audit finds what is left of it.
			cancel()
		}
	}
}

// press and letGo wait only a little for an answer, since the floor's owner may be the victim.
func (s *squad) press(r *radio.Radio) {
	s.key(r, func(c *radio.Call, ctx context.Context) error { return errOf(c.Press(ctx)) })
}

func (s *squad) letGo(r *radio.Radio) { s.key(r, (*radio.Call).Release) }

func (s *squad) key(r *radio.Radio, use func(*radio.Call, context.Context) error) {
	if call := newest(r); call != nil {
		ctx, cancel := context.WithTimeout(s.t.Context(), 100*time.Millisecond)
		defer cancel()
		_ = use(call, ctx)
	}
}

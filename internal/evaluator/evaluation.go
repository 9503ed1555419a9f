package evaluator

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// ErrOverrun is the failure of a rule that was not waited for.
var ErrOverrun = errors.New("the rules overran their deadline")

// evaluation is the site's part in one decision. It runs beside the caller, because
// OPA cannot be stopped inside a function such as sort, and the caller has to go on.
type evaluation struct {
	e           *Evaluator
	interpreter *interpreter
	input       *ast.Term
	now         time.Time
	rules       []*rule

	// next is the first rule that no worker has taken.
	next      atomic.Int32
	cancelled atomic.Bool
	// done is closed when all rules have ended, and over when the caller has stopped waiting.
	done, over chan struct{}

	mu       sync.Mutex
	outcomes []Outcome // ErrOverrun until the rule has ended
	pending  int
}

// Cancel and Cancelled make an evaluation a topdown.Cancel.
func (v *evaluation) Cancel()         { v.cancelled.Store(true) }
func (v *evaluation) Cancelled() bool { return v.cancelled.Load() }

// evaluate gives the outcome of each rule, in order.
func (s *Session) evaluate(rules []*rule, input *ast.Term, now time.Time) []Outcome {
	v := &evaluation{
		e: s.e, interpreter: s.revision.interpreter, input: input, now: now,
		rules: make([]*rule, len(rules)), outcomes: make([]Outcome, len(rules)),
	}
	for i, r := range rules {
		v.outcomes[i] = Outcome{Definition: r.Definition, Err: ErrOverrun}
		switch {
		case r.unusable != nil:
			v.outcomes[i].Err = r.unusable
		case s.e.isAside(s.revision, r):
			v.outcomes[i].Err = errAside
		case !slices.Contains(s.overran, r.Definition):
			v.rules[i] = r
			v.pending++
		}
	}
	if v.pending == 0 {
		return v.outcomes
	}
	// A share is kept back, so that the request's later decisions still have their other rules.
	limit, began := decisionLimit(s.left), s.e.config.Now()
	waited, finished := v.wait(limit)
	s.left -= waited
	if finished {
		return v.outcomes
	}
	v.mu.Lock()
	outcomes := slices.Clone(v.outcomes)
	v.mu.Unlock()
	v.Cancel()
	close(v.over)
	for i, r := range v.rules {
		if r == nil || !errors.Is(outcomes[i].Err, ErrOverrun) {
			continue
		}
		outcomes[i].Err = fmt.Errorf("%w of %v", ErrOverrun, s.e.config.Deadline)
		s.overran = append(s.overran, r.Definition)
		// A rule that was left little time by others is not to blame.
		if limit >= s.e.config.Deadline/2 {
			r.noteOverrun(input, now, began, s.e.config.Now())
		}
	}
	return outcomes
}

func decisionLimit(left time.Duration) time.Duration { return left - left/4 }

// wait has one worker take the rules in turn, which is cheapest. If that takes long,
// each rule that is left gets a worker of its own, so that none is stuck behind a slow one.
func (v *evaluation) wait(limit time.Duration) (waited time.Duration, finished bool) {
	v.done, v.over = make(chan struct{}), make(chan struct{})
	began, first := time.Now(), limit/8
	timer := time.NewTimer(first)
	defer timer.Stop()
	v.e.workers.start(v)
	select {
	case <-v.done:
		return min(time.Since(began), first), true
	case <-timer.C:
	}
	for range len(v.rules) - int(v.next.Load()) {
		v.e.workers.start(v)
	}
	// Counted from now, so that a pause of the whole process is not taken for an overrun.
	began = time.Now()
	timer.Reset(limit - first)
	select {
	case <-v.done:
		return min(first+time.Since(began), limit), true
	case <-timer.C:
		return limit, false
	}
}

// work evaluates rules until none is left. They share the values of their helpers.
func (v *evaluation) work() {
	var cache topdown.VirtualCache
	for {
		i := int(v.next.Add(1)) - 1
		if i >= len(v.rules) {
			return
		}
		r := v.rules[i]
		if r == nil {
			continue
		}
		if !r.acquire(v.over) {
			return
		}
		if cache == nil {
			cache = topdown.NewVirtualCache()
		}
		value, err := v.interpreter.value(v.e.ctx, r.query, v.input, v.now, v, cache)
		r.release()
		if err != nil {
			value, cache = nil, nil // It may hold a helper's value that the error spoilt.
		} else if set, ok := termSet(value); ok && r.isMember && set.Len() == 0 {
			value = nil
		} else if value != nil {
			if err = CheckValue(r.Hook.Name, value, v.input); err != nil {
				value = nil
			}
		}
		v.mu.Lock()
		v.outcomes[i].Value, v.outcomes[i].Err = value, err
		v.pending--
		last := v.pending == 0
		v.mu.Unlock()
		if last {
			close(v.done)
		}
	}
}

// workers keeps goroutines for a moment after their work. OPA recurses deeply, and
// growing a new stack for each decision would cost more than most rules do.
type workers chan *evaluation

const workerLinger = time.Second

func (w workers) start(v *evaluation) {
	select {
	case w <- v:
	default:
		go w.serve(v)
	}
}

func (w workers) serve(v *evaluation) {
	idle := time.NewTimer(workerLinger)
	for {
		v.work()
		idle.Reset(workerLinger)
		select {
		case v = <-w:
		case <-idle.C:
			return
		}
	}
}

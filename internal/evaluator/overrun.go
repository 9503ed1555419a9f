package evaluator

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

const (
	// maxRunning bounds the evaluations of one rule at once, those that nobody waits for included.
	maxRunning = 4
	// A rule is set aside at so many overruns, each within overrunMemory of the one before.
	maxOverruns   = 3
	overrunMemory = 10 * time.Minute
	// After each try, a rule that is set aside rests this many times as long as the try took.
	restFactor = 20
)

var errAside = errors.New("it is set aside, since it keeps overrunning the deadline")

// rule is a definition as it serves one topic. One that is slow for alerts still counts for cancels.
type rule struct {
	*Definition
	topic topic
	// unusable is why the rule cannot be evaluated with this revision's data.
	unusable error
	running  chan struct{}
	aside    atomic.Bool

	mu          sync.Mutex
	overruns    int
	lastOverrun time.Time
	// input and inputTime are the question on which it last overran, and retryAt when that is asked again.
	input              *ast.Term
	inputTime, retryAt time.Time
	retrying           bool
}

func newRule(d *Definition, t topic) *rule {
	return &rule{Definition: d, topic: t, running: make(chan struct{}, maxRunning)}
}

func (r *rule) acquire(over <-chan struct{}) bool {
	select {
	case <-over:
		return false
	default:
	}
	select {
	case r.running <- struct{}{}:
		return true
	case <-over:
		return false
	}
}

func (r *rule) release() { <-r.running }

// noteOverrun counts evaluations that were in progress together as one, since a
// single stall of the machine makes them all late.
func (r *rule) noteOverrun(input *ast.Term, inputTime, began, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if began.Before(r.lastOverrun) {
		return
	}
	if now.Sub(r.lastOverrun) > overrunMemory {
		r.overruns = 0
	}
	r.overruns++
	r.lastOverrun, r.input, r.inputTime = now, input, inputTime
	if r.overruns >= maxOverruns {
		r.retryAt = now.Add(restFactor * now.Sub(began))
		r.aside.Store(true)
	}
}

// isAside also starts the rule's next try, if that is due and its earlier work has ended.
func (e *Evaluator) isAside(in *revision, r *rule) bool {
	if !r.aside.Load() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.retrying && len(r.running) == 0 && !e.config.Now().Before(r.retryAt) {
		r.retrying = true
		go e.retry(in, r, r.input, r.inputTime)
	}
	return true
}

// retry asks again, off the call path, what the rule overran on. If it is in time, it is back.
func (e *Evaluator) retry(in *revision, r *rule, input *ast.Term, inputTime time.Time) {
	cancel, began := topdown.NewCancel(), e.config.Now()
	timer := time.AfterFunc(decisionLimit(e.config.Deadline), cancel.Cancel)
	_, _ = in.interpreter.value(e.ctx, r.query, input, inputTime, cancel, nil) // Only its speed is in question.
	inTime, now := timer.Stop(), e.config.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.retrying, r.retryAt = false, now.Add(restFactor*now.Sub(began))
	if inTime {
		r.overruns = 0
		r.aside.Store(false)
	}
}

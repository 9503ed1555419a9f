package engine

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// ErrFault means that a bug, or a value that cannot be stored, stopped an event. Nothing was changed.
var ErrFault = errors.New("an internal fault stopped the request")

// faultPause is how long a task waits after its result met a fault, since it will probably meet it again.
const faultPause = time.Second

// panicError is a recovered panic.
type panicError struct{ value, stack string }

func (p *panicError) Error() string { return "panic: " + p.value }

// guard turns a panic into an error.
func guard(do func()) (err error) {
	defer func() {
		switch value := recover().(type) {
		case nil:
		case *panicError:
			err = value
		default:
			err = &panicError{fmt.Sprint(value), string(debug.Stack())}
		}
	}()
	do()
	return nil
}

// reportFault counts a fault, and names it in the status and, the first time, in the log.
func (a *actor) reportFault(event mcptt.Event, err error) {
	e := a.e
	e.cfg.Metrics.Commits.WithLabelValues("fault").Inc()
	if !e.problems.Addf("An internal fault stopped an event of %q: %v", a.id, err) {
		return
	}
	attrs := []any{"unit", a.id, "event", fmt.Sprintf("%T", event), "error", err}
	if p, ok := errors.AsType[*panicError](err); ok {
		attrs = append(attrs, "stack", p.stack)
	}
	e.cfg.Log.Error("An internal fault stopped an event; the unit goes on without it", attrs...)
}

// fail answers a job whose event cannot be stepped. What the job does besides is done later.
func (a *actor) fail(j *job, err error) {
	a.reportFault(j.event, err)
	j.answer(fmt.Errorf("%w: %w", ErrFault, err))
	if j.own && (j.finished != nil || j.claimed) {
		a.postAfter(faultPause, &job{finished: j.finished, claimed: j.claimed})
	}
}

// blame deals with a fault that any job of a batch may have caused: each is tried again alone.
func (a *actor) blame(jobs []*job, err error) {
	switch len(jobs) {
	case 0:
		a.reportFault(nil, err)
	case 1:
		a.fail(jobs[0], err)
	default:
		for _, j := range jobs {
			j.alone = true
		}
		a.putBack(jobs)
	}
}

// recoverFrom keeps an actor going after a panic outside any step. Whatever was being done with the
// unit may be half done, so its legs and tasks are all looked at again.
func (a *actor) recoverFrom(err error) {
	a.undo()
	a.reloaded = true
	for _, j := range a.jobs {
		if !j.answered {
			a.fail(j, err)
		}
	}
	a.reportFault(nil, err)
	a.behind.Store(true)
}

package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// hookTimeout is how long the proxy waits for one replica.
const hookTimeout = time.Second

var errNoMayday = errors.New("no replica gave a verdict")

// answer is the end of one message's way through the replicas.
type answer struct {
	mcptt.Verdict
	err error
	// unsure is set if a replica was given up on, and may yet act.
	unsure bool
}

func (a answer) ok() bool { return a.err == nil && !a.Refused() }

func (a answer) String() string {
	if a.err != nil {
		return a.err.Error()
	}
	return fmt.Sprint(max(a.Status, 200), " ", a.Code)
}

type question func(context.Context, *engine.Engine) (mcptt.Verdict, error)

// hook asks the replicas in turn from the first, as the proxy does (docs/kamailio.md, Failover).
func (w *world) hook(first int, name string, q question) answer {
	passes := []error{engine.ErrPass, engine.ErrOwnerPass, engine.ErrEarlyPass}
	var best *replica
	highest, unsure := -1, false
	for i := range w.replicas {
		r := w.replicas[(first+i)%len(w.replicas)]
		a := r.ask(name, len(w.replicas) > 1, q)
		if a.unsure = a.unsure || unsure; a.err == nil {
			return a
		}
		if rank := slices.Index(passes, a.err); rank > highest {
			best, highest = r, rank
		}
		unsure = a.unsure
	}
	if best == nil {
		return answer{err: errNoMayday, unsure: unsure}
	}
	a := best.ask(name, false, q)
	a.unsure = a.unsure || unsure
	return a
}

// ask is one HTTP request to a replica. Like net/http, it outlives a panic.
func (r *replica) ask(name string, alternative bool, q question) answer {
	time.Sleep(r.w.delay(r.name+name, 200*time.Microsecond))
	p := r.process.Load()
	if p == nil {
		return answer{err: errNotSent}
	}
	ctx, cancel := context.WithTimeout(context.Background(), hookTimeout)
	defer cancel()
	if alternative {
		ctx = engine.WithAlternative(ctx)
	}
	answered := make(chan answer, 1)
	go func() {
		a := answer{err: errors.New("the handler panicked")}
		defer func() { _ = recover(); answered <- a }()
		a.Verdict, a.err = q(ctx, p.Engine)
	}()
	select {
	case a := <-answered:
		if ctx.Err() == nil && !p.dead.Load() {
			time.Sleep(r.w.delay(r.name+name, 200*time.Microsecond))
			return a
		}
	case <-ctx.Done():
	}
	return answer{err: errTimeout, unsure: true}
}

// do is the question that a new request asks.
func do(unit string, event mcptt.Event) question {
	return func(ctx context.Context, e *engine.Engine) (mcptt.Verdict, error) {
		return e.Do(ctx, unit, event, e.Urgency(unit, event) > mcptt.Routine)
	}
}

// inDialog passes a message of a leg through the hook.
func (w *world) inDialog(first int, leg string, event mcptt.Event) answer {
	return w.hook(first, fmt.Sprintf("%T %s", event, leg), func(ctx context.Context, e *engine.Engine) (mcptt.Verdict, error) {
		unit, err := e.FindLeg(ctx, leg)
		if unit == "" {
			return mcptt.Verdict{}, err
		}
		if _, ack := event.(mcptt.Ack); ack {
			return mcptt.Verdict{}, e.Tell(ctx, unit, event)
		}
		return e.Do(ctx, unit, event, false)
	})
}

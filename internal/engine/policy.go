package engine

import (
	"reflect"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// policyGrace lets a quick decision finish, which costs less than stepping its batch again.
	policyGrace = time.Millisecond
	// maxEvaluations keeps a job whose input changes each time from giving way for ever.
	maxEvaluations = 8
)

// yieldingSession keeps a slow site rule from holding up more urgent work on its unit. It evaluates on
// another goroutine. If more urgent work arrives meanwhile, the step runs on with an empty decision and is
// then rolled back. When the job is stepped again, it finds the same evaluation, finished or not.
type yieldingSession struct {
	actor *actor
	// session is nil until needed, and again once an abandoned evaluation has taken it along.
	session mcptt.Session
	// gaveWay is set when the present step has to be rolled back.
	gaveWay bool

	decisions    []*evaluation[mcptt.Input, mcptt.Decision]
	arbitrations []*evaluation[mcptt.FloorInput, mcptt.FloorDecision]
	preemptions  []*evaluation[mcptt.PreemptionInput, mcptt.PreemptionDecision]
}

type evaluation[I, D any] struct {
	input    *I
	done     chan struct{}
	decision D
	fault    error
}

// yielding returns the job's event, and has its decisions go through a yieldingSession.
func (a *actor) yielding(j *job, env *mcptt.Env) mcptt.Event {
	first := j.policy == nil
	if first {
		j.policy = &yieldingSession{actor: a}
	}
	// A session has a deadline, which must not run while the job waits.
	env.Decider, j.policy.session, j.policy.gaveWay = j.policy, nil, false
	r, ok := j.event.(mcptt.Request)
	if !ok || r.Policy == nil {
		return j.event
	}
	if first {
		j.policy.session = r.Policy
	}
	r.Policy = j.policy
	return r
}

func (s *yieldingSession) Begin() mcptt.Session { return s }

func (s *yieldingSession) current() mcptt.Session {
	if s.session == nil {
		s.session = mcptt.BeginSession(s.actor.e.cfg.Decider)
	}
	return s.session
}

func (s *yieldingSession) Reads(action mcptt.Action) mcptt.Facts { return s.current().Reads(action) }

func (s *yieldingSession) Recent(user string) []mcptt.Declaration { return s.current().Recent(user) }

func (s *yieldingSession) Decide(in *mcptt.Input, now time.Time) mcptt.Decision {
	return evaluate(s, &s.decisions, in, now, mcptt.Session.Decide)
}

func (s *yieldingSession) Arbitrate(in *mcptt.FloorInput, now time.Time) mcptt.FloorDecision {
	return evaluate(s, &s.arbitrations, in, now, mcptt.Session.Arbitrate)
}

func (s *yieldingSession) Preempt(in *mcptt.PreemptionInput, now time.Time) mcptt.PreemptionDecision {
	return evaluate(s, &s.preemptions, in, now, mcptt.Session.Preempt)
}

func evaluate[I, D any](s *yieldingSession, made *[]*evaluation[I, D], in *I, now time.Time, ask func(mcptt.Session, *I, time.Time) D) (none D) {
	if s.gaveWay {
		return none
	}
	var e *evaluation[I, D]
	for _, earlier := range *made {
		if reflect.DeepEqual(earlier.input, in) {
			e = earlier
		}
	}
	if e == nil {
		e = &evaluation[I, D]{input: in, done: make(chan struct{})}
		*made = append(*made, e)
		go func(session mcptt.Session) {
			defer close(e.done)
			e.fault = guard(func() { e.decision = ask(session, in, now) })
		}(s.current())
	}
	if len(*made) < maxEvaluations && !s.actor.awaitUnlessOvertaken(e.done) {
		s.session, s.gaveWay = nil, true
		return none
	}
	if <-e.done; e.fault != nil {
		panic(e.fault) // As if it had run within the step.
	}
	return e.decision
}

// awaitUnlessOvertaken reports whether done was closed.
func (a *actor) awaitUnlessOvertaken(done <-chan struct{}) bool {
	for !a.overtaken() {
		select {
		case <-done:
			return true
		case <-a.arrived:
		}
	}
	select {
	case <-done:
		return true
	case <-time.After(policyGrace):
		return false
	}
}

package evaluator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// DefaultDeadline is the time that site rules may add to one request.
const DefaultDeadline = 100 * time.Millisecond

// Config configures an Evaluator. The zero value is usable.
type Config struct {
	// Deadline bounds the wait for site rules, over all the decisions of one request.
	Deadline time.Duration
	// FailedDenyRefusesCancels has a deny that fails refuse a cancel. It never refuses anything else.
	FailedDenyRefusesCancels bool
	// OnFault is told of each decision in which a site rule failed. It runs on the
	// caller's goroutine, so it must be quick and safe for concurrent use.
	OnFault func(error)
	// Now times the pauses of a rule that is set aside. The default is time.Now.
	Now func() time.Time
}

// Evaluator is a mcptt.SessionDecider. It is safe for concurrent use.
type Evaluator struct {
	config  Config
	builtin *builtinPolicy
	ctx     context.Context // carries only dialect's mark
	workers workers
	current atomic.Pointer[revision]
}

// Site is one revision of a site's policy.
type Site struct {
	// Rules may be nil.
	Rules                  *Rules
	Data                   ast.Object
	Revision, DataRevision string
	// DataPending tells that a part of the data is still to come. A rule that refers to data
	// which is not there then fails, and does not take an absent roster for an empty one.
	DataPending bool
}

// revision is a Site made ready. Only the overruns of its rules change.
type revision struct {
	Site
	interpreter *interpreter
	topics      map[topic]*agenda
}

// agenda is the site's part in one topic.
type agenda struct {
	rules []*rule
	reads mcptt.Facts
}

// New returns an Evaluator that holds the built-in policy alone.
func New(config Config) (*Evaluator, error) {
	config.Deadline = cmp.Or(config.Deadline, DefaultDeadline)
	if config.OnFault == nil {
		config.OnFault = func(error) {}
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	builtin, err := loadBuiltin()
	if err != nil {
		return nil, fmt.Errorf("built-in policy: %w", err)
	}
	e := &Evaluator{config: config, builtin: builtin, ctx: dialect.Context(context.Background()), workers: make(workers)}
	e.current.Store(&revision{Site: Site{Revision: builtin.revision}})
	return e, nil
}

// DataOf converts decoded JSON to the form that Site takes.
func DataOf(data map[string]any) (ast.Object, error) {
	value, err := ast.InterfaceToValue(data)
	if err != nil {
		return nil, fmt.Errorf("site data: %w", err)
	}
	return value.(ast.Object), nil
}

// Load puts a site's policy in force. Decisions go on meanwhile. After an error the earlier one stays.
func (e *Evaluator) Load(site Site) (err error) {
	if site.Data == nil {
		site.Data = ast.NewObject()
	}
	if site.Data.Get(ast.StringTerm("mayday")) != nil {
		return errors.New(`data.mayday is kept for rules: move the site's data to another key`)
	}
	next := &revision{Site: site, topics: map[topic]*agenda{}}
	if site.Rules == nil {
		next.Revision = cmp.Or(site.Revision, e.builtin.revision)
		e.current.Store(next)
		return nil
	}
	if next.interpreter, err = newInterpreter(site.Rules.compiler, site.Data); err != nil {
		return err
	}
	topics := []topic{{question: dialect.Request}, {question: dialect.Floor}, {question: dialect.Preemption}}
	for _, action := range Actions() {
		topics = append(topics, topic{dialect.Request, action})
	}
	for _, t := range topics {
		a := &agenda{}
		for _, d := range site.Rules.For(t.question, t.action) {
			r := newRule(d, t)
			if absent := d.absentRoot(site.Data); site.DataPending && absent != nil {
				r.unusable = fmt.Errorf("it reads %v, which has not been loaded", absent)
			}
			a.rules, a.reads = append(a.rules, r), a.reads|d.reads
		}
		next.topics[t] = a
	}
	e.current.Store(next)
	return nil
}

// agenda is nil where no site rule has a say.
func (r *revision) agenda(t topic) *agenda {
	a, known := r.topics[t]
	if !known {
		a = r.topics[topic{question: t.question}]
	}
	if a == nil || len(a.rules) == 0 {
		return nil
	}
	return a
}

// Revision names the policy in force.
func (e *Evaluator) Revision() string { return e.current.Load().Revision }

// HasRules reports whether the site has any.
func (e *Evaluator) HasRules() bool { return e.current.Load().Rules != nil }

// Reads tells what the rules in force read for an action. The empty action stands for the floor.
func (e *Evaluator) Reads(action mcptt.Action) mcptt.Facts { return e.current.Load().reads(action) }

// ReadsEver tells what any of the rules for a request reads.
func (e *Evaluator) ReadsEver() mcptt.Facts {
	if a := e.current.Load().agenda(topic{question: dialect.Request}); a != nil {
		return a.reads
	}
	return 0
}

func (r *revision) reads(action mcptt.Action) mcptt.Facts {
	t := topic{dialect.Request, action}
	if action == "" {
		t.question = dialect.Floor
	}
	if a := r.agenda(t); a != nil {
		return a.reads
	}
	return 0
}

// SetAside names the rules that keep overrunning, and has each tried again when that is due.
func (e *Evaluator) SetAside() []string {
	var names []string
	current := e.current.Load()
	for _, a := range current.topics {
		for _, r := range a.rules {
			if e.isAside(current, r) {
				names = append(names, fmt.Sprintf("%v (for %s)", r, cmp.Or(string(r.topic.action), string(r.topic.question))))
			}
		}
	}
	slices.Sort(names)
	return names
}

// Begin starts the session of one request.
func (e *Evaluator) Begin() mcptt.Session { return e.NewSession() }

// Decide answers "may this user do this?", as a request of its own.
func (e *Evaluator) Decide(in *mcptt.Input, now time.Time) mcptt.Decision {
	return e.NewSession().Decide(in, now)
}

// Arbitrate answers a contended floor request, as a request of its own.
func (e *Evaluator) Arbitrate(in *mcptt.FloorInput, now time.Time) mcptt.FloorDecision {
	return e.NewSession().Arbitrate(in, now)
}

// Preempt lists the calls that may be ended, as a request of its own.
func (e *Evaluator) Preempt(in *mcptt.PreemptionInput, now time.Time) mcptt.PreemptionDecision {
	return e.NewSession().Preempt(in, now)
}

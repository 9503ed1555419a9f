package sim

import (
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// policy allows every known user everything. A script can make it slow, or make it panic.
type policy struct {
	// rule, if set, runs before each decision on a request.
	rule atomic.Pointer[func(*mcptt.Input)]
	// escalate, if set, is the site rule of that name.
	escalate atomic.Pointer[[]mcptt.EscalationStep]
	// preemptTakes is the time that a pre-emption decision takes.
	preemptTakes atomic.Int64
}

func (p *policy) setRule(rule func(*mcptt.Input)) { p.rule.Store(&rule) }

// slowRule makes each decision on an action take d.
func (p *policy) slowRule(action mcptt.Action, d time.Duration) {
	p.setRule(func(in *mcptt.Input) {
		if in.Action == action {
			time.Sleep(d)
		}
	})
}

func (p *policy) Decide(in *mcptt.Input, _ time.Time) mcptt.Decision {
	if rule := p.rule.Load(); rule != nil {
		(*rule)(in)
	}
	if !in.User.Known || in.User.Disabled {
		return mcptt.Decision{Reason: mcptt.Reason{Code: "unknown_user"}}
	}
	d := mcptt.Decision{Allow: true, Reason: mcptt.Reason{Code: string(in.Action)}}
	if steps := p.escalate.Load(); steps != nil && in.Action.Declares() {
		d.Escalate = *steps
	}
	return d
}

func (*policy) Arbitrate(in *mcptt.FloorInput, _ time.Time) mcptt.FloorDecision {
	if in.Requester.Emergency && !in.Holder.Emergency {
		return mcptt.FloorDecision{Result: mcptt.FloorOverride, Reason: mcptt.Reason{Code: "override"}}
	}
	return mcptt.FloorDecision{Result: mcptt.FloorDeny, Reason: mcptt.Reason{Code: "deny"}}
}

func (p *policy) Preempt(in *mcptt.PreemptionInput, _ time.Time) mcptt.PreemptionDecision {
	time.Sleep(time.Duration(p.preemptTakes.Load()))
	d := mcptt.PreemptionDecision{Reason: mcptt.Reason{Code: "preempt"}}
	for _, call := range in.Candidates {
		d.Victims = append(d.Victims, call.ID)
	}
	return d
}

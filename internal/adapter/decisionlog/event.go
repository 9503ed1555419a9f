package decisionlog

import (
	"strings"
	"time"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// event is the part of OPA's EventV1 that Mayday has values for.
type event struct {
	Labels     map[string]string `json:"labels"`
	DecisionID string            `json:"decision_id"`
	Bundles    map[string]bundle `json:"bundles"`
	Path       string            `json:"path"`
	// Input and Result are one of the three kinds each.
	Input     any       `json:"input"`
	Result    any       `json:"result"`
	Timestamp time.Time `json:"timestamp"`
	Custom    custom    `json:"custom"`
}

type bundle struct {
	Revision string `json:"revision"`
}

type custom struct {
	Unit   string `json:"unit,omitempty"`
	CallID string `json:"call_id,omitempty"`
}

func (u *Uploader) eventOf(r *mcptt.Record) event {
	e := event{
		Labels:     map[string]string{"app": "mayday", "id": u.cfg.Replica, "version": u.cfg.Version},
		DecisionID: r.ID, Timestamp: r.Time.UTC(), Custom: custom{Unit: r.Unit, CallID: r.CallID},
	}
	var question dialect.Question
	var reason mcptt.Reason
	switch {
	case r.Decision != nil:
		question, e.Input, e.Result, reason = dialect.Request, r.Input, r.Decision, r.Decision.Reason
	case r.FloorDecision != nil:
		question, e.Input, e.Result, reason = dialect.Floor, r.FloorInput, r.FloorDecision, r.FloorDecision.Reason
	default:
		question, e.Input, e.Result, reason = dialect.Preemption, r.PreemptionInput, r.PreemptionDecision, r.PreemptionDecision.Reason
	}
	e.Path = strings.ReplaceAll(strings.TrimPrefix(question.Entry(), "data."), ".", "/")
	e.Bundles = map[string]bundle{"policy": {reason.Revision}}
	if reason.DataRevision != "" {
		e.Bundles["policy_data"] = bundle{reason.DataRevision}
	}
	return e
}

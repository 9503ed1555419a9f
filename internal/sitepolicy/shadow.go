package sitepolicy

import (
	"context"
	"fmt"
	"sync/atomic"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/mcptt"
)

// DisagreementCode is the code of the audit event that a shadow policy would have decided otherwise.
const DisagreementCode = "shadow_disagreed"

// shadowQueue bounds the decisions that wait for the shadow. One goroutine takes them,
// so a slow candidate falls behind and skips, and takes no more of the machine.
const shadowQueue = 4096

// ShadowStatus tells how a candidate compares with the live policy on this replica.
type ShadowStatus struct {
	Source    string `json:"source"`
	Revision  string `json:"revision"`
	LastError string `json:"last_error,omitempty"`
	// These count decisions since the start. Skipped ones were not compared.
	Agreed    uint64 `json:"agreed"`
	Disagreed uint64 `json:"disagreed"`
	Skipped   uint64 `json:"skipped"`
	Faults    uint64 `json:"faults"`
	LastFault string `json:"last_fault,omitempty"`
}

// shadow decides again, with a candidate, what the live policy has decided.
type shadow struct {
	*Policy
	history *history
	store   Store
	metrics *metrics.Metrics
	queue   chan mcptt.Record

	agreed, disagreed, skipped atomic.Uint64
}

func (s *shadow) summary() *ShadowStatus {
	own := s.Status()
	return &ShadowStatus{
		Source: own.Source, Revision: own.Revision, LastError: own.LastError, Faults: own.Faults, LastFault: own.LastFault,
		Agreed: s.agreed.Load(), Disagreed: s.disagreed.Load(), Skipped: s.skipped.Load(),
	}
}

func (s *shadow) count(total *atomic.Uint64, result string) {
	s.metrics.ShadowDecisions.WithLabelValues(result).Inc()
	total.Add(1)
}

func (s *shadow) enqueue(r *mcptt.Record) {
	if r.Decision == nil && r.FloorDecision == nil && r.PreemptionDecision == nil {
		return
	}
	select {
	case s.queue <- *r:
	default:
		s.count(&s.skipped, "skipped")
	}
}

func (s *shadow) compareAll(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case r := <-s.queue:
			s.compare(ctx, &r)
		}
	}
}

func (s *shadow) compare(ctx context.Context, r *mcptt.Record) {
	if !s.hasLoaded() || !s.addRecent(ctx, r) {
		s.count(&s.skipped, "skipped")
		return
	}
	live, _ := evaluator.Effect(r)
	candidate, reason := evaluator.Effect(evaluator.Redecide(s, r))
	if live == candidate && !reason.Fallback {
		s.count(&s.agreed, "agreed")
		return
	}
	message := fmt.Sprintf("The live policy's answer to %s was: %s. The shadow's: %s. %s", evaluator.Question(r), live, candidate, reason.Message)
	if reason.Fallback {
		message += " These of its rules failed: " + reason.Failed + "."
	}
	err := s.store.AppendAudit(ctx, &mcptt.Record{
		Format: mcptt.Format, ID: r.ID + "-shadow", Time: r.Time, Kind: mcptt.RecordEvent, Unit: r.Unit, User: r.User, CallID: r.CallID,
		Code: DisagreementCode, Message: message,
		Shadow: &mcptt.Disagreement{DecisionID: r.ID, Revision: reason.Revision, Live: live, Candidate: candidate, Failed: reason.Failed},
	})
	if err != nil {
		s.metrics.AuditDropped.Inc()
		s.config.Log.Warn(message, "code", DisagreementCode, "decision_id", r.ID, "not_audited", err)
	}
	s.count(&s.disagreed, "disagreed")
}

// addRecent gives the record, on a copy of its input, the declarations that only the candidate reads.
func (s *shadow) addRecent(ctx context.Context, r *mcptt.Record) bool {
	if r.Input == nil || r.Input.User.Recent != nil || s.Reads(r.Input.Action)&mcptt.FactRecent == 0 {
		return true
	}
	r.Input = new(*r.Input)
	var err error
	r.Input.User.Recent, err = s.history.recent(ctx, r.Input.User.ID, r.Time, true)
	return err == nil
}

// hasLoaded is false while the built-in policy stands in for a source that has never been good.
func (p *Policy) hasLoaded() bool {
	p.applying.Lock()
	defer p.applying.Unlock()
	return p.rules.inForce != nil
}

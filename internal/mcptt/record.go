package mcptt

import "time"

// RecordKind tells what an audit record describes.
type RecordKind string

// Each of the first three holds a Rego input and its decision, and can be replayed.
const (
	RecordRequest    RecordKind = "request"
	RecordFloor      RecordKind = "floor"
	RecordPreemption RecordKind = "preemption"
	// RecordRefusal is a request that the standard refuses before Rego is asked.
	RecordRefusal RecordKind = "refusal"
	// RecordEvent is something that happened: a state change, a time limit, a failure.
	RecordEvent RecordKind = "event"
)

// Format is the version of an audit record and of a subscription.
const Format = 1

// Record is one audit record.
type Record struct {
	Format int        `json:"format"`
	ID     string     `json:"id"`
	Time   time.Time  `json:"time"`
	Kind   RecordKind `json:"kind"`
	// Unit is the group's URI, or the pair's ID.
	Unit   string `json:"unit,omitempty"`
	User   string `json:"user,omitempty"`
	CallID string `json:"call_id,omitempty"`
	// Code and Message repeat the decision's reason, or describe the event.
	Code    string `json:"code"`
	Message string `json:"message"`
	// Repeat marks a declaration of what the same user had standing already.
	Repeat bool `json:"repeat,omitempty"`

	Input              *Input              `json:"input,omitempty"`
	Decision           *Decision           `json:"decision,omitempty"`
	FloorInput         *FloorInput         `json:"floor_input,omitempty"`
	FloorDecision      *FloorDecision      `json:"floor_decision,omitempty"`
	PreemptionInput    *PreemptionInput    `json:"preemption_input,omitempty"`
	PreemptionDecision *PreemptionDecision `json:"preemption_decision,omitempty"`
	// Shadow is set on the event that a candidate policy disagreed.
	Shadow *Disagreement `json:"shadow,omitempty"`
}

// Disagreement is how a candidate policy would have decided otherwise.
type Disagreement struct {
	// DecisionID is the record that holds the input and the live decision.
	DecisionID string `json:"decision_id"`
	Revision   string `json:"revision"`
	Live       string `json:"live"`
	Candidate  string `json:"candidate"`
	// Failed names the candidate's rules that failed.
	Failed string `json:"failed,omitempty"`
}

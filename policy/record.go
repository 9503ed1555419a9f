package policy

import "mcptt.example/mayday/internal/mcptt"

// RecordKind tells what an audit record describes.
type RecordKind = mcptt.RecordKind

// Each of the first three holds a Rego input and its decision, and can be replayed.
const (
	RecordRequest    = mcptt.RecordRequest
	RecordFloor      = mcptt.RecordFloor
	RecordPreemption = mcptt.RecordPreemption
	RecordRefusal    = mcptt.RecordRefusal
	RecordEvent      = mcptt.RecordEvent
)

// Format is the version of an audit record.
const Format = mcptt.Format

// Record is one audit record.
type Record = mcptt.Record

// ErrFormat marks stored state that this release cannot read.
var ErrFormat = mcptt.ErrFormat

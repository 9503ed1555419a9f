package engine

import (
	"context"

	"mcptt.example/mayday/internal/mcptt"
)

// job is one piece of work for an actor. With nothing set it brings the actor up to date.
type job struct {
	event mcptt.Event
	// read runs on the actor after the commit or, if that is not stored, after the step.
	read func(a *actor, stored bool)
	// finished is the task whose result this is.
	finished *mcptt.Task
	// records and signals come from outside the unit's own steps.
	records []mcptt.Record
	signals []mcptt.FloorSignal
	// check asks for the room to be compared with the unit.
	check bool
	// prompt is set if the job only has the actor look at its timers or, with landed, at its trail.
	prompt, landed bool
	// claimed tells that another replica has adopted the unit.
	claimed bool
	// own jobs come from the engine itself, and are never shed.
	own bool
	// urgent jobs may make an actor where others find no room. See also laneOf.
	urgent bool
	// alone gives the job a batch to itself, once it has proved slow or is suspected of a fault.
	alone bool
	// policy keeps the job's decisions between its steps.
	policy *yieldingSession

	// caller is the context of a request from outside.
	caller   context.Context
	done     chan struct{} // nil if nobody waits
	answered bool
	verdict  mcptt.Verdict
	err      error
}

func (j *job) answer(err error) {
	if j.answered {
		return
	}
	if j.answered, j.err = true, err; j.done != nil {
		close(j.done)
	}
}

// writes reports whether the job may have anything to commit.
func (j *job) writes() bool { return j.event != nil || len(j.records) > 0 }

package engine

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// lane is one of an actor's queues. A batch comes from one lane, the first that has work.
type lane uint8

const (
	immediateLane lane = iota // declarations, cancels and pre-emption
	callLane                  // messages in a dialog, the floor, take-over and reads
	resultLane                // what the media server and the PCRF report
	ordinaryLane              // new calls and affiliations, also in a group with an emergency
	noticeLane                // the results of MESSAGEs
	lanes
)

const (
	// maxBatch is the most events that share a commit.
	maxBatch = 256
	// maxWaiting bounds the jobs from outside in each lane. The engine's own are not counted, since its state bounds them.
	maxWaiting = 4096
	// patience is how many batches may pass a lane before it gets a turn.
	patience = 8
)

// laneOf leaves the unit's state out of account, so that two events of one dialog never change places.
func laneOf(j *job) lane {
	switch mcptt.UrgencyOf(mcptt.Standing{}, j.event) {
	case mcptt.Immediate:
		return immediateLane
	case mcptt.Realtime:
		return callLane
	}
	switch event := j.event.(type) {
	case mcptt.Request:
		if event.Method != mcptt.Reinvite {
			return ordinaryLane
		}
	case mcptt.ChangeAffiliation, mcptt.DeviceArrived:
		return ordinaryLane
	case mcptt.MessageResult, mcptt.DevicesResult:
		return noticeLane
	}
	switch {
	case j.finished != nil || j.own && !j.urgent:
		return resultLane
	case j.done == nil && !j.urgent:
		return ordinaryLane
	}
	return callLane
}

// queues are an actor's waiting jobs. actor.mu guards them.
type queues [lanes]struct {
	jobs []*job
	// outside counts the jobs that are not the engine's own, and passed the batches since the lane's last turn.
	outside, passed int32
}

// add reports whether there was room.
func (q *queues) add(l lane, j *job) bool {
	if !j.own {
		// Half of a lane is kept for hooks, so that floor packets cannot crowd them out.
		if waiting := q[l].outside; waiting >= maxWaiting || j.done == nil && waiting >= maxWaiting/2 {
			return false
		}
		q[l].outside++
	}
	q[l].jobs = append(q[l].jobs, j)
	return true
}

// first is the most urgent lane with work, or lanes.
func (q *queues) first() (l lane) {
	for l < lanes && len(q[l].jobs) == 0 {
		l++
	}
	return l
}

// next chooses the lane of the next batch. A stream of declarations alternates with the
// dialogs that they begin, and lets nothing else in.
func (q *queues) next() lane {
	first := q.first()
	if first == immediateLane {
		if q[callLane].passed > 0 {
			return callLane
		}
		return first
	}
	for l := first; l < lanes; l++ {
		if q[l].passed >= patience {
			return l
		}
	}
	return first
}

// take returns the next batch, or nil.
func (q *queues) take() (lane, []*job) {
	l := q.next()
	if l == lanes {
		return l, nil
	}
	for other := l + 1; other < lanes; other++ {
		if len(q[other].jobs) > 0 {
			q[other].passed++
		}
	}
	waiting := q[l].jobs
	n := min(len(waiting), maxBatch)
	if i := slices.IndexFunc(waiting[:n], func(j *job) bool { return j.alone }); i >= 0 {
		n = max(i, 1)
	}
	if q[l].jobs, q[l].passed = waiting[n:], 0; n == len(waiting) {
		q[l].jobs = nil
	}
	q[l].outside -= countOutside(waiting[:n])
	return l, waiting[:n:n]
}

func countOutside(jobs []*job) (n int32) {
	for _, j := range jobs {
		if !j.own {
			n++
		}
	}
	return n
}

// putBack returns jobs of the running batch to the front of its lane.
func (a *actor) putBack(jobs []*job) {
	if len(jobs) == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	q := &a.queues[a.lane]
	q.jobs, q.outside = slices.Concat(jobs, q.jobs), q.outside+countOutside(jobs)
}

// overtaken reports whether something more urgent than the running batch is waiting.
func (a *actor) overtaken() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.queues.first() < a.lane
}

// leaveGap pauses after a batch of notices' results. Those can keep coming for minutes, and without a
// gap between their commits, every commit of another replica would meet a conflict.
func (a *actor) leaveGap(took time.Duration) {
	if live := a.e.shards[a.shard].live.Load(); a.lane != noticeLane || live == nil || len(*live) < 2 {
		return
	}
	gap := time.NewTimer(min(5*time.Millisecond+took, 50*time.Millisecond))
	defer gap.Stop()
	for !a.overtaken() {
		select {
		case <-a.arrived:
		case <-gap.C:
			return
		}
	}
}

// raise sets a signal that holds at most one token.
func raise(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

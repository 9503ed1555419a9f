package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// A replica without Redis cannot tell an outage from a cut in its own link. So it passes a
// request to another replica if it can, and journals it only if it cannot. For the same reason
// it leaves a room alone once another replica has claimed it through the media server.

var (
	// ErrPass means that the event was not taken, since this replica could not store it.
	ErrPass = errors.New("this replica cannot reach the store")
	// ErrOwnerPass is ErrPass from the replica that knows the unit best.
	ErrOwnerPass = errors.New("this replica runs the call, but cannot reach the store")
	// ErrEarlyPass is ErrPass from a replica that has the store again, which another may have yet to write to.
	ErrEarlyPass = errors.New("the store has only just come back")
)

type alternativeKey struct{}

// WithAlternative marks a request that another replica can be asked. Do and FindLeg
// then fail with one of these errors where they would have gone on without all that Redis should hold.
func WithAlternative(ctx context.Context) context.Context {
	return context.WithValue(ctx, alternativeKey{}, true)
}

func hasAlternative(ctx context.Context) bool { return ctx.Value(alternativeKey{}) != nil }

// passable reports whether the proxy would take this job to another replica.
func (j *job) passable() bool { return j.caller != nil && hasAlternative(j.caller) }

// passOn refuses the jobs that have an alternative, unless this actor already holds what no other replica knows.
func (a *actor) passOn() {
	if a.state.hasServed() {
		return
	}
	err := ErrPass
	if a.owner() {
		err = ErrOwnerPass
	}
	a.refuse((*job).passable, err)
}

// ownerMayKnowMore is true just after an outage, when another replica's unit may have changes that are yet to be written back.
func (a *actor) ownerMayKnowMore() bool {
	return a.unit.Head.Owner != "" && !a.owner() && !a.e.shards[a.shard].recovered(a.e.clock.uptime())
}

// dropAbandoned keeps a process that wakes from replaying requests that another replica answered long ago.
func (a *actor) dropAbandoned() {
	if !a.e.justWoke() || !slices.ContainsFunc(a.jobs, func(j *job) bool { return j.caller != nil }) {
		return
	}
	time.Sleep(wakeGrace)
	a.refuse(func(j *job) bool { return j.caller != nil && j.caller.Err() != nil }, context.Canceled)
}

func (a *actor) refuse(pick func(*job) bool, err error) {
	a.jobs = slices.DeleteFunc(a.jobs, func(j *job) bool {
		picked := pick(j)
		if picked {
			j.answer(err)
		}
		return picked
	})
}

// owner reports whether this replica runs the unit.
func (a *actor) owner() bool { return a.unit.Head.Owner == a.e.cfg.Replica && !a.state.isDeposed() }

// awaitsClaimant is true just after an outage, while the replica that has claimed the unit may have yet to write it back.
func (a *actor) awaitsClaimant() bool {
	return a.state.isDeposed() && !a.e.shards[a.shard].recovered(a.e.clock.uptime())
}

// claimIfAdopted tells the last owner of an adoption through the media server, since it may not hear of it from Redis.
func (a *actor) claimIfAdopted(jobs []*job) {
	adopted := slices.ContainsFunc(jobs, func(j *job) bool {
		adopt, ok := j.event.(mcptt.Adopt)
		return ok && adopt.From != a.e.cfg.Replica
	})
	if adopted {
		a.claimRoom()
	}
}

// claimGrace is how long the last owner has to hear of a claim, before the new one unmutes anybody.
const claimGrace = 100 * time.Millisecond

func (a *actor) claimRoom() {
	if len(a.e.links.Media) > 0 {
		server := a.server()
		a.mutes.pause(claimGrace)
		go func() { a.e.failed(server.Claim(a.e.alive, a.room, a.e.claimant)) }()
	}
}

func (e *Engine) claimHeard(ev esl.Event) {
	if a := e.inRoom(ev.Room); a != nil && a.owned() && ev.Claimant != e.claimant {
		// Grants that are already on their way through the actor must not unmute either.
		a.queuedClaims.Add(1)
		a.post(&job{claimed: true, urgent: true})
	}
}

// mayHaveMissedClaim gives Redis time to come back, when the event socket has returned before it.
func (a *actor) mayHaveMissedClaim(server MediaServer) bool {
	s := &a.e.shards[a.shard]
	live := s.live.Load()
	return s.down.Load() && live != nil && len(*live) > 1 && time.Since(server.Status().Since) < a.e.cfg.Lease
}

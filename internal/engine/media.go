package engine

import (
	"context"
	"errors"
	"hash/fnv"
	"maps"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/hangup"
)

// pickServer chooses the media server for a new call. Rendezvous hashing lets
// replicas agree without Redis, and moves only a lost server's rooms.
func (e *Engine) pickServer(room string) (best Media, ok bool) {
	if len(e.links.Media) == 1 {
		return e.links.Media[0], true
	}
	var top uint64
	for _, server := range e.links.Media {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(server.Name + room))
		score := hash.Sum64() * 0x9e3779b97f4a7c15 >> 1
		if server.Status().Up {
			score |= 1 << 63
		}
		if !ok || score > top {
			best, top, ok = server, score, true
		}
	}
	return best, ok
}

// server is the media server of the unit's call; nil without any.
func (a *actor) server() MediaServer {
	for _, server := range a.e.links.Media {
		if server.Name == a.unit.Head.Server {
			return server.MediaServer
		}
	}
	server, _ := a.e.pickServer(a.room)
	return server.MediaServer
}

// failed counts a command, and passes over a channel that has already ended.
func (e *Engine) failed(err error) bool {
	failed := err != nil && !errors.Is(err, esl.ErrGone)
	if e.cfg.Metrics.Request("esl", !failed); failed {
		e.cfg.Log.Debug("FreeSWITCH did not take a command", "error", err)
	}
	return failed
}

func (a *actor) legWork(task mcptt.Task) work {
	e, server := a.e, a.server()
	leg, _ := a.unit.Legs.Get(task.ID)
	id, channel, cause, reason := leg.ID, leg.Channel, hangup.ToCaller(leg.Cause), leg.Reason
	switch task.Kind {
	case mcptt.TaskOriginate:
		return a.originateWork(server, &leg)
	case mcptt.TaskAdmit:
		return func(ctx context.Context) mcptt.Event {
			err := server.Admit(ctx, channel, a.room)
			return mcptt.Admitted{Leg: id, Failed: errors.Is(err, esl.ErrGone), Unanswered: e.failed(err)}
		}
	case mcptt.TaskHearing:
		return hearingWork(server, leg)
	case mcptt.TaskHangUp:
		// A call that is on its way has no channel yet. Its leg must stay known, for the hook to refuse its INVITE.
		_, coming := a.inFlight[mcptt.Task{Kind: mcptt.TaskOriginate, ID: id}]
		return func(ctx context.Context) mcptt.Event {
			err := server.Hangup(ctx, channel, cause, reason)
			return mcptt.ChannelGone{Channel: channel, Failed: e.failed(err) || err != nil && coming}
		}
	}
	return func(ctx context.Context) mcptt.Event {
		err := server.Renegotiate(ctx, channel)
		if failed := e.failed(err); failed || err == nil {
			return mcptt.Prompted{Leg: id, Failed: failed}
		}
		return mcptt.ChannelGone{Channel: channel}
	}
}

// lateOriginate outlasts the silence after which package esl takes a server for dead.
const lateOriginate = 10 * time.Second

func (a *actor) originateWork(server MediaServer, leg *mcptt.Leg) work {
	e, id, withdrawn := a.e, leg.ID, make(chan struct{})
	if a.calling == nil {
		a.calling = map[string]chan struct{}{}
	}
	a.calling[id] = withdrawn
	call := esl.Call{
		Channel: leg.Channel, CallID: leg.CallID, Room: a.room, To: e.addressOf(leg.User, leg.Device), From: a.id,
		Timeout: e.cfg.Settings.RingLimit, Urgent: mcptt.UrgencyOf(a.unit.Standing(), nil) > mcptt.Routine, Withdrawn: withdrawn,
	}
	if one, other, private := mcptt.Pair(a.id); private {
		if call.From = e.address(one); one == leg.User {
			call.From = e.address(other)
		}
	}
	return func(ctx context.Context) mcptt.Event {
		err := server.Originate(ctx, call)
		if refusal, ok := errors.AsType[*esl.CallError](err); ok {
			return mcptt.Originated{Leg: id, Cause: refusal.Cause}
		}
		if errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, esl.ErrDown) {
			// A slow server may yet make the call. Its leg must still be known then, or the member
			// would get a bare INVITE, and sit in the room with no floor, bearer or notice.
			select {
			case <-time.After(lateOriginate):
			case <-ctx.Done():
			}
		}
		return mcptt.Originated{Leg: id, Unreachable: e.failed(err)}
	}
}

// withdrawCalls takes back the calls that may still wait for their turn, and are no longer wanted.
func (a *actor) withdrawCalls() {
	ids := a.unit.ChangedLegs()
	if a.reloaded {
		ids = maps.Keys(a.calling)
	}
	for id := range ids {
		if withdrawn := a.calling[id]; withdrawn != nil {
			if leg, ok := a.unit.Legs.Get(id); !ok || leg.Phase != mcptt.Calling {
				close(withdrawn)
				delete(a.calling, id)
			}
		}
	}
	if len(a.calling) == 0 {
		a.calling = nil
	}
}

// MediaEvent takes an event of any media server. Every replica gets them all, and the owner acts.
func (e *Engine) MediaEvent(ev esl.Event) {
	switch ev.Kind {
	case esl.Joined, esl.Unmuted:
		if a := e.inRoom(ev.Room); a != nil && a.owned() {
			a.mutes.onEvent(ev)
		}
	case esl.HungUp:
		if a := e.legs.actorOn(ev.Channel); a != nil {
			// The cause matters for a member who was being called: a private caller is given it.
			a.post(&job{event: mcptt.Originated{Leg: ev.Channel, Cause: ev.Cause}})
			a.post(&job{event: mcptt.ChannelGone{Channel: ev.Channel}})
		}
	case esl.Talking:
		if a := e.legs.actorOn(ev.Channel); a != nil {
			a.post(&job{event: mcptt.MediaWithoutFloor{Channel: ev.Channel}})
		}
	case esl.Claimed:
		e.claimHeard(ev)
	case esl.Digit:
		if a := e.legs.actorOn(ev.Channel); a != nil {
			e.Post(a.id, mcptt.Key{Channel: ev.Channel, Digit: ev.Digit}, true)
		}
	}
}

// CheckRooms has every owned unit check its room, as is needed when events may have been missed.
func (e *Engine) CheckRooms() {
	for _, a := range e.residents((*actor).owned) {
		a.post(&job{check: true})
	}
}

package engine

import (
	"context"
	"errors"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// taskCheck compares a room with the unit's legs, and probes for handsets that have vanished.
const taskCheck mcptt.TaskKind = 255

const (
	checkRetry = 500 * time.Millisecond
	// giveUpAfter is how long a media server may be away before its calls move to another.
	giveUpAfter = 3 * time.Second
)

func (a *actor) checkDue(now time.Time) (time.Time, bool) {
	head, interval := &a.unit.Head, a.e.cfg.ProbeInterval
	if len(a.e.links.Media) == 0 || a.unit.Legs.Len() == 0 && head.State != mcptt.Emergency {
		a.checkAt, a.probeAt = time.Time{}, time.Time{}
		return time.Time{}, false
	}
	if a.checkAt.IsZero() && (head.Recall || !a.server().Status().Up) {
		a.checkAt = now.Add(checkRetry)
	}
	if a.probeAt.IsZero() && interval > 0 && a.unit.Legs.Len() > 0 {
		// Calls that began together, as after an adoption, are not probed together.
		a.probeAt = now.Add(interval - a.jitter(interval/4+1))
	}
	if a.checkAt.IsZero() || !a.probeAt.IsZero() && a.probeAt.Before(a.checkAt) {
		return a.probeAt, !a.probeAt.IsZero()
	}
	return a.checkAt, true
}

func (a *actor) checkWork() work {
	e, server, now := a.e, a.server(), a.e.cfg.Now()
	var probed []probe
	var joined []string
	for _, leg := range a.unit.Legs.All() {
		if leg.Phase == mcptt.Joined && leg.Channel != "" {
			joined = append(joined, leg.Channel)
		}
	}
	if a.checkAt = (time.Time{}); !a.probeAt.IsZero() && !a.probeAt.After(now) {
		a.probeAt = time.Time{}
		for _, leg := range a.unit.Legs.All() {
			if leg.Phase == mcptt.Joined && leg.Channel != "" && !leg.Offer.Open {
				probed = append(probed, probe{leg.Channel, leg.Update == mcptt.False})
			}
		}
	}
	return func(ctx context.Context) mcptt.Event {
		status := server.Status()
		if !status.Up {
			if other, _ := e.pickServer(a.room); other.Status().Up && other.MediaServer != server && time.Since(status.Since) > giveUpAfter {
				return mcptt.Reconcile{At: now, Reached: now}
			}
			return nil
		}
		members, err := server.Members(ctx, a.room)
		if e.failed(err) {
			return nil
		}
		channels := make(map[string]bool, len(members))
		for _, member := range members {
			channels[member.Channel] = true
		}
		for _, channel := range joined {
			// A slow server answers a call long before it puts it in the room. Only a channel that it denies is lost.
			if !channels[channel] {
				_, err := server.Packets(ctx, channel)
				channels[channel] = !errors.Is(err, esl.ErrGone)
			}
		}
		go a.probe(ctx, server, probed)
		return mcptt.Reconcile{Channels: channels, At: now, Reached: e.cfg.Now().Add(-time.Since(status.Since)), Core: status.CoreUUID}
	}
}

// recheck looks at the room again if a missing leg was spared, as one that may still be on its way in.
func (a *actor) recheck(listed mcptt.Reconcile) {
	for _, leg := range a.unit.Legs.All() {
		if a.checkAt.IsZero() && leg.Phase == mcptt.Joined && leg.Channel != "" && !listed.Channels[leg.Channel] && leg.Since.Before(listed.At) {
			a.checkAt = a.e.cfg.Now().Add(checkRetry)
		}
	}
}

// probe is a leg to ask whether it is still there: by UPDATE, or by re-INVITE if it does not allow that.
type probe struct {
	channel  string
	reinvite bool
}

// probe asks each leg, one at a time. A request that gets no answer ends its leg.
func (a *actor) probe(ctx context.Context, server MediaServer, probes []probe) {
	for _, p := range probes {
		send := server.Update
		if p.reinvite {
			send = server.Renegotiate
		}
		if a.e.failed(send(ctx, p.channel)) {
			return
		}
	}
}

// watchMedia has the owned units check their rooms when a media server has gone, which is how
// they come to move to another. It goes by when each was lost, as one may come and go between two looks.
func (e *Engine) watchMedia(lost []time.Time) {
	for i, server := range e.links.Media {
		if status := server.Status(); !status.Up && !status.Since.Equal(lost[i]) && len(lost) > 1 {
			lost[i] = status.Since
			e.CheckRooms()
		}
	}
}

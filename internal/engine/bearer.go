package engine

import (
	"context"
	"errors"
	"strings"
	"time"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/mcptt"
)

func (a *actor) bearerWork(session string) work {
	e, u := a.e, a.unit
	bearer, _ := u.Bearers.Get(session)
	wanted := u.Wanted(&bearer)
	mayPreempt, preemptible := u.Preemption(wanted)
	aar := diameter.AAR{
		Session: session, Update: bearer.Opened, User: e.address(bearer.User),
		Namespace: wanted.Priority.Namespace, Priority: wanted.Priority.Level, MayPreempt: mayPreempt, Preemptible: preemptible,
		Media: append(make([]diameter.Media, 0, 2), diameter.Media{Kind: diameter.Audio, UE: bearer.Flows.UE, Server: bearer.Flows.Server}),
	}
	if flows := bearer.Flows; flows.FloorUE.IsValid() {
		aar.Media = append(aar.Media, diameter.Media{Kind: diameter.Floor, UE: flows.FloorUE, Server: flows.FloorServer})
	}
	return func(ctx context.Context) mcptt.Event {
		var err error
		if wanted.Closed {
			err = e.links.PCRF.Terminate(ctx, session)
		} else {
			err = e.links.PCRF.Authorize(ctx, aar)
		}
		e.cfg.Metrics.Request("rx", err == nil)
		result := mcptt.BearerResult{Session: session, Sent: wanted}
		result.Outcome, result.Error, result.RetryAfter = outcomeOf(err)
		return result
	}
}

func (a *actor) mbmsWork() work {
	e, state := a.e, a.unit.Head.MBMS.Wanted
	group := e.cfg.Directory().Groups[a.id]
	return func(ctx context.Context) mcptt.Event {
		result := mcptt.MBMSResult{Sent: state, Outcome: mcptt.RefusedForGood, Error: "the group no longer has an MBMS bearer"}
		if group == nil || group.MBMS == nil {
			return result
		}
		b := group.MBMS
		arp := b.ARP(state)
		err := e.links.BMSC.Modify(ctx, diameter.Bearer{
			TMGI: b.TMGI, FlowID: b.FlowID, QCI: b.QCI, MaxBitrate: b.MaxBitrate, GuaranteedBitrate: b.GuaranteedBitrate,
			Level: arp.Level, MayPreempt: arp.MayPreempt, Preemptible: arp.Preemptible,
		})
		e.cfg.Metrics.Request("mb2c", err == nil)
		result.Outcome, result.Error, _ = outcomeOf(err)
		return result
	}
}

func outcomeOf(err error) (outcome mcptt.Outcome, text string, retryAfter time.Duration) {
	if err == nil {
		return mcptt.Accepted, "", 0
	}
	refusal, refused := errors.AsType[*diameter.ResultError](err)
	switch {
	case refused && refusal.Retryable():
		return mcptt.RefusedForNow, err.Error(), refusal.RetryAfter
	case errors.Is(err, diameter.ErrDown):
		return mcptt.NotSent, err.Error(), 0
	case errors.Is(err, diameter.ErrTimeout):
		return mcptt.Unknown, err.Error(), 0
	}
	return mcptt.RefusedForGood, err.Error(), 0
}

// BearerNotice takes an RAR or an ASR. The PCRF sends it to the replica that last used the session.
func (e *Engine) BearerNotice(n diameter.Notice) {
	trouble := mcptt.BearerTrouble{Session: n.Session, Aborted: n.Kind == diameter.Aborted, Error: strings.ReplaceAll(string(n.Kind), "_", " ")}
	switch n.Kind {
	case diameter.Other:
		return
	case diameter.Allocated, diameter.BearerRecovered:
		trouble.Error = ""
	}
	if a := e.inRoom(mcptt.BearerRoom(n.Session)); a != nil {
		e.Post(a.id, trouble, false)
	}
}

// Reassert sends every bearer again, after a Diameter peer has come back.
func (e *Engine) Reassert() {
	for _, a := range e.residents((*actor).owned) {
		a.post(&job{event: mcptt.Reassert{}})
	}
}

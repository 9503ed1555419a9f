package engine

import (
	"context"
	"errors"

	"mcptt.example/mayday/internal/mcptt"
)

// ErrNoSuchBearer means that this replica runs no unit that a report could be about.
var ErrNoSuchBearer = errors.New("no such bearer")

// BearerControl sets the priority of unicast bearers, through a PCRF or a PCF.
type BearerControl interface {
	Apply(ctx context.Context, r mcptt.BearerRequest) mcptt.BearerResult
}

func (a *actor) bearerWork(session string) work {
	e, r := a.e, a.unit.BearerRequest(session)
	r.User = e.address(r.User)
	return func(ctx context.Context) mcptt.Event {
		control := e.links.Bearers[r.Link]
		if control == nil { // The bearer is from a replica with other settings.
			return mcptt.BearerResult{
				Session: session, Sent: r.Grant, Link: r.Link, Resource: r.Resource,
				Outcome: mcptt.RefusedForGood, Error: "this replica has no " + r.Link.String() + " link",
			}
		}
		result := control.Apply(ctx, r)
		result.Link = r.Link
		if result.Outcome != mcptt.AskAfresh {
			e.cfg.Metrics.Request(r.Link.String(), result.Outcome == mcptt.Accepted)
		}
		return result
	}
}

// BearerReport takes the network's report on a bearer, which comes to the replica that last asked for it.
func (e *Engine) BearerReport(report mcptt.BearerTrouble) error {
	a := e.inRoom(mcptt.BearerRoom(report.Session))
	if a == nil {
		return ErrNoSuchBearer
	}
	return e.submit(e.alive, a.id, &job{event: report})
}

// Reassert sends every bearer again, after a link to the core has come up or gone down.
func (e *Engine) Reassert() {
	for _, a := range e.residents((*actor).owned) {
		a.post(&job{event: mcptt.Reassert{}})
	}
}

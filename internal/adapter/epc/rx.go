// Package epc carries out the requests for bearers in a 4G core, over Rx (TS 29.214) and MB2-C (TS 29.468).
package epc

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/mcptt"
)

const (
	noIPCANSession = 5065
	maxServers     = 256 // Whose features are remembered.
)

// Client is what the adapter needs of a [diameter.Rx].
type Client interface {
	Ask(ctx context.Context, aar diameter.AAR) (diameter.Answer, error)
	Terminate(ctx context.Context, session string) error
}

// Rx sets unicast bearers through a PCRF. It remembers which PCRFs have shown that they support MCPTT priority.
type Rx struct {
	Client Client
	// MapsPriority is the operator's word that the PCRF acts on the priority.
	MapsPriority bool

	mu    sync.Mutex
	bases map[string]mcptt.PriorityBasis // By Origin-Host, since a relay may hide several.
}

// Apply sends an AAR or an STR.
func (a *Rx) Apply(ctx context.Context, r mcptt.BearerRequest) mcptt.BearerResult {
	result := mcptt.BearerResult{Session: r.Session, Sent: r.Grant}
	if r.Grant.Closed {
		result.Outcome, result.Error, result.RetryAfter = judge(a.Client.Terminate(ctx, r.Session))
		return result
	}
	aar := diameter.AAR{
		Session: r.Session, Update: r.Opened, User: r.User,
		Namespace: r.Grant.Priority.Namespace, Priority: r.Grant.Priority.Level, MayPreempt: r.MayPreempt, Preemptible: r.Preemptible,
		Media: append(make([]diameter.Media, 0, 2), diameter.Media{Kind: diameter.Audio, UE: r.Flows.UE, Server: r.Flows.Server}),
	}
	if r.Flows.FloorUE.IsValid() {
		aar.Media = append(aar.Media, diameter.Media{Kind: diameter.Floor, UE: r.Flows.FloorUE, Server: r.Flows.FloorServer})
	}
	answer, err := a.Client.Ask(ctx, aar)
	result.Outcome, result.Error, result.RetryAfter = judge(err)
	refusal, refused := errors.AsType[*diameter.ResultError](err)
	switch {
	case err == nil:
		result.Peer, result.Basis = answer.Host, a.learn(answer)
	case errors.Is(err, diameter.ErrFloorRefused):
		result.Outcome, result.Gone = mcptt.AskAfresh, true
	case refused && refusal.Code == noIPCANSession: // The handset may attach again, or the gateway find a restarted PCRF.
		result.Outcome, result.Gone = mcptt.RefusedForNow, true
	case refused:
		result.Gone = answer.First && answer.Host == refusal.Host
	}
	return result
}

func (a *Rx) learn(answer diameter.Answer) mcptt.PriorityBasis {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.bases == nil || len(a.bases) > maxServers {
		a.bases = map[string]mcptt.PriorityBasis{}
	}
	switch {
	case answer.MCPTT:
		a.bases[answer.Host] = mcptt.ByFeature
	case !answer.First && a.bases[answer.Host] == mcptt.ByFeature: // An update does not negotiate.
	case a.MapsPriority:
		a.bases[answer.Host] = mcptt.ByDeclaration
	case answer.First:
		a.bases[answer.Host] = mcptt.PriorityIgnored
	}
	return a.bases[answer.Host]
}

// Bases tells for each PCRF that has accepted a bearer why it is taken to act on the priority.
func (a *Rx) Bases() map[string]mcptt.PriorityBasis {
	a.mu.Lock()
	defer a.mu.Unlock()
	return maps.Clone(a.bases)
}

// judge classifies the end of any Diameter request.
func judge(err error) (outcome mcptt.Outcome, text string, retryAfter time.Duration) {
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

// Report translates an RAR or an ASR. It is false for one that says nothing of the bearer.
func Report(n diameter.Notice) (mcptt.BearerTrouble, bool) {
	report := mcptt.BearerTrouble{Session: n.Session, Aborted: n.Kind == diameter.Aborted, Allocated: n.Kind == diameter.Allocated}
	if !report.Allocated && n.Kind != diameter.BearerRecovered {
		report.Error = strings.ReplaceAll(string(n.Kind), "_", " ")
	}
	return report, n.Kind != diameter.Other
}

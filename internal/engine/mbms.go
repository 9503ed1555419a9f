package engine

import (
	"context"
	"fmt"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	// maxModifications bounds one task, while the groups that share its bearer keep changing.
	maxModifications = 4
	sharerPatience   = 2 * time.Second
)

// BMSC changes the ARP of an MBMS bearer. The text says why it was not accepted.
type BMSC interface {
	Modify(ctx context.Context, b *mcptt.MBMSBearer, arp mcptt.ARP) (outcome mcptt.Outcome, text string)
}

// mbmsWork gives the bearer the highest ARP that any of its groups needs. Those may have other
// owners, who send at the same time. So each reads the states again after its answer: whoever
// sent last has then seen every change that came before, and corrects what it sent.
func (a *actor) mbmsWork() work {
	e, state, directory := a.e, a.unit.Head.MBMS.Wanted, a.e.cfg.Directory()
	group := directory.Groups[a.id]
	return func(ctx context.Context) mcptt.Event {
		if group == nil || group.MBMS == nil {
			return mcptt.MBMSResult{Sent: state, Outcome: mcptt.RefusedForGood, Error: "the group no longer has an MBMS bearer"}
		}
		b, sharers := group.MBMS, directory.MBMSSharers(group)
		var sent mcptt.ARP
		for range maxModifications {
			arp, err := e.sharedARP(ctx, b, state, sharers)
			if err != nil {
				return mcptt.MBMSResult{Sent: state, Outcome: mcptt.NotSent, Error: err.Error()}
			}
			if arp == sent {
				return mcptt.MBMSResult{Sent: state, Outcome: mcptt.Accepted}
			}
			outcome, text := e.links.BMSC.Modify(ctx, b, arp)
			if e.cfg.Metrics.Request("mb2c", outcome == mcptt.Accepted); outcome != mcptt.Accepted {
				return mcptt.MBMSResult{Sent: state, Outcome: outcome, Error: text}
			}
			sent = arp
		}
		return mcptt.MBMSResult{Sent: state, Outcome: mcptt.Unknown, Error: "the groups that share the bearer keep changing state"}
	}
}

// sharedARP adds what the sharers need to what a state does. It fails rather than lower a group whose state cannot be read.
func (e *Engine) sharedARP(ctx context.Context, b *mcptt.MBMSBearer, state mcptt.State, sharers []*mcptt.Group) (mcptt.ARP, error) {
	ctx, cancel := context.WithTimeout(ctx, sharerPatience)
	defer cancel()
	own := b.ARP(state)
	arp := own
	for _, g := range sharers {
		highest := own.Max(g.MBMS.Emergency).Max(g.MBMS.ImminentPeril).Max(g.MBMS.Normal)
		if highest == own {
			continue // Its state makes no difference.
		}
		theirs := make(chan mcptt.State, 1)
		err := e.Read(ctx, g.ID, func(u *mcptt.Unit) { theirs <- u.Head.State })
		if err == nil && e.shards[store.Shard(g.ID)].down.Load() {
			err = ErrStoreDown
		}
		switch {
		case err == nil:
			arp = arp.Max(g.MBMS.ARP(<-theirs))
		case state != mcptt.Normal:
			arp = arp.Max(highest) // A raise does not wait, and takes the worst case.
		default:
			return arp, fmt.Errorf("the state of %s, which shares the bearer, is not known: %w", g.ID, err)
		}
	}
	return arp, nil
}

package diameter

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
)

// order lists the peers as configured, but with home first and the slow ones last.
func (n *node) order(home *peer) []*peer {
	if len(n.peers) == 1 {
		return n.peers
	}
	var rank [maxPeers]int
	for i, p := range n.peers {
		rank[i] = int(2*bit(p.slow()) + bit(p != home))
	}
	peers := slices.Clone(n.peers)
	slices.SortStableFunc(peers, func(a, b *peer) int { return rank[a.index] - rank[b.index] })
	return peers
}

// route carries one operation from peer to peer.
type route struct {
	node *node
	last request // The latest request, if it was sent and never answered.
}

// exchange puts a request to p. One that repeats an unanswered request is marked,
// and keeps its End-to-End id, so that a server can spot the copy (RFC 6733 5.5.4).
func (rt *route) exchange(ctx context.Context, p *peer, command uint32, body []byte) (*message, error) {
	r := rt.node.appRequest(command, body)
	if slices.Equal(rt.last.body, body) {
		r.EndToEndID = rt.last.EndToEndID
		r.CommandFlags |= diam.RetransmittedFlag
	}
	m, err := p.exchange(ctx, r)
	if m != nil {
		rt.last = request{}
	} else if errors.Is(err, ErrTimeout) {
		rt.last = r
	}
	return m, err
}

// failover tries the peers in turn, until one settles the request. If it fails, the
// error is the one that gives the caller most reason to try again.
func (n *node) failover(ctx context.Context, home *peer, try func(*route, *peer) error) error {
	if n.starting.Err() == nil { // The first calls are not failed for being early.
		select {
		case <-n.starting.Done():
		case <-ctx.Done():
		}
	}
	rt := &route{node: n}
	var failures []error
	for _, p := range n.order(home) {
		err := try(rt, p)
		if err == nil {
			return nil
		}
		if failures = append(failures, err); weigh(err) == conclusive {
			break
		}
	}
	err := slices.MaxFunc(failures, func(a, b error) int { return int(weigh(a) - weigh(b)) })
	if last := failures[len(failures)-1]; weigh(last) != weigh(err) {
		return fmt.Errorf("%w (then %s)", err, last.Error()) // As text, so that the error has one class.
	}
	return err
}

// weight ranks the failures of one request at several peers.
type weight int

const (
	elsewhere  weight = iota // The PCRF does not serve this UE, but another may.
	unsent                   // The peer had no link.
	bounced                  // A protocol error.
	conclusive               // The server refused.
	unknown                  // The peer may have carried it out, whatever the next one says.
)

func weigh(err error) weight {
	switch code := codeOf(err); {
	case errors.Is(err, ErrTimeout):
		return unknown
	case errors.Is(err, ErrDown):
		return unsent
	case code/1000 == 3:
		return bounced
	case code == noIPCANSession:
		return elsewhere
	}
	return conclusive
}

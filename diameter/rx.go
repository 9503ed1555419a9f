package diameter

import (
	"context"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	causeLogout  = 1
	collectEvery = 250 * time.Millisecond // How often STRs that are owed are tried.
)

// Rx is an application function's side of Rx (TS 29.214). Calls for one session
// must follow one another; those for different sessions may overlap.
type Rx struct {
	node    *node
	notices chan Notice
	ledger  ledger
}

// NewRx checks cfg and starts to connect, without waiting for the network.
// notify, which may be nil, gets each notice in order, on a goroutine of its own,
// and may call the client.
func NewRx(cfg Config, notify func(Notice)) (*Rx, error) {
	rx := &Rx{notices: make(chan Notice, maxNotices), ledger: ledger{peers: len(cfg.Peers)}}
	n, err := newNode(cfg, appRx, rx.handle)
	if err != nil {
		return nil, err
	}
	rx.node = n
	if notify == nil {
		notify = func(Notice) {}
	}
	go drain(n.ctx, rx.notices, notify)
	if len(n.peers) > 1 {
		for _, p := range n.peers {
			n.wg.Go(func() { rx.collect(p) })
		}
	}
	n.start()
	return rx, nil
}

// mirror keeps a copy that a failover left behind at the right priority. Ending
// the copy is not safe while the session lives: both peers may lead to one PCRF.
func (rx *Rx) mirror(p *peer, a AAR, revision uint64) {
	l := p.link.Load()
	if l == nil {
		return // OnUp has the caller assert the session again.
	}
	l.post(rx.node.appRequest(diam.AA, a.encode(&rx.node.Config, true, rx.takesFloor(p))), func(err error) {
		if codeOf(err) == diam.UnknownSessionID {
			rx.ledger.absent(a.Session, p, revision)
		} else if err != nil {
			rx.node.Log.Debug("a peer may keep this session at its earlier priority", "peer", p.addr, "session", a.Session, "error", err)
		}
	})
}

// Terminate ends a session. One that the PCRF does not know counts as ended.
// Other peers that may hold a copy get their STR as soon as they can take it.
func (rx *Rx) Terminate(ctx context.Context, session string) error {
	if err := checkText("session", session); err != nil {
		return err
	}
	return rx.node.failover(ctx, rx.ledger.find(session, true).home, func(rt *route, p *peer) error {
		err := rx.terminateAt(ctx, rt, p, session)
		if err == nil && !rx.ledger.end(session, p) {
			rx.node.Log.Debug("a peer is owed too many STRs, and may keep this session", "session", session)
		}
		return err
	})
}

func (rx *Rx) terminateAt(ctx context.Context, rt *route, p *peer, session string) error {
	b := builder{make([]byte, 0, 256)}
	b.envelope(&rx.node.Config, appRx, session)
	b.number(terminationCause, causeLogout)
	_, err := rt.exchange(ctx, p, diam.SessionTermination, b.buf)
	if code := codeOf(err); code == diam.UnknownSessionID || code == diam.UnableToComply { // Open5GS says the latter.
		return nil
	}
	return err
}

// collect sends p the STRs that it is owed, until the client closes.
func (rx *Rx) collect(p *peer) {
	tick := time.NewTicker(collectEvery)
	defer tick.Stop()
	drain(rx.node.ctx, tick.C, func(time.Time) { rx.pay(rx.node.ctx, p) })
}

func (rx *Rx) pay(ctx context.Context, p *peer) {
	for {
		session, ok := rx.ledger.debt(p)
		if !ok || transient(rx.terminateAt(ctx, &route{node: rx.node}, p, session)) {
			return
		}
		rx.ledger.paid(session, p)
	}
}

// Status gives the health of each peer, in the configured order.
func (rx *Rx) Status() []PeerStatus { return rx.node.status() }

// Close leaves each peer with a DPR. Sessions stay open at the PCRF, for another
// process to carry on. A callback that is running is not waited for.
func (rx *Rx) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), partingWait)
	defer cancel()
	for _, p := range rx.node.peers {
		rx.pay(ctx, p)
		if _, owed := rx.ledger.debt(p); owed {
			rx.node.Log.Warn("closing with STRs undelivered; the peer may keep those sessions", "peer", p.addr)
		}
	}
	rx.node.close()
}

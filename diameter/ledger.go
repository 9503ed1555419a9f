package diameter

import "sync"

const (
	ledgerGeneration = 1 << 16
	maxOwed          = 1 << 16 // For each peer.
)

// peerSet has a bit for each index of Config.Peers.
type peerSet uint16

func (s peerSet) has(p *peer) bool { return s&(1<<p.index) != 0 }

// placement is where a session is.
type placement struct {
	home     *peer   // The last to accept it.
	holders  peerSet // All that may have it.
	revision uint64  // Of the ledger, when this was recorded.
}

// ledger remembers which peers have which sessions. Two PCRFs need share nothing,
// so after a failover the first may hold a copy that only we can change or end.
//
// It is safe to forget, as an unknown session may be anywhere. So the entries are
// kept in two generations, and the older is dropped when the younger is full.
type ledger struct {
	peers int

	mu         sync.Mutex
	revision   uint64
	young, old map[string]placement
	owed       [maxPeers]map[string]struct{} // STRs that each peer has yet to answer.
}

func (l *ledger) lookup(session string, exists bool) placement {
	if at, ok := l.young[session]; ok {
		return at
	}
	if at, ok := l.old[session]; ok {
		return at
	}
	if exists {
		return placement{holders: 1<<l.peers - 1}
	}
	return placement{}
}

// find says where a session is. exists says whether an unknown one is anywhere at all.
func (l *ledger) find(session string, exists bool) placement {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lookup(session, exists)
}

// place records a live session, which is therefore owed no STR.
func (l *ledger) place(session string, at placement) (revision uint64) {
	if l.peers == 1 {
		return 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.young == nil || len(l.young) >= ledgerGeneration {
		l.young, l.old = map[string]placement{}, l.young
	}
	for i, owed := range l.owed[:l.peers] {
		if _, ok := owed[session]; ok {
			delete(owed, session)
			at.holders |= 1 << i
		}
	}
	l.revision++
	at.revision = l.revision
	l.young[session] = at
	return at.revision
}

// absent records that p has no copy, unless a later request may have given it one.
func (l *ledger) absent(session string, p *peer, revision uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if at, ok := l.young[session]; ok && at.revision == revision {
		at.holders &^= 1 << p.index
		l.young[session] = at
	}
}

// end forgets a session that p has ended. Its other holders are owed an STR;
// fits is false if one of them is owed too many already.
func (l *ledger) end(session string, p *peer) (fits bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	others := l.lookup(session, true).holders &^ (1 << p.index)
	delete(l.young, session)
	delete(l.old, session)
	fits = true
	for i := range l.peers {
		switch {
		case others&(1<<i) == 0:
		case len(l.owed[i]) >= maxOwed:
			fits = false
		case l.owed[i] == nil:
			l.owed[i] = map[string]struct{}{session: {}}
		default:
			l.owed[i][session] = struct{}{}
		}
	}
	return fits
}

// debt is any one session for which p is owed an STR.
func (l *ledger) debt(p *peer) (session string, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for session := range l.owed[p.index] {
		return session, true
	}
	return "", false
}

func (l *ledger) paid(session string, p *peer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.owed[p.index], session)
}

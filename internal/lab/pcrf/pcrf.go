// Package pcrf is a stand-in PCRF. It speaks Rx on a real socket, turns each
// session's priority into an ARP that can be inspected, and fails on demand.
package pcrf

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	ds "mcptt.example/mayday/internal/lab/diamserver"
)

// The default identity.
const (
	Host  = "pcrf.core.test"
	Realm = "core.test"
)

const maxSessions = 1 << 20

// Specific-Action values for SendRAR (TS 29.214 5.3.13).
const (
	BearerLost       = 2
	BearerRecovered  = 3
	BearerReleased   = 4
	Allocated        = 8
	AllocationFailed = 9
)

// Config may be left empty, for a free port on 127.0.0.1 and the default identity.
type Config struct {
	Addr, Host, Realm string
	TLS               *tls.Config
	// AudioOnly refuses other media with 5005, as Open5GS refuses floor control.
	AudioOnly bool
	// Open5GS behaves in all as the PCRF of Open5GS 2.8.0 was seen to; see open5gs.go.
	Open5GS bool
	// OnRequest sees each AAR and STR once it is carried out, before its answer is sent.
	OnRequest func(Request)
	// Tap sees the bytes of each message that comes in.
	Tap func(raw []byte)
}

// Request is an AAR or an STR. For an STR, Session is the session that it ended.
type Request struct {
	Session
	Command       string // "AAR" or "STR".
	Update        bool
	Retransmitted bool // The T flag.
	Result        uint32
}

// PCRF is a running stand-in. The faults of its links are methods of the Server
// (Delay, Withhold, Freeze, DropLinks, Stop, Resume, Restart, Forget), and its
// history is the Journal's (Requests, Count, Wait).
type PCRF struct {
	*ds.Server
	ds.Journal[Request]
	cfg Config

	mu       sync.Mutex
	sessions map[string]Session
	refusals map[string]uint32
	detached map[netip.Addr]bool
	// filtersSent holds the refused sessions whose filters Open5GS believes it has installed.
	filtersSent map[string]bool
}

// Start listens. The caller must call Close.
func Start(cfg Config) (p *PCRF, err error) {
	p = &PCRF{cfg: cfg, sessions: map[string]Session{}, refusals: map[string]uint32{}, detached: map[netip.Addr]bool{}, filtersSent: map[string]bool{}}
	p.Server, err = ds.Start(ds.Options{
		Addr: cfg.Addr, Host: cmp.Or(cfg.Host, Host), Realm: cmp.Or(cfg.Realm, Realm), App: rxApp,
		TLS: cfg.TLS, Tap: cfg.Tap, Handle: p.handle, Reset: p.reset,
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (p *PCRF) reset() {
	p.mu.Lock()
	clear(p.sessions)
	clear(p.filtersSent)
	p.mu.Unlock()
	p.Touch()
}

// Sessions is the open sessions, ordered by id.
func (p *PCRF) Sessions() []Session {
	p.mu.Lock()
	all := slices.Collect(maps.Values(p.sessions))
	p.mu.Unlock()
	slices.SortFunc(all, func(a, b Session) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

// Session finds an open session by id.
func (p *PCRF) Session(id string) (Session, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, ok := p.sessions[id]
	return s, ok
}

// Refuse answers a user's AARs with code, and changes nothing for them. The user
// "" stands for everyone, and code 0 lifts the refusal. 4261 comes with a
// Retry-Interval of one second.
func (p *PCRF) Refuse(user string, code uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refusals[user] = code; code == 0 {
		delete(p.refusals, user)
	}
}

// Detach takes a handset's IP session away, so that its AARs get 5065. It returns the sessions that it has dropped.
func (p *PCRF) Detach(ue netip.Addr) (ended []Session) {
	defer p.Touch()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.detached[ue] = true
	for id, s := range p.sessions {
		if s.UE == ue {
			ended = append(ended, s)
			delete(p.sessions, id)
		}
	}
	return ended
}

// Attach undoes Detach.
func (p *PCRF) Attach(ue netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.detached, ue)
}

func (p *PCRF) handle(via string, m *diam.Message) ds.AVPs {
	avps := ds.AVPs(m.AVP)
	r := Request{Retransmitted: m.Header.CommandFlags&diam.RetransmittedFlag != 0}
	var answer ds.AVPs
	switch m.Header.CommandCode {
	case diam.AA:
		r.Command, r.Update = "AAR", avps.Number(rxRequestType, ds.TGPP) == 1
		r.Session, r.Result = readAAR(avps)
		r.via = via
		if r.Result == diam.Success {
			r.Result = p.authorize(r)
		}
		answer = append(answer, ds.Number(avp.AuthApplicationID, 0, rxApp))
		if offered := avps.Group(supportedFeatures, ds.TGPP).Number(featureList, ds.TGPP); offered > 0 && !p.cfg.Open5GS {
			answer = append(answer, ds.Group(supportedFeatures, ds.TGPP,
				ds.Number(avp.VendorID, 0, ds.TGPP), ds.Number(featureListID, ds.TGPP, 1), ds.Number(featureList, ds.TGPP, uint32(offered)&featureMCPTT)))
		}
	case diam.SessionTermination:
		r.Command = "STR"
		r.Session, r.Result = p.terminate(avps)
	default:
		return ds.AVPs{ds.Result(diam.CommandUnsupported)}
	}
	if r.Result == 4261 {
		answer = append(answer, ds.Number(retryInterval, ds.TGPP, 1))
	}
	if p.cfg.OnRequest != nil {
		p.cfg.OnRequest(r)
	}
	p.Record(r)
	return append(answer, ds.Result(r.Result))
}

func (p *PCRF) authorize(r Request) uint32 {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, known := p.sessions[r.ID]
	switch refusal := cmp.Or(p.refusals[r.User], p.refusals[""]); {
	case refusal != 0:
		return refusal
	case p.detached[r.UE]:
		return noIPCANSession
	case p.cfg.Open5GS:
		return p.authorizeAsOpen5GS(r.Session)
	case r.Update && !known:
		return diam.UnknownSessionID
	case p.cfg.AudioOnly && r.hasOtherMedia():
		return diam.MissingAVP
	case !known && len(p.sessions) >= maxSessions:
		return diam.TooBusy
	}
	p.sessions[r.ID] = r.Session
	return diam.Success
}

func (p *PCRF) terminate(str ds.AVPs) (Session, uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id := str.Text(avp.SessionID, 0)
	s, known := p.sessions[id]
	s.ID, s.OriginHost = id, str.Text(avp.OriginHost, 0)
	switch {
	case str.Number(avp.TerminationCause, 0) < 0:
		return s, diam.MissingAVP
	case !known && p.cfg.Open5GS:
		return s, diam.UnableToComply
	case !known:
		return s, diam.UnknownSessionID
	}
	delete(p.sessions, id)
	return s, diam.Success
}

// SendRAR reports actions to the host that last used a session, and waits for its answer.
func (p *PCRF) SendRAR(ctx context.Context, session string, actions ...uint32) error {
	var avps ds.AVPs
	for _, action := range actions {
		avps = append(avps, ds.Number(specificAction, ds.TGPP, action))
	}
	return p.tell(ctx, session, diam.ReAuth, append(avps, ds.Number(avp.ReAuthRequestType, 0, 0)))
}

// SendASR aborts a session, and waits for the answer. The session stays until its STR.
func (p *PCRF) SendASR(ctx context.Context, session string) error {
	return p.tell(ctx, session, diam.AbortSession, ds.AVPs{ds.Number(abortCause, ds.TGPP, 0)})
}

// Abort is SendASR for a session that Detach has dropped.
func (p *PCRF) Abort(ctx context.Context, s Session) error {
	return p.tellOf(ctx, s, diam.AbortSession, ds.AVPs{ds.Number(abortCause, ds.TGPP, 0)})
}

func (p *PCRF) tell(ctx context.Context, session string, command uint32, rest ds.AVPs) error {
	s, ok := p.Session(session)
	if !ok {
		return fmt.Errorf("pcrf: no session %q", session)
	}
	return p.tellOf(ctx, s, command, rest)
}

func (p *PCRF) tellOf(ctx context.Context, s Session, command uint32, rest ds.AVPs) error {
	return p.Tell(ctx, s.via, command, append(ds.AVPs{
		ds.Text(avp.SessionID, 0, s.ID),
		ds.Number(avp.AuthApplicationID, 0, rxApp),
		ds.Text(avp.DestinationHost, 0, s.OriginHost),
		ds.Text(avp.DestinationRealm, 0, s.OriginRealm),
	}, rest...)...)
}

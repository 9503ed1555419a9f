package diameter

import (
	"context"
	"errors"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Answer is what a PCRF's reply to an AAR shows besides its result.
type Answer struct {
	// Host is the Origin-Host that answered.
	Host string
	// First says that the AAR was to open the session there. If it was refused,
	// the caller should end that session and try again under a new Session-Id.
	First bool
	// MCPTT says that the PCRF named the MCPTT feature (TS 29.214 5.4.1), and so reads
	// the priority. Only the answer to a first AAR need name it.
	MCPTT bool
}

// Ask opens or changes a session. Nil means that the PCRF has authorised it; a
// notice may later say whether the radio network found the resources. An update
// of a session that the PCRF has lost opens it afresh.
//
// Ask never repeats a refused first AAR, of which a PCRF may have kept a part.
// See [Answer.First] and [ErrFloorRefused].
//
// Call Terminate in the end even if every call failed: a peer may hold the session.
func (rx *Rx) Ask(ctx context.Context, a AAR) (Answer, error) {
	var answer Answer
	if err := a.check(); err != nil {
		return answer, err
	}
	at := rx.ledger.find(a.Session, a.Update)
	var sent peerSet
	err := rx.node.failover(ctx, at.home, func(rt *route, p *peer) (err error) {
		answer, err = rx.askPeer(ctx, rt, p, &a)
		if !errors.Is(err, ErrDown) {
			sent |= 1 << p.index
		}
		if err == nil {
			at.home = p
		}
		if err == nil || errors.Is(err, ErrTimeout) {
			at.holders |= 1 << p.index
		}
		return err
	})
	if sent == 0 {
		return answer, err
	}
	revision := rx.ledger.place(a.Session, at)
	for _, p := range rx.node.peers {
		if (at.holders &^ sent).has(p) {
			rx.mirror(p, a, revision)
		}
	}
	return answer, err
}

// Authorize is [Rx.Ask] for a caller that cannot change a Session-Id, and does not need
// to know whether the PCRF reads the priority. After [ErrFloorRefused] it asks once more.
func (rx *Rx) Authorize(ctx context.Context, a AAR) error {
	_, err := rx.Ask(ctx, a)
	if errors.Is(err, ErrFloorRefused) {
		_, err = rx.Ask(ctx, a)
	}
	return err
}

// What is known of a peer's attitude to floor control as a media component.
const (
	floorTaken uint32 = iota
	floorSuspected
	floorRefused
)

// askPeer asks one peer, and asks again in another form where its answer calls for that.
func (rx *Rx) askPeer(ctx context.Context, rt *route, p *peer, a *AAR) (Answer, error) {
	update, turned := a.Update, false
	optional := a.has(Floor) && a.has(Audio)
	floor := rx.takesFloor(p)
	for {
		aaa, err := rt.exchange(ctx, p, diam.AA, a.encode(&rx.node.Config, update, floor))
		answer := readAnswer(aaa, !update)
		switch code := codeOf(err); {
		case !turned && (update && code == diam.UnknownSessionID || !update && code == duplicatedSession):
			update, turned = !update, true
			continue
		case !optional:
		case code == diam.MissingAVP && floor: // How Open5GS refuses Media-Type APPLICATION.
			p.floor.CompareAndSwap(floorTaken, floorSuspected)
			if !update {
				return answer, fmt.Errorf("%w: %w", ErrFloorRefused, err)
			}
			floor = false
			continue
		case code == diam.MissingAVP:
			p.floor.CompareAndSwap(floorSuspected, floorTaken) // Floor control was not the cause.
		case err == nil && !floor && p.floor.CompareAndSwap(floorSuspected, floorRefused):
			rx.node.Log.Warn("the PCRF refuses floor control as a media component; only audio is described from now on", "peer", p.addr)
		}
		return answer, err
	}
}

func (rx *Rx) takesFloor(p *peer) bool { return !rx.node.NoFloor && p.floor.Load() == floorTaken }

func readAnswer(aaa *message, first bool) Answer {
	if aaa == nil {
		return Answer{}
	}
	answer := Answer{Host: aaa.text(originHost), First: first}
	if checkIdentity("host", answer.Host) != nil {
		answer.Host = ""
	}
	for features := range aaa.groups(supportedFeatures) {
		vendor, _ := features.number(vendorID)
		id, _ := features.number(featureListID)
		list, _ := features.number(featureList)
		answer.MCPTT = answer.MCPTT || vendor == vendor3GPP && id == 1 && list&featureMCPTT != 0
	}
	return answer
}

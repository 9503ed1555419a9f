package diameter

import (
	"context"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const mbmsUpdate = 2 // MBMS-StartStop-Indication.

// Bearer is an active MBMS bearer and the ARP that it should have. Only the ARP
// may differ from the values that it was activated with (TS 29.468 6.4.6).
type Bearer struct {
	// TMGI is the service id and then the PLMN, three octets each.
	TMGI   [6]byte
	FlowID uint16
	QCI    int
	// MaxBitrate and GuaranteedBitrate are in bit/s. Zero leaves one out.
	MaxBitrate, GuaranteedBitrate uint32
	// Level is the ARP priority level, from 1, the highest, to 15.
	Level int
	// MayPreempt and Preemptible are the PCI and the PVI.
	MayPreempt, Preemptible bool
}

func (b *Bearer) flow() []byte { return []byte{byte(b.FlowID >> 8), byte(b.FlowID)} }

// MB2 is a group communication server's side of MB2-C (TS 29.468).
type MB2 struct {
	node     *node
	sessions atomic.Uint64
}

// NewMB2 checks cfg and starts to connect, without waiting for the network.
func NewMB2(cfg Config) (*MB2, error) {
	mb := new(MB2)
	n, err := newNode(cfg, appMB2, mb.handle)
	if err != nil {
		return nil, err
	}
	mb.node = n
	mb.sessions.Store(uint64(time.Now().Unix())<<32 | uint64(rand.Uint32())) // RFC 6733 8.8.
	n.start()
	return mb, nil
}

// Modify sets a bearer's ARP. It goes by the result for that bearer, which may be
// a failure within an answer that reports success.
func (mb *MB2) Modify(ctx context.Context, bearer Bearer) error {
	if bearer.Level < 1 || bearer.Level > 15 {
		return fmt.Errorf("diameter: ARP level %d is not in 1 to 15", bearer.Level)
	}
	if bearer.QCI < 1 || bearer.QCI > 254 {
		return fmt.Errorf("diameter: QCI %d is not in 1 to 254", bearer.QCI)
	}
	gar := mb.encode(&bearer)
	return mb.node.failover(ctx, nil, func(rt *route, p *peer) error {
		gaa, err := rt.exchange(ctx, p, cmdGCSAction, gar)
		if undelivered(err) {
			return err
		}
		return bearer.verdict(gaa)
	})
}

func (mb *MB2) encode(bearer *Bearer) []byte {
	var b builder
	id := mb.sessions.Add(1)
	b.envelope(&mb.node.Config, appMB2, fmt.Sprintf("%s;%d;%d", mb.node.OriginHost, id>>32, uint32(id)))
	b.number(authSessionState, noState)
	b.features(0)
	b.group(mbmsBearerRequest, func() {
		b.number(mbmsStartStopIndication, mbmsUpdate)
		b.octets(tmgi, bearer.TMGI[:])
		b.octets(mbmsFlowIdentifier, bearer.flow())
		b.group(qosInformation, func() {
			b.number(qosClassIdentifier, uint32(bearer.QCI))
			if bearer.MaxBitrate != 0 {
				b.number(maxRequestedBandwidthDL, bearer.MaxBitrate)
			}
			if bearer.GuaranteedBitrate != 0 {
				b.number(guaranteedBitrateDL, bearer.GuaranteedBitrate)
			}
			b.group(allocationRetentionPriority, func() {
				b.number(priorityLevel, uint32(bearer.Level))
				b.preemption(bearer.MayPreempt, bearer.Preemptible)
			})
		})
	})
	return b.buf
}

// verdict judges a GAA for this bearer. A success need not hold a result, and a
// failure need not name the bearer (TS 29.468 6.4.7).
func (b *Bearer) verdict(gaa *message) error {
	whole := gaa.verdict()
	for response := range gaa.groups(mbmsBearerResponse) {
		id, flow := response.text(tmgi), response.text(mbmsFlowIdentifier)
		if id != "" && id != string(b.TMGI[:]) || flow != "" && flow != string(b.flow()) {
			continue
		}
		bits, _ := response.number(mbmsBearerResult)
		if failure := bits &^ bearerSuccess; failure != 0 {
			r := gaa.result()
			r.Bearer = failure
			return &r
		}
		if bits == bearerSuccess || id != "" && !response.has(mbmsBearerResult) {
			return whole
		}
	}
	if whole != nil {
		return whole
	}
	return fmt.Errorf("%w: the answer has no result for bearer %x", ErrTimeout, b.TMGI)
}

// handle takes a GNR. Whoever activated a bearer must renew it, so we only report.
func (mb *MB2) handle(m *message) (result uint32) {
	if m.CommandCode != cmdGCSNotification {
		return diam.CommandUnsupported
	}
	for event := range m.groups(mbmsBearerEventNotification) {
		bits, _ := event.number(mbmsBearerEvent)
		mb.node.Log.Warn("MBMS bearer event", "tmgi", hex.EncodeToString([]byte(event.text(tmgi))), "terminated", bits&1 != 0, "event", bits)
	}
	for expiry := range m.groups(tmgiExpiry) {
		for id := range expiry.all(tmgi) {
			mb.node.Log.Warn("TMGI has expired", "tmgi", hex.EncodeToString([]byte(id)))
		}
	}
	return diam.Success
}

// Status gives the health of each peer, in the configured order.
func (mb *MB2) Status() []PeerStatus { return mb.node.status() }

// Close leaves each peer with a DPR.
func (mb *MB2) Close() { mb.node.close() }

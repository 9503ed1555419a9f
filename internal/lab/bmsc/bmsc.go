// Package bmsc is a stand-in BM-SC. It speaks MB2-C on a real socket, and keeps
// the ARP of the MBMS bearers that a test has activated.
package bmsc

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	ds "mcptt.example/mayday/internal/lab/diamserver"
)

// The default identity.
const (
	Host  = "bmsc.core.test"
	Realm = "core.test"
)

// Codes of TS 29.468.
const (
	mb2App          = 16777335
	gcsAction       = 8388662
	gcsNotification = 8388663

	maxBitrate              = 515
	supportedFeatures       = 628
	tmgi                    = 900
	startStopIndication     = 902
	flowIdentifier          = 920
	qosInformation          = 1016
	guaranteedBitrate       = 1025
	qci                     = 1028
	arp                     = 1034
	priorityLevel           = 1046
	preemptionCapability    = 1047
	preemptionVulnerability = 1048
	bearerEvent             = 3502
	bearerEventNotification = 3503
	bearerRequest           = 3504
	bearerResponse          = 3505
	bearerResult            = 3506
)

// Bits of MBMS-Bearer-Result.
const (
	NotAuthorized      = 1 << 1
	NoResources        = 1 << 2
	UnknownTMGI        = 1 << 3
	UnknownFlow        = 1 << 6
	QoSRefused         = 1 << 7
	InvalidCombination = 1 << 11
)

// Config may be left empty, for a free port on 127.0.0.1 and the default identity.
type Config struct {
	Addr, Host, Realm string
	TLS               *tls.Config
	// Bearers are active from the start, and a restart returns them to these values.
	Bearers []Bearer
	// OnRequest sees each bearer request once it is carried out, before its answer is sent.
	OnRequest func(Request)
	// Tap sees the bytes of each message that comes in.
	Tap func(raw []byte)
}

// Bearer is an MBMS bearer. Level, MayPreempt and Preemptible are its ARP.
type Bearer struct {
	TMGI                          [6]byte
	FlowID                        uint16
	QCI                           int
	MaxBitrate, GuaranteedBitrate uint32
	Level                         int
	MayPreempt, Preemptible       bool
}

// Request is one MBMS-Bearer-Request. Failure is 0 if it was granted.
type Request struct {
	Bearer
	OriginHost string
	Failure    uint32
}

// BMSC is a running stand-in. The faults of its links are methods of the Server,
// and its history is the Journal's.
type BMSC struct {
	*ds.Server
	ds.Journal[Request]
	cfg Config

	mu      sync.Mutex
	bearers []Bearer
	refusal uint32
	last    struct{ via, host, realm string } // Who sent the latest GAR.
}

// Start listens. The caller must call Close.
func Start(cfg Config) (b *BMSC, err error) {
	b = &BMSC{cfg: cfg}
	b.reset()
	b.Server, err = ds.Start(ds.Options{
		Addr: cfg.Addr, Host: cmp.Or(cfg.Host, Host), Realm: cmp.Or(cfg.Realm, Realm), App: mb2App,
		TLS: cfg.TLS, Tap: cfg.Tap, Handle: b.handle, Reset: b.reset,
	})
	if err != nil {
		return nil, err
	}
	return b, nil
}

func (b *BMSC) reset() {
	b.mu.Lock()
	b.bearers = append([]Bearer(nil), b.cfg.Bearers...)
	b.mu.Unlock()
	b.Touch()
}

// Bearers is the bearers as they now are, in the configured order.
func (b *BMSC) Bearers() []Bearer {
	b.mu.Lock()
	defer b.mu.Unlock()
	return append([]Bearer(nil), b.bearers...)
}

// Refuse fails every bearer request with these bits, in an answer that says 2001. Zero lifts that.
func (b *BMSC) Refuse(failure uint32) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refusal = failure
}

func (b *BMSC) handle(via string, m *diam.Message) ds.AVPs {
	gar := ds.AVPs(m.AVP)
	if m.Header.CommandCode != gcsAction {
		return ds.AVPs{ds.Result(diam.CommandUnsupported)}
	}
	if gar.Number(avp.AuthSessionState, 0) != 1 || gar.Group(supportedFeatures, ds.TGPP) == nil {
		return ds.AVPs{ds.Result(diam.MissingAVP)}
	}
	host := gar.Text(avp.OriginHost, 0)
	b.mu.Lock()
	b.last.via, b.last.host, b.last.realm = via, host, gar.Text(avp.OriginRealm, 0)
	b.mu.Unlock()

	answer := ds.AVPs{ds.Number(avp.AuthApplicationID, 0, mb2App), ds.Number(avp.AuthSessionState, 0, 1), ds.Result(diam.Success)}
	answer = append(answer, gar.All(supportedFeatures, ds.TGPP)...)
	for _, request := range gar.Groups(bearerRequest, ds.TGPP) {
		r := Request{OriginHost: host, Failure: InvalidCombination}
		var whole bool
		if r.Bearer, whole = readUpdate(request); whole {
			r.Failure = b.modify(r.Bearer)
		}
		response := append(request.All(tmgi, ds.TGPP), request.All(flowIdentifier, ds.TGPP)...)
		if r.Failure != 0 {
			response = append(response, ds.Number(bearerResult, ds.TGPP, r.Failure))
		}
		answer = append(answer, ds.Group(bearerResponse, ds.TGPP, response...))
		if b.cfg.OnRequest != nil {
			b.cfg.OnRequest(r)
		}
		b.Record(r)
	}
	return answer
}

func readUpdate(request ds.AVPs) (b Bearer, whole bool) {
	id, flow := request.Text(tmgi, ds.TGPP), request.Text(flowIdentifier, ds.TGPP)
	qos := request.Group(qosInformation, ds.TGPP)
	priority := qos.Group(arp, ds.TGPP)
	if request.Number(startStopIndication, ds.TGPP) != 2 || len(id) != 6 || len(flow) != 2 || priority == nil {
		return b, false
	}
	return Bearer{
		TMGI:              [6]byte([]byte(id)),
		FlowID:            binary.BigEndian.Uint16([]byte(flow)),
		QCI:               qos.Number(qci, ds.TGPP),
		MaxBitrate:        uint32(max(0, qos.Number(maxBitrate, ds.TGPP))),
		GuaranteedBitrate: uint32(max(0, qos.Number(guaranteedBitrate, ds.TGPP))),
		Level:             priority.Number(priorityLevel, ds.TGPP),
		MayPreempt:        priority.Number(preemptionCapability, ds.TGPP) == 0,
		Preemptible:       priority.Number(preemptionVulnerability, ds.TGPP) != 1,
	}, true
}

// modify lets only the ARP change (TS 29.468 6.4.6).
func (b *BMSC) modify(want Bearer) (failure uint32) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.refusal != 0 {
		return b.refusal
	}
	failure = UnknownTMGI
	for i, have := range b.bearers {
		switch {
		case have.TMGI != want.TMGI:
		case have.FlowID != want.FlowID:
			failure = UnknownFlow
		case have.QCI != want.QCI || have.MaxBitrate != want.MaxBitrate || have.GuaranteedBitrate != want.GuaranteedBitrate:
			return QoSRefused
		default:
			b.bearers[i] = want
			return 0
		}
	}
	return failure
}

// SendGNR tells the sender of the latest GAR that a bearer has ended, and waits for its answer.
func (b *BMSC) SendGNR(ctx context.Context, bearer Bearer) error {
	b.mu.Lock()
	to := b.last
	b.mu.Unlock()
	return b.Tell(ctx, to.via, gcsNotification,
		ds.Text(avp.SessionID, 0, fmt.Sprintf("%s;%x;%d", b.Host(), bearer.TMGI, b.Count())),
		ds.Number(avp.AuthApplicationID, 0, mb2App),
		ds.Number(avp.AuthSessionState, 0, 1),
		ds.Text(avp.DestinationHost, 0, to.host),
		ds.Text(avp.DestinationRealm, 0, to.realm),
		ds.Group(bearerEventNotification, ds.TGPP,
			ds.Text(tmgi, ds.TGPP, string(bearer.TMGI[:])),
			ds.Text(flowIdentifier, ds.TGPP, string(binary.BigEndian.AppendUint16(nil, bearer.FlowID))),
			ds.Number(bearerEvent, ds.TGPP, 1)))
}

package open5gs

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// Codes of TS 29.212.
const (
	gxApp = 16777238

	flowDescription    = 507
	ruleInstall        = 1001
	ruleRemove         = 1002
	ruleDefinition     = 1003
	ruleName           = 1005
	qosInformation     = 1016
	qosClass           = 1028
	ratType            = 1032
	arp                = 1034
	priorityLevel      = 1046
	flowInformation    = 1058
	initialRequest     = 1
	terminationRequest = 3
)

// PCRF is open5gs-pcrfd, and a gateway on its Gx. It has the identity of the lab's PCRF.
type PCRF struct {
	*daemon
	ruleBook
	// Addr takes any client under mc.test.
	Addr string

	gateway  *ds.Server
	serial   int
	current  map[netip.Addr]string
	handsets sync.Map // From a Gx Session-Id to its address.
}

// StartPCRF returns once the PCRF has its link to the gateway.
func StartPCRF(t testing.TB) *PCRF {
	t.Helper()
	p := &PCRF{daemon: need(t, "open5gs-pcrfd"), current: map[netip.Addr]string{}}
	own, gateway := freeAddr(t), freeAddr(t)
	var err error
	p.gateway, err = ds.Start(ds.Options{Addr: gateway.String(), Host: "gateway." + pcrf.Realm, Realm: pcrf.Realm, App: gxApp, Handle: p.reauthorize})
	p.must(err)
	t.Cleanup(p.gateway.Close)
	var conf strings.Builder
	fmt.Fprintf(&conf, "Identity = %q;\nRealm = %q;\nListenOn = \"%s\";\nPort = %d;\nSecPort = 0;\nNo_SCTP;\nNoRelay;\n", pcrf.Host, pcrf.Realm, own.Addr(), own.Port())
	for _, name := range []string{"rfc5777", "mip6i", "nasreq", "nas_mipv6", "dcca", "dcca_3gpp"} {
		fmt.Fprintf(&conf, "LoadExtension = \"dict_%s.fdx\";\n", name)
	}
	fmt.Fprintf(&conf, "LoadExtension = \"acl_wl.fdx\" : %q;\n", p.write("clients.conf", "ALLOW_IPSEC *.mc.test\n"))
	fmt.Fprintf(&conf, "ConnectPeer = %q { ConnectTo = \"%s\"; Port = %d; No_TLS; };\n", p.gateway.Host(), gateway.Addr(), gateway.Port())
	p.Addr = own.String()
	p.configure("pcrf", "  freeDiameter: "+p.write("pcrf.conf", conf.String())+"\n")
	p.Start()
	return p
}

// Start follows Stop. No handset is attached afterwards.
func (p *PCRF) Start() {
	p.t.Helper()
	for ue := range p.current {
		p.drop(ue)
	}
	p.launch()
	rig.Await(p.t, "the PCRF's link to the gateway", func() bool { return strings.Contains(p.process.Output(), "CONNECTED TO '"+p.gateway.Host()) })
}

// Attach opens a handset's Gx session (TS 29.212 4.5.1).
func (p *PCRF) Attach(ue netip.Addr) {
	p.t.Helper()
	p.serial++
	p.current[ue] = fmt.Sprint(p.gateway.Host(), ";1;", p.serial)
	p.handsets.Store(p.current[ue], ue)
	p.creditControl(ue, initialRequest, 0)
}

// Detach ends it, upon which the PCRF aborts the handset's Rx sessions.
func (p *PCRF) Detach(ue netip.Addr) {
	p.t.Helper()
	p.creditControl(ue, terminationRequest, 1)
	p.drop(ue)
}

func (p *PCRF) creditControl(ue netip.Addr, kind, number uint32) {
	p.t.Helper()
	const eutran, endUserIMSI = 1004, 1
	ctx, cancel := context.WithTimeout(p.t.Context(), rig.Patience)
	defer cancel()
	p.must(p.gateway.Tell(ctx, pcrf.Host, diam.CreditControl,
		ds.Text(avp.SessionID, 0, p.current[ue]), ds.Number(avp.AuthApplicationID, 0, gxApp), ds.Text(avp.DestinationRealm, 0, pcrf.Realm),
		ds.Number(avp.CCRequestType, 0, kind), ds.Number(avp.CCRequestNumber, 0, number), ds.Text(avp.ServiceContextID, 0, "gx"),
		ds.Group(avp.SubscriptionID, 0, ds.Number(avp.SubscriptionIDType, 0, endUserIMSI), ds.Text(avp.SubscriptionIDData, 0, imsi(ue))),
		ds.Text(avp.FramedIPAddress, 0, string(ue.AsSlice())), ds.Number(ratType, ds.TGPP, eutran), ds.Text(avp.CalledStationID, 0, "mcptt"),
	))
}

// reauthorize takes a Gx RAR. A rule that is sent again keeps the filters that it leaves out.
func (p *PCRF) reauthorize(_ string, m *diam.Message) ds.AVPs {
	rar := ds.AVPs(m.AVP)
	ue, known := p.handsets.Load(rar.Text(avp.SessionID, 0))
	if !known {
		return ds.AVPs{ds.Result(diam.UnknownSessionID)}
	}
	p.change(ue.(netip.Addr), func(rules map[string]Rule) {
		for _, name := range rar.Group(ruleRemove, ds.TGPP).All(ruleName, ds.TGPP) {
			delete(rules, string(name.Data.Serialize()))
		}
		for _, definition := range rar.Group(ruleInstall, ds.TGPP).Groups(ruleDefinition, ds.TGPP) {
			name, qos := definition.Text(ruleName, ds.TGPP), definition.Group(qosInformation, ds.TGPP)
			rule := Rule{QCI: qos.Number(qosClass, ds.TGPP), Level: qos.Group(arp, ds.TGPP).Number(priorityLevel, ds.TGPP)}
			for _, flow := range definition.Groups(flowInformation, ds.TGPP) {
				rule.Filters = append(rule.Filters, flow.Text(flowDescription, ds.TGPP))
			}
			if rule.Filters == nil {
				rule.Filters = rules[name].Filters
			}
			rules[name] = rule
		}
	})
	return ds.AVPs{ds.Result(diam.Success)}
}

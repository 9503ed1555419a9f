package pcrf

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	ds "mcptt.example/mayday/internal/lab/diamserver"
)

// Codes of TS 29.214.
const (
	rxApp = 16777236

	reservationPriority       = 458
	abortCause                = 500
	flowDescription           = 507
	flowStatus                = 511
	flowUsage                 = 512
	specificAction            = 513
	maxRequestedBandwidthDL   = 515
	mediaComponentDescription = 517
	mediaComponentNumber      = 518
	mediaSubComponent         = 519
	mediaType                 = 520
	rxRequestType             = 533
	retryInterval             = 541
	mcpttIdentifier           = 547
	supportedFeatures         = 628
	featureListID             = 629
	featureList               = 630
	preemptionCapability      = 1047
	preemptionVulnerability   = 1048

	featureMCPTT = 1 << 17

	invalidServiceInformation = 5061
	filterRestrictions        = 5062
	noIPCANSession            = 5065
)

// Session is what the latest AAR asked for, and the ARP that follows.
type Session struct {
	ID                      string
	OriginHost, OriginRealm string // Of the latest AAR, since any host may carry a session on.
	User                    string
	UE                      netip.Addr
	Namespace               string
	Priority                int
	ARP                     ARP
	Flows                   []Flow

	via        string // The peer that the AAR came by.
	audioFirst bool   // In the order of the AVPs.
}

// ARP is an allocation and retention priority. Level 1 is the highest.
type ARP struct {
	Level                   int
	MayPreempt, Preemptible bool
}

// Flow is one packet filter.
type Flow struct {
	Media     string // "audio", or "application" for floor control.
	RTCP      bool
	Rule      string
	Bandwidth int // Of the whole media component, in bit/s.
}

// Level is this PCRF's policy: priority 15 gets ARP level 1, 14 gets 2, and so on down to 15.
func Level(priority int) int { return min(15, 16-priority) }

// readAAR is stricter than a real PCRF: it wants every AAR to be complete.
func readAAR(aar ds.AVPs) (Session, uint32) {
	s := Session{
		ID:          aar.Text(avp.SessionID, 0),
		OriginHost:  aar.Text(avp.OriginHost, 0),
		OriginRealm: aar.Text(avp.OriginRealm, 0),
		User:        aar.Group(avp.SubscriptionID, 0).Text(avp.SubscriptionIDData, 0),
		UE:          readUE(aar),
		Namespace:   aar.Text(mcpttIdentifier, ds.TGPP),
		Priority:    aar.Number(reservationPriority, ds.ETSI),
	}
	components := aar.Groups(mediaComponentDescription, ds.TGPP)
	switch {
	case s.ID == "" || aar[0].Code != avp.SessionID || s.OriginHost == "" || aar.Text(avp.DestinationRealm, 0) == "":
		return s, diam.MissingAVP
	case !s.UE.IsValid():
		return s, noIPCANSession
	case s.Namespace == "" || s.Priority < 0 || s.Priority > 15 || components == nil:
		return s, invalidServiceInformation
	}
	s.ARP.Level = Level(s.Priority)
	s.audioFirst = components[0].Number(mediaType, ds.TGPP) == 0
	slices.SortStableFunc(components, func(a, b ds.AVPs) int {
		return a.Number(mediaComponentNumber, ds.TGPP) - b.Number(mediaComponentNumber, ds.TGPP)
	})
	for _, c := range components {
		if c.Number(flowStatus, ds.TGPP) == 4 { // REMOVED.
			continue
		}
		if c.Number(reservationPriority, ds.ETSI) != s.Priority {
			return s, invalidServiceInformation
		}
		s.ARP.MayPreempt = c.Number(preemptionCapability, ds.TGPP) == 0
		s.ARP.Preemptible = c.Number(preemptionVulnerability, ds.TGPP) != 1
		flow := Flow{Media: "application", Bandwidth: c.Number(maxRequestedBandwidthDL, ds.TGPP)}
		if c.Number(mediaType, ds.TGPP) == 0 {
			flow.Media = "audio"
		}
		for _, sub := range c.Groups(mediaSubComponent, ds.TGPP) {
			flow.RTCP = sub.Number(flowUsage, ds.TGPP) == 1
			for _, rule := range sub.All(flowDescription, ds.TGPP) {
				if flow.Rule = string(rule.Data.Serialize()); !ValidFilter(flow.Rule) {
					return s, filterRestrictions
				}
				s.Flows = append(s.Flows, flow)
			}
		}
	}
	return s, diam.Success
}

func readUE(aar ds.AVPs) netip.Addr {
	if v4 := aar.Text(avp.FramedIPAddress, 0); len(v4) == 4 {
		return netip.AddrFrom4([4]byte([]byte(v4)))
	}
	if v6, ok := strings.CutPrefix(aar.Text(avp.FramedIPv6Prefix, 0), "\x00\x80"); ok && len(v6) == 16 {
		return netip.AddrFrom16([16]byte([]byte(v6)))
	}
	return netip.Addr{}
}

// ValidFilter applies TS 29.214 5.3.8: permit, one family, and single ports, of
// which only the source's may be left out.
func ValidFilter(rule string) bool {
	rest, ok := strings.CutPrefix(rule, "permit in 17 from ")
	if !ok {
		rest, ok = strings.CutPrefix(rule, "permit out 17 from ")
	}
	source, destination, _ := strings.Cut(rest, " to ")
	from, okFrom := readEnd(source)
	to, okTo := readEnd(destination)
	return ok && okFrom && okTo && strings.Contains(destination, " ") &&
		(!from.IsValid() || !to.IsValid() || from.Is4() == to.Is4())
}

func readEnd(end string) (netip.Addr, bool) {
	host, port, hasPort := strings.Cut(end, " ")
	if n, err := strconv.ParseUint(port, 10, 16); hasPort && (err != nil || n == 0) {
		return netip.Addr{}, false
	}
	if host == "any" {
		return netip.Addr{}, true
	}
	addr, err := netip.ParseAddr(host)
	return addr, err == nil && addr.Zone() == ""
}

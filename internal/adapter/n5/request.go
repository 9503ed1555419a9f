package n5

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	mcpttICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

	// Features of TS 29.514 5.8, which counts from 1: IMS_SBI, MCPTT and MCPTT-Preemption.
	featureMCPTT = 1 << (9 - 1)
	features     = 1<<(5-1) | featureMCPTT | 1<<(12-1)

	audioBandwidth = 88000 // G.711 in 20 ms packets over IPv6.
	floorBandwidth = 8000

	eventAllocated = "SUCCESSFUL_RESOURCES_ALLOCATION"
	eventFailed    = "FAILED_RESOURCES_ALLOCATION"
	eventQoS       = "QOS_NOTIF"
)

// Slice is an S-NSSAI.
type Slice struct {
	SST int    `json:"sst"`
	SD  string `json:"sd,omitempty"`
}

// References gives priorities a qosReference. Each holds from its level up to the next one listed.
type References map[mcptt.Priority]string

// Of is a priority's qosReference, or empty.
func (refs References) Of(p mcptt.Priority) string {
	for ; p.Level >= 0; p.Level-- {
		if reference, ok := refs[p]; ok {
			return reference
		}
	}
	return ""
}

// sessionContext is an AppSessionContext, or with only updateData an AppSessionContextUpdateDataPatch.
type sessionContext struct {
	Request *requestData `json:"ascReqData"`
}

type requestData struct {
	updateData
	NotifURI string     `json:"notifUri,omitempty"`
	Features string     `json:"suppFeat,omitempty"`
	IPv4     netip.Addr `json:"ueIpv4,omitzero"`
	IPv6     netip.Addr `json:"ueIpv6,omitzero"`
	DNN      string     `json:"dnn,omitempty"`
	Slice    *Slice     `json:"sliceInfo,omitempty"`
}

type updateData struct {
	AppID        string                    `json:"afAppId"`
	Namespace    string                    `json:"mcpttId"`
	Priority     string                    `json:"resPrio"`
	Components   map[string]mediaComponent `json:"medComponents"`
	Subscription subscription              `json:"evSubsc"`
}

type subscription struct {
	Events   []event `json:"events"`
	NotifURI string  `json:"notifUri"`
}

type event struct {
	Event string `json:"event"`
}

type bandwidth struct {
	Uplink   string `json:"marBwUl,omitempty"`
	Downlink string `json:"marBwDl,omitempty"`
}

type mediaComponent struct {
	bandwidth
	Number        int                     `json:"medCompN"`
	Type          string                  `json:"medType"`
	Status        string                  `json:"fStatus"`
	Reference     string                  `json:"qosReference,omitempty"`
	Priority      string                  `json:"resPrio"`
	Capability    string                  `json:"preemptCap"`
	Vulnerability string                  `json:"preemptVuln"`
	Flows         map[string]subComponent `json:"medSubComps"`
}

type subComponent struct {
	bandwidth
	Number  int      `json:"fNum"`
	Filters []string `json:"fDescs"`
	Usage   string   `json:"flowUsage,omitempty"`
}

// describe follows TS 29.514 B.10. Floor control is a third flow of the audio component: Open5GS
// keeps one rule for each 5QI, in which a second component would replace the audio's filters.
func (c *Client) describe(r *mcptt.BearerRequest) *requestData {
	priority, flows := "PRIO_"+strconv.Itoa(r.Grant.Priority.Level+1), r.Flows
	audio := mediaComponent{
		Number: 1, Type: "AUDIO", Status: "ENABLED", bandwidth: eachWay(audioBandwidth),
		Reference: c.cfg.References.Of(r.Grant.Priority), Priority: priority, Capability: "NOT_PREEMPT", Vulnerability: "NOT_PREEMPTABLE",
		Flows: map[string]subComponent{"1": {Number: 1, Filters: filters(flows.UE, flows.Server, 0)}},
	}
	if r.MayPreempt {
		audio.Capability = "MAY_PREEMPT"
	}
	if r.Preemptible {
		audio.Vulnerability = "PREEMPTABLE"
	}
	if max(flows.UE.Port(), flows.Server.Port()) < math.MaxUint16 {
		audio.Flows["2"] = subComponent{Number: 2, Filters: filters(flows.UE, flows.Server, 1), Usage: "RTCP"}
	}
	if flows.FloorUE.IsValid() && flows.FloorUE.Port() != 0 {
		floor := flows.FloorUE
		if floor.Addr().IsUnspecified() {
			floor = netip.AddrPortFrom(flows.UE.Addr(), floor.Port())
		}
		audio.Flows["3"] = subComponent{Number: 3, Filters: filters(floor, flows.FloorServer, 0), bandwidth: eachWay(floorBandwidth)}
	}

	// Open5GS sends its termination with no body, so the URI has to name the session.
	notify := c.cfg.NotifyURL + notifyPath + base64.RawURLEncoding.EncodeToString([]byte(r.Session))
	request := &requestData{
		NotifURI: notify, Features: strconv.FormatInt(features, 16), DNN: c.cfg.DNN, Slice: c.cfg.Slice,
		updateData: updateData{
			AppID: mcpttICSI, Namespace: r.Grant.Priority.Namespace, Priority: priority, Components: map[string]mediaComponent{"1": audio},
			Subscription: subscription{NotifURI: notify, Events: []event{{eventAllocated}, {eventFailed}, {eventQoS}}},
		},
	}
	if ue := plain(flows.UE.Addr()); ue.Is4() {
		request.IPv4 = ue
	} else {
		request.IPv6 = ue
	}
	return request
}

// terms is a digest of what a PATCH cannot be trusted to change. The notifUri is not in its schema,
// and on a new qosReference Open5GS adds a rule and keeps the old one.
func (r *requestData) terms() string {
	audio := r.Components["1"]
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %d %d", r.NotifURI, audio.Reference, audio.Flows["2"].Number, audio.Flows["3"].Number))
	return base64.RawURLEncoding.EncodeToString(sum[:12])
}

func eachWay(bits int) bandwidth {
	rate := strconv.Itoa(bits/1000) + " Kbps"
	return bandwidth{rate, rate}
}

func plain(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }

// filters describes UDP both ways, offset ports up (TS 29.214 5.3.8). "out" is the downlink.
func filters(ue, server netip.AddrPort, offset uint16) []string {
	near, far := fmt.Sprint(plain(ue.Addr()), " ", ue.Port()+offset), "any"
	// Across a translator the families differ, and a filter has only one.
	if addr := plain(server.Addr()); addr.IsValid() && !addr.IsUnspecified() && addr.Is4() == plain(ue.Addr()).Is4() {
		far = addr.String()
	}
	if server.Port() == 0 { // The uplink needs a destination port.
		return []string{"permit out 17 from " + far + " to " + near}
	}
	far += " " + strconv.Itoa(int(server.Port()+offset))
	return []string{"permit out 17 from " + far + " to " + near, "permit in 17 from " + near + " to " + far}
}

package pcrf

import (
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Open5GSLevel is the ARP level of every bearer when Config.Open5GS is set.
const Open5GSLevel = 9

// authorizeAsOpen5GS takes an update of an unknown session as new, takes the ARP from its own
// configuration, and refuses all but audio. If it had read the audio before it refused, a later
// AAR under that Session-Id gets a rule with no packet filter, which a gateway skips.
func (p *PCRF) authorizeAsOpen5GS(s Session) uint32 {
	if s.hasOtherMedia() {
		if _, known := p.sessions[s.ID]; !known && s.audioFirst {
			p.filtersSent[s.ID] = true
		}
		return diam.MissingAVP
	}
	if s.ARP = (ARP{Level: Open5GSLevel, Preemptible: true}); p.filtersSent[s.ID] {
		s.Flows = nil
	}
	p.sessions[s.ID] = s
	return diam.Success
}

func (s Session) hasOtherMedia() bool {
	return slices.ContainsFunc(s.Flows, func(f Flow) bool { return f.Media != "audio" })
}

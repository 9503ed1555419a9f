package mcptt

import (
	"slices"
	"strings"
	"time"
)

// MBMS is the state whose ARP the group's MBMS bearer should have, and has. It is
// zero once the bearer is back to normal.
type MBMS struct {
	Wanted    State `json:"wanted,omitempty"`
	Confirmed State `json:"confirmed,omitempty"`
	// Error is set after a failure, which is tried again at Due if that is set.
	Error    string    `json:"error,omitempty"`
	Due      time.Time `json:"due,omitzero"`
	Attempts int       `json:"attempts,omitempty"`
}

func (m MBMS) unsettled() bool {
	return m.Wanted != m.Confirmed && (m.Error == "" || !m.Due.IsZero())
}

// ARP is the bearer's ARP in a state.
func (b *MBMSBearer) ARP(state State) ARP {
	switch state {
	case Emergency:
		return b.Emergency
	case ImminentPeril:
		return b.ImminentPeril
	}
	return b.Normal
}

func (s *step) wantMBMS() {
	if s.env.Settings.Links.MBMS && s.group != nil && s.group.MBMS != nil {
		s.Head.MBMS = MBMS{Wanted: s.Head.State}
	}
}

// MBMSResult is the end of an MB2-C modification.
type MBMSResult struct {
	Sent    State
	Outcome Outcome
	Error   string
}

func (e MBMSResult) apply(s *step) {
	m := &s.Head.MBMS
	failedBefore := m.Error != ""
	switch {
	case e.Sent != s.Head.State:
		*m = MBMS{Wanted: s.Head.State} // Overtaken; whatever it did has to be put right.
	case e.Outcome == Accepted && e.Sent == Normal:
		*m = MBMS{}
	case e.Outcome == Accepted:
		*m = MBMS{Wanted: e.Sent, Confirmed: e.Sent}
	default:
		*m = MBMS{Wanted: e.Sent, Error: e.Error, Attempts: m.Attempts + 1}
		if e.Outcome != RefusedForGood {
			m.Due = s.after(backOff(m.Attempts, maxBearerPause))
		}
		if !failedBefore {
			s.event("mbms_failed", "", "The MBMS bearer was not modified, so unicast bearers stand in: "+e.Error)
		}
	}
	s.rescanTasks = s.rescanTasks || failedBefore != (m.Error != "")
}

// MBMSSharers lists the groups that are carried by the same bearer as g, without g (TS 23.468 5.1.1).
func (d *Directory) MBMSSharers(g *Group) (sharers []*Group) {
	for _, other := range d.Groups {
		if b := other.MBMS; other != g && b != nil && b.TMGI == g.MBMS.TMGI && b.FlowID == g.MBMS.FlowID {
			sharers = append(sharers, other)
		}
	}
	slices.SortFunc(sharers, func(a, b *Group) int { return strings.Compare(a.ID, b.ID) })
	return sharers
}

// Max is the least ARP that gives all that either does.
func (a ARP) Max(b ARP) ARP {
	return ARP{Level: min(a.Level, b.Level), MayPreempt: a.MayPreempt || b.MayPreempt, Preemptible: a.Preemptible && b.Preemptible}
}

package mcptt

import (
	"hash/fnv"
	"time"
)

// Revoke is the participant state "U: not permitted but sends media" (6.3.5): the leg
// has no floor, and is told so on each T8 until it sends Floor Release.
type Revoke struct {
	Cause uint16    `json:"cause"`
	Due   time.Time `json:"due"`
	// Left bounds the repeats. They begin anew if the leg is then still sending.
	Left int `json:"left,omitempty"`
}

const revokeRepeats = 30

// endGrace is the expiry of T3. The talker has not released, so may not know that it is muted.
func (s *step) endGrace() {
	if leg := s.Legs.row(s.Floor.Holder); leg.Media.Floor.Addr.IsValid() {
		s.keepRevoking(leg, s.Floor.RevokeCause)
	}
	s.freeFloor()
}

func (s *step) keepRevoking(leg Leg, cause uint16) {
	leg.Revoke = Revoke{Cause: cause, Due: s.after(repeatPeriod), Left: revokeRepeats}
	s.Legs.put(leg.ID, leg)
}

func (s *step) repeatRevoke(leg Leg) {
	s.signal(FloorSignal{Kind: FloorRevoked, To: leg.ID, Cause: leg.Revoke.Cause, Repeat: true})
	if leg.Revoke.Left <= 1 {
		s.stopRevoking(leg.ID)
		return
	}
	leg.Revoke.Due, leg.Revoke.Left = s.after(repeatPeriod), leg.Revoke.Left-1
	s.Legs.put(leg.ID, leg)
}

// stopRevoking also has the leg's packets counted, since only the start of sound is reported by itself.
func (s *step) stopRevoking(id string) {
	if leg := s.Legs.row(id); leg.Revoke.Cause != 0 {
		leg.Revoke = Revoke{}
		s.Legs.put(id, leg)
		MediaWithoutFloor{Channel: leg.Channel}.apply(s)
	}
}

// MediaWithoutFloor reports sound from a muted leg. It may be no more than the end of a burst, so it
// counts only once it is Confirmed: the leg's packets went on for a while within one Burst.
type MediaWithoutFloor struct {
	Channel   string
	Burst     int
	Confirmed bool
}

func (e MediaWithoutFloor) apply(s *step) {
	leg, ok := s.LegOnChannel(e.Channel)
	switch {
	case !ok || leg.Phase != Joined || !leg.Media.Floor.Addr.IsValid(): // A phone sends all the time.
	case s.Floor.Holder == leg.ID || leg.Revoke.Cause != 0:
	case s.queued(leg.ID) >= 0: // The release that a Revoke calls for would cost it its place.
	case !e.Confirmed || e.Burst != s.Floor.Burst:
		s.emit(Effect{Confirm: &MediaWithoutFloor{Channel: e.Channel, Burst: s.Floor.Burst, Confirmed: true}})
	default:
		s.signal(FloorSignal{Kind: FloorRevoked, To: leg.ID, Cause: revokeNoPermission})
		s.keepRevoking(leg, revokeNoPermission)
	}
}

// FloorSSRC is the mc_floor_ssrc that the server announces on a leg, by which calls can share a port (4.3.3.1).
func FloorSSRC(leg string) uint32 {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(leg))
	return hash.Sum32() | 1
}

// talkerSSRC is the leg's own SSRC if it has shown it, and else one that is the same for the whole call.
func (l *Leg) talkerSSRC() uint32 {
	switch {
	case l.Media.SSRC != 0:
		return l.Media.SSRC
	case l.SSRC != 0:
		return l.SSRC
	}
	return FloorSSRC("audio " + l.ID)
}

package mcptt

import (
	"slices"
	"strings"
)

// MayAnswerEarly reports whether the unit's owner may answer an event before its commit. A crash
// may lose such an event, and it must do no harm to step it again after another replica's change.
// That holds for floor control and, where nothing stands, for the set-up and end of a leg.
func MayAnswerEarly(u *Unit, ev Event) bool {
	routine := UrgencyOf(u.Standing(), ev) == Routine
	switch e := ev.(type) {
	case FloorRequest, FloorRelease, TalkerHeard, TalkerSilent, MediaWithoutFloor:
		return true
	case Tick:
		return e.Leg == ""
	case Request:
		return routine && e.Method == Invite && e.Via == ViaSIP
	case ServerReply:
		// Another replica may have seen a leg, or a re-INVITE, that this copy lacks.
		return routine && u.Legs.row(e.Leg).Phase == Early
	case HandsetReply, Ack, Bye:
		return routine
	}
	return false
}

// RepeatFloor follows events that were stepped again, perhaps with another result. It tells the handsets how
// the floor stands, with a number after the last that they were sent.
type RepeatFloor struct{ After uint16 }

func (e RepeatFloor) apply(s *step) {
	if int16(e.After-s.Floor.Sequence) > 0 {
		s.Floor.Sequence = e.After
	}
	s.repeatFloor()
}

// JoinChanges is the one change that has the effect of two in turn.
func JoinChanges(first, second Change) Change {
	if len(first.Set)+len(first.Delete)+len(first.Incidents) == 0 {
		return second
	}
	again := make(map[string]bool, len(second.Set)+len(second.Delete))
	for name := range second.names {
		again[name] = true
	}
	return Change{
		Set:       append(slices.DeleteFunc(slices.Clone(first.Set), func(f Field) bool { return again[f.Name] }), second.Set...),
		Delete:    append(slices.DeleteFunc(slices.Clone(first.Delete), func(name string) bool { return again[name] }), second.Delete...),
		Incidents: slices.Concat(first.Incidents, second.Incidents),
	}
}

func (c *Change) names(yield func(string) bool) {
	for _, field := range c.Set {
		if !yield(field.Name) {
			return
		}
	}
	slices.Values(c.Delete)(yield)
}

// KeepUnsaved takes back a Settle(true): the store has not taken the change after all. No change may be open.
func KeepUnsaved(u *Unit, c Change) {
	for name := range c.names {
		for _, table := range u.tables() {
			if id, ok := strings.CutPrefix(name, table.prefix); ok {
				table.markUnsaved(id)
			}
		}
	}
	u.unrecorded.writes = slices.Concat(c.Incidents, u.unrecorded.writes)
	u.unrecorded.settle(false)
}

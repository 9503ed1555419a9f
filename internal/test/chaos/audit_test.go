package chaos

import (
	"fmt"
	"slices"

	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/state"
)

// harm lists, one line for each, the things that must never be left after a fault.
type harm struct{ lost, undone, untold, wrongBearers, twoTalkers, leaked, unrecorded []string }

func (h harm) all() []string {
	return slices.Concat(h.lost, h.undone, h.untold, h.wrongBearers, h.twoTalkers, h.leaked, h.unrecorded)
}

func (h *harm) add(more harm) {
	h.unrecorded = append(h.unrecorded, more.unrecorded...)
	h.lost, h.undone = append(h.lost, more.lost...), append(h.undone, more.undone...)
	h.wrongBearers, h.leaked = append(h.wrongBearers, more.wrongBearers...), append(h.leaked, more.leaked...)
	h.twoTalkers, h.untold = append(h.twoTalkers, more.twoTalkers...), append(h.untold, more.untold...)
}

// audit asks Mayday nothing. It holds what the handsets were told against Redis, the PCRF and the media server.
func (r *run) audit() (h harm) {
	sessions := map[string][]pcrf.Session{}
	for _, s := range r.PCRF.Sessions() {
		sessions[s.User] = append(sessions[s.User], s)
	}
	calls := 0
	for _, s := range r.squads {
		priority := normal
		switch u, err := r.stored(r.t.Context(), s.group); {
		case s.initiator != nil:
			priority = raised
			if err != nil || u.Head.State != mcptt.Emergency || !slices.Contains(u.Head.Initiators, s.initiator.User()) {
				h.lost = append(h.lost, fmt.Sprintf("Redis lacks the emergency of %s (error: %v)", s.initiator.User(), err))
			}
		case err != nil || u.Head.State != mcptt.Normal:
			h.undone = append(h.undone, fmt.Sprintf("Redis lacks the cancel on %s (error: %v)", s.group, err))
		}
		h.unrecorded = append(h.unrecorded, r.auditIncidents(s)...)
		for _, handset := range s.radios() {
			calls += len(handset.Calls())
			if shows := handset.States(s.group).MEG == state.InProgress; shows != (s.initiator != nil) {
				h.untold = append(h.untold, fmt.Sprintf("%s has not been told: it shows an emergency: %t", handset.User(), shows))
			}
			h.auditBearers(handset, sessions[handset.User()], priority)
		}
	}
	for range r.Media.Lab.Channels() - calls {
		h.leaked = append(h.leaked, "the media server has a channel that no handset has")
	}
	return h
}

func (h *harm) auditBearers(handset *radio.Radio, sessions []pcrf.Session, priority int) {
	calls := len(handset.Calls())
	for i := range max(calls, len(sessions)) {
		switch {
		case i >= calls:
			h.leaked = append(h.leaked, fmt.Sprintf("%s has %d calls, and %d Rx sessions", handset.User(), calls, len(sessions)))
		case i >= len(sessions):
			h.wrongBearers = append(h.wrongBearers, handset.User()+" has a call without a bearer")
		case sessions[i].Priority != priority:
			h.wrongBearers = append(h.wrongBearers, fmt.Sprintf("%s has priority %d, not %d", handset.User(), sessions[i].Priority, priority))
		}
	}
}

package mcptt

import "slices"

// A merge has to tell an alert that was cancelled from one that the store has lost. Head.Cleared
// alone cannot: the cancel of one user's alert would count for every older one.

// Clearances names the users whose alerts ended last.
type Clearances struct {
	// Latest is oldest first.
	Latest []Clearance `json:"latest,omitempty"`
	// Earlier stamps the last end of an alert that Latest does not hold.
	Earlier int64 `json:"earlier,omitempty"`
}

// Clearance is the end of one user's alert, stamped as Head.Cleared.
type Clearance struct {
	User  string `json:"user"`
	Stamp int64  `json:"stamp"`
}

// maxClearances has to cover only the moment between a loss and the owner's noticing it.
const maxClearances = 16

// clearances counts a cancel that named nobody, as those of format 1 do, for everyone.
func (h *Head) clearances() Clearances {
	if latest := h.Clearances.Latest; len(latest) == 0 || latest[len(latest)-1].Stamp != h.Cleared {
		return Clearances{Earlier: h.Cleared}
	}
	return h.Clearances
}

// clearedSince reports whether an alert that is absent may have been cancelled.
func (h *Head) clearedSince(user string, alert Alert) bool {
	c := h.clearances()
	return alert.Stamp <= c.Earlier || slices.ContainsFunc(c.Latest, func(end Clearance) bool { return end.User == user && alert.Stamp <= end.Stamp })
}

func (s *step) noteCleared(user string) {
	c := s.Head.clearances()
	s.Head.Cleared = s.stampAfter(max(s.Head.Cleared, s.Alerts.row(user).Stamp))
	c.Latest = slices.DeleteFunc(slices.Clone(c.Latest), func(end Clearance) bool { return end.User == user })
	if c.Latest = append(c.Latest, Clearance{user, s.Head.Cleared}); len(c.Latest) > maxClearances {
		c.Earlier, c.Latest = c.Latest[0].Stamp, c.Latest[1:]
	}
	s.Head.Clearances = c
}

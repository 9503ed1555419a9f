package incident

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"mcptt.example/mayday/internal/mcptt"
)

// Title names the group, or the two users.
func (s *Summary) Title() string {
	if len(s.Pair) == 2 {
		return "Private: " + cmp.Or(s.Pair[0].Name, s.Pair[0].User) + " and " + cmp.Or(s.Pair[1].Name, s.Pair[1].User)
	}
	return cmp.Or(s.Name, s.Group, "No known group")
}

// Outcome says in words how the incident ended, or that it has not.
func (s *Summary) Outcome() string {
	switch s.Ending {
	case "":
		return "It still stands."
	case mcptt.EndedByCancel:
		return "Cancelled by " + Who(s.EndedBy, s.EndedByName) + "."
	case mcptt.EndedByTimeLimit:
		return "The administrator's time limit ended it."
	case mcptt.EndedByRefusal:
		return "It was refused: " + s.Failure.Message
	case mcptt.EndedMerged:
		return "Two replicas each began a record while Redis was away. It goes on in the group's other one."
	}
	return "How it ended was not seen: an earlier release ended it, or the store lost it."
}

// Who never gives a name without the ID, which nobody else can have.
func Who(user, name string) string {
	if name == "" {
		return user
	}
	return name + " (" + user + ")"
}

// Place writes a position as a map does.
func Place(latitude, longitude float64) string {
	north, east := "N", "E"
	if latitude < 0 {
		latitude, north = -latitude, "S"
	}
	if longitude < 0 {
		longitude, east = -longitude, "W"
	}
	return fmt.Sprintf("%.5f° %s, %.5f° %s", latitude, north, longitude, east)
}

// Doubts lists the reasons not to take the record for whole.
func (r *Record) Doubts() (doubts []string) {
	if r.Late {
		doubts = append(doubts, "The record began after the incident did, so earlier times are not known.")
	}
	if r.Incomplete {
		doubts = append(doubts, "A part of the record was lost, or cannot be read.")
	}
	if r.Omitted > 0 {
		doubts = append(doubts, fmt.Sprintf("%d facts were past the limits of a record, and were left out.", r.Omitted))
	}
	return doubts
}

// Plain keeps a name from moving the cursor, starting a line or reversing the text after it.
func Plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, text)
}

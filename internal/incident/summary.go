// Package incident gives an incident's record the forms in which it leaves Mayday: the JSON of the API
// and of webhooks, CSV, and a page to print. Package mcptt decides what goes on record.
package incident

import (
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Summary is an incident as a list, an event or a webhook shows it. Its size is bounded.
type Summary struct {
	ID string `json:"id"`
	// Group is the group's URI, or a pair's ID. It is empty for a refused request that named no known group.
	Group   string             `json:"group"`
	Name    string             `json:"name,omitempty"`
	Pair    []mcptt.Person     `json:"pair,omitempty"`
	Kind    mcptt.IncidentKind `json:"kind"`
	Started time.Time          `json:"started"`
	Ended   time.Time          `json:"ended,omitzero"`
	// EndedBy is the user who cancelled, or else the Ending.
	EndedBy     string            `json:"ended_by,omitempty"`
	EndedByName string            `json:"ended_by_name,omitempty"`
	Ending      mcptt.EndingCause `json:"ending,omitempty"`

	// Initiators are the users of Raised, which in a Summary holds only the first few Raises and the latest.
	Initiators []string       `json:"initiators"`
	Raised     []mcptt.Raise  `json:"raised"`
	Raises     int            `json:"raises"`
	Position   mcptt.Sighting `json:"position,omitzero"`
	Failure    mcptt.Failure  `json:"failure,omitzero"`

	Acknowledged mcptt.Acknowledgement `json:"acknowledged,omitzero"`
	Escalations  []Escalation          `json:"escalations"`
	EscalatesAt  time.Time             `json:"escalates_at,omitzero"`
	Recording    *Recording            `json:"recording,omitempty"`
	// Late is true if the record began after the incident did.
	Late bool `json:"late,omitempty"`
	// Sequence rises with each event.
	Sequence int `json:"sequence"`
}

// Escalation is a step that has fired.
type Escalation struct {
	Time   time.Time `json:"time"`
	Users  []string  `json:"users,omitempty"`
	Groups []string  `json:"groups,omitempty"`
}

// Recording is present if the site rule record applies.
type Recording struct {
	// File is the one that the media server is writing now.
	File  string `json:"file,omitempty"`
	Error string `json:"error,omitempty"`
}

// Summarise shares nothing that a later step changes.
func Summarise(in *mcptt.IncidentSummary) Summary {
	s := Summary{
		ID: in.ID, Group: in.Unit, Name: in.Name, Pair: in.Pair, Kind: in.Kind, Started: in.Started,
		Ended: in.Ending.Time, EndedBy: in.Ending.By.User, EndedByName: in.Ending.By.Name, Ending: in.Ending.Cause,
		Raised: append([]mcptt.Raise{}, in.Raised...), Raises: in.Raises, Position: in.Position, Failure: in.Failure,
		Acknowledged: in.Acknowledged, Escalations: []Escalation{}, Late: in.Late, Sequence: in.Events,
	}
	if in.Nowhere {
		s.Group = ""
	}
	if s.EndedBy == "" {
		s.EndedBy = string(s.Ending)
	}
	if in.Raises > len(in.Raised) {
		s.Raised = append(s.Raised, in.Latest)
	}
	s.Initiators = usersOf(s.Raised)
	for _, step := range in.Fired {
		s.Escalations = append(s.Escalations, Escalation{step.Time, step.Users, step.Groups})
	}
	if len(in.Waiting) > 0 {
		s.EscalatesAt = in.Waiting[0].Time
	}
	if r := in.Recording; r.Wanted {
		s.Recording = &Recording{r.File, r.Error}
	}
	return s
}

func usersOf(raised []mcptt.Raise) []string {
	users, listed := []string{}, map[string]bool{}
	for _, r := range raised {
		if !listed[r.User] {
			users, listed[r.User] = append(users, r.User), true
		}
	}
	return users
}

// Involves reports whether a user is known to have raised something, or is one of the pair.
func (s *Summary) Involves(user string) bool {
	return slices.Contains(s.Initiators, user) || slices.ContainsFunc(s.Pair, func(p mcptt.Person) bool { return p.User == user })
}

// Mentions reports whether each of some words, in lower case, is in the ID or in a name or URI.
func (s *Summary) Mentions(words []string) bool {
	if len(words) == 0 {
		return true
	}
	texts := []string{s.ID, s.Group, s.Title(), string(s.Kind), s.Acknowledged.By, s.Acknowledged.Name}
	for _, r := range s.Raised {
		texts = append(texts, r.User, r.Name)
	}
	text := strings.ToLower(strings.Join(texts, "\n"))
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}

// Event is a change of an incident, as the event stream has it.
type Event struct {
	Type     mcptt.IncidentEventType `json:"type"`
	Time     time.Time               `json:"time"`
	Incident Summary                 `json:"incident"`
}

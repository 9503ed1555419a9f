package mcptt

import "time"

// Fact is one entry in an incident's record. The record is only added to, so that no write grows with
// it. A fact may be written twice; the reader takes the first.
type Fact struct {
	Kind FactKind  `json:"kind"`
	Time time.Time `json:"time"`
	User string    `json:"user,omitempty"`
	Name string    `json:"name,omitempty"`
	// Code, Text and Ref mean what the kind says.
	Code      string  `json:"code,omitempty"`
	Text      string  `json:"text,omitempty"`
	Ref       string  `json:"ref,omitempty"`
	Latitude  float64 `json:"latitude,omitempty"`
	Longitude float64 `json:"longitude,omitempty"`
	// Recalled marks a fact that was read off the state afterwards. It counts only if the user has no other of its kind.
	Recalled bool `json:"recalled,omitempty"`
}

// FactKind tells what a Fact says of its user.
type FactKind string

// The kinds of Fact.
const (
	FactBegun    FactKind = "begun"    // The first of every record that is whole.
	FactRaised   FactKind = "raised"   // Code is an IncidentKind.
	FactPosition FactKind = "position" // Latitude and Longitude are set.
	FactOwed     FactKind = "owed"     // The user is one of those to be told.
	FactTold     FactKind = "told"     // Their handset has confirmed word of the incident.
	FactJoined   FactKind = "joined"   // They were in the call.
	FactBearer   FactKind = "bearer"   // Code is their bearer's status, and Text what is wrong with it.
	FactRaisedUp FactKind = "priority" // Their bearer was seen to have the incident's priority.
	FactTalk     FactKind = "talk"     // They were given the floor.
	FactSilence  FactKind = "silence"  // The floor was free again.
	FactAllowed  FactKind = "allowed"  // Code is the action, Text the reason and Ref the decision's ID.
	FactRefused  FactKind = "refused"  // Likewise; Code is the refusal's own, if the policy was not asked.
	FactEvent    FactKind = "event"    // Code and Text are those of the audit record Ref.
	FactAudio    FactKind = "audio"    // Text is a file that the media server was seen to write.
)

// FactCounts counts the facts of each class that were written, and those that were past their limit.
type FactCounts struct {
	Raises   int `json:"raises,omitempty"`
	Members  int `json:"members,omitempty"`
	Track    int `json:"track,omitempty"`
	Talk     int `json:"talk,omitempty"`
	Timeline int `json:"timeline,omitempty"`
	Omitted  int `json:"omitted,omitempty"`
}

// Each class has its own limit, so that a flood of one kind of fact pushes out no other.
const (
	maxRaiseFacts    = 10_000
	maxMemberFacts   = 200_000
	maxTrackFacts    = 20_000
	maxTalkFacts     = 10_000
	maxTimelineFacts = 10_000
)

// The codes of the audit records that incidents add.
const (
	eventAcknowledged = "acknowledged"
	eventEscalated    = "escalated"
)

// admit counts a fact, and reports whether there is room for it.
func (c *FactCounts) admit(f *Fact) bool {
	count, limit := &c.Members, maxMemberFacts
	switch f.Kind {
	case FactBegun, FactRaised, FactAudio:
		count, limit = &c.Raises, maxRaiseFacts
	case FactPosition:
		count, limit = &c.Track, maxTrackFacts
	case FactTalk, FactSilence:
		count, limit = &c.Talk, maxTalkFacts
	case FactAllowed, FactRefused, FactEvent:
		if count, limit = &c.Timeline, maxTimelineFacts; f.Code == eventAcknowledged || f.Code == eventEscalated {
			limit *= 2
		}
	}
	if *count >= limit {
		c.Omitted++
		return false
	}
	*count++
	return true
}

// stateMark tells, in constant time, whether what stands in a unit is what its incident has noted. They
// differ after a step, and after any change by a release that keeps no incidents.
type stateMark struct {
	State      State `json:"state,omitempty"`
	Initiators int   `json:"initiators,omitempty"`
	Alerts     int   `json:"alerts,omitempty"`
	Cancelled  int64 `json:"cancelled,omitempty"`
	Cleared    int64 `json:"cleared,omitempty"`
}

// rollCall goes through everyone concerned, a page in each commit, and notes how they stand.
type rollCall struct {
	// Due is zero when none is under way. After is the last user noted.
	Due   time.Time `json:"due,omitzero"`
	After string    `json:"after,omitempty"`
	// Directory is the revision with which the latest one began.
	Directory string `json:"directory,omitempty"`
}

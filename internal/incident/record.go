package incident

import (
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Record is all that is kept of an incident.
type Record struct {
	Summary
	Members []Member `json:"members"`
	// NeverReached lists the members who were to be told and, so far, neither confirmed it nor joined.
	NeverReached []string         `json:"never_reached"`
	Track        []mcptt.Sighting `json:"track"`
	Talk         []Burst          `json:"talk"`
	Timeline     []Entry          `json:"timeline"`
	// Recordings are files on the media server.
	Recordings []string `json:"recordings"`
	// Names has the name that each user had at the time.
	Names map[string]string `json:"names"`
	// Omitted counts the facts that were past a limit.
	Omitted int `json:"omitted"`
	// Incomplete is true if a part of the record was lost, or cannot be read.
	Incomplete bool `json:"incomplete"`
}

// Member is how an incident went for one user. Each time is the first, and zero if it never came.
type Member struct {
	User   string    `json:"user"`
	Name   string    `json:"name,omitempty"`
	Told   time.Time `json:"told,omitzero"`
	Joined time.Time `json:"joined,omitzero"`
	// Raised is when their bearer was seen to have the incident's priority.
	Raised time.Time `json:"raised,omitzero"`
	// Bearer is its last status while the incident stood, reached at BearerTime.
	Bearer      string    `json:"bearer,omitempty"`
	BearerTime  time.Time `json:"bearer_time,omitzero"`
	BearerError string    `json:"bearer_error,omitempty"`
}

// Burst is one user's turn on the floor. Ended is zero while it lasts.
type Burst struct {
	User    string    `json:"user"`
	Started time.Time `json:"started"`
	Ended   time.Time `json:"ended,omitzero"`
}

// Entry is a decision or an event.
type Entry struct {
	Time time.Time `json:"time"`
	// Kind is allowed, refused or event.
	Kind    mcptt.FactKind `json:"kind"`
	User    string         `json:"user,omitempty"`
	Code    string         `json:"code"`
	Message string         `json:"message"`
	// DecisionID finds the audit record, for as long as the audit keeps it.
	DecisionID string `json:"decision_id,omitempty"`
}

// Unreached reports whether a user is in NeverReached.
func (r *Record) Unreached(user string) bool {
	_, found := slices.BinarySearch(r.NeverReached, user)
	return found
}

// LastSighting is zero if the track has nothing of the user.
func (r *Record) LastSighting(user string) mcptt.Sighting {
	for _, at := range slices.Backward(r.Track) {
		if at.User == user {
			return at
		}
	}
	return mcptt.Sighting{}
}

// Reader puts a Record together from an incident's facts, given in the order written.
type Reader struct {
	record  Record
	members map[string]*Member
	owed    map[string]bool
	raised  []mcptt.Raise
	// taken holds the facts that are listed once, though a repeated commit may have written them twice.
	taken map[mcptt.Fact]bool
	begun bool
}

// NewReader starts from an incident's summary.
func NewReader(in *mcptt.IncidentSummary) *Reader {
	return &Reader{
		record: Record{
			Summary: Summarise(in), Members: []Member{}, NeverReached: []string{}, Track: []mcptt.Sighting{}, Talk: []Burst{},
			Timeline: []Entry{}, Recordings: []string{}, Names: map[string]string{}, Omitted: in.Counts.Omitted,
		},
		members: map[string]*Member{}, owed: map[string]bool{}, taken: map[mcptt.Fact]bool{},
	}
}

// Take adds a fact. It passes over a kind that it does not know, which a later release may write.
func (r *Reader) Take(f *mcptt.Fact) {
	record := &r.record
	if f.Name != "" {
		record.Names[f.User] = f.Name
	}
	switch f.Kind {
	case mcptt.FactBegun:
		r.begun = true
	case mcptt.FactOwed, mcptt.FactTold, mcptt.FactJoined, mcptt.FactBearer, mcptt.FactRaisedUp:
		r.takeMember(f)
	case mcptt.FactRaised:
		if r.counts(f) {
			r.raised = append(r.raised, mcptt.Raise{Person: mcptt.Person{User: f.User, Name: f.Name}, What: mcptt.IncidentKind(f.Code), Time: f.Time})
		}
	case mcptt.FactPosition:
		if r.counts(f) {
			record.Track = append(record.Track, mcptt.Sighting{User: f.User, Time: f.Time, Latitude: f.Latitude, Longitude: f.Longitude})
		}
	case mcptt.FactTalk, mcptt.FactSilence:
		if r.fresh(*f) {
			r.takeFloor(f)
		}
	case mcptt.FactAllowed, mcptt.FactRefused, mcptt.FactEvent:
		if r.fresh(mcptt.Fact{Kind: f.Kind, Code: f.Code, Text: f.Text, Ref: f.Ref}) {
			record.Timeline = append(record.Timeline, Entry{Time: f.Time, Kind: f.Kind, User: f.User, Code: f.Code, Message: f.Text, DecisionID: f.Ref})
		}
	case mcptt.FactAudio:
		if !slices.Contains(record.Recordings, f.Text) {
			record.Recordings = append(record.Recordings, f.Text)
		}
	}
}

// counts is fresh for the kinds of fact that may be recalled.
func (r *Reader) counts(f *mcptt.Fact) bool {
	first := r.fresh(mcptt.Fact{Kind: f.Kind, User: f.User, Code: f.Code})
	return r.fresh(*f) && (first || !f.Recalled)
}

func (r *Reader) fresh(f mcptt.Fact) bool {
	f.Time, f.Name = f.Time.UTC(), ""
	before := r.taken[f]
	r.taken[f] = true
	return !before
}

func (r *Reader) member(user string) *Member {
	if r.members[user] == nil {
		r.members[user] = &Member{User: user}
	}
	return r.members[user]
}

func (r *Reader) takeMember(f *mcptt.Fact) {
	m := r.member(f.User)
	first := func(at *time.Time) {
		if at.IsZero() {
			*at = f.Time
		}
	}
	switch f.Kind {
	case mcptt.FactOwed:
		r.owed[f.User] = true
	case mcptt.FactTold:
		first(&m.Told)
	case mcptt.FactJoined:
		first(&m.Joined)
	case mcptt.FactRaisedUp:
		first(&m.Raised)
	case mcptt.FactBearer:
		if f.Code != m.Bearer || f.Text != m.BearerError {
			m.Bearer, m.BearerError, m.BearerTime = f.Code, f.Text, f.Time
		}
	}
}

func (r *Reader) takeFloor(f *mcptt.Fact) {
	talk := r.record.Talk
	if last := len(talk) - 1; last >= 0 && talk[last].Ended.IsZero() {
		talk[last].Ended = f.Time
	}
	if f.Kind == mcptt.FactTalk {
		r.record.Talk = append(talk, Burst{User: f.User, Started: f.Time})
	}
}

// withoutEchoes drops the report that follows each request with a position, which says the same again.
func withoutEchoes(track []mcptt.Sighting) []mcptt.Sighting {
	const echo = 2 * time.Second
	last := map[string]mcptt.Sighting{}
	return slices.DeleteFunc(track, func(at mcptt.Sighting) bool {
		before := last[at.User]
		if before.Latitude == at.Latitude && before.Longitude == at.Longitude && at.Time.Sub(before.Time) < echo {
			return true
		}
		last[at.User] = at
		return false
	})
}

// Record finishes the record.
func (r *Reader) Record() Record {
	record := r.record
	record.Incomplete = !r.begun
	// The summary's own make up for facts that were lost.
	for _, raise := range record.Raised {
		r.Take(&mcptt.Fact{Kind: mcptt.FactRaised, Time: raise.Time, User: raise.User, Name: raise.Name, Code: string(raise.What), Recalled: true})
	}
	if len(record.Track) == 0 && record.Position.User != "" {
		record.Track = []mcptt.Sighting{record.Position}
	}
	slices.SortStableFunc(r.raised, func(a, b mcptt.Raise) int { return a.Time.Compare(b.Time) })
	slices.SortStableFunc(record.Track, func(a, b mcptt.Sighting) int { return a.Time.Compare(b.Time) })
	record.Track = withoutEchoes(record.Track)
	slices.SortStableFunc(record.Timeline, func(a, b Entry) int { return a.Time.Compare(b.Time) })
	record.Raised, record.Initiators = append([]mcptt.Raise{}, r.raised...), usersOf(r.raised)
	for _, user := range record.Initiators {
		r.member(user)
		delete(r.owed, user) // They knew.
	}
	for user, m := range r.members {
		m.Name = record.Names[user]
		record.Members = append(record.Members, *m)
	}
	slices.SortFunc(record.Members, func(a, b Member) int { return strings.Compare(a.User, b.User) })
	for _, m := range record.Members {
		if r.owed[m.User] && m.Told.IsZero() && m.Joined.IsZero() {
			record.NeverReached = append(record.NeverReached, m.User)
		}
	}
	return record
}

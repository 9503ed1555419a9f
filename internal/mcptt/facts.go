package mcptt

import (
	"slices"
	"strings"
	"time"
)

// Facts is a set of the parts of a Rego input that are gathered only when a rule reads them.
type Facts uint8

// The facts, in the order of factNames.
const (
	FactAttributes Facts = 1 << iota
	FactIncident
	FactLocation
	FactRecent

	AllFacts = FactAttributes | FactIncident | FactLocation | FactRecent
)

func factNames() []string { return []string{"attributes", "incident", "location", "recent"} }

func (f Facts) String() string {
	var names []string
	for i, name := range factNames() {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// MarshalText lists the names.
func (f Facts) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText passes over names that a later release may add.
func (f *Facts) UnmarshalText(text []byte) error {
	*f = 0
	for name := range strings.SplitSeq(string(text), ", ") {
		if i := slices.Index(factNames(), name); i >= 0 {
			*f |= 1 << i
		}
	}
	return nil
}

// Session makes the decisions of one request, from one revision and under one deadline.
// It is not safe for concurrent use.
type Session interface {
	Decider
	// Reads tells what the rules for an action read. The empty action stands for the floor.
	Reads(action Action) Facts
	// Recent lists a user's declarations in the last hour, or is nil if they cannot be read in time.
	Recent(user string) []Declaration
}

// SessionDecider is a Decider that has sessions. Any other is given every fact that is at hand.
type SessionDecider interface {
	Decider
	Begin() Session
}

type plainSession struct{ Decider }

func (plainSession) Reads(Action) Facts { return AllFacts }

func (plainSession) Recent(string) []Declaration { return nil }

// Actions lists those that a request most likely asks for, so that their facts can be read ahead.
func (r *Request) Actions() []Action {
	var actions []Action
	add := func(asked bool, likely ...Action) {
		if asked {
			actions = append(actions, likely...)
		}
	}
	add(r.Emergency == True, EmergencyCall, EmergencyPrivateCall)
	add(r.Peril == True, ImminentPerilCall)
	add(r.Alert == True, RaiseAlert)
	declares := actions != nil
	add(!declares && r.Emergency == False, CancelEmergency, CancelPrivateEmergency)
	add(!declares && r.Peril == False, CancelImminentPeril)
	add(!declares && r.Alert == False, CancelAlert)
	add(actions == nil && r.Method == Invite, GroupCall, PrivateCall)
	return actions
}

// DecideAlone answers a request that concerns no group or pair.
func (env *Env) DecideAlone(in *Input) Decision {
	s := step{Unit: NewUnit(""), env: env}
	s.addFacts(in, &Request{User: in.User.ID})
	return s.policy().Decide(in, env.Now)
}

// LocationInput is where a user is. Age is in seconds.
type LocationInput struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	Age       int     `json:"age"`
}

// Declaration is an emergency, peril or alert that a user was allowed. Age is in seconds.
type Declaration struct {
	Action Action `json:"action"`
	// To is the group, or the other user of a pair.
	To  string `json:"to"`
	Age int    `json:"age"`
}

// IncidentInput is what stands on a group or pair. Age is in seconds.
type IncidentInput struct {
	Age            int                  `json:"age"`
	Acknowledged   bool                 `json:"acknowledged"`
	CancelRequests []CancelRequestInput `json:"cancel_requests"`
}

// Declares reports whether the action starts or joins an emergency, a peril or an alert.
func (a Action) Declares() bool {
	return a == EmergencyCall || a == EmergencyPrivateCall || a == ImminentPerilCall || a == RaiseAlert
}

// Cancels reports whether the action ends one.
func (a Action) Cancels() bool { return strings.HasPrefix(string(a), "cancel_") }

// Age counts whole seconds. A time that another replica's clock put in the future has the age 0.
func Age(since, now time.Time) int { return max(0, int(now.Sub(since)/time.Second)) }

// policy is the session of this step.
func (s *step) policy() Session {
	if s.session == nil {
		s.session = BeginSession(s.env.Decider)
	}
	return s.session
}

// BeginSession gives a session of any Decider.
func BeginSession(d Decider) Session {
	if decider, ok := d.(SessionDecider); ok {
		return decider.Begin()
	}
	return plainSession{d}
}

// addFacts adds to a request's input what the rules for its action read.
func (s *step) addFacts(in *Input, r *Request) {
	reads := s.policy().Reads(in.Action)
	if reads&FactAttributes != 0 {
		s.env.Directory.AddAttributes(in)
	}
	if reads&FactIncident != 0 {
		if started, acknowledged, ok := s.openIncident(); ok {
			in.Incident = &IncidentInput{Age: Age(started, s.env.Now), Acknowledged: acknowledged, CancelRequests: s.cancelRequestInputs()}
		}
	}
	if reads&FactLocation != 0 {
		in.User.Location = s.locationInput(r)
	}
	if reads&FactRecent != 0 && in.User.Known {
		in.User.Recent = s.policy().Recent(in.User.ID)
	}
}

func (s *step) locationInput(r *Request) *LocationInput {
	if l := r.Location; l != nil && l.HasCoordinate {
		return &LocationInput{Latitude: l.Latitude, Longitude: l.Longitude}
	}
	if s.env.Position != nil {
		if p, ok := s.env.Position(r.User); ok {
			return &LocationInput{Latitude: p.Latitude, Longitude: p.Longitude, Age: Age(p.At, s.env.Now)}
		}
	}
	return nil
}

// openIncident tells when what stands began.
func (u *Unit) openIncident() (started time.Time, acknowledged, ok bool) {
	if in := u.Incidents.rows[u.openID]; in != nil {
		return in.Started, in.Acknowledged.By != "", true
	}
	return u.firstStanding(), false, u.stands()
}

// AddAttributes gives the users and the group of an input their attributes.
func (d *Directory) AddAttributes(in *Input) {
	var group string
	if in.Group != nil {
		group = in.Group.ID
		in.Group.Attributes = d.groupAttributes(group)
	}
	in.User.Attributes = d.userAttributes(in.User.ID, group)
	if in.Target != nil {
		in.Target.Attributes = d.userAttributes(in.Target.ID, "")
	}
}

func (d *Directory) userAttributes(user, group string) Attributes {
	var own Attributes
	var member Member
	if u := d.Users[user]; u != nil {
		own = u.Attributes
	}
	if g := d.Groups[group]; g != nil {
		member, _ = g.Member(user)
	}
	return own.with(member.Attributes)
}

func (d *Directory) groupAttributes(group string) Attributes {
	if g := d.Groups[group]; g != nil && g.Attributes != "" {
		return g.Attributes
	}
	return "{}"
}

// addFloorFacts is addFacts for a contended floor.
func (s *step) addFloorFacts(in *FloorInput) {
	if s.policy().Reads("")&FactAttributes == 0 {
		return
	}
	d := s.env.Directory
	in.Requester.Attributes, in.Holder.Attributes = d.userAttributes(in.Requester.ID, in.Group), d.userAttributes(in.Holder.ID, in.Group)
	if in.Group != "" {
		in.GroupAttributes = d.groupAttributes(in.Group)
	}
}

// repeats reports whether a request declares what its user has standing here already.
func (s *step) repeats(action Action, user string) bool {
	switch action {
	case RaiseAlert:
		alert, standing := s.Alerts.Get(user)
		return standing && !alert.OffNetwork
	case EmergencyCall, EmergencyPrivateCall:
		return s.Head.State == Emergency && s.initiator(user)
	case ImminentPerilCall:
		return s.Head.State == ImminentPeril && s.initiator(user)
	}
	return false
}

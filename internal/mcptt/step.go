package mcptt

import (
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"time"
)

// Event is something that happened to a unit.
type Event interface{ apply(*step) }

// Result is what follows from an event. The caller commits the unit's Change
// and the Records before it acts on the Verdict or the Effects.
type Result struct {
	Verdict Verdict
	Effects []Effect
	Records []Record
}

// step is one transition in progress.
type step struct {
	*Unit
	Result
	env *Env
	// session is set by policy, or by the request.
	session Session
	// group is nil for a pair, and for a group that has left the directory.
	group *Group
	// key and callID identify the request being handled, if any.
	key, callID string
	// device is the one that sent it, if that is known.
	device string
	// tellActor is set when the user acts from elsewhere than their handset.
	tellActor bool
	// announced is set once the step has posted a new state, which its own answer tells.
	announced bool
	// legsBefore and preempted tell how the step has changed the use of capacity.
	legsBefore int
	preempted  []CallSummary
	noticeWork
}

// Step applies an event to the unit. It does no I/O, and the same unit, event and
// environment give the same result.
func (u *Unit) Step(env *Env, ev Event) Result {
	s := step{Unit: u, env: env, group: env.Directory.Groups[u.Head.ID], legsBefore: u.liveLegs}
	u.Head.Format = max(u.Head.Format, env.Format)
	if u.Head.Owner == "" {
		u.Head.Owner, u.Head.FloorAddr = env.Replica, env.FloorAddr
	}
	if normal := env.Directory.Service.Normal; u.Head.Base != normal {
		u.Head.Base, u.rescanTasks = normal, true
	}
	s.stood = u.stands()
	s.beforeEvent()
	ev.apply(&s)
	s.afterEvent(ev)
	s.advanceBacklog()
	s.tidyCopies()
	u.dropVoidCancelRequests()
	if !u.Active() {
		u.Head.Owner, u.Head.FloorAddr = "", netip.AddrPort{}
	}
	return s.Result
}

// Sync changes nothing. Committing it proves that a unit is current.
type Sync struct{}

func (Sync) apply(*step) {}

func (s *step) emit(e Effect) { s.Effects = append(s.Effects, e) }

// record adds an audit record. Within a request its ID comes from the request,
// so that the same message has the same decision ID on every replica.
func (s *step) record(r Record) string {
	if s.key == "" {
		r.ID = s.env.NewID()
	} else {
		sum := sha256.Sum256(append([]byte(s.key), byte(len(s.Records))))
		r.ID = hex.EncodeToString(sum[:12])
	}
	r.Format, r.Time, r.CallID = Format, s.env.Now, s.callID
	if r.Unit == "" {
		r.Unit = s.Head.ID
	}
	s.Records = append(s.Records, r)
	return r.ID
}

func (s *step) event(code, user, message string) {
	s.record(Record{Kind: RecordEvent, User: user, Code: code, Message: message})
}

func (s *step) due(at time.Time) bool { return !at.IsZero() && !at.After(s.env.Now) }

// after is the time d from now, or never when d is zero.
func (s *step) after(d time.Duration) time.Time {
	if d == 0 {
		return time.Time{}
	}
	return s.env.Now.Add(d)
}

// backOff doubles from half a second up to limit.
func backOff(attempts int, limit time.Duration) time.Duration {
	return min(limit, 250*time.Millisecond<<min(attempts, 10))
}

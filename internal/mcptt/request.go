package mcptt

import "net/netip"

// Method is the kind of a Request.
type Method uint8

// Message is any request outside a call: a SIP MESSAGE, an API call, a key on a phone.
const (
	Message Method = iota
	Invite
	Reinvite
)

// Request is what a user asks of a group or a pair.
type Request struct {
	// Key is the same when the same message is asked again. Empty means never repeated.
	Key    string
	Method Method
	Via    Via
	// User is the identity that the proxy or the API verified.
	User string
	// UnknownGroup is set when the request names a group that has no unit of its own.
	UnknownGroup string
	Indications
	System, Broadcast bool
	// Session is set when the request is sent to a session identity, to join that call again.
	Session string
	// Priorities are the Resource-Priority values that were understood.
	Priorities []Priority
	// OriginatedBy is whose alert to cancel, if not the user's own.
	OriginatedBy string
	ClientID     string
	// Device is the Key of the device that sent the request, if that is known.
	Device   string
	Location *Location
	// Organization is used only for an off-network user who has none in the directory.
	Organization string

	CallID, Leg string
	CSeq        uint32
	Source      netip.Addr
	// Offer is nil when the request has no usable SDP.
	Offer *Media
	// SRTP is true when that is because it offers only SRTP.
	SRTP  bool
	Terms Terms
	// Plain is true when the request has no MCPTT body.
	Plain      bool
	AnswerMode AnswerMode
	// Final is true when the proxy cannot hold the request any longer.
	Final bool
	// Policy, if set, makes the request's decisions, however often its step runs.
	Policy Session
}

func (r Request) apply(s *step) {
	s.device = r.Device
	s.key, s.callID, s.tellActor = r.Key, r.CallID, r.Via == ViaAPI
	s.session = r.Policy
	if before, ok := s.seen.Get(r.Key); ok && s.env.Now.Sub(before.At) < answeredFor {
		s.Verdict = before.Verdict
	} else {
		s.request(&r)
		s.rememberVerdict(r.Key)
	}
	if leg, ok := s.Legs.Get(r.Leg); ok && r.Method == Reinvite && !s.Verdict.Refused() {
		s.Verdict.Hold = !r.Final && leg.Answer.CSeq == r.CSeq && leg.Answer.HoldUntil.After(s.env.Now)
		if r.Offer == nil {
			s.Verdict.Offer = leg.Media.Resume
		}
	}
}

// request makes the checks that all procedures share, and runs the one that the indications ask for.
func (s *step) request(r *Request) {
	leg, known := s.Legs.Get(r.Leg)
	switch {
	case known && r.User == "" && r.Source == leg.Source:
		r.User = leg.User // The proxy verified it when the dialog began.
	case known && r.User != leg.User:
		s.refuse(r, WrongDialog, r.RefusalBody(s.Head.State))
		return
	}
	if known && r.Method == Invite {
		// A retransmission whose stored verdict has expired.
		s.Verdict = Verdict{Server: s.Head.Server, Wait: leg.Waiting}
		return
	}
	if known && r.Method == Reinvite && r.CSeq < leg.Answer.CSeq {
		s.refuse(r, OutOfOrder, Indications{})
		return
	}
	if s.Private() && s.peer(r.User) == r.User {
		s.refuse(r, NoTarget, r.RefusalBody(s.Head.State))
		return
	}
	if s.env.Settings.Strict && r.Method != Message && !r.validCombination() {
		s.refuse(r, InvalidCombination, Indications{})
		return
	}
	s.dispatch(r)
	if r.Method == Message && s.Verdict.Status == 0 {
		s.Verdict.Status = 200
	}
}

// dispatch chooses the procedure. A declaration wins over whatever stands beside it, so that
// no odd combination of indications keeps an emergency or an alert out.
func (s *step) dispatch(r *Request) {
	if r.Via == ViaOffNetwork {
		// Whatever the policy says, nothing unauthenticated starts a call or changes a state.
		r.Method, r.Indications = Message, Indications{Alert: r.Alert}
	}
	r.System = r.System && r.Method == Invite && r.Emergency != True && r.Peril != True && !s.Private()
	switch {
	case r.Emergency == True:
		s.requestEmergency(r)
	case r.Method == Message && r.Alert == True:
		s.requestAlert(r)
	case r.Peril == True:
		s.requestPeril(r)
	case r.Method == Invite:
		s.requestCall(r)
	case r.Peril == False && (s.Head.State == ImminentPeril || r.Emergency == Absent):
		s.requestPerilCancel(r)
	case r.Emergency == False || r.Method == Message && r.Alert == False:
		s.requestCancel(r)
	case r.Method == Reinvite:
		s.refreshSession(r, s.raiseAlertWithCall(r))
	}
}

// validCombination is the table of TS 24.379 6.3.3.1.17.
func (r *Request) validCombination() bool {
	if r.Peril != Absent {
		return r.Emergency == Absent && r.Alert == Absent
	}
	return r.Emergency != True || r.Alert != Absent
}

func (r *Request) alertOwner() string {
	if r.OriginatedBy != "" {
		return r.OriginatedBy
	}
	return r.User
}

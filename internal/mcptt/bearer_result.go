package mcptt

import (
	"cmp"
	"path"
	"time"
)

// Outcome is how a request to a PCRF, a PCF or a BM-SC ended.
type Outcome uint8

// The outcomes. After Unknown the peer may or may not have acted. After AskAfresh
// it has refused a form of request that the adapter will not use again.
const (
	Accepted Outcome = iota
	NotSent
	Unknown
	RefusedForNow
	RefusedForGood
	AskAfresh
)

// The longest waits before a bearer is asked for again.
const (
	maxBearerPause    = 30 * time.Second
	maxRaisedPause    = 4 * time.Second
	maxEmergencyPause = 2 * time.Second
)

// BearerResult is the end of a [BearerRequest].
type BearerResult struct {
	Session string
	// Sent is what was asked for.
	Sent       Grant
	Outcome    Outcome
	Error      string
	RetryAfter time.Duration
	// Gone says that the peer no longer has the session as it was, as when the handset has no IP session.
	Gone bool

	Link BearerLink
	// Resource is the session's as it now is. One that it has replaced is still to be ended, unless Gone.
	Resource Resource
	// Peer accepted the request. Basis is empty if its answer says nothing new.
	Peer  string
	Basis PriorityBasis
}

func (e BearerResult) apply(s *step) {
	b, ok := s.Bearers.Get(e.Session)
	mayBeOpen := e.Outcome == Accepted || e.Outcome == Unknown
	if !ok {
		if !e.Sent.Closed && (mayBeOpen || e.Resource.URI != "") {
			// A replica that was paused may have opened the session again.
			s.Bearers.put(e.Session, Bearer{Link: e.Link, Resource: e.Resource, Closing: true, Opened: true})
		}
		return
	}
	neverSent := e.Outcome == NotSent && !b.Opened && b.Failed.Epoch == s.Head.Epoch && b.Attempts > 0
	if e.Sent.Closed && (e.Outcome == Accepted || e.Outcome == RefusedForGood || neverSent) {
		s.Bearers.remove(e.Session)
		return
	}
	if old := b.Resource; old.URI != "" && e.Resource.URI != "" && old.URI != e.Resource.URI && !e.Gone {
		s.Bearers.put(s.newBearerID(), Bearer{Link: b.Link, Resource: old, User: b.User, Closing: true, Opened: true})
	}
	b.Resource, b.Opened = e.Resource, b.Opened || mayBeOpen || e.Resource.URI != ""
	switch e.Outcome {
	case Accepted:
		s.bearerAccepted(&b, &e)
	case AskAfresh:
		b.forgetFailure()
	default:
		s.bearerFailed(&b, &e)
	}
	s.Bearers.put(e.Session, b)
	if refused := e.Outcome >= RefusedForNow; refused && !b.Closing && (e.Gone || !b.Opened) {
		// A peer may have kept a part of what it refused, so the next try has a session of its own.
		s.renewBearer(e.Session, b)
	}
}

func (s *step) bearerAccepted(b *Bearer, e *BearerResult) {
	// What a peer showed of itself when the session was opened still holds.
	if shown := b.Basis == ByFeature || b.Basis == PriorityIgnored; e.Basis != "" || !shown || e.Peer != b.Peer {
		b.Peer, b.Basis = e.Peer, e.Basis
	}
	if b.Setback == BearerLost && b.Failed.Revision > e.Sent.Revision {
		return // The report of a loss has overtaken this answer.
	}
	if b.Allocated != e.Sent {
		b.Allocated = Grant{}
	}
	b.forgetFailure()
	if b.Confirmed = e.Sent; e.Sent.Priority != s.Head.Base {
		b.Due = s.after(s.bearerSettings().Refresh)
	}
}

func (s *step) bearerFailed(b *Bearer, e *BearerResult) {
	if b.Failed != e.Sent {
		b.Attempts = 0
		if e.Outcome != NotSent || s.Head.State != Normal {
			s.event("bearer_failed", b.User, "The bearer of "+b.User+" is not as wanted: "+e.Error)
		}
	}
	b.Failed, b.Error, b.Attempts = e.Sent, e.Error, b.Attempts+1
	b.Setback, b.Due = BearerRefused, s.after(max(e.RetryAfter, s.bearerPause(b.Attempts, e.Sent)))
	switch e.Outcome {
	case NotSent: // The link's return brings a Reassert, so there is no hurry.
		b.Setback, b.Due = BearerUnknown, s.after(backOff(b.Attempts, maxBearerPause))
	case Unknown:
		b.Setback, b.Confirmed, b.Allocated = BearerUnknown, Grant{}, Grant{}
	case RefusedForGood:
		b.Due = time.Time{}
	}
}

func (s *step) bearerPause(attempts int, g Grant) time.Duration {
	switch {
	case g.Closed || g.Priority == s.Head.Base:
		return backOff(attempts, maxBearerPause)
	case s.Head.State == Emergency:
		return backOff(attempts, maxEmergencyPause)
	}
	return backOff(attempts, maxRaisedPause)
}

// BearerTrouble is the network's own report on a bearer, good or bad: an RAR or
// an ASR (TS 29.214 4.4.6), or a notification or termination (TS 29.514 4.2.5).
type BearerTrouble struct {
	Session string
	Aborted bool
	// Error is empty when the bearer has recovered, or is Allocated.
	Error     string
	Allocated bool
	// Resource is the URI that the report names, if any.
	Resource string
}

func (e BearerTrouble) apply(s *step) {
	b, ok := s.Bearers.Get(e.Session)
	wanted := s.Wanted(&b)
	// While a request is on its way, a strange URI may be that of the session that it makes.
	replaced := e.Resource != "" && b.Confirmed == wanted && path.Base(e.Resource) != path.Base(b.Resource.URI)
	switch {
	case !ok || b.Closing || replaced:
	case e.Error != "" || e.Aborted:
		s.bearerLost(e, b)
	case e.Allocated || b.Setback == BearerLost:
		if b.Setback == BearerLost {
			b.Error, b.Setback = "", ""
		}
		// A report may overtake its answer. It counts for the earlier request if that has had none.
		if e.Allocated && b.Confirmed != (Grant{}) && b.Allocated != b.Confirmed {
			b.Allocated = b.Confirmed
		} else if e.Allocated {
			b.Allocated = wanted
		}
		s.Bearers.put(e.Session, b)
	}
}

func (s *step) bearerLost(e BearerTrouble, b Bearer) {
	b.Error = cmp.Or(e.Error, "aborted")
	s.event("bearer_lost", b.User, "The "+b.Link.Server()+" reports for "+b.User+": "+b.Error)
	b.Revision, b.Losses = b.Revision+1, b.Losses+1
	b.Confirmed, b.Allocated, b.Failed, b.Setback = Grant{}, Grant{}, s.Wanted(&b), BearerLost
	b.Due = s.after(s.bearerPause(b.Losses+1, b.Failed))
	b.Opened = b.Opened || e.Aborted
	s.Bearers.put(e.Session, b)
	if !e.Aborted {
		return
	}
	// The session has to end (TS 29.214 4.4.6.1). The call goes on, and gets a new one.
	s.renewBearer(e.Session, b)
	if leg, ok := s.Legs.Get(b.Leg); ok {
		leg.Aborts++
		s.Legs.put(leg.ID, leg)
		s.emit(Effect{Update: leg.ID}) // Most often the handset has gone.
	}
}

package mcptt

import (
	"cmp"
	"slices"
)

// BearerStatus names the evidence that a bearer is as wanted.
type BearerStatus string

// The statuses.
const (
	BearerAsked     BearerStatus = "asked"     // No answer has come yet.
	BearerAccepted  BearerStatus = "accepted"  // The PCRF or PCF has authorised it.
	BearerAllocated BearerStatus = "allocated" // It has also reported that the resources were found.
	BearerRefused   BearerStatus = "refused"
	BearerLost      BearerStatus = "lost"    // It has reported a loss, or has ended the session.
	BearerUnknown   BearerStatus = "unknown" // Not known since the link went down, or a request went unanswered.
)

// Granted reports whether the peer has said yes.
func (s BearerStatus) Granted() bool { return s == BearerAccepted || s == BearerAllocated }

func (s BearerStatus) worse(other BearerStatus) bool {
	order := [...]BearerStatus{BearerAllocated, BearerAccepted, BearerAsked, BearerUnknown, BearerLost, BearerRefused}
	return slices.Index(order[:], s) > slices.Index(order[:], other)
}

// PriorityBasis is the reason to believe that a peer acts on the priority that it accepts.
// It is empty while that is not known.
type PriorityBasis string

// The bases.
const (
	ByFeature       PriorityBasis = "feature"       // The peer named the MCPTT feature.
	ByDeclaration   PriorityBasis = "declared"      // The operator says that its policy maps the priority.
	ByReference     PriorityBasis = "qos_reference" // The operator has mapped it to a qosReference.
	PriorityIgnored PriorityBasis = "ignored"       // None of those holds.
)

// BearerStatus tells how far a bearer is known to be as wanted.
func (u *Unit) BearerStatus(b *Bearer) BearerStatus {
	switch wanted := u.Wanted(b); {
	case b.Failed == wanted && b.Error != "":
		return cmp.Or(b.Setback, BearerUnknown) // Format 1 does not say which it was.
	case b.Confirmed == wanted && b.Allocated == wanted:
		return BearerAllocated
	case b.Confirmed == wanted:
		return BearerAccepted
	case b.Setback == BearerLost || b.Setback == BearerUnknown:
		return b.Setback
	case b.Confirmed != Grant{} && b.Confirmed.Epoch != wanted.Epoch:
		return BearerUnknown
	}
	return BearerAsked
}

// MemberBearer is how a user's bearers stand. Of several it tells the worst.
type MemberBearer struct {
	Status BearerStatus
	// Raised says that a priority above normal was granted, by a peer that acts on it.
	Raised bool
	// Ignored says that such a priority was granted, by a peer that does not.
	Ignored bool
}

func (u *Unit) memberBearer(b *Bearer) MemberBearer {
	m := MemberBearer{Status: u.BearerStatus(b)}
	if m.Status.Granted() && b.Confirmed.Priority != u.Head.Base {
		m.Ignored = b.Basis == PriorityIgnored
		m.Raised = !m.Ignored && b.Basis != ""
	}
	return m
}

// MemberBearers leaves out the users who need no bearer.
func (u *Unit) MemberBearers() map[string]MemberBearer {
	members := map[string]MemberBearer{}
	for _, b := range u.Bearers.All() {
		if b.Closing {
			continue
		}
		m := u.memberBearer(&b)
		if other, seen := members[b.User]; seen {
			if m.Raised, m.Ignored = m.Raised && other.Raised, m.Ignored || other.Ignored; other.Status.worse(m.Status) {
				m.Status = other.Status
			}
		}
		members[b.User] = m
	}
	return members
}

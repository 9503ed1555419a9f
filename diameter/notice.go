package diameter

import (
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
)

const maxNotices = 8192 // That the caller has yet to take.

// The Specific-Action values that every AAR subscribes to (TS 29.214 5.3.13).
const (
	actionLost      = 2
	actionRecovered = 3
	actionReleased  = 4
	actionAllocated = 8
	actionFailed    = 9
)

// NoticeKind says what became of a bearer. The values suit a metric label.
type NoticeKind string

// The kinds of notice. Aborted comes from an ASR, and the others from an RAR.
const (
	Allocated        NoticeKind = "allocated"
	AllocationFailed NoticeKind = "allocation_failed"
	BearerLost       NoticeKind = "bearer_lost"
	BearerRecovered  NoticeKind = "bearer_recovered"
	BearerReleased   NoticeKind = "bearer_released"
	Aborted          NoticeKind = "aborted" // The caller should now call Terminate.
	Other            NoticeKind = "other"
)

// Notice is news of a session from the PCRF, which has already had its answer.
// An RAR with several kinds of action gives a notice for each.
type Notice struct {
	Session string
	Kind    NoticeKind
}

func kindOf(action uint32) NoticeKind {
	switch action {
	case actionLost:
		return BearerLost
	case actionRecovered:
		return BearerRecovered
	case actionReleased:
		return BearerReleased
	case actionAllocated:
		return Allocated
	case actionFailed:
		return AllocationFailed
	}
	return Other
}

// handle takes an RAR or an ASR. A session that we do not know is accepted too,
// since it may be one that another process began.
func (rx *Rx) handle(m *message) (result uint32) {
	var kinds []NoticeKind
	switch m.CommandCode {
	case diam.AbortSession:
		kinds = append(kinds, Aborted)
	case diam.ReAuth:
		for action := range m.numbers(specificAction) {
			if kind := kindOf(action); !slices.Contains(kinds, kind) {
				kinds = append(kinds, kind)
			}
		}
		if kinds == nil {
			kinds = append(kinds, Other)
		}
	default:
		return diam.CommandUnsupported
	}
	session := m.text(sessionID)
	if checkText("session", session) != nil {
		return diam.UnknownSessionID
	}
	for _, kind := range kinds {
		select {
		case rx.notices <- Notice{session, kind}:
		default:
			return diam.TooBusy // The PCRF is never told that a lost notice arrived.
		}
	}
	return diam.Success
}

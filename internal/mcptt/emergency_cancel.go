package mcptt

import "time"

// requestCancel cancels an emergency, an alert or both. Each is authorised by itself (12.1.3).
// The steps are those of TS 23.179 10.12.1.3.
func (s *step) requestCancel(r *Request) {
	action := CancelEmergency
	if s.Private() {
		action = CancelPrivateEmergency
	}
	alert, alerting := s.Alerts.Get(r.alertOwner())
	askedEmergency := r.Emergency == False && s.Head.State == Emergency
	askedAlert := r.Alert == False && alerting
	if !askedEmergency && !askedAlert {
		s.nothingToCancel(r, action)
		return
	}
	if askedAlert && r.Via == ViaOffNetwork && !alert.OffNetwork {
		s.refuse(r, OffNetworkNotAllowed, Indications{})
		return
	}
	// Step 1, NOTE 3: is the user authorised (6.3.3.1.13.4, 6.3.3.1.13.3)? A refusal tells what still stands.
	var emergency, cleared authorisation
	var standing Indications
	if askedEmergency {
		if emergency = s.authorise(action, r); !emergency.Allow {
			standing.Emergency = True
		}
	}
	if askedAlert {
		if cleared = s.authorise(CancelAlert, r); !cleared.Allow {
			standing.Alert = True
		}
	}
	switch {
	case askedEmergency && !emergency.Allow && (r.Method == Reinvite || !cleared.Allow):
		if askedAlert {
			standing.Alert = True
		}
		s.deny(emergency, action, standing)
		return
	case !askedEmergency && !cleared.Allow:
		s.deny(cleared, CancelAlert, standing)
		return
	case s.refuseWhileStoreDown(r):
		return
	}
	s.cancel(r, emergency.Allow, cleared.Allow) // Steps 3 to 5.
	s.confirmCancel(r, standing)                // Step 8.
	s.reconsiderQueue()
}

// cancel ends the emergency, the alert or both, and tells the members who did it.
func (s *step) cancel(r *Request, emergency, alert bool) {
	notice := Notice{Actor: r.User, OffNetwork: r.Via == ViaOffNetwork}
	var outsiders []string
	if alert {
		notice.Alert = False
		if owner := r.alertOwner(); owner != r.User {
			notice.OriginatedBy = owner
		}
		outsiders = s.clearAlert(r.alertOwner(), r.User)
	}
	if !emergency {
		s.announce(AlertTopic(r.alertOwner()), notice, Selection{}, outsiders...)
		return
	}
	if len(outsiders) > 0 {
		s.postTo(AlertTopic(r.alertOwner()), notice, outsiders)
	}
	notice.Emergency = False
	s.event("emergency_cancelled", r.User, "Cancelled by "+r.User+".")
	s.returnToNormal(notice)
}

// nothingToCancel succeeds, so that a client whose first answer was lost can settle.
func (s *step) nothingToCancel(r *Request, action Action) {
	if r.Emergency != False {
		action = CancelAlert
	}
	in := s.input(action, r)
	if !in.User.Known || in.Group != nil && !in.Group.Known {
		s.deny(s.authorise(action, r), action, Indications{})
		return
	}
	// Without the store, what this replica does not know of may stand all the same.
	if s.refuseWhileStoreDown(r) {
		return
	}
	s.Verdict.Code, s.Verdict.Message = "nothing_to_cancel", "There was nothing to cancel."
	s.Verdict.DecisionID = s.record(Record{Kind: RecordEvent, User: r.User, Code: s.Verdict.Code, Message: s.Verdict.Message})
	s.confirmCancel(r, Indications{})
}

// confirmCancel tells the user what was done, and what still stands.
func (s *step) confirmCancel(r *Request, standing Indications) {
	if r.Method == Reinvite {
		s.refreshSession(r, standing)
		return
	}
	receipt := Notice{Indications: standing}
	if r.Emergency == False && standing.Emergency == Absent {
		receipt.Emergency, receipt.EmergencyReceived = False, true
	}
	if r.Alert == False && standing.Alert == Absent {
		receipt.Alert, receipt.AlertReceived = False, true
	}
	if receipt.Alert != Absent && r.OriginatedBy != r.User {
		receipt.OriginatedBy = r.OriginatedBy
	}
	s.sendReceipt(r, receipt)
}

// refuseWhileStoreDown refuses a cancel that cannot be stored, since a merge would bring the state back.
func (s *step) refuseWhileStoreDown(r *Request) bool {
	if s.env.StoreDown {
		s.refuse(r, StoreDown, Indications{})
	}
	return s.env.StoreDown
}

// timeLimit is the expiry of TNG2 (TS 24.379 6.3.3.1.16).
func (s *step) timeLimit() {
	if s.env.StoreDown {
		s.Head.LimitAt = s.after(time.Second)
		return
	}
	s.event("emergency_timed_out", "", "The administrator's time limit ended the emergency.")
	s.returnToNormal(Notice{Indications: Indications{Emergency: False}})
	s.reconsiderQueue()
}

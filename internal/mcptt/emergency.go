package mcptt

// requestEmergency is the origination of an emergency call, or the upgrade of a call to one.
// The steps are those of TS 23.179 10.12.1.1; stage 3 is 10.1.1.4, 10.1.2.4 and 11.1.1.4.
func (s *step) requestEmergency(r *Request) {
	action := EmergencyCall
	if s.Private() {
		action = EmergencyPrivateCall
	}
	// Step 4: is the user authorised (6.3.3.1.13.2)?
	d := s.authorise(action, r)
	if !d.Allow {
		if r.Method == Message && r.Alert == True {
			s.Verdict = Verdict{}
			s.requestAlert(r) // The alert is judged by itself.
			return
		}
		s.deny(d, action, r.RefusalBody(s.Head.State))
		return
	}
	// Step 3: the request may also raise an alert. If that is refused, an INFO says so (6.3.3.1.18).
	notice := Notice{Actor: r.User, Indications: Indications{Emergency: True, Alert: False}}
	var info Indications
	if r.Alert == True {
		if s.authoriseAlertWithCall(r).Allow {
			s.recordAlert(r, &notice, d.Tell)
		} else {
			info = Indications{Emergency: True, Alert: False}
		}
	}
	// 4.6.4: an emergency ends a peril.
	if s.Head.State == ImminentPeril {
		notice.Peril = False
	}
	// Steps 2, 3, 5, 6 and 9.
	s.declare(r, d, Emergency, notice, info)
	if r.Alert == True {
		s.sendReceipt(r, Notice{Indications: Indications{Alert: notice.Alert}, AlertReceived: true})
	}
}

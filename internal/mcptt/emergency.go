package mcptt

// askEmergency is origination and upgrade (TS 24.379 10.1.1.4, 10.1.2.4, 11.1.1.4).
func (s *step) askEmergency(r *Request) {
	action := EmergencyCall
	if s.Private() {
		action = EmergencyPrivateCall
	}
	d := s.decide(action, r)
	if !d.Allow {
		if r.Method == Message && r.Alert == True {
			s.Verdict = Verdict{}
			s.askAlert(r)
			return
		}
		s.deny(d, action, s.refusalBody(r))
		return
	}
	notice := Notice{Actor: r.User, Indications: Indications{Emergency: True, Alert: False}}
	var info Indications
	if r.Alert == True {
		if s.decide(RaiseAlert, r).Allow {
			s.recordAlert(r, &notice)
		} else {
			info = Indications{Emergency: True, Alert: False}
		}
	}
	if s.Head.State == ImminentPeril {
		notice.Peril = False
	}
	s.declare(r, d, Emergency, notice, info)
	if r.Alert == True {
		s.receipt(r, Notice{Indications: Indications{Alert: notice.Alert}, AlertReceived: true})
	}
}

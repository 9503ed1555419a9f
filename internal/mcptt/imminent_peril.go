package mcptt

// requestPeril is the origination of an imminent peril call, or the upgrade of a call to one.
// The steps are those of 10.1.2.4.1.3.
func (s *step) requestPeril(r *Request) {
	// 4.6.4: peril has no private form.
	if s.Private() {
		s.refuse(r, NoPrivatePeril, r.RefusalBody(s.Head.State))
		return
	}
	// Step 1: is the user authorised (6.3.3.1.13.5)?
	d := s.authorise(ImminentPerilCall, r)
	if !d.Allow {
		s.deny(d, ImminentPerilCall, r.RefusalBody(s.Head.State))
		return
	}
	// Step 2 does not apply in an emergency. The user joins that, and an INFO says so (6.3.3.1.18).
	if s.Head.State == Emergency {
		if s.connect(r, joining{info: Indications{Emergency: True, Peril: False}, takesFloor: true}) {
			s.affiliateImplicitly(r)
		}
		return
	}
	// Step 2.
	s.declare(r, d, ImminentPeril, Notice{Actor: r.User, Indications: Indications{Peril: True}}, Indications{})
}

// requestPerilCancel ends the in-progress imminent peril state. The steps are those of 10.1.2.4.1.3.
func (s *step) requestPerilCancel(r *Request) {
	// Step 3: is the user authorised (6.3.3.1.13.6)?
	if !s.Private() {
		if d := s.authorise(CancelImminentPeril, r); !d.Allow {
			body := r.RefusalBody(s.Head.State)
			if s.env.Settings.TruePerilState && s.Head.State == ImminentPeril {
				body.Peril = True
			}
			s.deny(d, CancelImminentPeril, body)
			return
		}
	}
	if s.refuseWhileStoreDown(r) {
		return
	}
	// Steps 4 b to e: clear the state, and tell the members.
	if s.Head.State == ImminentPeril {
		s.event("imminent_peril_cancelled", r.User, "Cancelled by "+r.User+".")
		s.returnToNormal(Notice{Actor: r.User, Indications: Indications{Emergency: False, Peril: False}})
	}
	// Steps 4 a and 5 to 9.
	if r.Method == Reinvite {
		s.refreshSession(r, Indications{})
	}
}

package mcptt

// askPeril follows TS 24.379 10.1.2.4.1.3, steps 1 and 2.
func (s *step) askPeril(r *Request) {
	if s.Private() {
		s.refuse(r, Verdict{
			Status: 403, Warning: 100, Indications: s.refusalBody(r),
			Code: "no_private_peril", Message: "Imminent peril applies to group calls only.",
		})
		return
	}
	d := s.decide(ImminentPerilCall, r)
	if !d.Allow {
		s.deny(d, ImminentPerilCall, s.refusalBody(r))
		return
	}
	if s.Head.State == Emergency {
		if s.connect(r, Indications{Emergency: True, Peril: False}, true) {
			s.affiliateImplicitly(r)
		}
		return
	}
	s.declare(r, d, ImminentPeril, Notice{Actor: r.User, Indications: Indications{Peril: True}}, Indications{})
}

// askPerilCancel follows TS 24.379 10.1.2.4.1.3, steps 3 and 4.
func (s *step) askPerilCancel(r *Request) {
	if !s.Private() {
		if d := s.decide(CancelImminentPeril, r); !d.Allow {
			truth := s.env.Settings.TruePerilState && s.Head.State == ImminentPeril
			s.deny(d, CancelImminentPeril, Indications{Peril: indication(truth)})
			return
		}
	}
	if s.refuseWhileStoreDown(r) {
		return
	}
	if s.Head.State == ImminentPeril {
		s.event("imminent_peril_cancelled", r.User, "Cancelled by "+r.User+".")
		s.backToNormal(Notice{Actor: r.User, Indications: Indications{Emergency: False, Peril: False}})
	}
	if r.Method == Reinvite {
		s.renew(r, Indications{}, true)
	}
}

package mcptt

// prepareAnswer notes what the 200 to an allowed INVITE or re-INVITE has to carry, and takes
// its implicit floor request (10.1.2.4.1.3 steps 5 to 9).
func (s *step) prepareAnswer(r *Request, how joining) {
	leg, ok := s.Legs.Get(r.Leg)
	if !ok {
		return
	}
	if notice, ok := s.Notices.Get(StateTopic); ok && (r.Method == Invite || s.announced) {
		leg.Told = notice.Seq
	}
	implicit := how.takesFloor && r.Offer != nil && r.Offer.Floor.Implicit
	if r.Method != Message {
		leg.Answer = Answer{CSeq: r.CSeq, Media: r.Offer, Info: how.info, Implicit: implicit}
		s.agree(&leg, r.Terms, r.Offer)
		s.correctPriority(r, &leg)
	}
	s.Legs.put(leg.ID, leg)
	if leg.Phase == Joined && (implicit || r.Via == ViaDTMF) {
		s.requestFloorImplicitly(leg)
	}
}

// refreshSession prepares the 200 to a re-INVITE that declares nothing. A body in info follows by INFO.
func (s *step) refreshSession(r *Request, info Indications) {
	leg, ok := s.Legs.Get(r.Leg)
	if !ok {
		return
	}
	leg.Answer = Answer{CSeq: r.CSeq, Media: r.Offer, Info: info}
	s.agree(&leg, r.Terms, r.Offer)
	if notice, ok := s.Notices.Get(StateTopic); ok && s.announced {
		leg.Told = notice.Seq
	}
	if r.Cancels() {
		s.correctPriority(r, &leg) // 10.1.2.4.1.3 step 4 a
	}
	s.Legs.put(leg.ID, leg)
}

// ServerReply is the media server's answer to a handset's INVITE, or the proxy's in its stead.
type ServerReply struct {
	Leg     string
	CSeq    uint32
	Status  int
	Channel string
	SDP     *ServerSDP
}

func (e ServerReply) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok {
		return
	}
	if e.Status >= 300 {
		if leg.Answer.CSeq == e.CSeq {
			s.mediaRefused(leg, e.Status)
		}
		return
	}
	if leg.Channel == "" && e.Channel != "" {
		leg.Channel = e.Channel
		s.Legs.put(leg.ID, leg)
	}
	if e.Status < 200 {
		return
	}
	current := leg.Answer.CSeq == e.CSeq
	first := current && leg.Answer.Priority.IsZero()
	if first {
		if leg.Answer.Media != nil {
			leg.setMedia(*leg.Answer.Media)
		}
		leg.Answer.Priority, leg.Answer.Media, leg.FloorAddr = s.Priority(), nil, s.Head.FloorAddr
	}
	dress := s.addAnswerParts(&leg, e.SDP, current && leg.Answer.Implicit)
	if current {
		dress.Priority, dress.InfoPending = leg.Answer.Priority, leg.Answer.Info != Indications{}
	}
	switch {
	case !first:
	case leg.Phase == Early:
		s.join(leg)
	default:
		s.wantBearer(&leg)
		s.Legs.put(leg.ID, leg)
	}
}

// addAnswerParts keeps to what the handset offered (TS 24.380 14.3).
func (s *step) addAnswerParts(leg *Leg, sdp *ServerSDP, implicit bool) *Dress {
	dress := s.addMCPTTParts(leg)
	if offered := leg.Media.Floor; offered.Addr.IsValid() {
		dress.Floor = &FloorTerms{
			Addr: leg.FloorAddr, Queueing: offered.Queueing, Implicit: implicit,
			HasPriority: offered.HasPriority && !leg.ReceiveOnly, Priority: min(offered.Priority, leg.Priority),
		}
		if offered.SSRC != 0 {
			dress.Floor.SSRC = FloorSSRC(leg.ID)
		}
	}
	s.setSDPVersion(leg, sdp, dress)
	return dress
}

// Ack is the handset's ACK of a 200.
type Ack struct {
	Leg  string
	CSeq uint32
	// Media is the handset's answer, if its re-INVITE had no offer.
	Media *Media
}

func (e Ack) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase != Joined || leg.Answer.CSeq != e.CSeq || leg.Answer.Acked {
		return
	}
	leg.Answer.Acked = true
	if e.Media != nil && *e.Media != leg.Media {
		// After a hold the media server was given an offer in the handset's name, and knows only the address in that.
		leg.Reoffer = leg.Reoffer || leg.Media.Held && e.Media.Audio != leg.Media.Audio
		leg.setMedia(*e.Media)
		s.wantBearer(&leg)
	}
	s.Legs.put(leg.ID, leg)
	if leg.Answer.Info != (Indications{}) {
		s.emit(Effect{Info: leg.ID})
	}
	// What was sent before the handset had our SDP may have been dropped.
	s.showFloor(leg)
}

// ServerInfo is the placeholder INFO that follows warning 149 (TS 24.379 6.3.3.1.18).
type ServerInfo struct{ Leg string }

func (e ServerInfo) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.Answer.Info != (Indications{}) {
		s.addMCPTTParts(&leg).Notice = &Notice{Indications: leg.Answer.Info}
	}
}

// HandsetUpdate is a handset's UPDATE, which refreshes the session. It declares nothing.
type HandsetUpdate struct {
	Leg string
	// Media is zero if it has no SDP.
	Media Media
	Terms Terms
}

func (e HandsetUpdate) apply(s *step) {
	leg, ok := s.participant(e.Leg)
	if !ok {
		return
	}
	if e.Media == (Media{}) {
		e.Media = leg.Media
	}
	if s.agree(&leg, e.Terms, &e.Media); leg.Media != e.Media {
		leg.setMedia(e.Media)
		s.wantBearer(&leg)
	}
	s.Legs.put(leg.ID, leg)
}

// UpdateAnswer is the media server's 200 to a HandsetUpdate. SDP is zero if it has none.
type UpdateAnswer struct {
	Leg string
	SDP ServerSDP
}

func (e UpdateAnswer) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && e.SDP == (ServerSDP{}) {
		s.addMCPTTParts(&leg)
	} else if ok {
		s.addAnswerParts(&leg, &e.SDP, false)
		s.Legs.put(leg.ID, leg)
	}
}

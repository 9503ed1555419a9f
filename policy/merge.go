package policy

import "slices"

// Merge is the event of a store that comes back holding changes that this replica
// never saw. It is stepped on the stored unit. Local is the unit as this replica
// kept it meanwhile. What Local declared is never lost: the higher state wins.
type Merge struct{ Local *Unit }

func (e Merge) apply(s *step) {
	local, stored := e.Local, s.Head.State
	notice, told := s.Notices.Get(StateTopic)
	s.Legs.overlay(&local.Legs)
	s.Bearers.overlay(&local.Bearers)
	s.Alerts.overlay(&local.Alerts)
	s.Affiliations.overlay(&local.Affiliations)
	s.Notices.overlay(&local.Notices)
	s.Deliveries.overlay(&local.Deliveries)
	s.seen.overlay(&local.seen)

	if local.declaredUnsaved && !stored.outranks(local.Head.State) {
		s.mergeDeclaration(&local.Head)
		notice, told = local.Notices.Get(StateTopic)
	}
	if s.Head.Call.Started.IsZero() && s.running() {
		s.Head.Call, s.Head.Server, s.Head.Core = local.Head.Call, local.Head.Server, local.Head.Core
	}
	if _, ok := s.Legs.Get(local.Floor.Holder); ok {
		s.Floor = local.Floor
		s.Floor.Queue = slices.Clone(local.Floor.Queue)
	}
	if told && stored != local.Head.State {
		// The two sides told their members different things.
		s.announceState(notice, Selection{}, false)
	}
	s.dropOrphans()
	s.Head.Epoch = max(s.Head.Epoch, local.Head.Epoch)
	s.adopt()
	s.event("merged", "", "State kept while Redis was away was merged with what Redis holds.")
}

func (s *step) mergeDeclaration(local *Head) {
	if s.Head.State != local.State {
		s.Head.State, s.Head.Since, s.Head.LimitAt = local.State, local.Since, local.LimitAt
		s.Head.Priority, s.Head.Raise, s.Head.Location = local.Priority, local.Raise, local.Location
		s.Head.Initiators = nil
		s.wantMBMS()
	}
	for _, user := range local.Initiators {
		if !s.initiator(user) {
			s.Head.Initiators = append(s.Head.Initiators, user)
		}
	}
}

// dropOrphans removes what one side kept after the other removed what it belongs to.
func (s *step) dropOrphans() {
	for _, id := range s.Deliveries.ids() {
		if _, ok := s.Notices.Get(s.Deliveries.rows[id].Topic); !ok {
			s.Deliveries.remove(id)
		}
	}
	for _, session := range s.Bearers.ids() {
		if leg, ok := s.Legs.Get(s.Bearers.rows[session].Leg); !ok || leg.Session != session {
			s.closeBearer(session)
		}
	}
	for _, queued := range slices.Clone(s.Floor.Queue) {
		if _, ok := s.Legs.Get(queued.Leg); !ok {
			s.dequeue(queued.Leg)
		}
	}
	if _, ok := s.Legs.Get(s.Floor.Holder); !ok && s.Floor.Holder != "" {
		s.freeFloor()
	}
	if !s.running() {
		s.callEnded()
	}
}

// Adopt makes this replica the owner of a unit whose owner has gone.
type Adopt struct{ From string }

func (e Adopt) apply(s *step) {
	if s.Head.Owner == e.From && s.Active() {
		s.adopt()
		s.event("adopted", "", "Replica "+s.env.Replica+" took over from "+e.From+".")
	}
}

func (s *step) adopt() {
	s.Head.Owner, s.Head.FloorAddr = s.env.Replica, s.env.FloorAddr
	// The last owner may have sent an AAR and died before recording it.
	Reassert{}.apply(s)
}

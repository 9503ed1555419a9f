package mcptt

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Merge joins two histories of a unit, and is stepped on the stored one. Local is
// the unit as this replica kept it. What Local declared is never lost: the higher state wins.
type Merge struct {
	Local *Unit
	// Whole is set when the store has lost what it had taken. Otherwise only what
	// Local changed while the store was down is news.
	Whole bool
}

// stampAfter is a logical timestamp: the time in microseconds, but always after earlier,
// even if this replica's clock is behind that of the one which wrote it.
func (s *step) stampAfter(earlier int64) int64 { return max(s.env.Now.UnixMicro(), earlier+1) }

// Lacks reports whether the unit is without an emergency, peril or alert that an
// earlier copy has, though nobody has cancelled it since.
func (u *Unit) Lacks(earlier *Unit) bool {
	for user, alert := range earlier.Alerts.All() {
		if _, ok := u.Alerts.Get(user); !ok && !u.Head.clearedSince(user, alert) {
			return true
		}
	}
	return u.lacksDeclaration(&earlier.Head)
}

func (u *Unit) lacksDeclaration(earlier *Head) bool {
	if earlier.Declared <= u.Head.Cancelled || u.Head.State.outranks(earlier.State) {
		return false
	}
	return earlier.State != u.Head.State || slices.ContainsFunc(earlier.Initiators, func(user string) bool { return !u.initiator(user) })
}

func (e Merge) apply(s *step) {
	local, stored := e.Local, s.Head.State
	notice, told := s.Notices.Get(StateTopic)
	tell := s.audienceOf(StateTopic).Tell
	s.Legs.overlay(&local.Legs, e.Whole)
	s.Bearers.overlay(&local.Bearers, e.Whole)
	s.Alerts.overlay(&local.Alerts, false)
	s.Affiliations.overlay(&local.Affiliations, e.Whole)
	s.Notices.overlay(&local.Notices, false)
	s.Deliveries.overlay(&local.Deliveries, false)
	s.seen.overlay(&local.seen, false)
	s.restoreAlerts(local)

	unsaved := local.declaredUnsaved && local.Head.State != Normal && !stored.outranks(local.Head.State)
	if unsaved || s.lacksDeclaration(&local.Head) {
		s.mergeDeclaration(&local.Head)
		notice, told = local.Notices.Get(StateTopic)
		tell = local.audienceOf(StateTopic).Tell
		if _, kept := s.Notices.Get(StateTopic); told && !kept {
			s.Notices.put(StateTopic, notice)
		}
	} else if e.Whole && stored != Normal && local.Head.State == Normal && local.Head.Declared >= s.Head.Declared {
		// The store has lost the cancel of the declaration that it holds.
		s.returnToNormal(local.Notices.row(StateTopic))
		told = false
	}
	if s.Head.Call.Started.IsZero() && s.running() {
		s.Head.Call, s.Head.Server, s.Head.Core = local.Head.Call, local.Head.Server, local.Head.Core
	}
	if _, held := s.Legs.Get(local.Floor.Holder); local.Head.Owner == s.env.Replica && (held || local.Floor.Burst >= s.Floor.Burst) {
		s.takeFloor(local)
	}
	s.dropDoubledInvitations(local)
	s.mergeNotices(local)
	if told && stored != local.Head.State {
		// The two sides told their members different things.
		s.announceState(notice, tell, false)
	}
	s.dropOrphans()
	s.Head.Epoch = max(s.Head.Epoch, local.Head.Epoch)
	if local.Head.Owner == s.env.Replica {
		s.adopt()
	} else {
		Reassert{}.apply(s)
		s.reviewNotices()
	}
	s.event("merged", "", "State kept while Redis was away was merged with what Redis holds.")
}

func (s *step) takeFloor(local *Unit) {
	s.Floor = local.Floor
	s.Floor.Queue = slices.Clone(local.Floor.Queue)
}

// restoreAlerts brings back the alerts that the store has lost, and tells of them again.
func (s *step) restoreAlerts(local *Unit) {
	for _, user := range local.Alerts.ids() {
		alert := local.Alerts.row(user)
		if _, ok := s.Alerts.Get(user); !ok && !s.Head.clearedSince(user, alert) {
			s.Alerts.put(user, alert)
			s.announce(AlertTopic(user), local.Notices.row(AlertTopic(user)), local.audienceOf(AlertTopic(user)).Tell)
		}
	}
}

func (s *step) mergeDeclaration(local *Head) {
	s.Head.Declared = max(s.Head.Declared, local.Declared, s.Head.Cancelled+1)
	if s.Head.State != local.State {
		s.Head.State, s.Head.Since, s.Head.LimitAt = local.State, local.Since, local.LimitAt
		s.Head.Priority, s.Head.Raise, s.Head.Location = local.Priority, local.Raise, local.Location
		s.Head.Initiators = nil
		if cancelled := s.Head.Cancelled; local.Since.UnixMicro() < cancelled && cancelled < local.Declared {
			// Local never saw the cancel, and took a new declaration for a repeat of the old one.
			s.Head.Since = time.UnixMicro(local.Declared).In(local.Since.Location())
			if !local.LimitAt.IsZero() {
				s.Head.LimitAt = local.LimitAt.Add(s.Head.Since.Sub(local.Since))
			}
		}
		s.wantMBMS()
	} else if local.Priority.Level > s.Head.Priority.Level {
		s.Head.Priority = local.Priority // A later declarer raised it.
		s.stateChanged()
	}
	for _, user := range local.Initiators {
		if !s.initiator(user) {
			s.Head.Initiators = append(s.Head.Initiators, user)
		}
	}
}

// dropDoubledInvitations keeps a member from being called twice, when a request
// was stored though its commit timed out, and was then run again from memory.
func (s *step) dropDoubledInvitations(local *Unit) {
	for _, id := range s.Legs.ids() {
		leg := s.Legs.row(id)
		if _, known := local.Legs.Get(id); !known && leg.Phase == Calling && local.inCall(leg.User) && len(s.LegsOf(leg.User)) > 1 {
			s.markEnding(leg, hangup.Normal, "")
		}
	}
}

// dropOrphans removes what one side kept after the other removed what it belongs to.
func (s *step) dropOrphans() {
	for _, session := range s.Bearers.ids() {
		if leg, ok := s.Legs.Get(s.Bearers.row(session).Leg); !ok || leg.Session != session {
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

// Withdraw replaces Merge for a replica that lost the store but took no request meanwhile.
// Another replica may have taken some, so the stored records win, and the tasks are done again.
type Withdraw struct{ Local *Unit }

func (e Withdraw) apply(s *step) {
	if local := e.Local; s.Head.Owner == s.env.Replica && s.running() {
		// Only the owner has seen the floor packets, and the media server's events.
		if local.Head.Owner == s.env.Replica && local.Floor.Burst >= s.Floor.Burst {
			s.takeFloor(local)
		}
		for _, id := range s.Legs.ids() {
			_, changed := local.Legs.unsaved[id]
			if _, kept := local.Legs.Get(id); changed && !kept {
				s.endLeg(id, hangup.Normal)
			}
		}
		s.dropOrphans()
	}
	// While cut off, this replica may have reopened a bearer that the store shows as closed.
	for _, session := range e.Local.Bearers.ids() {
		if _, open := s.Bearers.Get(session); !open {
			b := e.Local.Bearers.row(session)
			s.Bearers.put(session, Bearer{Link: b.Link, Resource: b.Resource, User: b.User, Closing: true, Opened: true})
		}
	}
	s.Head.Epoch = max(s.Head.Epoch, e.Local.Head.Epoch)
	Reassert{}.apply(s)
}

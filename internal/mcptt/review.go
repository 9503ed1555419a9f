package mcptt

import (
	"maps"
	"slices"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Review holds the unit to the directory. Whoever is no longer a member, or is disabled, leaves
// the call and is told nothing more. Whoever is affiliated and has not heard what stands is told.
// The owner steps it after each reload, and now and then while anything stands.
type Review struct {
	// Loaded is when this replica took its directory. A younger leg may have been
	// admitted by a replica that has a newer one, so its user's absence proves nothing.
	Loaded time.Time
}

func (e Review) apply(s *step) {
	for _, id := range s.Legs.ids() {
		if leg := s.Legs.row(id); leg.Phase != Ending && s.barred(&leg, e.Loaded) {
			s.event("user_removed", leg.User, leg.User+" has been disabled or removed, and so leaves the call.")
			s.hangUp(leg, hangup.Normal, "")
		}
	}
	s.reviewNotices()
}

// Admission is what the directory said of a user when their leg began. Only what has changed since
// ends the leg, because a site rule may admit those whom the directory would not.
type Admission string

// The admissions. The zero value is an enabled user, who need not be a member.
const (
	AsMember Admission = "member"
	ByWaiver Admission = "waiver" // unknown or disabled
)

func (s *step) admission(user string) Admission {
	if profile := s.env.Directory.Users[user]; profile == nil || profile.Disabled {
		return ByWaiver
	}
	if s.group != nil {
		if _, member := s.group.Member(user); member {
			return AsMember
		}
	}
	return ""
}

func (s *step) barred(leg *Leg, loaded time.Time) bool {
	profile := s.env.Directory.Users[leg.User]
	switch {
	case leg.Admission == ByWaiver:
		return false
	case profile != nil && profile.Disabled:
		return true
	case leg.Since.After(loaded):
		return false
	}
	// A call outlives its group, so that a slip in the directory ends no emergency call.
	return profile == nil || leg.Admission == AsMember && s.group != nil && s.admission(leg.User) != AsMember
}

// reviewNotices makes the deliveries agree with the audiences, whatever has happened to either.
func (s *step) reviewNotices() {
	s.dropOrphanNotices()
	s.dropFormerRecipients()
	s.adoptFormat1()
	if !s.stands() {
		s.closeIncident()
	}
	everyone := s.addressees()
	if s.Private() { // Unlike a group, a pair keeps a user whom the directory drops.
		everyone = slices.DeleteFunc(everyone, func(to addressee) bool { return to.member && !s.addressee(to.user).member })
	}
	if state := s.audienceOf(StateTopic); state.Stands {
		var untold []string
		for _, to := range everyone {
			if p := s.progress.row(to.user); state.includes(to, &p) && s.Told(StateTopic, to.user) == "" {
				untold = append(untold, to.user)
			}
		}
		s.tellState(untold)
	}
	for _, topic := range s.audiences.ids() {
		if a := s.audiences.row(topic); a.Order == 0 && topic != StateTopic {
			s.offer(topic, a, everyone)
		}
	}
	for _, to := range everyone {
		s.revisit(to.user)
	}
	s.recheckCancels()
}

// tellState invites members to the running call, as if they had just affiliated, and tells the rest by MESSAGE.
func (s *step) tellState(users []string) {
	if s.running() && s.group != nil && !s.group.IdleByMessage {
		s.inviteMembers(slices.DeleteFunc(slices.Clone(users), func(user string) bool { return s.inCall(user) || !s.affiliated(user) }))
	}
	for _, user := range users {
		if s.Told(StateTopic, user) == "" {
			s.deliverOnce(StateTopic, user)
		}
	}
}

// dropOrphanNotices removes what a merge, or a replica of format 1, has left without its notice.
func (s *step) dropOrphanNotices() {
	for _, topic := range s.audiences.ids() {
		if s.audienceOf(topic).Seq == 0 {
			s.audiences.remove(topic)
		}
	}
	for _, topic := range slices.Sorted(maps.Keys(s.recipients)) {
		if _, ok := s.Notices.Get(topic); !ok {
			s.withdraw(topic)
		}
	}
}

// dropFormerRecipients stops telling those who have left, and refreshes the deliveries of the others.
func (s *step) dropFormerRecipients() {
	if s.group == nil && !s.Private() {
		return
	}
	now, former := map[string]addressee{}, map[string]bool{}
	for id, d := range s.Deliveries.All() {
		to, known := now[d.User]
		if !known {
			to = s.addressee(d.User)
			now[d.User] = to
		}
		switch refreshed := s.newDelivery(d.Topic, to); {
		case d.Topic == receiptTopic(d.User) && !d.Member:
		case !to.member && (d.Member || s.unlisted(d.User)):
			former[d.User] = true
		case d.State == Unsent && refreshed.State == Pending:
			s.Deliveries.put(id, refreshed)
		case !d.settled() && d.addressee() != to:
			d.Member, d.Priority = to.member, to.priority
			s.Deliveries.put(id, d)
		}
	}
	for user := range s.progress.rows {
		_, outsider := s.outsiders[user]
		_, waiting := now[user]
		if !s.addressee(user).member && (s.unlisted(user) || !outsider && !waiting) {
			former[user] = true
		}
	}
	for user := range former {
		s.stopTelling(user)
	}
}

// unlisted reports whether a user is disabled or not in the directory, and no site rule has let them in all the same.
func (s *step) unlisted(user string) bool {
	profile := s.env.Directory.Users[user]
	return (profile == nil && !s.Private() || profile != nil && profile.Disabled) && !s.inCall(user)
}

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

// maxConverted bounds the deliveries that one review folds into the backlog, and so its commit.
const maxConverted = 10_000

// adoptFormat1 takes over the standing notices of format 1, which have a Delivery for each recipient.
func (s *step) adoptFormat1() {
	converted := 0
	for _, topic := range s.Notices.ids() {
		if !s.Notices.row(topic).stands() {
			continue
		}
		a := s.audienceOf(topic)
		if a.Seq == 0 {
			a = s.audienceSoFar(topic)
			s.audiences.put(topic, a)
		}
		if a.Order != 0 || topic == StateTopic || !s.hasBacklog() || converted >= maxConverted {
			continue
		}
		users := slices.Sorted(maps.Keys(s.recipients[topic]))
		converted += len(users)
		a = s.openAudience(topic, a)
		for _, user := range users {
			d, p := s.Deliveries.row(DeliveryID(topic, user)), s.progress.row(user)
			if !a.includes(s.addressee(user), &p) {
				s.tellByName(topic, user)
			}
			if d.settled() {
				s.markDone(user, a.Order, d.State)
			}
			s.dropDelivery(topic, user)
		}
	}
}

// audienceSoFar works out the audience of a notice that was stored without one. A member
// without a delivery was left out by the site's rule, which may be keeping an alert silent.
func (s *step) audienceSoFar(topic string) audience {
	notice := s.Notices.row(topic)
	var told, untold []string
	for _, m := range s.affiliatedMembers() {
		if s.Told(topic, m.ID) != "" {
			told = append(told, m.ID)
		} else if m.ID != notice.Actor {
			untold = append(untold, m.ID)
		}
	}
	a := audience{Seq: notice.Seq, Stands: true, Members: true, Except: notice.Actor, Tell: Selection{Except: untold}}
	if len(told) > 0 && len(told) < len(untold) {
		a.Tell = Selection{Only: told}
	}
	return a
}

// mergeNotices follows the merge of the notices themselves. Places in the backlog mean
// nothing across two histories, so what only local has gets a new one.
func (s *step) mergeNotices(local *Unit) {
	type places struct{ theirs, ours int64 }
	var shared []places
	topics := local.audiences.ids()
	slices.SortStableFunc(topics, func(a, b string) int { return int(local.audiences.row(a).Order - local.audiences.row(b).Order) })
	for _, topic := range topics {
		theirs, ours := local.audienceOf(topic), s.audienceOf(topic)
		if theirs.Seq == 0 || theirs.Seq != s.Notices.row(topic).Seq {
			continue
		}
		if ours.Seq == 0 && (theirs.Order != 0 || topic == StateTopic) {
			ours = s.openAudience(topic, theirs)
		} else if ours.Seq == 0 {
			s.audiences.put(topic, theirs)
		}
		if theirs.Order != 0 && ours.Order != 0 {
			shared = append(shared, places{theirs.Order, ours.Order})
		}
	}
	for user, theirs := range local.progress.All() {
		ours := s.progress.row(user)
		for _, place := range shared {
			for _, set := range [...]struct{ from, into *spans }{
				{&theirs.Done, &ours.Done}, {&theirs.Unconfirmed, &ours.Unconfirmed}, {&theirs.Named, &ours.Named},
			} {
				if set.from.has(place.theirs) && !set.into.has(place.ours) {
					*set.into = set.into.with(place.ours, &s.noticeIndex)
				}
			}
		}
		if ours.Escalated = ours.Escalated || theirs.Escalated; ours.First.IsZero() {
			ours.First = theirs.First
		}
		s.progress.put(user, ours)
	}
	// Each side may have been sending a user another notice of the backlog. The review chooses again.
	for _, n := range slices.Clone(s.backlog) {
		for _, user := range slices.Sorted(maps.Keys(s.recipients[n.topic])) {
			s.dropDelivery(n.topic, user)
		}
	}
}

// announceAgain tells everyone afresh of what stands. After a restore, they may have heard it cancelled.
func (s *step) announceAgain() {
	s.reviewNotices()
	for _, owner := range s.Alerts.ids() {
		topic := AlertTopic(owner)
		s.announce(topic, s.Notices.row(topic), s.audienceOf(topic).Tell)
	}
	if s.Head.State != Normal {
		s.announceState(s.Notices.row(StateTopic), s.audienceOf(StateTopic).Tell, false)
	}
}

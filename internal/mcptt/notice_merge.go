package mcptt

import (
	"maps"
	"slices"
)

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

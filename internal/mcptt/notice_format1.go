package mcptt

import (
	"maps"
	"slices"
)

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
	if notice.InBacklog { // Its audience was lost. Too many had better be told than too few.
		return audience{Seq: notice.Seq, Stands: true, Members: true, Except: notice.Actor}
	}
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

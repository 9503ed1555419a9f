package mcptt

import (
	"fmt"
	"slices"
	"time"
)

// noticeWork is what a step leaves to advanceBacklog, which runs when its notices are final.
type noticeWork struct {
	// stood tells whether anything stood when the step began.
	stood bool
	// revisits has the users whose next notice may have changed, each with the delivery that
	// they had, if the next is to inherit its back-off.
	revisits map[string]Delivery
	// finishing has the cancels that everyone may now have had.
	finishing []string
}

func (s *step) revisit(user string) { s.revisitAfter(Delivery{User: user}) }

func (s *step) revisitAfter(last Delivery) {
	if !s.hasBacklog() {
		return
	}
	if s.revisits == nil {
		s.revisits = map[string]Delivery{}
	}
	if before, ok := s.revisits[last.User]; !ok || before.Topic == "" {
		s.revisits[last.User] = last
	}
}

func (s *step) mayHaveFinished(topic string) {
	if !slices.Contains(s.finishing, topic) {
		s.finishing = append(s.finishing, topic)
	}
}

// advanceBacklog gives each user their next notice, and forgets what nobody needs any longer.
func (s *step) advanceBacklog() {
	if s.stood && !s.stands() {
		s.closeIncident()
	}
	if len(s.backlog) > 0 {
		for _, last := range s.revisits { // No user's turn depends on another's.
			s.takeNext(last)
		}
	}
	if len(s.revisits) > 0 && len(s.unsettled) == 0 {
		s.recheckCancels()
	}
	for _, topic := range s.finishing {
		s.dropIfFinished(topic)
	}
	if !s.stands() && len(s.backlog) == 0 {
		for user := range s.progress.rows {
			s.progress.remove(user)
		}
	}
}

// backlogDelivery is the topic of the backlog that the user is being sent, or "".
func (u *Unit) backlogDelivery(user string) string {
	for _, topic := range u.unsettled[user] {
		if a := u.audiences.rows[topic]; a != nil && a.Order != 0 {
			return topic
		}
	}
	return ""
}

// takeNext gives a user the oldest notice that stands or, with none left, the oldest cancel.
func (s *step) takeNext(last Delivery) {
	user := last.User
	current := s.backlogDelivery(user)
	if s.audiences.row(current).Stands || s.probedByState(last) {
		return
	}
	if current != "" {
		last = s.Deliveries.row(DeliveryID(current, user))
	}
	to := s.addressee(user)
	if s.group == nil && last.Topic != "" {
		to = last.addressee() // The group has left the directory; what it began is finished.
	}
	// After each failure another notice is tried, so that one which the handset cannot take blocks no other.
	var standing, cancels []string
	for n := range s.owed(to) {
		switch {
		case n.Stands && !s.comesWithState(n.topic, user):
			standing = append(standing, n.topic)
		case !n.Stands && len(cancels) <= last.Attempts:
			cancels = append(cancels, n.topic)
		}
		if len(standing) > last.Attempts {
			break
		}
	}
	if len(standing) == 0 && (current != "" || len(cancels) == 0) {
		return
	}
	owed := slices.Concat(standing, cancels)
	if current != "" {
		owed = standing
		s.Deliveries.remove(DeliveryID(current, user))
	}
	next := s.newDelivery(owed[last.Attempts%len(owed)], to)
	next.Status, next.Attempts, next.Due = last.Status, last.Attempts, last.Due
	s.Deliveries.put(DeliveryID(next.Topic, user), next)
}

// probedByState reports whether the retries of the state's notice are the one probe that an
// unreachable user gets. Now and then an alert is tried too, in case only that notice fails.
func (u *Unit) probedByState(last Delivery) bool {
	if !slices.Contains(u.unsettled[last.User], StateTopic) {
		return false
	}
	failures := u.Deliveries.row(DeliveryID(StateTopic, last.User)).Attempts
	return failures%8 != 0 || failures > 0 && last.Attempts > 0
}

// markDone records that a user need not be sent a notice of the backlog again.
func (s *step) markDone(user string, order int64, state DeliveryState) {
	p := s.progress.row(user)
	p.Done = p.Done.with(order, &s.noticeIndex)
	if state == Unconfirmed {
		p.Unconfirmed = p.Unconfirmed.with(order, &s.noticeIndex)
	}
	s.progress.put(user, p)
}

// skipCancels spares a user those of the backlog's cancels that skip picks, and counts them.
func (s *step) skipCancels(to addressee, skip func(Notice) bool) (skipped int) {
	for _, n := range slices.Collect(s.owed(to)) {
		if !n.Stands && skip(s.Notices.row(n.topic)) {
			s.markDone(to.user, n.Order, Delivered)
			s.mayHaveFinished(n.topic)
			skipped++
		}
	}
	return skipped
}

// cancelLife is how long a cancel is tried on a user who does not answer.
const cancelLife = 5 * time.Minute

// giveUpCancels follows a failed attempt. What stands is never given up.
func (s *step) giveUpCancels(d Delivery) {
	if d.Attempts < maxAttempts {
		return
	}
	oldest := s.env.Now.Add(-cancelLife).UnixMicro()
	if n := s.skipCancels(d.addressee(), func(notice Notice) bool { return notice.Seq <= oldest }); n > 0 {
		s.event("not_told", d.User, fmt.Sprintf("%s was not reached in %d attempts (%d cancelled alerts; last answer %d).", d.User, d.Attempts, n, d.Status))
	}
}

func (s *step) recheckCancels() {
	for _, n := range s.backlog {
		if !n.Stands {
			s.finishing = append(s.finishing, n.topic)
		}
	}
}

// dropIfFinished drops a cancel or a receipt that nobody is waiting for.
func (s *step) dropIfFinished(topic string) {
	if notice, ok := s.Notices.Get(topic); !ok || topic == StateTopic || notice.stands() || len(s.recipients[topic]) > 0 {
		return
	}
	if a := s.audienceOf(topic); a.Order != 0 {
		for user := range s.unsettled {
			if s.isOwed(&a, user) {
				return
			}
		}
	}
	s.withdraw(topic)
}

// waiter finds a user who has an unsettled delivery, which is a copy of their standing in the group.
func (u *Unit) waiter(user string) (d Delivery, ok bool) {
	if topics := u.unsettled[user]; len(topics) > 0 {
		return u.Deliveries.Get(DeliveryID(slices.Min(topics), user))
	}
	return d, false
}

// isOwed reports whether a user has yet to get a notice of the backlog.
func (u *Unit) isOwed(a *audience, user string) bool {
	p := u.progress.row(user)
	if p.Done.has(a.Order) {
		return false
	}
	d, waiting := u.waiter(user)
	return waiting && a.includes(d.addressee(), &p)
}

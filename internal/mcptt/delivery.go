package mcptt

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// DeliveryState is how far a notice has come with one recipient.
type DeliveryState string

// Unconfirmed is for a member on multicast, who sends no acknowledgement.
// Unsent means that no SIP notifier is configured.
const (
	Pending     DeliveryState = "pending"
	Delivered   DeliveryState = "delivered"
	Unconfirmed DeliveryState = "unconfirmed"
	Unsent      DeliveryState = "unsent"
)

// Delivery is a notice on its way to one user by MESSAGE (6.3.3.1.11). Of the backlog, a user
// has one at a time. For any other notice that stands, it is kept as the record of the outcome.
type Delivery struct {
	Topic string        `json:"topic"`
	User  string        `json:"user"`
	State DeliveryState `json:"state"`
	// Member is set if the user is told as an affiliated member, whose Priority it then has.
	Member   bool `json:"member,omitempty"`
	Priority int  `json:"priority,omitempty"`
	// NoResources tells this recipient that there was no room to invite them.
	NoResources bool `json:"no_resources,omitempty"`
	// Status is the last SIP answer; zero when there was none.
	Status   int       `json:"status,omitempty"`
	Attempts int       `json:"attempts,omitempty"`
	Due      time.Time `json:"due,omitzero"`
}

// DeliveryID is the key of a Delivery.
func DeliveryID(topic, user string) string { return topic + " " + user }

func (d *Delivery) addressee() addressee { return addressee{d.User, d.Member, d.Priority} }

func (d *Delivery) settled() bool { return d.State == Delivered || d.State == Unconfirmed }

const (
	maxRetryPause = 15 * time.Second
	// maxAttempts gives a cancel or a receipt about five minutes to arrive.
	maxAttempts = 24
)

func (s *step) newDelivery(topic string, to addressee) Delivery {
	d := Delivery{Topic: topic, User: to.user, State: Pending, Member: to.member, Priority: to.priority}
	if !s.env.Settings.Links.Notifier {
		d.State = Unsent
	}
	return d
}

// deliver sends a notice that is not in the backlog.
func (s *step) deliver(topic, user string, noResources bool) {
	d := s.newDelivery(topic, s.addressee(user))
	d.NoResources = noResources
	if d.State == Pending || s.Notices.row(topic).stands() {
		s.Deliveries.put(DeliveryID(topic, user), d)
	}
}

func (s *step) deliverOnce(topic, user string) {
	_, posted := s.Notices.Get(topic)
	if _, known := s.Deliveries.Get(DeliveryID(topic, user)); posted && !known {
		s.deliver(topic, user, false)
	}
}

// markTold records that a user has a topic's notice, by whatever request.
func (s *step) markTold(topic, user string, state DeliveryState, status int) {
	notice, id := s.Notices.row(topic), DeliveryID(topic, user)
	d := s.Deliveries.row(id)
	switch order := s.audienceOf(topic).Order; {
	case order != 0:
		s.markDone(user, order, state)
		s.dropDelivery(topic, user)
	case notice.stands():
		told := s.newDelivery(topic, s.addressee(user))
		told.State, told.Status, told.Attempts = state, status, d.Attempts+1
		s.Deliveries.put(id, told)
		s.revisit(user)
	default:
		s.dropDelivery(topic, user)
	}
	if state == Delivered {
		s.reached(user, notice)
	}
	if topic == StateTopic && notice.Alert == True && user != notice.Actor {
		s.markTold(AlertTopic(notice.Actor), user, state, status)
	}
}

// reached follows a user's 200 to a notice: they are no longer unreachable.
func (s *step) reached(user string, notice Notice) {
	if notice.stands() {
		s.noteTold(user)
	}
	if last, ok := s.revisits[user]; ok {
		last.Status, last.Attempts, last.Due = 0, 0, time.Time{}
		s.revisits[user] = last
	}
	if probe, ok := s.Deliveries.Get(DeliveryID(s.backlogDelivery(user), user)); ok && probe.Attempts > 0 {
		probe.Status, probe.Attempts, probe.Due = 0, 0, time.Time{}
		s.Deliveries.put(DeliveryID(probe.Topic, user), probe)
	}
}

// noteTold is called whenever a user confirms word of something that stands.
func (s *step) noteTold(user string) {
	if p := s.progress.row(user); p.First.IsZero() {
		p.First = s.env.Now
		s.progress.put(user, p)
		s.noticed.add(&s.noticed.told, user)
	}
}

func (s *step) dropDelivery(topic, user string) {
	d, ok := s.Deliveries.Get(DeliveryID(topic, user))
	if !ok {
		return
	}
	if s.audiences.row(topic).Order == 0 {
		d.Status, d.Attempts, d.Due = 0, 0, time.Time{} // Only the backlog hands its back-off on.
	}
	s.Deliveries.remove(DeliveryID(topic, user))
	s.revisitAfter(d)
	if len(s.recipients[topic]) == 0 {
		s.mayHaveFinished(topic)
	}
}

// stopTelling forgets all that a user has been told, or has yet to be.
func (s *step) stopTelling(user string) {
	for topic := range s.recipients {
		s.dropDelivery(topic, user)
	}
	s.progress.remove(user)
	for id, c := range s.copies.All() {
		if c.User == user {
			s.copies.remove(id)
		}
	}
}

// withdraw removes a notice, and with it whatever of it is unsent.
func (s *step) withdraw(topic string) {
	for _, user := range slices.Collect(maps.Keys(s.recipients[topic])) {
		s.dropDelivery(topic, user)
	}
	s.audiences.remove(topic)
	s.Notices.remove(topic)
}

// MessageResult is the end of one attempt to deliver a notice by MESSAGE.
type MessageResult struct {
	Delivery string
	Seq      int64
	// Status is zero when no answer came.
	Status int
}

func (e MessageResult) apply(s *step) {
	d, ok := s.Deliveries.Get(e.Delivery)
	if !ok || d.State != Pending {
		return
	}
	notice, inBacklog := s.Notices.row(d.Topic), s.audienceOf(d.Topic).Order != 0
	answered := e.Status/100 == 2
	if notice.Seq != e.Seq {
		// The notice has been replaced, but the answer still shows whether the user can be reached.
		if inBacklog && answered {
			s.reached(d.User, notice)
		}
		if !inBacklog || answered {
			return
		}
	}
	d.Status, d.Attempts = e.Status, d.Attempts+1
	d.Due = s.after(backOff(d.Attempts, maxRetryPause))
	switch {
	case answered:
		s.markTold(d.Topic, d.User, Delivered, e.Status)
	case (e.Status == 408 || e.Status == 404) && s.member(d.User).Multicast && notice.Seq == e.Seq:
		s.markTold(d.Topic, d.User, Unconfirmed, e.Status)
	case inBacklog:
		s.Deliveries.put(e.Delivery, d)
		s.dropDelivery(d.Topic, d.User) // The next attempt may carry another notice.
		s.giveUpCancels(d)
	case !notice.stands() && d.Attempts >= maxAttempts:
		s.event("not_told", d.User, fmt.Sprintf("%s was not reached in %d attempts (%s; last answer %d).", d.User, d.Attempts, d.Topic, e.Status))
		s.dropDelivery(d.Topic, d.User)
	default:
		s.Deliveries.put(e.Delivery, d)
		s.giveUpCancels(d)
		s.revisit(d.User)
	}
}

func (x *noticeIndex) indexDelivery(_ string, d Delivery, delta int) {
	if d.State == Pending {
		x.undelivered += delta
	}
	if delta < 0 {
		delete(x.recipients[d.Topic], d.User)
		if len(x.recipients[d.Topic]) == 0 {
			delete(x.recipients, d.Topic)
		}
		if topics := slices.DeleteFunc(x.unsettled[d.User], func(topic string) bool { return topic == d.Topic }); len(topics) > 0 {
			x.unsettled[d.User] = topics
		} else {
			delete(x.unsettled, d.User)
		}
		return
	}
	if x.recipients == nil {
		x.recipients, x.unsettled = map[string]map[string]struct{}{}, map[string][]string{}
	}
	if x.recipients[d.Topic] == nil {
		x.recipients[d.Topic] = map[string]struct{}{}
	}
	x.recipients[d.Topic][d.User] = struct{}{}
	if !d.settled() {
		x.unsettled[d.User] = append(x.unsettled[d.User], d.Topic)
	}
}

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

// Delivery is the outcome of a notice for one recipient. It is kept while the
// notice stands; a cancel's or a receipt's goes once it is settled.
type Delivery struct {
	Topic string        `json:"topic"`
	User  string        `json:"user"`
	State DeliveryState `json:"state"`
	// NoResources tells this recipient that there was no room to invite them.
	NoResources bool `json:"no_resources,omitempty"`
	// Status is the last SIP answer; zero when there was none.
	Status   int       `json:"status,omitempty"`
	Attempts int       `json:"attempts,omitempty"`
	Due      time.Time `json:"due,omitzero"`
}

// DeliveryID is the key of a Delivery.
func DeliveryID(topic, user string) string { return topic + " " + user }

const (
	maxRetryPause = 15 * time.Second
	// maxAttempts gives a cancel or a receipt about five minutes to arrive.
	maxAttempts = 24
)

func (s *step) deliver(topic, user string, noResources bool) {
	d := Delivery{Topic: topic, User: user, State: Pending, NoResources: noResources}
	if !s.env.Settings.Links.Notifier {
		if d.State = Unsent; !s.Notices.row(topic).stands() {
			return
		}
	}
	s.Deliveries.put(DeliveryID(topic, user), d)
}

func (s *step) deliverOnce(topic, user string) {
	_, posted := s.Notices.Get(topic)
	if _, known := s.Deliveries.Get(DeliveryID(topic, user)); posted && !known {
		s.deliver(topic, user, false)
	}
}

// markTold records that a user has a topic's notice, by whatever request.
func (s *step) markTold(topic, user string, state DeliveryState, status int) {
	notice, ok := s.Notices.Get(topic)
	if !ok || !notice.stands() {
		s.finishDelivery(topic, user)
		return
	}
	id := DeliveryID(topic, user)
	s.Deliveries.put(id, Delivery{Topic: topic, User: user, State: state, Status: status, Attempts: s.Deliveries.row(id).Attempts + 1})
	if topic == StateTopic && notice.Alert == True && user != notice.Actor {
		s.markTold(AlertTopic(notice.Actor), user, state, status)
	}
}

// stopTelling forgets all that a user has been told, or has yet to be.
func (s *step) stopTelling(user string) {
	for _, topic := range s.Notices.ids() {
		s.finishDelivery(topic, user)
	}
}

// dropOrphanDeliveries removes the deliveries of notices that are gone.
func (s *step) dropOrphanDeliveries() {
	for _, id := range s.Deliveries.ids() {
		if _, ok := s.Notices.Get(s.Deliveries.row(id).Topic); !ok {
			s.Deliveries.remove(id)
		}
	}
}

func (s *step) finishDelivery(topic, user string) {
	s.Deliveries.remove(DeliveryID(topic, user))
	s.dropIfFinished(topic)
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
	notice, _ := s.Notices.Get(d.Topic)
	if !ok || d.State != Pending || notice.Seq != e.Seq {
		return
	}
	d.Status, d.Attempts = e.Status, d.Attempts+1
	switch {
	case e.Status/100 == 2:
		s.markTold(d.Topic, d.User, Delivered, e.Status)
	case (e.Status == 408 || e.Status == 404) && s.member(d.User).Multicast:
		s.markTold(d.Topic, d.User, Unconfirmed, e.Status)
	case !notice.stands() && d.Attempts >= maxAttempts:
		s.event("not_told", d.User, fmt.Sprintf("%s was not reached in %d attempts (%s; last answer %d).", d.User, d.Attempts, d.Topic, e.Status))
		s.finishDelivery(d.Topic, d.User)
	default:
		d.Due = s.after(backOff(d.Attempts, maxRetryPause))
		s.Deliveries.put(e.Delivery, d)
	}
}

// Told reports how far a topic's notice has come with a user. It is empty when
// the user is not one of its recipients.
func (u *Unit) Told(topic, user string) DeliveryState {
	if d, ok := u.Deliveries.Get(DeliveryID(topic, user)); ok {
		return d.State
	}
	state, ok := u.Notices.Get(StateTopic)
	carried := topic == StateTopic || state.Alert == True && topic == AlertTopic(state.Actor)
	if !ok || !carried || user == state.Actor && state.stands() {
		return ""
	}
	if d, ok := u.Deliveries.Get(DeliveryID(StateTopic, user)); ok {
		return d.State
	}
	for _, leg := range u.LegsOf(user) {
		if leg.Told < state.Seq && !leg.Plain && (!leg.Multicast || leg.Phase != Joined) {
			return Pending
		}
	}
	return ""
}

func (u *Unit) indexDelivery(_ string, d Delivery, delta int) {
	if d.State == Pending {
		u.undelivered += delta
	}
	users := u.recipients[d.Topic]
	if delta < 0 {
		if delete(users, d.User); len(users) == 0 {
			delete(u.recipients, d.Topic)
		}
		return
	}
	if u.recipients == nil {
		u.recipients = map[string]map[string]struct{}{}
	}
	if users == nil {
		users = map[string]struct{}{}
		u.recipients[d.Topic] = users
	}
	users[d.User] = struct{}{}
}

// nonMembersTold lists those told of a user's alert who are not affiliated members.
func (s *step) nonMembersTold(owner string) []string {
	users := slices.Sorted(maps.Keys(s.recipients[AlertTopic(owner)]))
	return slices.DeleteFunc(users, s.affiliated)
}

func (s *step) withdraw(topic string) {
	for _, user := range slices.Collect(maps.Keys(s.recipients[topic])) {
		s.Deliveries.remove(DeliveryID(topic, user))
	}
	s.Notices.remove(topic)
}

// dropIfFinished drops a notice that has nothing left to do.
func (s *step) dropIfFinished(topic string) {
	if notice, ok := s.Notices.Get(topic); ok && topic != StateTopic && !notice.stands() && len(s.recipients[topic]) == 0 {
		s.Notices.remove(topic)
	}
}

// tellNewcomer tells a newcomer what stands (TS 24.379 12.1.3.4).
func (s *step) tellNewcomer(user string) {
	invited := slices.ContainsFunc(s.LegsOf(user), func(leg Leg) bool { return leg.Phase == Calling && !leg.Plain })
	state := s.Notices.row(StateTopic)
	if s.Head.State != Normal && !invited && state.Actor != user {
		s.deliverOnce(StateTopic, user)
	}
	coming := s.Told(StateTopic, user) == Pending
	for _, owner := range s.Alerts.ids() {
		if carried := coming && state.alertOwner() == owner; owner != user && !carried {
			s.deliverOnce(AlertTopic(owner), user)
		}
	}
}

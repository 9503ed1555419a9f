package mcptt

import (
	"maps"
	"slices"
	"time"
)

// Told reports how far a topic's notice has come with a user. It is empty when
// the user is not one of its recipients.
func (u *Unit) Told(topic, user string) DeliveryState {
	if d, ok := u.Deliveries.Get(DeliveryID(topic, user)); ok {
		return d.State
	}
	a := u.audienceOf(topic)
	if a.Order == 0 {
		return u.toldWithState(topic, user)
	}
	switch p := u.progress.row(user); {
	case a.Stands && p.Unconfirmed.has(a.Order):
		return Unconfirmed
	case a.Stands && p.Done.has(a.Order):
		return Delivered
	case u.isOwed(&a, user):
		d, _ := u.waiter(user)
		return d.State
	}
	return u.toldWithState(topic, user)
}

// toldWithState is Told for the state's notice, and for an alert that it carries.
func (u *Unit) toldWithState(topic, user string) DeliveryState {
	state, ok := u.Notices.Get(StateTopic)
	carried := topic == StateTopic || state.Alert == True && topic == AlertTopic(state.Actor)
	if !ok || !carried || user == state.Actor && state.stands() {
		return ""
	}
	if d, ok := u.Deliveries.Get(DeliveryID(StateTopic, user)); ok {
		return d.State
	}
	for _, id := range u.legsOf[user] {
		if leg := u.Legs.rows[id]; leg.Phase != Ending && leg.Told < state.Seq && !leg.Plain && (!leg.Multicast || leg.Phase != Joined) {
			return Pending
		}
	}
	return ""
}

// FirstTold is when a user first confirmed word of anything that now stands, or zero.
func (u *Unit) FirstTold(user string) time.Time { return u.progress.row(user).First }

// Owed reports whether word of something that stands has yet to reach a user.
func (u *Unit) Owed(user string) bool {
	if state := u.Told(StateTopic, user); u.Head.State != Normal && (state == Pending || state == Unsent) {
		return true
	}
	if slices.ContainsFunc(u.unsettled[user], func(topic string) bool { return u.Notices.row(topic).stands() }) {
		return true
	}
	if d, waiting := u.waiter(user); waiting {
		for n := range u.owed(d.addressee()) {
			if n.Stands {
				return true
			}
		}
	}
	return false
}

// Addressees lists, in order, the users for whom Told may have an answer about a topic.
func (u *Unit) Addressees(topic string) []string {
	users := slices.Concat(
		slices.Collect(maps.Keys(u.recipients[topic])), slices.Collect(maps.Keys(u.recipients[StateTopic])),
		slices.Collect(maps.Keys(u.unsettled)), slices.Collect(maps.Keys(u.progress.rows)), slices.Collect(maps.Keys(u.legsOf)),
	)
	slices.Sort(users)
	return slices.Compact(users)
}

// Backlog is what a unit has yet to tell by MESSAGE.
type Backlog struct {
	// Notices counts one for each notice and user who has yet to get it.
	Notices int
	// Users counts those who wait for any, and Unreachable those of them whose last attempt failed.
	Users, Unreachable int
}

// Backlog counts what is left to tell.
func (u *Unit) Backlog() (b Backlog) {
	owed := u.owedCounter()
	for user, topics := range u.unsettled {
		failed := false
		for _, topic := range topics {
			failed = failed || u.Deliveries.row(DeliveryID(topic, user)).Attempts > 0
			if u.audiences.row(topic).Order == 0 {
				b.Notices++
			}
		}
		b.Users++
		if failed {
			b.Unreachable++
		}
		d, _ := u.waiter(user)
		b.Notices += owed(d.addressee())
	}
	return b
}

// owedCounter returns a function that counts what owed yields. While every notice is for
// every member but its sender, as is usual, it need not look at each.
func (u *Unit) owedCounter() func(addressee) int {
	forAll, own := true, map[string][]int64{}
	for _, n := range u.backlog {
		forAll = forAll && n.Members && n.Tell.picksAll()
		own[n.Except] = append(own[n.Except], n.Order)
	}
	return func(to addressee) (count int) {
		if !forAll || !to.member {
			for range u.owed(to) {
				count++
			}
			return count
		}
		done := u.progress.row(to.user).Done
		count = len(u.backlog)
		for _, span := range done {
			count -= u.backlogFrom(span[1]+1) - u.backlogFrom(span[0])
		}
		for _, order := range own[to.user] {
			if !done.has(order) {
				count--
			}
		}
		return count
	}
}

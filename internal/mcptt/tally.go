package mcptt

import (
	"iter"
	"slices"
)

// AlertTold is how far one user's alert has come with one recipient.
type AlertTold struct {
	// Alert is the place of the alert's sender in the list that AlertsTold was given.
	Alert int
	User  string
	State DeliveryState
}

// AlertsTold yields, by recipient, every answer that Told has about the alerts of some senders.
// It looks each recipient up once, where Told would do so for each alert.
func (u *Unit) AlertsTold(senders []string) iter.Seq[AlertTold] {
	topics, audiences := make([]string, len(senders)), make([]audience, len(senders))
	places, users := make(map[string]int, len(senders)), u.Addressees(StateTopic)
	carried := AlertTopic(u.Notices.row(StateTopic).Actor)
	for i, sender := range senders {
		topics[i] = AlertTopic(sender)
		audiences[i], places[topics[i]] = u.audienceOf(topics[i]), i
	}
	rows := map[string][]int{}
	for _, d := range u.Deliveries.All() {
		if i, listed := places[d.Topic]; listed {
			if rows[d.User] = append(rows[d.User], i); len(rows[d.User]) == 1 {
				users = append(users, d.User)
			}
		}
	}
	slices.Sort(users)
	users = slices.Compact(users)
	return func(yield func(AlertTold) bool) {
		hasRow := make([]bool, len(senders))
		for _, user := range users {
			clear(hasRow)
			for _, i := range rows[user] {
				hasRow[i] = true
			}
			p := u.progress.row(user)
			waiter, waiting := u.waiter(user)
			for i := range audiences {
				var state DeliveryState
				switch a := &audiences[i]; {
				case hasRow[i] || topics[i] == carried || a.Order != 0 && p.Unconfirmed.has(a.Order):
					state = u.Told(topics[i], user)
				case a.Order == 0:
				case p.Done.has(a.Order):
					state = Delivered
				case waiting && a.includes(waiter.addressee(), &p):
					state = waiter.State
				}
				if state != "" && !yield(AlertTold{i, user, state}) {
					return
				}
			}
		}
	}
}

package mcptt

import (
	"cmp"
	"iter"
	"maps"
	"reflect"
	"slices"
	"time"
)

// Who is told what is read off three things: each notice's audience, the directory
// with the affiliations, and each user's progress. So the state grows with notices
// plus users. A Delivery is only the MESSAGE that is to be sent next.

// audience says whom a topic's notice is for. Receipts and the end of a state have none:
// they are sent to those who are there at the time.
type audience struct {
	// Seq is that of the notice. A release that knows no audiences may have replaced the notice since.
	Seq int64 `json:"seq"`
	// Order is the notice's place in the backlog, which each user is sent one notice at a time.
	// It is zero for a notice that has a Delivery for every recipient: the state's, a pair's,
	// and any in format 1.
	Order  int64 `json:"order,omitempty"`
	Stands bool  `json:"stands,omitempty"`
	// Members is set if the notice is for the affiliated members that Tell picks.
	Members bool      `json:"members,omitempty"`
	Tell    Selection `json:"tell,omitzero"`
	// Except is the actor, if their handset has the outcome from its own request.
	Except string `json:"except,omitempty"`
}

// progress is how far one user has come with the unit's notices.
type progress struct {
	// First is when they first heard of anything that now stands.
	First time.Time `json:"first,omitzero"`
	// Done has the backlog's notices that they need not be sent again, and
	// Unconfirmed those of them that no answer confirmed.
	Done        spans `json:"done,omitempty"`
	Unconfirmed spans `json:"unconfirmed,omitempty"`
	// Named has the backlog's notices that are for them whether or not they are a member.
	Named spans `json:"named,omitempty"`
	// Escalated makes every notice theirs, until nothing stands.
	Escalated bool `json:"escalated,omitempty"`
}

// noticeIndex is kept in step with the tables, and is not stored.
type noticeIndex struct {
	// backlog has the audiences with an Order, by Order.
	backlog []queuedNotice
	// recipients has the users with a Delivery, by topic.
	recipients map[string]map[string]struct{}
	// unsettled has the topics of each user's pending and unsent deliveries.
	// Whoever is owed a notice of the backlog has at least one.
	unsettled map[string][]string
	// outsiders has the users whose progress is Named or Escalated.
	outsiders   map[string]struct{}
	undelivered int
}

type queuedNotice struct {
	topic string
	*audience
}

func (x *noticeIndex) backlogFrom(order int64) int {
	at, _ := slices.BinarySearchFunc(x.backlog, order, func(n queuedNotice, order int64) int { return cmp.Compare(n.Order, order) })
	return at
}

func (x *noticeIndex) indexAudience(topic string, a audience, delta int) {
	switch at := x.backlogFrom(a.Order); {
	case a.Order == 0:
	case delta > 0:
		x.backlog = slices.Insert(x.backlog, at, queuedNotice{topic, &a})
	default:
		// Two topics may share an Order for a moment, while a commit is undone or read.
		at += slices.IndexFunc(x.backlog[at:], func(n queuedNotice) bool { return n.topic == topic })
		x.backlog = slices.Delete(x.backlog, at, at+1)
	}
}

func (x *noticeIndex) indexProgress(user string, p progress, delta int) {
	switch {
	case len(p.Named) == 0 && !p.Escalated:
	case delta < 0:
		delete(x.outsiders, user)
	case x.outsiders == nil:
		x.outsiders = map[string]struct{}{user: {}}
	default:
		x.outsiders[user] = struct{}{}
	}
}

// addressee is what an audience looks at.
type addressee struct {
	user string
	// member is set for an affiliated member who is not disabled.
	member   bool
	priority int
}

func (a *audience) includes(to addressee, p *progress) bool {
	return to.user != a.Except &&
		(a.Members && to.member && a.Tell.picks(to.user, to.priority) || p.Escalated || a.Order != 0 && p.Named.has(a.Order))
}

func (s *step) addressee(user string) addressee {
	profile := s.env.Directory.Users[user]
	member := s.affiliated(user) && (profile == nil && !s.Private() || profile != nil && !profile.Disabled)
	return addressee{user, member, s.member(user).Priority}
}

// addressees lists everyone whom an audience may include.
func (s *step) addressees() []addressee {
	members := s.affiliatedMembers()
	all := make([]addressee, 0, len(members)+len(s.outsiders))
	for _, m := range members {
		all = append(all, addressee{m.ID, true, m.Priority})
	}
	for _, user := range slices.Sorted(maps.Keys(s.outsiders)) {
		if !s.affiliated(user) {
			all = append(all, addressee{user: user})
		}
	}
	return all
}

// lastPlace is the highest place in the backlog that any record mentions.
func (u *Unit) lastPlace() int64 {
	last := u.Head.Posted
	for _, n := range u.backlog {
		last = max(last, n.Order)
	}
	for _, p := range u.progress.All() {
		for _, span := range slices.Concat(p.Done, p.Named) {
			last = max(last, span[1])
		}
	}
	return last
}

// audienceOf is zero for a notice that has none.
func (u *Unit) audienceOf(topic string) audience {
	if a, ok := u.audiences.Get(topic); ok && a.Seq == u.Notices.row(topic).Seq {
		return a
	}
	return audience{}
}

// hasBacklog is false while a replica of format 1 may run, which sends only what has a Delivery.
func (s *step) hasBacklog() bool { return s.Head.Format >= 2 && !s.Private() }

// openAudience gives the topic's notice its audience, and returns that as stored.
func (s *step) openAudience(topic string, a audience) audience {
	notice := s.Notices.row(topic)
	a.Seq, a.Stands, a.Order = notice.Seq, notice.stands(), 0
	if a.Except != "" {
		s.tellActorsDevices(topic, a.Except)
	}
	if s.hasBacklog() && topic != StateTopic && (a.Stands || s.env.Settings.Links.Notifier) {
		s.Head.Posted++
		a.Order, notice.InBacklog = s.Head.Posted, true
		s.Notices.put(topic, notice)
	}
	if a.Stands || a.Order != 0 {
		s.audiences.put(topic, a)
	}
	if !a.Stands {
		s.mayHaveFinished(topic)
	}
	return a
}

// offer starts a notice on its way to those of the users whom its audience includes.
func (s *step) offer(topic string, a audience, users []addressee) {
	for _, to := range users {
		if a.Order != 0 && s.audiences.row(s.backlogDelivery(to.user)).Stands {
			continue // Its turn comes when that one is answered.
		}
		switch p := s.progress.row(to.user); {
		case !a.includes(to, &p):
		case a.Order != 0:
			s.revisit(to.user)
		case !s.comesWithState(topic, to.user):
			s.deliverOnce(topic, to.user)
		}
	}
}

// tellByName sends a topic's notice to a user, member or not.
func (s *step) tellByName(topic, user string) {
	a, p := s.audienceOf(topic), s.progress.row(user)
	switch {
	case a.Order == 0:
		s.deliverOnce(topic, user)
	case !p.Named.has(a.Order):
		p.Named = p.Named.with(a.Order, &s.noticeIndex)
		s.progress.put(user, p)
		s.revisit(user)
	}
}

// nonMembersTold lists those whom a user's alert is for, though they are not affiliated members.
func (s *step) nonMembersTold(owner string) []string {
	topic := AlertTopic(owner)
	users := slices.Collect(maps.Keys(s.recipients[topic]))
	if order := s.audienceOf(topic).Order; order != 0 {
		for user := range s.outsiders {
			if s.progress.row(user).Named.has(order) {
				users = append(users, user)
			}
		}
	}
	users = slices.DeleteFunc(users, s.affiliated)
	slices.Sort(users)
	return slices.Compact(users)
}

// comesWithState reports whether an alert is part of the state's notice, which is on its way to the user.
func (u *Unit) comesWithState(topic, user string) bool {
	state := u.Notices.row(StateTopic)
	return state.Alert == True && topic == AlertTopic(state.Actor) && u.Told(StateTopic, user) == Pending
}

// owed yields the notices of the backlog that a user has yet to get, oldest first.
func (u *Unit) owed(to addressee) iter.Seq[queuedNotice] {
	return func(yield func(queuedNotice) bool) {
		p := u.progress.row(to.user)
		if !to.member && !p.Escalated && len(p.Named) == 0 {
			return
		}
		done := p.Done
		for i := 0; i < len(u.backlog); i++ {
			n := u.backlog[i]
			for len(done) > 0 && done[0][1] < n.Order {
				done = done[1:]
			}
			if len(done) > 0 && done[0][0] <= n.Order {
				i = u.backlogFrom(done[0][1]+1) - 1
			} else if n.includes(to, &p) && !yield(n) {
				return
			}
		}
	}
}

// stands reports whether the unit has an emergency, a peril or an alert.
func (u *Unit) stands() bool { return u.Head.State != Normal || u.Alerts.Len() > 0 }

// sameAudience reports whether a notice that is posted already goes to those whom tell picks.
func (s *step) sameAudience(topic string, tell Selection) bool {
	a := s.audienceOf(topic)
	return a.Members && (a.Tell.picksAll() && tell.picksAll() || reflect.DeepEqual(a.Tell, tell))
}

func (s Selection) picksAll() bool {
	return len(s.Only) == 0 && len(s.Except) == 0 && s.MinPriority == 0
}

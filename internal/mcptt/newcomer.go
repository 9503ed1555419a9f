package mcptt

import (
	"slices"
	"time"
)

// tellNewcomer tells a user who has affiliated or joined what stands (12.1.3.4).
func (s *step) tellNewcomer(user string) {
	to := s.addressee(user)
	if len(s.unsettled[user]) == 0 {
		s.skipCancels(to, func(Notice) bool { return true }) // These ended before the user came.
	}
	invited := slices.ContainsFunc(s.LegsOf(user), func(leg Leg) bool { return leg.Phase == Calling && !leg.Plain })
	p, state := s.progress.row(user), s.audienceOf(StateTopic)
	wanted := state.Seq == 0 || state.includes(to, &p) || s.inCall(user)
	if s.Head.State != Normal && wanted && !invited && s.Notices.row(StateTopic).Actor != user {
		s.deliverOnce(StateTopic, user)
	}
	s.tellAlerts(user)
}

func (s *step) tellAlerts(user string) {
	to, p := s.addressee(user), s.progress.row(user)
	guest := !to.member && !p.Escalated && s.inCall(user) // A site rule has let them into the call.
	for _, owner := range s.Alerts.ids() {
		topic := AlertTopic(owner)
		switch a := s.audienceOf(topic); {
		case owner == user || s.comesWithState(topic, user):
		case guest && a.Tell.picks(user, 0):
			s.tellByName(topic, user)
		case a.Seq == 0 || a.Order == 0 && a.includes(to, &p):
			s.deliverOnce(topic, user)
		}
	}
	s.revisit(user)
}

// alsoTell widens the audience of all that stands, and of all that follows until nothing
// does, to some users and to the members of some groups. They are also told of the end.
func (s *step) alsoTell(users, groups []string) {
	users = slices.Clone(users)
	for _, id := range groups {
		if group := s.env.Directory.Groups[id]; group != nil {
			for _, m := range group.Members {
				users = append(users, m.ID)
			}
		}
	}
	for _, user := range users {
		profile := s.env.Directory.Users[user]
		if !s.stands() || profile == nil || profile.Disabled || s.progress.row(user).Escalated {
			continue
		}
		owedNothing := len(s.unsettled[user]) == 0
		p := s.progress.row(user)
		p.Escalated = true
		s.progress.put(user, p)
		if owedNothing || !s.affiliated(user) {
			s.skipCancels(s.addressee(user), func(Notice) bool { return true })
		}
		if s.Head.State == Normal || s.Told(StateTopic, user) == "" {
			s.tellNewcomer(user)
		} else {
			s.tellAlerts(user)
		}
	}
}

// closeIncident follows the end of all that stood. Those who were escalated to still get the cancels.
func (s *step) closeIncident() {
	for user, p := range s.progress.All() {
		if p.Escalated {
			p.Named = spans{{0, s.Head.Posted}}
		} else if p.First.IsZero() {
			continue
		}
		p.First, p.Escalated = time.Time{}, false
		s.progress.put(user, p)
	}
}

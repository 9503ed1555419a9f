package mcptt

import (
	"slices"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Affiliation is kept for each user and client (TS 24.379 9.2.2.3). A user with
// no client is not affiliated, whatever the directory says.
type Affiliation struct {
	Clients []string `json:"clients,omitempty"`
}

const maxClients = 8

// Affiliated reports whether a user is an affiliated member of the unit's group.
func (u *Unit) Affiliated(group *Group, user string) bool {
	member, ok := group.Member(user)
	return ok && u.memberAffiliated(member)
}

// Clients lists the clients with which a user has affiliated, oldest first. An affiliation
// that the directory gives, or a request without a client ID, names none.
func (u *Unit) Clients(user string) []string {
	return slices.DeleteFunc(slices.Clone(u.Affiliations.row(user).Clients), func(client string) bool { return client == "" })
}

func (u *Unit) memberAffiliated(m Member) bool {
	if a, ok := u.Affiliations.Get(m.ID); ok {
		return len(a.Clients) > 0
	}
	return m.Affiliated
}

func (s *step) affiliated(user string) bool {
	if a, b, private := Pair(s.Head.ID); private {
		return user == a || user == b
	}
	return s.group != nil && s.Affiliated(s.group, user)
}

// affiliatedMembers lists the affiliated members, or the two users of a pair.
func (s *step) affiliatedMembers() []Member {
	if a, b, private := Pair(s.Head.ID); private {
		return []Member{s.member(a), s.member(b)}
	}
	if s.group == nil {
		return nil
	}
	members := make([]Member, 0, len(s.group.Members))
	for _, m := range s.group.Members {
		if user := s.env.Directory.Users[m.ID]; s.memberAffiliated(m) && (user == nil || !user.Disabled) {
			members = append(members, m)
		}
	}
	return members
}

// member is the user's entry in the group, or its equivalent in a pair.
func (s *step) member(user string) Member {
	if s.group != nil {
		if m, ok := s.group.Member(user); ok {
			m.Multicast = m.Multicast && s.group.MBMS != nil && s.env.Settings.Links.MBMS
			return m
		}
	} else if u := s.env.Directory.Users[user]; u != nil {
		return Member{ID: user, Priority: u.Priority}
	}
	return Member{ID: user}
}

// ChangeAffiliation affiliates or de-affiliates one client of a user. An empty
// Client de-affiliates all of them.
type ChangeAffiliation struct {
	Via          Via
	User, Client string
	Affiliated   bool
}

func (e ChangeAffiliation) apply(s *step) {
	s.Verdict.Status = 200
	record, recorded := s.Affiliations.Get(e.User)
	was := s.affiliated(e.User)
	if !e.Affiliated {
		if !was {
			return
		}
		// An implicit affiliation may name no client, and then any client ends it.
		record.Clients = slices.DeleteFunc(slices.Clone(record.Clients), func(c string) bool {
			return c == e.Client || c == "" || e.Client == ""
		})
		s.Affiliations.put(e.User, record)
		if len(record.Clients) == 0 {
			s.deaffiliated(e.User)
		}
		return
	}
	if recorded && slices.Contains(record.Clients, e.Client) {
		return
	}
	if d := s.authorise(Affiliate, &Request{Via: e.Via, User: e.User}); !d.Allow {
		s.deny(d, Affiliate, Indications{})
		return
	}
	s.addClient(e.User, e.Client)
	if was {
		return
	}
	s.emit(Effect{Affiliated: e.User})
	if s.running() && !s.inCall(e.User) && s.group != nil && (s.group.Type == Prearranged || s.CallType() != Normal) {
		s.inviteMembers([]string{e.User})
	}
	s.tellNewcomer(e.User)
}

func (s *step) addClient(user, client string) {
	record, _ := s.Affiliations.Get(user)
	clients := append(slices.Clone(record.Clients), client)
	s.Affiliations.put(user, Affiliation{Clients: clients[max(0, len(clients)-maxClients):]})
}

func (s *step) deaffiliated(user string) {
	s.emit(Effect{Affiliated: user})
	s.event("deaffiliated", user, user+" is no longer affiliated.")
	for _, leg := range s.LegsOf(user) {
		s.hangUp(leg, hangup.Normal, "")
	}
	s.stopTelling(user)
}

// affiliateImplicitly follows an allowed request (TS 24.379 9.2.2.3.6).
func (s *step) affiliateImplicitly(r *Request) {
	if s.group == nil || s.affiliated(r.User) {
		return
	}
	if _, member := s.group.Member(r.User); member {
		s.addClient(r.User, r.ClientID)
		s.emit(Effect{Affiliated: r.User})
		s.tellNewcomer(r.User)
	}
}

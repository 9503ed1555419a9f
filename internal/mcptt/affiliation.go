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
		return slices.DeleteFunc([]Member{s.member(a), s.member(b)}, func(m Member) bool { return s.unlisted(m.ID) })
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
	switch {
	case !e.Affiliated:
		s.deaffiliate(e.User, e.Client)
	case slices.Contains(s.Affiliations.row(e.User).Clients, e.Client):
	default:
		if d := s.authorise(Affiliate, &Request{Via: e.Via, User: e.User}); d.Allow {
			s.affiliate(e.User, e.Client)
		} else {
			s.deny(d, Affiliate, Indications{})
		}
	}
}

// clientsOf lists a user's affiliated clients, in which the empty one stands for all.
func (s *step) clientsOf(user string) []string {
	if record, ok := s.Affiliations.Get(user); ok {
		return slices.Clone(record.Clients)
	}
	if s.affiliated(user) {
		return []string{""}
	}
	return nil
}

func (s *step) affiliate(user, client string) {
	was, known := s.affiliated(user), s.deviceOf(user, client).among(s.clientsOf(user))
	s.addClient(user, client)
	if was {
		if device := s.deviceOf(user, client); !known && len(s.knownDevices(user)) > 1 {
			s.welcome(user, device)
		}
		return
	}
	s.emit(Effect{Affiliated: user})
	if s.running() && !s.inCall(user) && s.group != nil && (s.group.Type == Prearranged || s.CallType() != Normal) {
		s.inviteMembers([]string{user})
	}
	s.tellNewcomer(user)
}

// addClient drops the oldest client to make room, but never what holds for all of them.
func (s *step) addClient(user, client string) {
	clients := s.clientsOf(user)
	if !slices.Contains(clients, client) {
		clients = append(clients, client)
	}
	if len(clients) > maxClients {
		oldest := slices.IndexFunc(clients, func(c string) bool { return c != "" })
		clients = slices.Delete(clients, oldest, oldest+1)
	}
	s.Affiliations.put(user, Affiliation{Clients: clients})
}

// deaffiliate takes one client out. The user's other devices keep what held for all of them.
func (s *step) deaffiliate(user, client string) {
	clients, leaving := s.clientsOf(user), s.deviceOf(user, client)
	if !s.affiliated(user) || client != "" && !leaving.among(clients) {
		return
	}
	forAll := slices.Contains(clients, "")
	clients = slices.DeleteFunc(clients, func(c string) bool { return c == "" || client == "" || leaving.is(c) })
	for _, d := range s.knownDevices(user) {
		if forAll && client != "" && d != leaving && !d.among(clients) && len(clients) < maxClients {
			clients = append(clients, d.name())
		}
	}
	s.Affiliations.put(user, Affiliation{Clients: clients})
	if len(clients) == 0 {
		s.deaffiliated(user)
		return
	}
	for _, leg := range s.LegsOf(user) {
		if leg.Device == leaving.Key {
			s.hangUp(leg, hangup.Normal, "")
		}
	}
	s.copies.remove(copyID(user, leaving.Key))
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

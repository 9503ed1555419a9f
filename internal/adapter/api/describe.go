package api

import (
	"cmp"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

func summarise(d *mcptt.Directory, id string, entry store.Entry) Summary {
	return Summary{
		ID: id, Name: groupName(d, id), Users: pairUsers(id),
		State: cmp.Or(entry.State, mcptt.Normal), Alerts: entry.Alerts, Legs: entry.Call.Legs,
	}
}

// describe leaves the counts and the alerts' recipients to view.go. Every list is
// sorted, so that a unit that has not changed gives the same bytes.
func describe(d *mcptt.Directory, u *mcptt.Unit) Unit {
	head := &u.Head
	view := Unit{
		ID: head.ID, Name: groupName(d, head.ID), Users: pairUsers(head.ID), State: head.State,
		Initiators: append([]string{}, head.Initiators...), Since: head.Since, LimitAt: head.LimitAt,
		Location: locate(head.Location), Priority: u.Priority(), Owner: head.Owner,
		Alerts: alertsOf(d, u), Call: callOf(u), Bearers: bearersOf(u), Members: membersOf(d, u),
	}
	view.Backlog = Backlog(u.Backlog())
	if in, ok := u.OpenIncident(); ok {
		view.Incident = new(incident.Summarise(&in))
	}
	if m := head.MBMS; m != (mcptt.MBMS{}) {
		view.MBMS = &MBMS{Wanted: m.Wanted, Confirmed: m.Confirmed, Error: m.Error}
	}
	return view
}

func groupName(d *mcptt.Directory, id string) string {
	if group := d.Groups[id]; group != nil {
		return group.Name
	}
	return ""
}

func userName(d *mcptt.Directory, id string) string {
	if user := d.Users[id]; user != nil {
		return user.Name
	}
	return ""
}

func pairUsers(id string) []string {
	if a, b, ok := mcptt.Pair(id); ok {
		return []string{a, b}
	}
	return nil
}

func locate(l *mcptt.Location) *Location {
	if l == nil || !l.HasCoordinate {
		return nil
	}
	return &Location{l.Latitude, l.Longitude}
}

func alertsOf(d *mcptt.Directory, u *mcptt.Unit) []Alert {
	alerts := []Alert{}
	for user, a := range u.Alerts.All() {
		alert := Alert{
			Unit: u.Head.ID, User: user, Name: userName(d, user), Since: a.Since, Organization: a.Organization,
			Location: locate(a.Location), OffNetwork: a.OffNetwork, ContactLost: a.ContactLost, Recipients: []Recipient{},
		}
		alerts = append(alerts, alert)
	}
	slices.SortFunc(alerts, func(a, b Alert) int { return cmp.Or(a.Since.Compare(b.Since), strings.Compare(a.User, b.User)) })
	return alerts
}

func sortedSet(list []string) []string {
	slices.Sort(list)
	return slices.Compact(list)
}

func callOf(u *mcptt.Unit) *Call {
	if u.Summary().Legs == 0 {
		return nil
	}
	call := &Call{Unit: u.Head.ID, Type: u.CallType(), Started: u.Head.Call.Started, Originator: u.Head.Call.Originator, Floor: floorOf(u)}
	for _, leg := range u.Legs.All() {
		call.Legs = append(call.Legs, Leg{User: leg.User, CallID: leg.CallID, Phase: leg.Phase, Since: leg.Since, NotHearing: leg.NotHearing()})
	}
	slices.SortFunc(call.Legs, func(a, b Leg) int {
		return cmp.Or(strings.Compare(a.User, b.User), strings.Compare(a.CallID, b.CallID), a.Since.Compare(b.Since))
	})
	return call
}

func floorOf(u *mcptt.Unit) Floor {
	floor := Floor{State: "idle", Queue: []string{}}
	if holder, taken := u.Legs.Get(u.Floor.Holder); taken {
		if floor.State, floor.Holder = "taken", holder.User; u.Floor.RevokeCause != 0 {
			floor.State = "pending_revoke"
		}
	}
	for _, queued := range u.Floor.Queue {
		leg, _ := u.Legs.Get(queued.Leg)
		floor.Queue = append(floor.Queue, leg.User)
	}
	return floor
}

func bearersOf(u *mcptt.Unit) []Bearer {
	bearers := []Bearer{}
	for session, b := range u.Bearers.All() {
		wanted, status := u.Wanted(&b), u.BearerStatus(&b)
		bearers = append(bearers, Bearer{
			Unit: u.Head.ID, Session: session, User: b.User, Wanted: wanted.Priority, Confirmed: b.Confirmed.Priority,
			Link: b.Link.String(), Status: status, Basis: b.Basis, Converged: status.Granted(), Closing: b.Closing, Error: b.Error,
		})
	}
	slices.SortFunc(bearers, func(a, b Bearer) int {
		return cmp.Or(strings.Compare(a.User, b.User), strings.Compare(a.Session, b.Session))
	})
	return bearers
}

// membersOf includes those whom the directory has dropped since they called or declared.
func membersOf(d *mcptt.Directory, u *mcptt.Unit) []Member {
	group := d.Groups[u.Head.ID]
	users := append(pairUsers(u.Head.ID), u.Head.Initiators...)
	if group != nil {
		for _, m := range group.Members {
			users = append(users, m.ID)
		}
	}
	joined := map[string]bool{}
	for _, leg := range u.Legs.All() {
		users, joined[leg.User] = append(users, leg.User), joined[leg.User] || leg.Phase == mcptt.Joined
	}
	devices := map[string][]Device{}
	for _, status := range u.DeviceStatuses() {
		devices[status.User] = append(devices[status.User], Device{status.Device, status.Told, status.Owed, status.Joined})
	}
	bearers := u.MemberBearers()
	members := make([]Member, 0, len(users))
	for _, user := range sortedSet(users) {
		m := Member{
			User: user, Name: userName(d, user), Joined: joined[user], Devices: devices[user],
			Bearer: bearers[user].Status, Raised: bearers[user].Raised, PriorityIgnored: bearers[user].Ignored,
			Affiliated: u.Private() || group != nil && u.Affiliated(group, user),
		}
		if u.Head.State != mcptt.Normal {
			m.Told = u.Told(mcptt.StateTopic, user)
		}
		members = append(members, m)
	}
	return members
}

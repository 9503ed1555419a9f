package mcptt

import (
	"slices"
	"strings"
	"time"
)

const (
	// rollPage is how many users a roll call notes in one commit, and rollPause the time between two.
	rollPage, rollPause = 128, 20 * time.Millisecond
	// rollDelay keeps a roll call out of the way of an emergency's first messages.
	rollDelay = 250 * time.Millisecond
	// smallGroup is the most members whose roll call is so short that it needs no commit of its own.
	smallGroup = 12
)

// watchForIncidents has the tables report what goes on record.
func (u *Unit) watchForIncidents() {
	note := u.noticed.add
	u.Incidents.index = u.indexIncident
	u.Alerts.watch = func(user string, before, after *Alert) {
		if after != nil && (before == nil || before.OffNetwork && !after.OffNetwork) {
			note(&u.noticed.alerts, user)
		}
	}
	u.Affiliations.watch = func(user string, _, _ *Affiliation) { note(&u.noticed.owed, user) }
	u.Legs.watch = func(_ string, before, after *Leg) {
		switch {
		case after != nil && after.Phase == Joined && (before == nil || before.Phase != Joined):
			note(&u.noticed.joined, after.User)
		case before != nil && (before.Phase == Early || before.Phase == Calling) && (after == nil || after.Phase == Ending):
			note(&u.noticed.unanswered, before.User)
		}
	}
	u.Bearers.watch = func(_ string, before, after *Bearer) {
		if after != nil && !after.Closing && (before == nil || before.Error != after.Error || u.BearerStatus(before) != u.BearerStatus(after)) {
			note(&u.noticed.bearers, after.User)
		}
	}
}

// noteMembers puts on record what the step has changed for each user.
func (f *filing) noteMembers() {
	n := &f.noticed
	if len(n.told)+len(n.joined)+len(n.bearers)+len(n.owed) > maxNotedAtOnce {
		f.beginRollCall()
		return
	}
	for _, user := range n.owed {
		if f.Owed(user) {
			f.fact(Fact{Kind: FactOwed, User: user})
		}
	}
	for _, user := range n.told {
		f.fact(Fact{Kind: FactTold, User: user})
	}
	for _, user := range n.joined {
		f.fact(Fact{Kind: FactJoined, User: user})
	}
	if len(n.joined) > 0 && f.presentLegs <= 2 {
		f.in.Recording.Due = time.Time{} // The room may be new.
	}
	for _, user := range slices.Compact(n.bearers) {
		f.noteBearer(user)
	}
}

// noteBearer is only for an emergency or a peril, since an alert changes no bearer.
func (f *filing) noteBearer(user string) {
	if f.Head.State == Normal {
		return
	}
	for _, leg := range f.LegsOf(user) {
		b, ok := f.Bearers.Get(leg.Session)
		if !ok || b.Closing {
			continue
		}
		m := f.memberBearer(&b)
		if m.Ignored {
			b.Error = "The peer accepts the priority and ignores it."
		}
		if f.fact(Fact{Kind: FactBearer, User: user, Code: string(m.Status), Text: b.Error}); m.Raised {
			f.fact(Fact{Kind: FactRaisedUp, User: user})
		}
	}
}

func (f *filing) beginRollCall() {
	f.in.Roll, f.changed = rollCall{Due: f.after(rollDelay), Directory: f.env.Directory.Revision}, true
}

// rollCallIfSmall spares a small group the roll call's own commit.
func (f *filing) rollCallIfSmall() {
	if !f.in.Roll.Due.IsZero() && (f.group == nil || len(f.group.Members) <= smallGroup) && f.Alerts.Len() <= smallGroup && len(f.in.Fired) == 0 {
		f.callRoll()
	}
}

// callRoll notes the next page of users.
func (f *filing) callRoll() {
	roll := &f.in.Roll
	if f.changed = true; f.env.StoreDown {
		roll.Due = f.after(time.Second) // What it would hold in memory can be read off the state later.
		return
	}
	users := f.rollAfter(roll.After)
	f.write.Facts = slices.Grow(f.write.Facts, len(users))
	for _, user := range users {
		f.recall(user)
	}
	if len(users) < rollPage {
		roll.Due, roll.After, f.shown = time.Time{}, "", true
		return
	}
	roll.Due, roll.After = f.after(rollPause), users[rollPage-1]
}

// rollAfter is the next page, in order, of all whom the incident concerns.
func (f *filing) rollAfter(last string) (users []string) {
	groups := []*Group{f.group}
	for _, step := range f.in.Fired {
		users = append(users, step.Users...)
		for _, id := range step.Groups {
			groups = append(groups, f.env.Directory.Groups[id])
		}
	}
	for _, group := range groups {
		if group == nil {
			continue
		}
		at, _ := slices.BinarySearchFunc(group.Members, last, func(m Member, id string) int { return strings.Compare(m.ID, id) })
		for _, m := range group.Members[at:min(at+rollPage+1, len(group.Members))] {
			users = append(users, m.ID)
		}
	}
	for _, p := range f.in.Pair {
		users = append(users, p.User)
	}
	users = slices.DeleteFunc(append(users, f.InDistress()...), func(user string) bool { return user <= last })
	slices.Sort(users)
	users = slices.Compact(users)
	return users[:min(len(users), rollPage)]
}

// recall writes what the state shows of a user. After the end it shows only who was to be told.
func (f *filing) recall(user string) {
	if !f.in.Open() {
		if f.Private() || f.affiliated(user) {
			f.fact(Fact{Kind: FactOwed, User: user})
		}
		return
	}
	if f.Owed(user) {
		f.fact(Fact{Kind: FactOwed, User: user})
	}
	if told := f.FirstTold(user); !told.IsZero() {
		f.fact(Fact{Kind: FactTold, User: user, Time: told})
	}
	if at := slices.IndexFunc(f.legsOf[user], func(id string) bool { return f.Legs.rows[id].Phase == Joined }); at >= 0 {
		since := slices.MaxFunc([]time.Time{f.Legs.rows[f.legsOf[user][at]].Since, f.in.Started}, time.Time.Compare)
		f.fact(Fact{Kind: FactJoined, User: user, Time: since})
		f.noteBearer(user)
	}
	if f.in.Events == 0 && !f.in.Late {
		return // This step has begun the incident, and has noted its raises.
	}
	if f.initiator(user) {
		f.fact(Fact{Kind: FactRaised, User: user, Time: f.Head.Since, Code: string(f.Head.State), Recalled: true})
	}
	if alert, ok := f.Alerts.Get(user); ok {
		f.fact(Fact{Kind: FactRaised, User: user, Time: alert.Since, Code: string(KindAlert), Recalled: true})
		if l := alert.Location; l.known() {
			f.fact(Fact{Kind: FactPosition, User: user, Time: alert.Since, Latitude: l.Latitude, Longitude: l.Longitude, Recalled: true})
		}
	}
}

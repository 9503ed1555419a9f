package directory

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// reference is a URI in a user's entry that must name something in the directory.
type reference struct {
	kind referenceKind
	// exported marks a user profile, where a stray URI is only a warning.
	exported bool
	user     *userEntry
	target   *string
	at       place
}

func (b *builder) refer(r reference) {
	if b.rejected <= maxRejected {
		b.references = append(b.references, r)
	}
}

type referenceKind uint8

const (
	dedicatedGroup referenceKind = iota
	recipient
	affiliation
	address
)

// link resolves what the entries say of each other.
func (b *builder) link() *mcptt.Directory {
	d := &mcptt.Directory{
		Service:   b.service,
		Users:     make(map[string]*mcptt.User, len(b.users)),
		Groups:    make(map[string]*mcptt.Group, len(b.groups)),
		ByAddress: map[string]string{},
	}
	for _, g := range b.groupOrder {
		b.adoptMembers(g)
	}
	slices.SortStableFunc(b.groupOrder, func(a, b *groupEntry) int { return cmp.Compare(a.ID, b.ID) })
	for _, g := range b.groupOrder {
		b.linkMembers(g)
		b.completeGroup(g)
		d.Groups[g.ID] = g.Group
	}
	for _, r := range b.references {
		if r.kind == address {
			b.linkAddress(d, r)
		} else {
			b.resolve(r)
		}
	}
	if b.notify == nil {
		b.notify = b.notifyLists[visual|audio]
	}
	for _, u := range b.userOrder { // as they lie in memory
		b.completeUser(u)
		d.Users[u.ID] = u.User
	}
	return d
}

// completeUser fills in what no file has said.
func (b *builder) completeUser(u *userEntry) {
	m := mention{builder: b, entry: &u.entry}
	if u.Notify == nil {
		u.Notify = b.notify
	}
	if !m.has("alert_radius") {
		u.AlertRadius = b.alertRadius
	}
	if u.alertFollows && !m.has("alert_group") {
		u.AlertGroup = u.EmergencyGroup
	}
	u.Allow, u.Groups, u.Attributes = b.list(u.granted), slices.Clip(u.Groups), u.attributes()
}

func (b *builder) completeGroup(g *groupEntry) {
	m := mention{builder: b, entry: &g.entry}
	if g.Type == "" && g.sources&fromXML != 0 {
		g.Type = mcptt.Chat
	}
	// A table has no place for a group's rights, so those of its users decide.
	if g.sources&fromTable != 0 && !m.has("allow") {
		g.granted = groupRights
	}
	g.Type, g.Allow, g.Attributes = cmp.Or(g.Type, mcptt.Prearranged), b.list(g.granted), g.attributes()
}

// adoptMembers makes a user of each member of a group document who has no profile.
func (b *builder) adoptMembers(g *groupEntry) {
	if g.sources&fromXML == 0 {
		return
	}
	for _, m := range g.mentions {
		if m.sources == fromXML && b.users[m.ID] == nil && b.groups[m.ID] == nil {
			b.report.Warnf(b.unpack(m.at), "member %s has no user profile, and so no rights", m.ID)
			u, _ := b.user(m.ID, fromXML, b.unpack(m.at))
			u.Name = b.keep(g.names[m.ID])
		}
	}
}

func (b *builder) linkMembers(g *groupEntry) {
	if len(g.mentions) == 0 && b.report.Errors == 0 {
		b.report.Warnf(b.unpack(g.at), "group %s has no members", g.ID)
	}
	mentions := slices.DeleteFunc(g.mentions, func(m memberEntry) bool { return m.ID == "" })
	slices.SortStableFunc(mentions, func(a, b memberEntry) int { return cmp.Compare(a.ID, b.ID) })
	g.Members, g.mentions = make([]mcptt.Member, 0, len(mentions)), nil
	lists := groupLists{}
	for len(mentions) > 0 {
		m := &mentions[0]
		for mentions = mentions[1:]; len(mentions) > 0 && mentions[0].ID == m.ID; mentions = mentions[1:] {
			b.mergeMember(m, &mentions[0])
		}
		switch u, known := b.users[m.ID]; {
		case known:
			m.ID, u.Groups = u.ID, lists.add(u.Groups, g.ID)
		case b.groups[m.ID] != nil:
			b.report.Errorf(b.unpack(m.at), "member %s is a group; only users can be members", m.ID)
		default:
			b.report.Errorf(b.unpack(m.at), "unknown member %s%s", m.ID, b.suggest(m.ID, maps.Keys(b.users)))
		}
		if m.Multicast && g.MBMS == nil {
			b.report.Errorf(b.unpack(m.at), "multicast: the group has no mbms bearer")
		}
		// A fleet list says which groups a radio is on.
		if m.sources&fromTable != 0 && !(mention{builder: b, entry: &m.entry}).has("affiliated") {
			m.Affiliated = true
		}
		g.Members = append(g.Members, mcptt.Member{
			ID: m.ID, Priority: int(m.Priority), Affiliated: m.Affiliated, ReceiveOnly: m.ReceiveOnly, Multicast: m.Multicast,
			Allow: b.list(m.granted), Attributes: m.attributes(),
		})
	}
	if len(g.Members) > mcptt.MaxMembers {
		// No error: that would also shut out every other group, and earlier releases loaded it.
		b.report.Warnf(b.unpack(g.at), "group %s has %d members; past %d its emergencies are slow, so divide it", g.ID, len(g.Members), mcptt.MaxMembers)
	}
}

func (b *builder) resolve(r reference) {
	id := *r.target
	if r.kind == recipient {
		if u, known := b.users[id]; known {
			*r.target = u.ID
		} else {
			b.stray(r, "user", maps.Keys(b.users))
		}
		return
	}
	g := b.groups[id]
	if g == nil {
		b.stray(r, "group", maps.Keys(b.groups))
		return
	}
	*r.target = g.ID
	i, member := slices.BinarySearchFunc(g.Members, r.user.ID, func(m mcptt.Member, id string) int { return cmp.Compare(m.ID, id) })
	switch {
	case member && r.kind == affiliation:
		g.Members[i].Affiliated = true
	case r.kind == affiliation:
		b.report.Warnf(b.unpack(r.at), "%s is not a member of %s, and is not affiliated to it", r.user.ID, id)
	case !member && b.report.Errors == 0:
		b.report.Warnf(b.unpack(r.at), "%s is not a member of their dedicated group %s, which will refuse them", r.user.ID, id)
	}
}

// stray drops a profile's target that does not exist, so that the user's emergency
// goes where they select and not nowhere.
func (b *builder) stray(r reference, kind string, known iter.Seq[string]) {
	id := *r.target
	*r.target = ""
	switch {
	case !r.exported:
		b.report.Errorf(b.unpack(r.at), "unknown %s %s%s", kind, id, b.suggest(id, known))
	case r.kind == affiliation:
		b.report.Warnf(b.unpack(r.at), "unknown group %s is ignored%s", id, b.suggest(id, known))
	default:
		b.report.Warnf(b.unpack(r.at), "unknown %s %s is ignored, so the user selects the target%s", kind, id, b.suggest(id, known))
	}
}

// linkAddress takes the user's list of addresses apart. The first is where they are reached.
func (b *builder) linkAddress(d *mcptt.Directory, r reference) {
	u, all := r.user, r.user.OtherAddresses
	for _, address := range all {
		if owner, taken := d.ByAddress[address]; taken {
			b.report.Errorf(b.unpack(r.at), "duplicate address %s: it is the address of %s at %s", address, owner, b.unpack(b.users[owner].at))
		} else if address != u.ID && b.users[u.ID] == u && b.free("address", address, b.unpack(r.at)) {
			d.ByAddress[address] = u.ID
		}
	}
	if all[0] != u.ID {
		u.Address = all[0]
	}
	if u.OtherAddresses = all[1:]; len(all) == 1 {
		u.OtherAddresses = nil
	}
}

// suggest ends a message about an unknown URI. Each search reads every name, so only
// the first few problems get one.
func (b *builder) suggest(id string, known iter.Seq[string]) string {
	if b.suggestions++; b.suggestions > 20 {
		return ""
	}
	if best := textfile.Closest(id, known, 2); best != "" {
		return "; did you mean " + best + "?"
	}
	return ""
}

package directory

import (
	"math"
	"slices"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// maxPriority is the highest priority of a user, member or group (TS 24.481).
const maxPriority = 255

// readRoot reads a YAML or JSON file, or a part of one.
func (b *builder) readRoot(root textfile.Value) {
	root.Fields([]string{"users", "groups", "service"}, func(v textfile.Value) {
		switch v.Key {
		case "service":
			b.readService(v)
		case "users":
			v.Items(b.readUser)
		case "groups":
			v.Items(b.readGroup)
		}
	})
}

func (b *builder) readService(service textfile.Value) {
	s := &b.service
	keys := []string{"resource_priority", "group_emergency_time_limit", "private_emergency_time_limit", "location_max_age", "notify", "alert_radius"}
	service.Fields(keys, func(v textfile.Value) {
		switch v.Key {
		case "resource_priority":
			priorities := map[string]*mcptt.Priority{"system": &s.System, "emergency": &s.Emergency, "imminent_peril": &s.ImminentPeril, "normal": &s.Normal}
			v.Fields([]string{"emergency", "imminent_peril", "normal", "system"}, func(v textfile.Value) {
				b.set(v.Key, v.Place())
				*priorities[v.Key] = textfile.Parse(v, mcptt.ParsePriority)
			})
			return
		case "group_emergency_time_limit":
			s.GroupEmergencyLimit = duration(v)
		case "private_emergency_time_limit":
			s.PrivateEmergencyLimit = duration(v)
		case "location_max_age":
			s.LocationMaxAge = duration(v)
		case "notify":
			b.notify = b.readNotify(v)
		case "alert_radius":
			b.alertRadius = textfile.Parse(v, parseRadius)
		}
		b.set(v.Key, v.Place())
	})
}

func userKeys() []string {
	return []string{
		"id", "address", "name", "organization", "allow", "disabled", "priority", "emergency_group", "imminent_peril_group",
		"alert_group", "emergency_recipient", "alert_recipient", "alert_radius", "notify", "plain_phone", "attributes",
	}
}

// identify reads an entry's id, which need not come first, and appends its other values to rest.
func (b *builder) identify(entry textfile.Value, keys []string, rest []textfile.Value) (string, textfile.Place, []textfile.Value) {
	id, at, hasID, errors := "", entry.Place(), false, b.report.Errors
	entry.Fields(keys, func(v textfile.Value) {
		if v.Key == "id" {
			id, at, hasID = textfile.Parse(v, parseURI), v.Place(), true
		} else {
			rest = append(rest, v)
		}
	})
	b.require(entry, "id", hasID, errors)
	return id, at, rest
}

func (b *builder) readUser(entry textfile.Value) {
	id, at, values := b.identify(entry, userKeys(), make([]textfile.Value, 0, 8))
	u, m := b.user(id, fromYAML, at)
	for _, v := range values {
		b.readUserKey(u, m, v)
	}
}

func (b *builder) readUserKey(u *userEntry, m mention, v textfile.Value) {
	refer := func(kind referenceKind, target *string) {
		if giveValue(m, v, target, b.shared(textfile.Parse(v, parseTarget))) && *target != "" {
			b.refer(reference{kind: kind, user: u, target: target, at: b.pack(v.Place())})
		}
	}
	switch v.Key {
	case "address":
		var addresses []string
		v.Items(func(v textfile.Value) { addresses = append(addresses, b.keep(textfile.Parse(v, parseURI))) })
		if giveValue(m, v, &u.OtherAddresses, addresses) && !slices.Contains(addresses, "") && len(addresses) > 0 {
			b.refer(reference{kind: address, user: u, at: b.pack(v.Place())})
		}
	case "name":
		giveValue(m, v, &u.Name, b.keep(readName(v)))
	case "organization":
		giveValue(m, v, &u.Organization, b.shared(readName(v)))
	case "allow":
		m.giveRights(v.Place(), b.readRights(v), 0)
	case "disabled":
		giveValue(m, v, &u.Disabled, v.Bool())
	case "priority":
		giveValue(m, v, &u.Priority, v.Int(0, maxPriority))
	case "emergency_group":
		refer(dedicatedGroup, &u.EmergencyGroup)
		u.alertFollows = true
	case "imminent_peril_group":
		refer(dedicatedGroup, &u.ImminentPerilGroup)
	case "alert_group":
		refer(dedicatedGroup, &u.AlertGroup)
	case "emergency_recipient":
		refer(recipient, &u.EmergencyRecipient)
	case "alert_recipient":
		refer(recipient, &u.AlertRecipient)
	case "alert_radius":
		giveValue(m, v, &u.AlertRadius, textfile.Parse(v, parseRadius))
	case "notify":
		giveValue(m, v, &u.Notify, b.readNotify(v))
	case "plain_phone":
		giveValue(m, v, &u.PlainPhone, v.Bool())
	case "attributes":
		readAttributes(m, v)
	}
}

func readName(v textfile.Value) string {
	v.WarnIfCut()
	return textfile.Parse(v, parseName)
}

// require reports a missing key, unless the entry has had an error that may explain it.
func (b *builder) require(entry textfile.Value, key string, present bool, errorsBefore int) {
	if !present && b.report.Errors == errorsBefore {
		entry.Errorf("%s is missing", key)
	}
}

func (b *builder) readGroup(entry textfile.Value) {
	keys := []string{"id", "name", "type", "allow", "disabled", "priority", "max_participants", "max_duration", "idle_members", "mbms", "members", "attributes"}
	id, at, values := b.identify(entry, keys, nil)
	g, m := b.group(id, fromYAML, at)
	for _, v := range values {
		switch v.Key {
		case "name":
			giveValue(m, v, &g.Name, b.keep(readName(v)))
		case "type":
			giveValue(m, v, &g.Type, textfile.Parse(v, parseGroupType))
		case "allow":
			m.note(v.Key, v.Place())
			m.giveRights(v.Place(), b.readGroupRights(v), 0)
		case "disabled":
			giveValue(m, v, &g.Disabled, v.Bool())
		case "priority":
			giveValue(m, v, &g.Priority, v.Int(0, maxPriority))
		case "max_participants":
			giveValue(m, v, &g.MaxParticipants, v.Int(0, math.MaxInt32))
		case "max_duration":
			giveValue(m, v, &g.MaxDuration, duration(v))
		case "idle_members":
			g.IdleByMessage = v.Choice("value", "invite", "message") == "message"
		case "mbms":
			g.MBMS = b.readMBMS(v)
		case "members":
			b.readMembers(g, v)
		case "attributes":
			readAttributes(m, v)
		}
	}
}

// Aliases may give the groups this many members, beyond one for every bytesPerMember of text.
// Each takes some 150 bytes to load.
const (
	maxAliasedMembers = 4_000_000
	bytesPerMember    = 8
)

func (b *builder) readMembers(g *groupEntry, list textfile.Value) {
	if limit := maxAliasedMembers + b.size/bytesPerMember; b.memberships > limit {
		list.Abandon("aliases give the groups more than %d members in all; give each group only those who use it", limit)
		return
	}
	g.mentions = slices.Grow(g.mentions, list.Len())
	list.Items(func(v textfile.Value) { b.readMember(g, v) })
}

func (b *builder) readMember(g *groupEntry, entry textfile.Value) {
	id, at, values := "", entry.Place(), make([]textfile.Value, 0, 4)
	if entry.IsScalar() {
		id = textfile.Parse(entry, parseURI)
	} else {
		id, at, values = b.identify(entry, []string{"id", "priority", "affiliated", "receive_only", "multicast", "allow", "attributes"}, values)
	}
	member, m := b.member(g, id, fromYAML, at)
	for _, v := range values {
		b.readMemberKey(member, m, v)
	}
}

func (b *builder) readMemberKey(member *memberEntry, m mention, v textfile.Value) {
	switch v.Key {
	case "priority":
		giveValue(m, v, &member.Priority, uint8(v.Int(0, maxPriority)))
	case "allow":
		m.giveRights(v.Place(), b.readGroupRights(v), 0)
	case "attributes":
		readAttributes(m, v)
	default:
		giveValue(m, v, member.flag(v.Key), v.Bool())
	}
}

func (b *builder) readRights(list textfile.Value) (set rights) {
	list.Items(func(v textfile.Value) { set |= b.right(mcptt.Action(v.Choice("right", b.rightNames...))) })
	return set
}

func (b *builder) readGroupRights(list textfile.Value) rights {
	set := b.readRights(list)
	for _, action := range b.list(set &^ groupRights) {
		b.report.Warnf(list.Place(), "allow: %s is a user's right; in a group only a site rule can give it meaning", action)
	}
	return set
}

func (b *builder) readNotify(list textfile.Value) []string {
	ways, errors := 0, b.report.Errors
	list.Items(func(v textfile.Value) {
		switch v.Choice("notification", "visual", "audio") {
		case "visual":
			ways |= visual
		case "audio":
			ways |= audio
		}
	})
	b.require(list, "visual or audio", ways != 0, errors)
	return b.notifyLists[ways]
}

func duration(v textfile.Value) time.Duration { return textfile.Parse(v, parseLimit) }

package directory

import (
	"math"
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

func (b *builder) readUser(entry textfile.Value) {
	u := &mcptt.User{AlertRadius: unsetRadius}
	at, hasID, hasAlertGroup, errors := entry.Place(), false, false, b.report.Errors
	refer := func(v textfile.Value, kind referenceKind, target *string) {
		parse := parseTarget
		if kind == address {
			parse = parseURI
		}
		if *target = textfile.Parse(v, parse); *target != "" {
			b.references = append(b.references, reference{kind: kind, user: u, target: target, at: v.Place()})
		}
	}
	keys := []string{
		"id", "address", "name", "organization", "allow", "disabled", "priority", "emergency_group", "imminent_peril_group",
		"alert_group", "emergency_recipient", "alert_recipient", "alert_radius", "notify", "plain_phone",
	}
	entry.Fields(keys, func(v textfile.Value) {
		switch v.Key {
		case "id":
			u.ID, at, hasID = textfile.Parse(v, parseURI), v.Place(), true
		case "address":
			refer(v, address, &u.Address)
		case "name":
			u.Name = textfile.Parse(v, parseName)
		case "organization":
			u.Organization = b.shared(textfile.Parse(v, parseName))
		case "allow":
			u.Allow = b.list(readRights(v))
		case "disabled":
			u.Disabled = v.Bool()
		case "priority":
			u.Priority = v.Int(0, maxPriority)
		case "emergency_group":
			refer(v, dedicatedGroup, &u.EmergencyGroup)
		case "imminent_peril_group":
			refer(v, dedicatedGroup, &u.ImminentPerilGroup)
		case "alert_group":
			refer(v, dedicatedGroup, &u.AlertGroup)
			hasAlertGroup = true
		case "emergency_recipient":
			refer(v, recipient, &u.EmergencyRecipient)
		case "alert_recipient":
			refer(v, recipient, &u.AlertRecipient)
		case "alert_radius":
			u.AlertRadius = textfile.Parse(v, parseRadius)
		case "notify":
			u.Notify = b.readNotify(v)
		case "plain_phone":
			u.PlainPhone = v.Bool()
		}
	})
	if !hasAlertGroup {
		u.EmergencyGroup = b.shared(u.EmergencyGroup)
		u.AlertGroup = u.EmergencyGroup
	}
	b.require(entry, "id", hasID, errors)
	if u.ID != "" {
		b.addUser(u, at)
	}
}

// require reports a missing key, unless the entry has had an error that may explain it.
func (b *builder) require(entry textfile.Value, key string, present bool, errorsBefore int) {
	if !present && b.report.Errors == errorsBefore {
		entry.Errorf("%s is missing", key)
	}
}

func (b *builder) readGroup(entry textfile.Value) {
	g := &groupEntry{Group: &mcptt.Group{Type: mcptt.Prearranged}, at: entry.Place()}
	hasID, errors := false, b.report.Errors
	keys := []string{"id", "name", "type", "allow", "disabled", "priority", "max_participants", "max_duration", "idle_members", "mbms", "members"}
	entry.Fields(keys, func(v textfile.Value) {
		switch v.Key {
		case "id":
			g.ID, g.at, hasID = textfile.Parse(v, parseURI), v.Place(), true
		case "name":
			g.Name = textfile.Parse(v, parseName)
		case "type":
			g.Type = textfile.Parse(v, parseGroupType)
		case "allow":
			g.Allow = b.readGroupRights(v)
		case "disabled":
			g.Disabled = v.Bool()
		case "priority":
			g.Priority = v.Int(0, maxPriority)
		case "max_participants":
			g.MaxParticipants = v.Int(0, math.MaxInt32)
		case "max_duration":
			g.MaxDuration = duration(v)
		case "idle_members":
			g.IdleByMessage = v.Choice("value", "invite", "message") == "message"
		case "mbms":
			g.MBMS = b.readMBMS(v)
		case "members":
			v.Items(func(v textfile.Value) { b.readMember(g, v) })
		}
	})
	b.require(entry, "id", hasID, errors)
	for i, m := range g.Members {
		if m.Multicast && g.MBMS == nil {
			b.report.Errorf(textfile.Place{File: g.at.File, Line: int(g.lines[i])}, "multicast: the group has no mbms bearer")
		}
	}
	b.addGroup(g)
}

func (b *builder) readMember(g *groupEntry, entry textfile.Value) {
	var m mcptt.Member
	line, hasID, errors := entry.Place().Line, false, b.report.Errors
	if entry.IsScalar() {
		m.ID = textfile.Parse(entry, parseURI)
	} else {
		entry.Fields([]string{"id", "priority", "affiliated", "receive_only", "multicast", "allow"}, func(v textfile.Value) {
			switch v.Key {
			case "id":
				m.ID, line, hasID = textfile.Parse(v, parseURI), v.Place().Line, true
			case "priority":
				m.Priority = v.Int(0, maxPriority)
			case "affiliated":
				m.Affiliated = v.Bool()
			case "receive_only":
				m.ReceiveOnly = v.Bool()
			case "multicast":
				m.Multicast = v.Bool()
			case "allow":
				m.Allow = b.readGroupRights(v)
			}
		})
		b.require(entry, "id", hasID, errors)
	}
	if m.ID != "" {
		b.addMember(g, m, line)
	}
}

func readRights(list textfile.Value) (set rights) {
	names := rightNames()
	list.Items(func(v textfile.Value) { set |= right(mcptt.Action(v.Choice("right", names...))) })
	return set
}

func (b *builder) readGroupRights(list textfile.Value) []mcptt.Action {
	set := readRights(list)
	for _, action := range b.list(set &^ groupRights) {
		b.report.Warnf(list.Place(), "allow: %s is a user's right; in a group only a site rule can give it meaning", action)
	}
	return b.list(set)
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

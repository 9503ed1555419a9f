package directory

import (
	"math"

	"mcptt.example/mayday/internal/mcptt"
)

// readGroupDocument reads a group document (TS 24.481 7.2).
func (b *builder) readGroupDocument(root *element) {
	services := root.all("list-service")
	if len(services) == 0 {
		root.errorf("has no <list-service>")
	}
	for _, e := range services {
		b.readListService(e)
	}
}

func (b *builder) readListService(e *element) {
	id, err := parseURI(e.attr("uri"))
	if err != nil {
		e.errorf("uri: %v", err)
	}
	rules := readRules(e, map[string]mcptt.Action{
		"allow-MCPTT-emergency-call":  mcptt.EmergencyCall,
		"allow-imminent-peril-call":   mcptt.ImminentPerilCall,
		"allow-MCPTT-emergency-alert": mcptt.RaiseAlert,
	})
	common := rules.common()
	g, m := b.group(id, fromXML, e.at)
	g.names = map[string]string{}
	m.note("allow", e.at)
	m.giveRights(e.at, common, rules.refused())
	name, invite, priority := e.first("display-name"), e.first("on-network-invite-members"), e.first("on-network-group-priority")
	participants, longest := e.first("on-network-max-participant-count"), e.first("on-network-maximum-duration")
	giveElement(m, "name", name, &g.Name, parseElement(name, parseName))
	giveElement(m, "type", invite, &g.Type, map[bool]mcptt.GroupType{true: mcptt.Prearranged, false: mcptt.Chat}[invite.boolean()])
	giveElement(m, "priority", priority, &g.Priority, priority.number(maxPriority))
	giveElement(m, "max_participants", participants, &g.MaxParticipants, participants.number(math.MaxInt32))
	giveElement(m, "max_duration", longest, &g.MaxDuration, parseElement(longest, parseLimit))
	// A group for preconfigured use only lends its configuration to others, and takes no calls.
	if disabled, lent := e.first("on-network-disabled"), e.first("preconfigured-group-use-only"); lent.boolean() {
		giveElement(m, "disabled", lent, &g.Disabled, true)
	} else {
		giveElement(m, "disabled", disabled, &g.Disabled, disabled.flag())
	}
	for _, entry := range e.all("list", "entry") {
		id, err := parseURI(entry.attr("uri"))
		if err != nil {
			entry.errorf("uri: %v", err)
			continue
		}
		if _, known := b.users[id]; !known {
			g.names[id] = parseElement(entry.first("display-name"), parseName)
		}
		member, m := b.member(g, id, fromXML, entry.at)
		priority, receiveOnly := entry.first("user-priority"), entry.first("on-network-recvonly")
		giveElement(m, "priority", priority, &member.Priority, uint8(priority.number(maxPriority)))
		giveElement(m, "receive_only", receiveOnly, &member.ReceiveOnly, receiveOnly.flag())
		m.giveRights(entry.at, rules.grantedTo(id)&^common, 0)
	}
	for _, name := range []string{"external", "entry-ref", "list"} {
		for _, indirect := range e.all("list", name) {
			indirect.warnf("is not followed; only the list's own <entry> elements are members")
		}
	}
}

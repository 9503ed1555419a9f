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
	g := &groupEntry{at: e.at, exported: true, names: map[string]string{}, Group: &mcptt.Group{
		ID:              id,
		Name:            parseElement(e.first("display-name"), parseName),
		Type:            mcptt.Chat,
		Allow:           b.list(common),
		Disabled:        e.first("on-network-disabled").flag(),
		Priority:        e.first("on-network-group-priority").number(maxPriority),
		MaxParticipants: e.first("on-network-max-participant-count").number(math.MaxInt32),
		MaxDuration:     parseElement(e.first("on-network-maximum-duration"), parseLimit),
	}}
	if e.first("on-network-invite-members").boolean() {
		g.Type = mcptt.Prearranged
	}
	// Such a group only lends its configuration to others, and takes no calls.
	if e.first("preconfigured-group-use-only").boolean() {
		g.Disabled = true
	}
	for _, entry := range e.all("list", "entry") {
		member, err := parseURI(entry.attr("uri"))
		if err != nil {
			entry.errorf("uri: %v", err)
			continue
		}
		if _, known := b.users[member]; !known {
			g.names[member] = parseElement(entry.first("display-name"), parseName)
		}
		b.addMember(g, mcptt.Member{
			ID:          member,
			Priority:    entry.first("user-priority").number(maxPriority),
			ReceiveOnly: entry.first("on-network-recvonly").flag(),
			Allow:       b.list(rules.grantedTo(member) &^ common),
		}, entry.at.Line)
	}
	for _, name := range []string{"external", "entry-ref", "list"} {
		for _, indirect := range e.all("list", name) {
			indirect.warnf("is not followed; only the list's own <entry> elements are members")
		}
	}
	b.addGroup(g)
}

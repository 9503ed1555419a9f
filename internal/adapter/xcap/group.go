package xcap

import (
	"slices"
	"strconv"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// groupDocument writes TS 24.481 7.2.
func groupDocument(d *mcptt.Directory, g *mcptt.Group) Document {
	members := make([]element, len(g.Members))
	rules := []element{node("cp:rule",
		node("cp:conditions", node("is-list-member")),
		groupActions(g.Allow, boolean("allow-initiate-conference", true), boolean("join-handling", true),
			boolean("gi:on-network-allow-getting-member-list", true), boolean("gi:on-network-allow-conference-state", true)),
	).with("id", "members")}
	for i, m := range g.Members {
		var name string
		if user := d.Users[m.ID]; user != nil {
			name = user.Name
		}
		members[i] = node("entry",
			text("rl:display-name", name).when(name != ""),
			number("gi:user-priority", m.Priority),
			node("gi:on-network-recvonly").when(m.ReceiveOnly),
		).with("uri", m.ID)
		if len(m.Allow) > 0 {
			only := node("cp:conditions", node("cp:identity", node("cp:one").with("id", m.ID)))
			rules = append(rules, node("cp:rule", only, groupActions(slices.Concat(g.Allow, m.Allow))).with("id", "member-"+strconv.Itoa(i+1)))
		}
	}
	return newDocument("application/vnd.oma.poc.groups+xml", node("group", node("list-service",
		text("display-name", g.Name).when(g.Name != ""),
		node("list", members...),
		node("cp:ruleset", rules...),
		node("oxe:supported-services", node("oxe:service", node("oxe:group-media", node("gi:mcptt-speech"))).with("enabler", sipmsg.ICSI)),
		boolean("gi:on-network-invite-members", g.Type == mcptt.Prearranged),
		node("gi:on-network-disabled").when(g.Disabled),
		number("gi:on-network-group-priority", g.Priority),
		number("gi:on-network-max-participant-count", g.MaxParticipants).when(g.MaxParticipants > 0),
		duration("gi:on-network-maximum-duration", g.MaxDuration).when(g.MaxDuration > 0),
		node("gi:preferred-voice-encodings", node("gi:encoding").with("name", "AMR-WB")),
		boolean("gi:protect-media", false),
		boolean("gi:protect-floor-control-signalling", false),
	).with("uri", g.ID)).with(
		"xmlns", "urn:oma:xml:poc:list-service", "xmlns:rl", "urn:ietf:params:xml:ns:resource-lists", "xmlns:cp", namespaceCommonPolicy,
		"xmlns:oxe", "urn:oma:xml:xdm:extensions", "xmlns:gi", "urn:3gpp:ns:mcpttGroupInfo:1.0"))
}

func groupActions(allow []mcptt.Action, others ...element) element {
	return node("cp:actions", append(others,
		boolean("gi:allow-MCPTT-emergency-call", slices.Contains(allow, mcptt.EmergencyCall)),
		boolean("gi:allow-imminent-peril-call", slices.Contains(allow, mcptt.ImminentPerilCall)),
		boolean("gi:allow-MCPTT-emergency-alert", slices.Contains(allow, mcptt.RaiseAlert)))...)
}

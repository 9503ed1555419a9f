package xcap

import (
	"cmp"
	"slices"
	"strconv"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	namespaceCommonPolicy = "urn:ietf:params:xml:ns:common-policy"
	// maxCalls is how many calls a handset is told that it may have at once. Mayday sets no limit of its own.
	maxCalls = 16
	// maxAffiliations is the most groups that one PUBLISH may list.
	maxAffiliations = 256
)

// userProfile writes TS 24.484 8.3.2.
func userProfile(d *mcptt.Directory, u *mcptt.User) Document {
	var groups, implicit []element
	var first string
	for _, id := range u.Groups {
		g := d.Groups[id]
		first, groups = cmp.Or(first, id), append(groups, listEntry(g, len(groups)))
		if member, _ := g.Member(u.ID); member.Affiliated {
			implicit = append(implicit, listEntry(g, len(implicit)))
		}
	}
	// A handset falls back on the URI of an entry that is not dedicated, when no group is selected.
	group := func(dedicated string) element {
		return target(dedicated, "DedicatedGroup", cmp.Or(u.EmergencyGroup, first), "UseCurrentlySelectedGroup")
	}
	recipient := func(dedicated string) element {
		return target(dedicated, "UsePreConfigured", u.ID, "LocallyDetermined")
	}
	return newDocument("application/vnd.3gpp.mcptt-user-profile+xml", node("mcptt-user-profile",
		text("Name", cmp.Or(u.Name, u.ID)),
		boolean("Status", !u.Disabled),
		node("Pre-selected-indication"),
		node("Common",
			node("UserAlias", text("alias-entry", u.Name).when(u.Name != "")),
			node("MCPTTUserID", text("uri-entry", u.ID), text("display-name", u.Name).when(u.Name != "")),
			node("PrivateCall",
				node("PrivateCallList"),
				node("EmergencyCall", node("MCPTTPrivateRecipient",
					recipient(u.EmergencyRecipient),
					// The schema demands an off-network identity, of which the directory has none.
					node("ProSeUserID-entry", text("User-Info-ID", "000000000000"))))),
			node("MCPTT-group-call",
				number("MaxSimultaneousCallsN6", maxCalls),
				node("EmergencyCall", node("MCPTTGroupInitiation", group(u.EmergencyGroup))).when(first+u.EmergencyGroup != ""),
				node("ImminentPerilCall", node("MCPTTGroupInitiation", group(u.ImminentPerilGroup))).when(first+u.ImminentPerilGroup != ""),
				node("EmergencyAlert", group(u.AlertGroup)).when(first+u.AlertGroup != ""),
				number("Priority", u.Priority)),
			text("MissionCriticalOrganization", u.Organization).when(u.Organization != ""),
		).with("index", "1"),
		node("OnNetwork",
			node("MCPTTGroupInfo", groups...),
			number("MaxAffiliationsN2", maxAffiliations),
			number("MaxSimultaneousTransmissionsN7", 1),
			node("ImplicitAffiliations", implicit...),
			node("PrivateEmergencyAlert", recipient(u.AlertRecipient)),
		).with("index", "1"),
		node("cp:ruleset", node("cp:rule", profileActions(u.Allow)).with("id", "rights")),
	).with("xmlns", "urn:3gpp:mcptt:user-profile:1.0", "xmlns:cp", namespaceCommonPolicy, "XUI-URI", u.ID, "user-profile-index", "1"))
}

func listEntry(g *mcptt.Group, before int) element {
	return node("entry", text("uri-entry", g.ID), text("display-name", g.Name).when(g.Name != "")).with("index", strconv.Itoa(before+1))
}

func target(dedicated, dedicatedKind, fallback, fallbackKind string) element {
	if dedicated == "" {
		return node("entry", text("uri-entry", fallback)).with("entry-info", fallbackKind)
	}
	return node("entry", text("uri-entry", dedicated)).with("entry-info", dedicatedKind)
}

func profileActions(allow []mcptt.Action) element {
	may := func(name string, action mcptt.Action) element { return boolean(name, slices.Contains(allow, action)) }
	return node("cp:actions",
		may("allow-private-call", mcptt.PrivateCall),
		may("allow-private-call-to-any-user", mcptt.PrivateCall),
		may("allow-manual-commencement", mcptt.PrivateCall),
		may("allow-automatic-commencement", mcptt.PrivateCall),
		may("allow-force-auto-answer", mcptt.ForceAutoAnswer),
		may("allow-emergency-group-call", mcptt.EmergencyCall),
		may("allow-emergency-private-call", mcptt.EmergencyPrivateCall),
		may("allow-cancel-group-emergency", mcptt.CancelEmergency),
		may("allow-cancel-private-emergency-call", mcptt.CancelPrivateEmergency),
		may("allow-imminent-peril-call", mcptt.ImminentPerilCall),
		may("allow-cancel-imminent-peril", mcptt.CancelImminentPeril),
		may("allow-activate-emergency-alert", mcptt.RaiseAlert),
		may("allow-cancel-emergency-alert", mcptt.CancelAlert),
		may("allow-private-call-participation", mcptt.ReceiveEmergencyPrivateCall),
		boolean("allow-private-call-media-protection", false),
		boolean("allow-private-call-floor-control-protection", false),
	)
}

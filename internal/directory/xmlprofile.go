package directory

import (
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// readProfile reads a user profile (TS 24.484 8.3).
func (b *builder) readProfile(root *element) {
	// XUI-URI names the document's owner in XCAP, and need not be the MCPTT ID.
	identity := root.first("Common", "MCPTTUserID", "uri-entry")
	if identity == nil {
		root.errorf("has no Common/MCPTTUserID/uri-entry")
		return
	}
	u, m := b.user(parseElement(identity, parseURI), fromXML, identity.at)
	name, organization := root.first("Common", "MCPTTUserID", "display-name"), root.first("Common", "MissionCriticalOrganization")
	priority, status := root.first("Common", "MCPTT-group-call", "Priority"), root.first("Status")
	giveElement(m, "name", name, &u.Name, b.keep(parseElement(name, parseName)))
	giveElement(m, "organization", organization, &u.Organization, b.shared(parseElement(organization, parseName)))
	giveElement(m, "priority", priority, &u.Priority, priority.number(maxPriority))
	giveElement(m, "disabled", status, &u.Disabled, !status.boolean())
	rules := readRules(root, map[string]mcptt.Action{
		"allow-emergency-group-call":          mcptt.EmergencyCall,
		"allow-imminent-peril-call":           mcptt.ImminentPerilCall,
		"allow-activate-emergency-alert":      mcptt.RaiseAlert,
		"allow-cancel-group-emergency":        mcptt.CancelEmergency,
		"allow-cancel-imminent-peril":         mcptt.CancelImminentPeril,
		"allow-cancel-emergency-alert":        mcptt.CancelAlert,
		"allow-private-call":                  mcptt.PrivateCall,
		"allow-emergency-private-call":        mcptt.EmergencyPrivateCall,
		"allow-private-call-participation":    mcptt.ReceiveEmergencyPrivateCall,
		"allow-cancel-private-emergency-call": mcptt.CancelPrivateEmergency,
		"allow-force-auto-answer":             mcptt.ForceAutoAnswer,
	})
	m.giveRights(identity.at, rules.grantedTo(u.ID), rules.refused())

	refer := func(kind referenceKind, key string, target *string, entry *element) {
		e := entry.first("uri-entry")
		if e == nil {
			entry.warnf("is ignored: it has no <uri-entry>")
			return
		}
		id := b.shared(e.looseURI(e.value()))
		if kind == affiliation {
			target = &id
		}
		if id != "" && (kind == affiliation || give(m, key, e.at, target, id)) {
			b.refer(reference{kind: kind, exported: true, user: u, target: target, at: b.pack(e.at)})
		}
	}
	dedicate := func(kind referenceKind, key string, target *string, path ...string) {
		if entry := root.first(path...); entry != nil && isDedicated(entry) {
			refer(kind, key, target, entry)
		}
	}
	dedicate(dedicatedGroup, "emergency_group", &u.EmergencyGroup, "Common", "MCPTT-group-call", "EmergencyCall", "MCPTTGroupInitiation", "entry")
	dedicate(dedicatedGroup, "imminent_peril_group", &u.ImminentPerilGroup, "Common", "MCPTT-group-call", "ImminentPerilCall", "MCPTTGroupInitiation", "entry")
	dedicate(dedicatedGroup, "alert_group", &u.AlertGroup, "Common", "MCPTT-group-call", "EmergencyAlert", "entry")
	dedicate(recipient, "emergency_recipient", &u.EmergencyRecipient, "Common", "PrivateCall", "EmergencyCall", "MCPTTPrivateRecipient", "entry")
	dedicate(recipient, "alert_recipient", &u.AlertRecipient, "OnNetwork", "PrivateEmergencyAlert", "entry")
	for _, entry := range root.all("OnNetwork", "ImplicitAffiliations", "entry") {
		refer(affiliation, "", nil, entry)
	}
}

// isDedicated tells a fixed target from one that is only the handset's fallback (TS 24.379 6.3.3.1.13).
func isDedicated(entry *element) bool {
	info := entry.attr("entry-info")
	kinds := []string{"DedicatedGroup", "UsePreConfigured", "UseCurrentlySelectedGroup", "LocallyDetermined"}
	for i, kind := range kinds {
		if sameName(info, kind) {
			return i < 2
		}
	}
	if info != "" {
		entry.errorf("has the unknown entry-info %s; %s", textfile.Quote(info), textfile.Hint(info, kinds))
	}
	return false
}

// readServiceConfiguration reads the on-network part of a service configuration (TS 24.484 8.4).
func (b *builder) readServiceConfiguration(root *element) {
	on := root.first("service-configuration-params", "on-network")
	if on == nil {
		root.warnf("has no service-configuration-params/on-network, and sets nothing")
		return
	}
	priority := func(key, name string, target *mcptt.Priority) {
		e := on.first(name)
		if e == nil {
			on.warnf("has no <%s>", name)
			return
		}
		b.set(key, e.at)
		var err error
		*target, err = mcptt.ParsePriority(e.first("resource-priority-namespace").value() + "." + e.first("resource-priority-priority").value())
		if err != nil {
			e.errorf("has a bad %v", err)
		}
	}
	priority("emergency", "emergency-resource-priority", &b.service.Emergency)
	priority("imminent_peril", "imminent-peril-resource-priority", &b.service.ImminentPeril)
	priority("normal", "normal-resource-priority", &b.service.Normal)

	limit := func(key, name string, target *time.Duration) {
		if e := on.first("emergency-call", name); e != nil {
			b.set(key, e.at)
			*target = parseElement(e, parseLimit)
		}
	}
	limit("group_emergency_time_limit", "group-time-limit", &b.service.GroupEmergencyLimit)
	limit("private_emergency_time_limit", "private-cancel-timeout", &b.service.PrivateEmergencyLimit)

	if e := on.first("signalling-protection", "confidentiality-protection"); e.boolean() {
		e.warnf("is true, but Mayday cannot read an encrypted mcptt-info body")
	}
}

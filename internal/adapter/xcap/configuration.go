package xcap

import (
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Floor holds the settings of floor control that a handset is told.
type Floor struct {
	Silence, RevokeGrace, MaxTalk time.Duration // T1, T3, T2
	QueueSize                     int
}

// serviceConfiguration writes TS 24.484 8.4.2.
func serviceConfiguration(s mcptt.Service, floor Floor, domain string) Document {
	priority := func(name string, p mcptt.Priority) element {
		return node(name, text("resource-priority-namespace", p.Namespace), number("resource-priority-priority", p.Level))
	}
	return newDocument("application/vnd.3gpp.mcptt-service-config+xml", node("service-configuration-info",
		node("service-configuration-params", node("on-network",
			node("emergency-call",
				duration("private-cancel-timeout", s.PrivateEmergencyLimit).when(s.PrivateEmergencyLimit > 0),
				duration("group-time-limit", s.GroupEmergencyLimit).when(s.GroupEmergencyLimit > 0)),
			number("num-levels-priority-hierarchy", 256),
			node("transmit-time", duration("time-limit", floor.MaxTalk)),
			node("floor-control-queue", number("depth", min(floor.QueueSize, 65535))),
			// The schema demands them all. But for T1 and T3 they are the server's own business, at the standard's values.
			node("fc-timers-counters",
				duration("T1-end-of-rtp-media", floor.Silence), duration("T3-stop-talking-grace", floor.RevokeGrace),
				duration("T7-floor-idle", time.Second), duration("T8-floor-revoke", time.Second),
				duration("T11-end-of-RTP-dual", 4*time.Second), duration("T12-stop-talking-dual", 30*time.Second),
				duration("T15-conversation", 30*time.Second), duration("T16-map-group-to-bearer", time.Second/2),
				duration("T17-unmap-group-to-bearer", time.Second/5), duration("T20-floor-granted", time.Second),
				duration("T55-connect", 2*time.Second), duration("T56-disconnect", 2*time.Second),
				number("C7-floor-idle", 10), number("C17-unmap-group-to-bearer", 3), number("C20-floor-granted", 3),
				number("C55-connect", 3), number("C56-disconnect", 3)),
			// A handset takes both for true unless it is told otherwise, and Mayday holds no keys.
			node("signalling-protection", boolean("confidentiality-protection", false), boolean("integrity-protection", false)),
			priority("emergency-resource-priority", s.Emergency),
			priority("imminent-peril-resource-priority", s.ImminentPeril),
			priority("normal-resource-priority", s.Normal),
		)).with("domain", domain),
	).with("xmlns", "urn:3gpp:ns:mcpttServiceConfig:1.0"))
}

// ueConfiguration writes TS 24.484 8.2.2, for whichever device the user has.
func ueConfiguration(d *mcptt.Directory, u *mcptt.User, domain string) Document {
	rank := func(group string, priority int) element {
		return node("MCPTT-Group-Priority", text("MCPTT-Group-ID", group), number("group-priority-hierarchy", priority))
	}
	var ranks []element
	for _, id := range u.Groups {
		ranks = append(ranks, rank(id, d.Groups[id].Priority))
	}
	if ranks == nil {
		ranks = []element{rank("", 0)} // The schema demands one.
	}
	return newDocument("application/vnd.3gpp.mcptt-ue-config+xml", node("mcptt-UE-configuration",
		node("common",
			node("private-call", number("Max-Simul-Call-N10", maxCalls)),
			node("MCPTT-Group-Call", number("Max-Simul-Call-N4", maxCalls), number("Max-Simul-Trans-N5", 1), node("Prioritized-MCPTT-Group", ranks...))),
		node("on-network", boolean("IPv6Preferred", false), boolean("Relay-Service", false)),
	).with("xmlns", "urn:3gpp:mcptt:mcpttUEConfig:1.0", "domain", domain))
}

// initialConfiguration writes TS 24.484 7.2.2, which a handset reads before it has a user.
func (s *Server) initialConfiguration(domain string) Document {
	login := s.endpoints()
	return newDocument("application/vnd.3gpp.mcptt-ue-init-config+xml", node("mcptt-UE-initial-configuration",
		node("on-network",
			node("Timers", number("T100", 1), number("T101", 1), number("T103", 4), number("T104", 4), number("T132", 2)),
			node("HPLMN", node("service",
				text("MCPTT-to-con-ref", s.APN), text("MC-common-core-to-con-ref", s.APN), text("MC-ID-to-con-ref", s.APN))).with("PLMN", s.PLMN),
			node("App-Server-Info",
				text("idms-auth-endpoint", login.Authorization), text("idms-token-endpoint", login.Token),
				node("http-proxy"), text("gms", s.Root), text("cms", s.Root), node("kms"),
				node("tls-tunnel-auth-method", boolean("mutual-authentication", false))),
			text("GMS-URI", s.identity(domain)), node("group-creation-XUI"),
			text("GMS-XCAP-root-URI", s.Root), text("CMS-XCAP-root-URI", s.Root),
			boolean("integrity-protection-enabled", false), boolean("confidentiality-protection-enabled", false)),
	).with("xmlns", "urn:3gpp:mcptt:mcpttUEinitConfig:1.0", "domain", domain))
}

// capabilities writes RFC 4825 12.
func capabilities() Document {
	var list []element
	for _, auid := range usages() {
		list = append(list, text("auid", auid))
	}
	return newDocument("application/xcap-caps+xml",
		node("xcap-caps", node("auids", list...), node("namespaces")).with("xmlns", "urn:ietf:params:xml:ns:xcap-caps"))
}

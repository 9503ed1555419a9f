package hook

import (
	"strconv"

	"mcptt.example/mayday/internal/mcptt"
)

const adHocUnsupported = 186

// unsupported refuses by name a kind of request that Mayday does not have, so that it is not taken for another.
func (x *exchange) unsupported(a *ask) (v verdict, refused bool) {
	info := &a.info
	known := info.SessionType == "prearranged" || info.SessionType == "chat" || info.SessionType == "private"
	switch {
	case a.Declares() && (known || a.Method == mcptt.Reinvite): // It wins over whatever stands beside it.
	case info.SessionType == "adhoc" || info.AdHocUrgent || info.AdHoc && !known && !a.Declares() && !a.Cancels():
		return x.refuseFeature(a, "Ad hoc groups are", adHocUnsupported), true
	case a.Method == mcptt.Reinvite:
	case info.SessionType == "first-to-answer":
		return x.refuseFeature(a, "First-to-answer calls are", 0), true
	case info.SessionType == "ambient-listening":
		return x.refuseFeature(a, "Ambient listening is", 0), true
	case a.Declares() || a.Cancels():
	case info.RequestType != "":
		return x.refuseFeature(a, "The request type "+strconv.Quote(bounded(info.RequestType))+" is", 0), true
	case info.SessionType != "" && !known:
		return x.refuseFeature(a, "The session type "+strconv.Quote(bounded(info.SessionType))+" is", 0), true
	}
	return v, false
}

// preEstablished recognises an INVITE that names the MCPTT service and no group or user (TS 24.379 8.2).
func (x *exchange) preEstablished(a *ask) bool {
	return a.Plain && a.Method == mcptt.Invite && a.UnknownGroup != "" &&
		(x.mentions("Accept-Contact", "mcptt") || x.mentions("P-Preferred-Service", "icsi.mcptt") || x.mentions("P-Asserted-Service", "icsi.mcptt"))
}

// refuseFeature gives a press that nobody will be told of a code of its own, for dispatchers to see.
func (x *exchange) refuseFeature(a *ask, feature string, warning int) verdict {
	result := mcptt.Unsupported.Because(feature+" not supported.", a.RefusalBody(""))
	if a.Declares() || a.info.AdHocUrgent {
		result = mcptt.UnsupportedEmergency.Because(feature+" not supported, so nobody was told of this emergency.", a.RefusalBody(""))
	}
	if warning != 0 {
		result.Warning = warning
	}
	return x.refuse(result)
}

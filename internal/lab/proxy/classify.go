package proxy

import (
	"bytes"
	"slices"
	"strings"
)

// isMCPTT is deploy/kamailio/mayday/classify.cfg, for a REGISTER, MESSAGE, PUBLISH or SUBSCRIBE.
func (m message) isMCPTT() bool {
	const body = "vnd.3gpp.mcptt"
	if m.mentions("Content-Type", body) || m.mentions("Content-Type", "multipart/", "message/") && bytes.Contains(bytes.ToLower(m.Body), []byte(body)) {
		return true
	}
	if m.is("REGISTER") {
		return m.mentions("Contact", "g.3gpp.mcptt")
	}
	called, _ := splitURI(m.RequestURI)
	return called == "mayday" || m.isSession() || m.mentions("Accept-Contact", "g.3gpp.mcptt", "icsi.mcptt") ||
		m.mentions("P-Preferred-Service", "icsi.mcptt") || m.mentions("P-Asserted-Service", "icsi.mcptt")
}

func (m message) isSession() bool {
	return strings.Contains(strings.ToLower(m.RequestURI), ";mcptt-session")
}

func (m message) mentions(header string, texts ...string) bool {
	value := strings.ToLower(strings.Join(m.List(header), ","))
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(value, text) })
}

package mediaserver

import (
	"cmp"
	"crypto/rand"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// leg is a channel and its SIP dialog.
type leg struct {
	core         *core
	uuid, callID string
	user         string
	vars         map[string]string
	media        *media
	answered     bool
	ended        bool

	from      *sip.FromHeader // As in the requests that we send.
	to        *sip.ToHeader
	target    sip.Uri
	routes    []sip.Uri
	peer      netip.AddrPort // Where the dialog began: the proxy, if there is one.
	cseq      uint32
	peerCSeq  uint32
	incoming  *serverTx // The last INVITE received.
	outgoing  *clientTx // The INVITE of an originated leg.
	onOutcome func(string)

	inviting, updating bool // Our request awaits its answer.
	queuedInvites      int
	display            string

	room     string
	memberID int
	canSpeak bool
}

// newLeg returns nil at a session limit.
func (c *core) newLeg(id string) *leg {
	if c.legs[id] != nil || !c.admitSession() {
		return nil
	}
	l := &leg{core: c, uuid: id, vars: map[string]string{"uuid": id}}
	if l.media = c.openMedia(l); l.media == nil {
		return nil
	}
	c.legs[id] = l
	return l
}

// name gives the leg our end of the dialog.
func (l *leg) name(callID string, local sip.Uri) {
	localTag := rand.Text()[:13]
	l.callID, l.vars["sip_call_id"] = callID, callID
	l.from = &sip.FromHeader{Address: local, Params: sip.HeaderParams{{K: "tag", V: localTag}}}
	l.core.dialogs[localTag] = l
}

func (c *core) dialogOf(req *sip.Request) *leg {
	if l := c.dialogs[tag(req.To().Params)]; l != nil && l.callID == req.CallID().Value() {
		return l
	}
	return nil
}

// learnPeer reads the other end of the dialog from its INVITE or its 200.
func (l *leg) learnPeer(m sip.Message) {
	l.refreshTarget(m)
	for _, h := range m.GetHeaders("Record-Route") {
		if route, ok := h.(*sip.RecordRouteHeader); ok {
			l.routes = append(l.routes, route.Address)
		}
	}
	l.vars["sip_allow"], l.vars["sip_user_agent"] = header(m, "Allow"), header(m, "User-Agent")
}

func (l *leg) refreshTarget(m sip.Message) {
	for _, h := range m.GetHeaders("Contact") {
		if contact, ok := h.(*sip.ContactHeader); ok {
			l.target = contact.Address
		}
	}
}

// nextHop never asks the DNS: a name leads to where the dialog began.
func (l *leg) nextHop() netip.AddrPort {
	switch {
	case l.outgoing != nil: // sip_route_uri holds for the whole dialog.
		return l.peer
	case len(l.routes) > 0:
		return cmp.Or(addrOf(l.routes[0]), l.peer)
	}
	return cmp.Or(addrOf(l.target), l.peer)
}

func addrOf(uri sip.Uri) netip.AddrPort {
	ip, err := netip.ParseAddr(strings.Trim(strings.Replace(uri.Host, "localhost", "127.0.0.1", 1), "[]"))
	if err != nil {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, uint16(cmp.Or(uri.Port, 5060)))
}

// request makes the next request of the dialog.
func (l *leg) request(method sip.RequestMethod, body []byte, headers ...sip.Header) *sip.Request {
	l.cseq++
	return l.numbered(method, l.cseq, body, headers...)
}

func (l *leg) numbered(method sip.RequestMethod, cseq uint32, body []byte, headers ...sip.Header) *sip.Request {
	req := sip.NewRequest(method, l.target)
	req.AppendHeader(l.core.via())
	for _, route := range l.routes {
		req.AppendHeader(&sip.RouteHeader{Address: route})
	}
	callID := sip.CallIDHeader(l.callID)
	l.core.finish(req, body, append([]sip.Header{
		sip.NewHeader("Max-Forwards", "70"), l.from, l.to, &callID, &sip.CSeqHeader{SeqNo: cseq, MethodName: method},
	}, headers...))
	return req
}

// sessionHeaders go in an INVITE or UPDATE and its answer, with the headers that
// variables of the given prefix ask for.
func (l *leg) sessionHeaders(prefix string) []sip.Header {
	headers := []sip.Header{
		sip.NewHeader("Contact", "<sip:mod_sofia@"+l.core.addr.String()+">"),
		sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, OPTIONS, MESSAGE, INFO, UPDATE, NOTIFY"),
		sip.NewHeader("Supported", "path, replaces"),
	}
	for _, variable := range slices.Sorted(maps.Keys(l.vars)) {
		if name, ok := strings.CutPrefix(variable, prefix); ok && prefix != "" {
			headers = append(headers, sip.NewHeader(name, l.vars[variable]))
		}
	}
	return headers
}

// hangUp ends the leg from our side, in the way that its state calls for.
func (l *leg) hangUp(cause string) {
	if l.ended {
		return
	}
	c := l.core
	reason := sip.NewHeader("Reason", cmp.Or(l.vars["sip_reason"], reasonOf(cause)))
	switch {
	case l.answered:
		c.ask(l.request(sip.BYE, nil, reason), l.nextHop(), ignore)
	case l.outgoing == nil:
		c.respond(l.incoming, statusOf(cause), nil, reason)
	default:
		l.vars["sip_reason"] = reason.Value()
		if l.outgoing.status > 0 {
			l.cancel()
		}
	}
	l.end(cause)
}

// end forgets the leg, and sends no SIP.
func (l *leg) end(cause string) {
	if l.ended {
		return
	}
	l.ended = true
	delete(l.core.legs, l.uuid)
	delete(l.core.dialogs, tag(l.from.Params))
	_ = l.media.conn.Close()
	l.core.fire(event{headers: []field{
		{"Event-Name", "CHANNEL_HANGUP"}, {"Unique-ID", l.uuid}, {"Hangup-Cause", cause},
		{"variable_sip_call_id", l.callID}, {"variable_conference_name", l.vars["conference_name"]},
	}})
	l.leave()
	l.report("-ERR " + cause + "\n")
}

// report gives an originate its result, once.
func (l *leg) report(result string) {
	if l.onOutcome != nil {
		l.onOutcome(result)
		l.onOutcome = nil
	}
}

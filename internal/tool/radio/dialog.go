package radio

import (
	"crypto/rand"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	allowed  = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, MESSAGE, NOTIFY, OPTIONS"
	mcpttTag = ";+g.3gpp.mcptt"
	icsiTag  = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

// dialog is what the requests of one Call-ID share (RFC 3261 12).
type dialog struct {
	callID              string
	local, remote       sip.Uri
	localTag, remoteTag string
	target              sip.Uri
	routes              []string
	cseq, remoteCSeq    uint32
}

func (r *Radio) newDialog(to sip.Uri) *dialog {
	return &dialog{callID: rand.Text(), local: r.cfg.address, localTag: newTag(), remote: to, target: to}
}

func newTag() string { return rand.Text()[:12] }

func tagOf(params sip.HeaderParams) string {
	tag, _ := params.Get("tag")
	return tag
}

// destination is the Request-URI for a request about a group or a user.
func (r *Radio) destination(a *ask) sip.Uri {
	if a.session != nil {
		return *a.session
	}
	if u, err := sipURI(a.target); err == nil && (r.cfg.PlainPhone || r.cfg.PSI == "" && !a.private) {
		return u
	}
	return r.cfg.psi
}

// confirm takes the peer's tag and the route set from the first 2xx.
func (d *dialog) confirm(res *sip.Response, m Message) {
	if d.remoteTag == "" {
		d.remoteTag = tagOf(res.To().Params)
		d.routes = slices.Clone(m.Headers("Record-Route"))
		slices.Reverse(d.routes)
	}
	d.retarget(res.Contact())
}

func (d *dialog) retarget(contact *sip.ContactHeader) {
	if contact != nil {
		d.target = *contact.Address.Clone()
	}
}

// request builds the dialog's next request.
func (r *Radio) request(d *dialog, method sip.RequestMethod) *sip.Request {
	d.cseq++
	return r.numbered(d, method, d.cseq)
}

func (r *Radio) numbered(d *dialog, method sip.RequestMethod, cseq uint32) *sip.Request {
	req, addr := sip.NewRequest(method, d.target), r.ua.Addr()
	via := &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: r.ua.Transport(),
		Host: addr.Addr().String(), Port: int(addr.Port()), Params: sip.NewParams(),
	}
	via.Params.Add("branch", sip.RFC3261BranchMagicCookie+rand.Text())
	via.Params.Add("rport", "")
	from := &sip.FromHeader{Address: d.local, Params: sip.NewParams()}
	from.Params.Add("tag", d.localTag)
	to := &sip.ToHeader{Address: d.remote, Params: sip.NewParams()}
	if d.remoteTag != "" {
		to.Params.Add("tag", d.remoteTag)
	}
	callID, hops := sip.CallIDHeader(d.callID), sip.MaxForwardsHeader(70)
	for _, h := range []sip.Header{via, &hops, from, to, &callID, &sip.CSeqHeader{SeqNo: cseq, MethodName: method}} {
		req.AppendHeader(h)
	}
	for _, route := range d.routes {
		addHeader(req, "Route", route)
	}
	addHeader(req, "User-Agent", userAgent)
	req.SetBody(nil)
	return req
}

const userAgent = "Mayday radio"

// cancelFor builds the CANCEL of an INVITE (RFC 3261 9.1).
func cancelFor(invite *sip.Request) *sip.Request {
	req := sip.NewRequest(sip.CANCEL, invite.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "From", "To", "Call-ID", "Route"} {
		sip.CopyHeaders(name, invite, req)
	}
	req.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	req.SetBody(nil)
	return req
}

func (r *Radio) contactURI() string {
	text := "sip:" + strings.TrimPrefix(r.cfg.address.User+"@", "@") + r.ua.Addr().String()
	if r.cfg.Transport == "tcp" {
		text += ";transport=tcp"
	}
	return text
}

// introduce adds the headers that say where the radio is and what it can do.
func (r *Radio) introduce(msg sip.Message) {
	contact := "<" + r.contactURI() + ">"
	if !r.cfg.PlainPhone {
		contact += mcpttTag + icsiTag + `;+sip.instance="<` + r.cfg.clientID + `>"`
		if msg.CSeq().MethodName == sip.INVITE {
			addHeader(msg, "Recv-Info", "g.3gpp.mcptt-info")
		}
	}
	addHeader(msg, "Contact", contact)
	addHeader(msg, "Allow", allowed)
}

func addService(req *sip.Request) {
	addHeader(req, "Accept-Contact", "*"+mcpttTag+";require;explicit")
	addHeader(req, "Accept-Contact", "*"+icsiTag+";require;explicit")
	addHeader(req, "P-Preferred-Service", sipmsg.ICSI)
}

// addHeader leaves out a header that has no value.
func addHeader(msg sip.Message, name, value string) {
	if value != "" {
		msg.AppendHeader(sip.NewHeader(name, value))
	}
}

func setBody(msg sip.Message, parts ...sipmsg.Part) {
	contentType, body := sipmsg.JoinBody(parts...)
	addHeader(msg, "Content-Type", contentType)
	msg.SetBody(body)
}

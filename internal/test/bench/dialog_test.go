//go:build linux

package bench

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strconv"

	"github.com/google/uuid"

	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// dialog shows the hook one leg's messages, as Kamailio would.
type dialog struct {
	user, group, channel, ip string
	floorPort, cseq          int
}

func (r *replica) dialog(group, member int) *dialog {
	p := r.people
	return &dialog{user: p.user(group, member), group: p.group(group), channel: uuid.NewString(), ip: p.ip(group, member), floorPort: r.floorPort}
}

// declaration is an indication, and the Resource-Priority that goes with it.
type declaration struct{ element, priority string }

func ordinary() declaration { return declaration{priority: "mcpttp.0"} }

func emergency(on bool) declaration {
	d := declaration{element: indication("emergency", on), priority: "mcpttp.0"}
	if on {
		d.priority = "mcpttp.15"
	}
	return d
}

func alert(on bool) declaration { return declaration{indication("alert", on), "mcpttp.0"} }

func indication(name string, on bool) string {
	return `<` + name + `-ind type="Normal"><mcpttBoolean>` + strconv.FormatBool(on) + `</mcpttBoolean></` + name + `-ind>`
}

const (
	relayed = `"action":"relay"`
	// dressed is in a verdict only if Mayday knows the leg.
	dressed  = "isfocus"
	accepted = `"code":200`
	service  = "Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\n" +
		`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit` + "\r\n" +
		"P-Preferred-Service: " + sipmsg.ICSI + "\r\n"
)

func audio(ip string) string {
	return "v=0\r\no=- 1 1 IN IP4 " + ip + "\r\ns=-\r\nc=IN IP4 " + ip + "\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0 101\r\n" +
		"a=rtpmap:0 PCMU/8000\r\na=rtpmap:101 telephone-event/8000\r\na=ptime:20\r\n"
}

func (d *dialog) sdp() string {
	return audio(d.ip) + "m=application " + strconv.Itoa(d.floorPort) + " udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=9\r\n"
}

func (d *dialog) info(what declaration) string {
	return `<?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>chat</session-type>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>` + d.group + `</mcpttURI></mcptt-request-uri>` + what.element + `</mcptt-Params></mcpttinfo>`
}

// message is a request or a reply. The handset's tag is h, and the media server's m.
type message struct {
	method, tags, headers, contentType, body string
	reply, fromMedia                         bool
}

func (d *dialog) show(c *client, m message, want string) error {
	start, query, to := m.method+" "+d.group+" SIP/2.0", "?side=media&user=&src="+rig.MediaIP, ""
	if m.reply {
		start = "SIP/2.0 200 OK"
	}
	if !m.fromMedia {
		query = "?side=handset&user=" + url.QueryEscape(d.user) + "&src=" + d.ip
	}
	if len(m.tags) == 2 {
		to = ";tag=" + m.tags[1:]
	}
	if m.body != "" {
		m.headers += "Content-Type: " + m.contentType + "\r\n"
	}
	text := fmt.Sprintf("%s\r\nVia: SIP/2.0/UDP %s:5060;rport;branch=z9hG4bK%x\r\nMax-Forwards: 70\r\nFrom: <%s>;tag=%s\r\nTo: <%s>%s\r\n"+
		"Call-ID: call-%s\r\nCSeq: %d %s\r\nContact: <sip:bench@%[2]s:5060>\r\n%[11]sContent-Length: %d\r\n\r\n%s",
		start, d.ip, rand.Uint64(), d.user, m.tags[:1], d.group, to, d.channel, d.cseq, m.method, m.headers, len(m.body), m.body)
	return c.post(hook.Path+query+"&port=5060", "message/sip", text, want)
}

// invite is the INVITE or, after the first, a re-INVITE.
func (d *dialog) invite(c *client, what declaration) error {
	tags := "hm"
	if d.cseq++; d.cseq == 1 {
		tags = "h"
	}
	return d.show(c, message{
		method: "INVITE", tags: tags, headers: service + "Resource-Priority: " + what.priority + "\r\n", contentType: "multipart/mixed;boundary=next",
		body: "--next\r\nContent-Type: " + sipmsg.TypeSDP + "\r\n\r\n" + d.sdp() + "\r\n--next\r\nContent-Type: " + sipmsg.TypeInfo + "\r\n\r\n" + d.info(what) + "\r\n--next--\r\n",
	}, relayed)
}

// answer is the media server's 200, and its ACK.
func (d *dialog) answer(c *client) error {
	ok := message{method: "INVITE", tags: "hm", reply: true, fromMedia: true, headers: "X-Leg: " + d.channel + "\r\n", contentType: sipmsg.TypeSDP, body: audio(rig.MediaIP)}
	return cmp.Or(d.show(c, ok, dressed), d.show(c, message{method: "ACK", tags: "hm"}, relayed))
}

func (d *dialog) join(c *client, what declaration) error {
	if err := d.invite(c, what); err != nil {
		return err
	}
	return d.answer(c)
}

// reinvited is the media server's re-INVITE, and the handset's 200.
func (d *dialog) reinvited(c *client) error {
	d.cseq++
	return cmp.Or(
		d.show(c, message{method: "INVITE", tags: "mh", fromMedia: true, contentType: sipmsg.TypeSDP, body: audio(rig.MediaIP)}, dressed),
		d.show(c, message{method: "INVITE", tags: "mh", reply: true, contentType: sipmsg.TypeSDP, body: d.sdp()}, relayed))
}

func (d *dialog) bye(c *client) error {
	d.cseq++
	return d.show(c, message{method: "BYE", tags: "hm"}, relayed)
}

// tell is a MESSAGE from the dialog's user.
func (d *dialog) tell(c *client, what declaration) error {
	return d.show(c, message{method: "MESSAGE", tags: "t", headers: service, contentType: sipmsg.TypeInfo, body: d.info(what)}, accepted)
}

// standDown ends the leg, and the emergency that it declared.
func (d *dialog) standDown(c *client) error { return cmp.Or(d.bye(c), d.tell(c, emergency(false))) }

// standDownWith has another user declare too, and second the cancel.
func (d *dialog) standDownWith(c *client, other *dialog) error {
	ask := message{method: "MESSAGE", tags: "t", headers: service, contentType: sipmsg.TypeInfo, body: d.info(emergency(false))}
	return cmp.Or(d.bye(c), other.tell(c, emergency(true)), d.show(c, ask, "second person"), other.tell(c, emergency(false)))
}

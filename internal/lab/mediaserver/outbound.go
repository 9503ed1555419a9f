package mediaserver

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"
)

// originate takes `{variables}sofia/ptt/<uri> &conference(<room>@ptt++flags{mute})`.
func (c *core) originate(arguments string, onOutcome func(string)) {
	args := split(arguments, ' ', 10)
	if len(args) != 2 {
		onOutcome("-USAGE: <call url> <exten>|&<application_name>(<app_args>)\n")
		return
	}
	vars, dial := dialVariables(args[0])
	dial, known := strings.CutPrefix(dial, "sofia/ptt/")
	room, _, _ := strings.Cut(strings.TrimPrefix(args[1], "&conference("), "@")
	var target, proxy, to, from sip.Uri
	parse := func(uri *sip.Uri, text string) bool { return sip.ParseUri(strings.Trim(text, "<>"), uri) == nil }
	ruri := cmp.Or(vars["sip_invite_req_uri"], dial)
	usable := known && !strings.Contains(arguments, ":_:") && !strings.HasPrefix(ruri, "tel:") &&
		parse(&target, ruri) && parse(&proxy, cmp.Or(vars["sip_route_uri"], ruri)) &&
		parse(&to, cmp.Or(vars["sip_force_full_to"], dial)) &&
		parse(&from, cmp.Or(vars["sip_force_full_from"], "sip:0000000000@"+c.addr.Addr().String()))
	var l *leg
	if usable && addrOf(proxy).IsValid() {
		l = c.newLeg(cmp.Or(vars["origination_uuid"], uuid.NewString()))
	}
	if l == nil {
		onOutcome("-ERR DESTINATION_OUT_OF_ORDER\n")
		return
	}
	for name, value := range vars {
		l.setChecked(name, value)
	}
	l.name(cmp.Or(vars["sip_invite_call_id"], uuid.NewString()), from)
	l.vars["sip_from_tag"] = tag(l.from.Params)
	l.to, l.user, l.target, l.peer, l.onOutcome = &sip.ToHeader{Address: to}, to.String(), target, addrOf(proxy), onOutcome
	invite := l.request(sip.INVITE, l.media.describe(), l.sessionHeaders("sip_h_")...)
	l.outgoing = c.ask(invite, l.peer, func(res *sip.Response) { l.onAnswer(res, room) })

	seconds, _ := strconv.Atoi(vars["originate_timeout"])
	c.after(time.Duration(cmp.Or(seconds, 60))*time.Second-time.Second/2, func() {
		if !l.answered {
			l.hangUp("NO_ANSWER")
		}
	})
}

// onAnswer follows the first INVITE, even after the leg has been given up.
func (l *leg) onAnswer(res *sip.Response, room string) {
	switch {
	case res.IsProvisional():
		if l.ended {
			l.cancel()
		}
		return
	case !res.IsSuccess():
		l.end(causeOf(res.StatusCode))
		return
	}
	l.to, l.answered = res.To(), true
	l.learnPeer(res)
	slices.Reverse(l.routes)
	l.acknowledge(l.outgoing)
	switch {
	case l.ended:
		l.core.ask(l.request(sip.BYE, nil), l.nextHop(), ignore)
	case l.takeAnswer(res):
		l.report("+OK " + l.uuid + "\n")
		l.joinSoon(room)
	}
}

func (l *leg) cancel() {
	c, invite := l.core, l.outgoing
	cancel := c.sibling(invite.req, sip.CANCEL, invite.req.To(), sip.NewHeader("Reason", l.vars["sip_reason"]))
	if c.asked[txKey(cancel, sip.CANCEL)] == nil {
		c.ask(cancel, invite.to, ignore)
		c.after(timeout, func() { c.expire(invite) })
	}
}

func (l *leg) acknowledge(invite *clientTx) {
	ack, to := l.numbered(sip.ACK, invite.req.CSeq().SeqNo, nil), l.nextHop()
	invite.ack = func() { l.core.send(ack, to) }
	invite.ack()
}

// takeAnswer hangs up unless a 200 is plain SDP: FreeSWITCH unpacks multipart only in requests.
func (l *leg) takeAnswer(res *sip.Response) bool {
	switch {
	case !strings.HasPrefix(strings.ToLower(header(res, "Content-Type")), "application/sdp"):
		l.hangUp("NORMAL_TEMPORARY_FAILURE")
	case !l.media.accept(res.Body(), false):
		l.hangUp("INCOMPATIBLE_DESTINATION")
	}
	return !l.ended
}

func (l *leg) renegotiate() {
	if l.answered {
		l.queuedInvites++
		l.sendQueuedInvite()
	}
}

func (l *leg) sendQueuedInvite() {
	if l.queuedInvites == 0 || l.ended || l.inviting || l.updating {
		return
	}
	l.queuedInvites--
	l.inviting = true
	var tx *clientTx
	invite := l.request(sip.INVITE, l.media.describe(), l.sessionHeaders("sip_h_")...)
	tx = l.core.ask(invite, l.nextHop(), func(res *sip.Response) {
		switch status := res.StatusCode; {
		case res.IsProvisional():
			return
		case res.IsSuccess():
			l.refreshTarget(res)
			l.acknowledge(tx)
			l.takeAnswer(res)
		default: // Not even a 491 is tried again.
			l.endIfRefused(sip.INVITE, status, causeOf(status))
		}
		l.inviting = false
		l.sendQueuedInvite()
	})
}

// endIfRefused ends the leg on the answers that FreeSWITCH's SIP stack takes for the end of a dialog (RFC 5057).
func (l *leg) endIfRefused(method sip.RequestMethod, status int, cause string) {
	switch {
	case status == sip.StatusCallTransactionDoesNotExists:
		l.end(cause)
	case status == sip.StatusMethodNotAllowed && method == sip.INVITE,
		slices.Contains([]int{404, 408, 410, 416, 480, 482, 483, 484, 485}, status),
		status >= 500 && !slices.Contains([]int{505, 513, 580, 603, 606, 607}, status):
		l.hangUp(cause)
	}
}

// updateDisplay is uuid_display, which has many reasons to send nothing and tells none.
func (l *leg) updateDisplay(display string) {
	if !l.answered || l.updating || display == l.display {
		return
	}
	l.display = display
	if l.vars["update_ignore_ua"] != "true" || l.vars["sip_user_agent"] == "" ||
		!strings.Contains(strings.ToUpper(l.vars["sip_allow"]), "UPDATE") {
		return
	}
	var offer []byte
	if !l.inviting {
		offer = l.media.describe()
	}
	name, number, _ := strings.Cut(display, "|")
	identity := sip.NewHeader("P-Asserted-Identity", `"`+name+`" <sip:`+number+"@"+l.core.addr.Addr().String()+">")
	l.updating = true
	l.core.ask(l.request(sip.UPDATE, offer, append(l.sessionHeaders(""), identity)...), l.nextHop(), func(res *sip.Response) {
		if res.IsProvisional() {
			return
		}
		l.updating = false
		l.endIfRefused(sip.UPDATE, res.StatusCode, "ORIGINATOR_CANCEL") // as FreeSWITCH 1.10.12 has it
		l.sendQueuedInvite()
	})
}

// sendInfo ignores the outcome: an INFO that times out does not end the leg.
func (l *leg) sendInfo(contentType, body string) {
	if l.answered && l.vars["fs_send_unsupported_info"] == "true" {
		l.core.ask(l.request(sip.INFO, []byte(body), sip.NewHeader("Content-Type", contentType)), l.nextHop(), ignore)
	}
}

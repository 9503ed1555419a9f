package radio

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

func phrase(status int) string {
	return map[int]string{
		180: "Ringing", 200: "OK", 405: "Method Not Allowed", 480: "Temporarily Unavailable",
		481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated",
		488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error",
	}[status]
}

func response(tx *sip.ServerTx, status int) *sip.Response {
	res := sip.NewResponseFromRequest(tx.Origin(), status, phrase(status), nil)
	addHeader(res, "User-Agent", userAgent)
	return res
}

// reply leaves a lost response to the peer's retransmission.
func reply(tx *sip.ServerTx, status int) { _ = tx.Respond(response(tx, status)) }

func (c *Call) response(tx *sip.ServerTx, status int) *sip.Response {
	res := response(tx, status)
	res.To().Params.Add("tag", c.dialog.localTag)
	if status < 300 {
		c.r.introduce(res)
	}
	if status == sip.StatusOK {
		c.agreeTimer(res, decode(tx.Origin()))
	}
	return res
}

func (r *Radio) serve(req *sip.Request, tx *sip.ServerTx) {
	m := decode(req)
	r.locked(func() {
		toTag := tagOf(req.To().Params)
		for _, c := range r.calls {
			d := c.dialog
			if d.callID == req.CallID().Value() && (toTag == d.localTag || req.IsCancel()) {
				c.serve(req, tx, m)
				return
			}
		}
		switch {
		case req.IsAck(), req.IsCancel():
		case req.Method == sip.NOTIFY && r.participantsNotified(tx, m):
		case req.Method == sip.NOTIFY:
			r.notified(tx, m)
		case toTag != "" && req.Method != sip.MESSAGE, req.Method == sip.BYE, req.Method == sip.UPDATE, req.Method == sip.INFO:
			reply(tx, sip.StatusCallTransactionDoesNotExists)
		case req.IsInvite():
			r.incoming(req, tx, m)
		default:
			r.serveAnywhere(nil, tx, m)
		}
	})
}

// serveAnywhere answers the requests that mean the same inside and outside a call.
func (r *Radio) serveAnywhere(c *Call, tx *sip.ServerTx, m Message) {
	kind, known := map[string]Kind{"MESSAGE": GotMessage, "INFO": GotInfo, "OPTIONS": GotOptions, "NOTIFY": GotNotify}[m.Method]
	status := sip.StatusOK
	if !known {
		status = sip.StatusMethodNotAllowed
	}
	res := response(tx, status)
	addHeader(res, "Allow", allowed)
	_ = tx.Respond(res)
	if known && !r.obeyLocationOrder(m) {
		r.learn(Event{Kind: kind, Call: c, Message: m, Answered: status})
	}
}

func (r *Radio) notified(tx *sip.ServerTx, m Message) {
	l, req := &r.subscription, tx.Origin()
	if m.Part(sipmsg.TypeXCAPDiff) != nil {
		l = &r.session.documents.lease
	}
	if l.dialog == nil || l.dialog.callID != req.CallID().Value() {
		reply(tx, sip.StatusCallTransactionDoesNotExists)
		return
	}
	reply(tx, sip.StatusOK)
	if cseq := req.CSeq().SeqNo; m.Presence != nil && cseq >= l.dialog.remoteCSeq { // A late NOTIFY is stale.
		l.dialog.remoteCSeq, r.affiliations = cseq, r.ownStatuses(m.Presence)
	}
	if l.held && strings.HasPrefix(strings.ToLower(m.Header("Subscription-State")), "terminated") {
		l.held = false
		r.stop(l.timer)
	}
	if l != &r.subscription {
		r.documentsChanged(m)
		return
	}
	r.emit(Event{Kind: GotNotify, Message: m, Answered: sip.StatusOK})
}

func (r *Radio) incoming(req *sip.Request, tx *sip.ServerTx, m Message) {
	d := &dialog{
		callID: req.CallID().Value(), local: *req.To().Address.Clone(), localTag: newTag(),
		remote: *req.From().Address.Clone(), remoteTag: tagOf(req.From().Params),
		routes: m.Headers("Record-Route"), remoteCSeq: req.CSeq().SeqNo,
	}
	d.target = d.remote
	d.retarget(req.Contact())
	target, private := r.subject(m)
	status := sip.StatusNotAcceptableHere
	if m.SDP != nil && !slices.Contains(m.SDP.Codecs(), "pcmu") {
		reply(tx, status) // The server calls again with its other codecs.
		r.learn(Event{Kind: NoCodec, Message: m, Answered: status})
		return
	}
	if usable(m) {
		c, err := r.newCall(cmp.Or(target, canonical(d.remote.String())), private, d, Ringing)
		if err == nil {
			c.invite, c.opening, c.session, c.system = tx, m, m.Info.SessionType, m.Info.SystemCall
			r.learn(Event{Kind: GotInvite, Call: c, Message: m})
			c.ring()
			return
		}
		status = sip.StatusBusyHere
	}
	reply(tx, status)
	r.learn(Event{Kind: GotInvite, Message: m, Answered: status}) // The user still learns of an emergency.
}

// usable reports whether a request has no offer, or one that could be read.
func usable(m Message) bool { return m.SDP != nil || m.Part(sipmsg.TypeSDP) == nil }

// ring follows the commencement mode (RFC 5373).
func (c *Call) ring() {
	asks := func(header, mode string) bool {
		return strings.HasPrefix(strings.ToLower(c.opening.Header(header)), mode)
	}
	switch mode := c.r.cfg.Answer; {
	case mode == AnswerDecline:
		c.decline()
	case mode != AnswerNever && asks("Priv-Answer-Mode", "auto"), mode == AnswerAuto && !asks("Answer-Mode", "manual"):
		c.answer()
	default:
		_ = c.invite.Respond(c.response(c.invite, sip.StatusRinging))
	}
}

func (c *Call) answer() {
	c.accept(c.invite, c.opening)
	c.up()
}

// accept sends the 200 to an INVITE, and repeats it until the ACK comes (RFC 3261 13.3.1.4).
func (c *Call) accept(tx *sip.ServerTx, m Message) {
	c.follow(m)
	res := c.response(tx, sip.StatusOK)
	setBody(res, c.describe(false))
	c.r.stop(c.unacked)
	c.ackCSeq = res.CSeq().SeqNo
	var repeat func(interval, waited time.Duration)
	repeat = func(interval, waited time.Duration) {
		if waited >= 64*sip.T1 {
			c.bye("no ACK came")
			return
		}
		_ = tx.Respond(res)
		c.unacked = c.r.after(interval, func() { repeat(min(2*interval, sip.T2), waited+interval) })
	}
	repeat(sip.T1, 0)
}

func (c *Call) serve(req *sip.Request, tx *sip.ServerTx, m Message) {
	r, cseq := c.r, req.CSeq().SeqNo
	switch req.Method {
	case sip.ACK:
		if c.unacked != nil && cseq == c.ackCSeq {
			r.stop(c.unacked)
			c.unacked = nil
			c.follow(m) // It holds the answer if the INVITE had no offer.
		}
	case sip.CANCEL, sip.BYE:
		kind := GotCancel
		if req.Method == sip.BYE {
			kind = GotBye
			reply(tx, sip.StatusOK)
		} else if c.phase != Ringing {
			return
		}
		if c.phase == Ringing {
			_ = c.invite.Respond(c.response(c.invite, sip.StatusRequestTerminated))
		}
		c.end("the other side hung up")
		r.emit(Event{Kind: kind, Call: c, Message: m, Answered: sip.StatusOK})
	case sip.INVITE, sip.UPDATE:
		kind := GotUpdate
		if req.IsInvite() {
			kind = GotReinvite
		}
		r.learn(Event{Kind: kind, Call: c, Message: m, Answered: c.modify(req, tx, m)})
	default:
		r.serveAnywhere(c, tx, m)
	}
}

// modify answers a re-INVITE or an UPDATE, and returns the status.
func (c *Call) modify(req *sip.Request, tx *sip.ServerTx, m Message) (status int) {
	cseq, offers := req.CSeq().SeqNo, req.IsInvite() || m.SDP != nil
	switch {
	case !offers && usable(m):
		_ = tx.Respond(c.response(tx, sip.StatusOK))
		return sip.StatusOK
	case !usable(m):
		status = sip.StatusNotAcceptableHere
	case c.offering():
		status = sip.StatusRequestPending
	case c.phase != Up, cseq < c.dialog.remoteCSeq:
		status = sip.StatusInternalServerError
	}
	if status != 0 {
		reply(tx, status)
		return status
	}
	c.dialog.remoteCSeq = cseq
	c.dialog.retarget(req.Contact())
	if req.IsInvite() {
		c.accept(tx, m)
		return sip.StatusOK
	}
	c.follow(m)
	res := c.response(tx, sip.StatusOK)
	setBody(res, c.describe(false))
	_ = tx.Respond(res)
	return sip.StatusOK
}

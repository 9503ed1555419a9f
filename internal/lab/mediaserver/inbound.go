package mediaserver

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"
)

var dialplan = regexp.MustCompile(`^(wait-)?room-[a-z0-9-]{1,64}$`)

const parkTimeout = 180 * time.Second

// serve answers a new request.
func (c *core) serve(tx *serverTx) {
	req := tx.req
	switch l := c.dialogOf(req); {
	case req.IsCancel():
		c.serveCancel(tx)
	case unsupported(req) != "":
		c.respond(tx, sip.StatusBadExtension, nil, sip.NewHeader("Unsupported", unsupported(req)))
	case req.Method == sip.OPTIONS:
		c.respond(tx, sip.StatusOK, nil)
	case l != nil:
		l.serve(tx)
	case req.IsInvite() && tag(req.To().Params) == "":
		c.serveInvite(tx)
	case req.Method == sip.REGISTER, req.Method == sip.REFER:
		c.respond(tx, sip.StatusMethodNotAllowed, nil)
	default:
		c.respond(tx, sip.StatusCallTransactionDoesNotExists, nil)
	}
}

// unsupported lists the required extensions that FreeSWITCH lacks, such as resource-priority.
func unsupported(req *sip.Request) string {
	var missing []string
	for _, h := range req.GetHeaders("Require") {
		for option := range strings.SplitSeq(h.Value(), ",") {
			if option = strings.TrimSpace(option); option != "path" && option != "replaces" {
				missing = append(missing, option)
			}
		}
	}
	return strings.Join(missing, ", ")
}

func (c *core) serveCancel(tx *serverTx) {
	invite := c.served[txKey(tx.req, sip.INVITE)]
	if invite == nil {
		c.respond(tx, sip.StatusCallTransactionDoesNotExists, nil)
		return
	}
	c.respond(tx, sip.StatusOK, nil)
	if invite.last.StatusCode < 200 {
		c.respond(invite, sip.StatusRequestTerminated, nil)
		invite.leg.end("ORIGINATOR_CANCEL")
	}
}

func (c *core) serveInvite(tx *serverTx) {
	req := tx.req
	l := c.newLeg(uuid.NewString())
	if l == nil {
		c.respond(tx, sip.StatusServiceUnavailable, nil, sip.NewHeader("Retry-After", "300"))
		return
	}
	c.respond(tx, sip.StatusTrying, nil)
	l.name(req.CallID().Value(), req.To().Address)
	l.to = &sip.ToHeader{Address: req.From().Address, Params: req.From().Params}
	l.user, l.vars["sip_from_tag"] = req.From().Address.String(), tag(req.From().Params)
	l.incoming, l.peer, l.peerCSeq, l.target, tx.leg = tx, tx.from, req.CSeq().SeqNo, req.From().Address, l
	l.learnPeer(req)
	req.To().Params = slices.Clone(l.from.Params) // Every response now has our tag.
	for _, h := range req.Headers() {
		if strings.HasPrefix(h.Name(), "X-") { // They are sent back in our re-INVITEs.
			l.vars["sip_h_"+h.Name()] = h.Value()
		}
	}
	if len(req.Body()) == 0 {
		l.hangUp("MANDATORY_IE_MISSING")
		return
	}
	l.route(req.Recipient.User)
}

// route is the dialplan context ptt.
func (l *leg) route(destination string) {
	c := l.core
	l.leave()
	l.vars["destination_number"] = destination
	switch {
	case !dialplan.MatchString(destination):
		l.hangUp("NO_ROUTE_DESTINATION")
	case l.answered:
		l.joinSoon(destination)
	case l.outgoing != nil: // A ringing leg that is transferred is lost to its originate.
		l.hangUp("ORIGINATOR_CANCEL")
	case strings.HasPrefix(destination, "wait-"):
		l.vars["sip_ph_X-Leg"] = l.uuid
		c.respond(l.incoming, sip.StatusRinging, nil, l.sessionHeaders("sip_ph_")...)
		c.after(parkTimeout, func() {
			if !l.answered {
				l.hangUp("NO_ANSWER")
			}
		})
	case !l.media.accept(sessionPart(l.incoming.req), true):
		l.hangUp("INCOMPATIBLE_DESTINATION")
	default:
		l.answered, l.vars["sip_rh_X-Leg"] = true, l.uuid
		c.respond(l.incoming, sip.StatusOK, l.media.describe(), l.sessionHeaders("sip_rh_")...)
		l.joinSoon(destination)
	}
}

// serve answers a request inside the dialog.
func (l *leg) serve(tx *serverTx) {
	c, req := l.core, tx.req
	if req.CSeq().SeqNo < l.peerCSeq {
		c.respond(tx, sip.StatusInternalServerError, nil)
		return
	}
	l.peerCSeq = req.CSeq().SeqNo
	switch req.Method {
	case sip.INVITE, sip.UPDATE:
		l.serveOffer(tx)
	case sip.BYE:
		c.respond(tx, sip.StatusOK, nil)
		if !l.answered && l.incoming != nil {
			c.respond(l.incoming, sip.StatusRequestTerminated, nil)
		}
		l.end("NORMAL_CLEARING")
	case sip.INFO:
		c.respond(tx, sip.StatusOK, nil)
		_, signal, _ := strings.Cut(string(req.Body()), "Signal=")
		if signal = strings.TrimSpace(signal); signal != "" && header(req, "Content-Type") == "application/dtmf-relay" {
			l.press(signal[0], "ENDPOINT")
		}
	default:
		c.respond(tx, sip.StatusMethodNotAllowed, nil)
	}
}

func (l *leg) serveOffer(tx *serverTx) {
	c, req := l.core, tx.req
	hasOffer := len(req.Body()) > 0
	switch {
	case !req.IsInvite() && !hasOffer:
		c.respond(tx, sip.StatusOK, nil, l.sessionHeaders("")...)
	case !l.answered:
		c.respond(tx, sip.StatusInternalServerError, nil, sip.NewHeader("Retry-After", "1"))
	case l.inviting, l.updating:
		c.respond(tx, sip.StatusRequestPending, nil)
	case hasOffer && !l.media.accept(sessionPart(req), true):
		c.respond(tx, sip.StatusNotAcceptableHere, nil)
	default:
		if req.IsInvite() {
			l.incoming = tx
			c.respond(tx, sip.StatusTrying, nil)
		}
		l.refreshTarget(req)
		c.respond(tx, sip.StatusOK, l.media.describe(), l.sessionHeaders("")...)
	}
}

func (l *leg) receiveAck(ack *sip.Request) {
	if l.incoming == nil || ack.CSeq().SeqNo != l.incoming.req.CSeq().SeqNo {
		return
	}
	l.incoming.acked = true
	if len(l.incoming.req.Body()) == 0 {
		l.media.accept(ack.Body(), false)
	}
	l.sendQueuedInvite()
}

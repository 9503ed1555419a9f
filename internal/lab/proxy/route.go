package proxy

import (
	"cmp"
	"errors"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const maxHolds = 8

// route does for a request what deploy/kamailio does.
func (t *transaction) route() {
	m := t.req
	switch {
	case m.Header("Max-Forwards") == "0":
		t.reply(483, "Too Many Hops")
	case m.is("OPTIONS") && !m.inDialog():
		t.reply(200, "OK")
	case t.from.role == Mayday:
		t.out.remove("X-Client")
		t.deliver(m.Header("X-Client"), t.p.cfg.NotifyTimeout)
	case t.from.role == Media:
		t.fromMedia()
	default:
		t.fromHandset()
	}
}

func (t *transaction) fromHandset() {
	m := t.req
	user, _ := splitURI(m.FromURI)
	called, _ := splitURI(m.RequestURI)
	t.user = t.p.address(user)
	switch {
	case user == "":
		t.reply(403, "From Names No User")
	case m.is("REGISTER"):
		t.register()
	case m.is("MESSAGE", "PUBLISH", "SUBSCRIBE"):
		t.standalone()
	case m.inDialog():
		t.inCallFromHandset()
	case strings.HasPrefix(strings.TrimPrefix(called, "wait-"), "room-") && !m.isSession():
		t.reply(403, "Rooms Cannot Be Dialled")
	case m.is("INVITE"):
		if v := t.decide(); v != nil {
			to, _ := t.p.toMedia(v.NextHop) // With none, the relay fails and is reported.
			t.newCall(to)
		}
	default:
		t.reply(405, "Method Not Allowed")
	}
}

func (t *transaction) standalone() {
	m := t.req
	claimed := m.isMCPTT() || m.inDialog() && param(m.Header("Route"), "seal") != ""
	// Only Mayday knows its identity, and so whether plain presence is about affiliation.
	t.optional = !claimed && !m.is("MESSAGE") && strings.EqualFold(strings.TrimSpace(until(m.Header("Event"), ";")), "presence")
	switch {
	case (claimed || t.optional) && t.decide() == nil:
	case m.is("MESSAGE"):
		t.out.remove("Resource-Priority")
		t.deliver("", t.p.cfg.NewCallTimeout)
	case m.inDialog() && !claimed:
		t.reply(481, "Call Does Not Exist")
	default:
		t.reply(489, "Bad Event")
	}
}

func (t *transaction) inCallFromHandset() {
	m := t.req
	var found bool
	switch t.to, found = t.p.toMedia(m.RequestURI); {
	case !t.p.sealed(m):
		t.reply(481, "Call Does Not Exist")
	case !m.is("INVITE", "UPDATE", "BYE", "INFO", "OPTIONS", "PRACK"):
		t.reply(405, "Method Not Allowed")
	case !found:
		t.reply(403, "Not A Media Server")
	case !m.is("INVITE", "UPDATE", "BYE"):
		t.out.remove("Resource-Priority")
		t.relay(t.p.cfg.NewCallTimeout)
	case t.decide() != nil:
		t.relay(t.p.cfg.NewCallTimeout)
	}
}

func (t *transaction) fromMedia() {
	m := t.req
	switch {
	case m.inDialog():
		t.to, _ = toHandset(t.out) // With none, the relay fails and is reported.
		if !m.is("INVITE", "UPDATE", "INFO", "BYE") || t.decide() != nil {
			t.relay(t.p.cfg.InCallTimeout)
		}
	case !m.is("INVITE"):
		t.reply(405, "Method Not Allowed")
	default:
		v := t.decide()
		if v == nil {
			return
		}
		if to, found := t.p.lookup(t.out, v.Client); found {
			t.newCall(to)
		} else {
			t.fail(404, "Not Registered")
		}
	}
}

func (t *transaction) newCall(to flow) {
	t.to = to
	t.out.prepend("Record-Route: <sip:" + t.p.Addr() + ";lr;seal=" + t.p.seal(t.req) + ">")
	t.relay(t.p.cfg.NewCallTimeout)
}

func (t *transaction) deliver(client string, timeout time.Duration) {
	var found bool
	if t.to, found = t.p.lookup(t.out, client); !found {
		t.reply(404, "Not Registered")
		return
	}
	t.hooked = false
	t.relay(timeout)
}

// decide asks the hook until it stops holding. It returns nil if the request has been
// answered; otherwise the request is edited and may go on.
func (t *transaction) decide() *Verdict {
	if t.req.is("INVITE") {
		t.reply(100, "Trying")
	}
	t.hooked = true
	for holds := 0; ; holds++ {
		v, err := t.p.ask(t.req, t.from, t.query(holds))
		switch {
		case t.isCancelled():
			t.fail(487, "Request Terminated")
			return nil
		case errors.Is(err, errTooLarge):
			t.reply(513, "Message Too Large")
			return nil
		case err != nil:
		case v.Action == "relay":
			if !t.req.inDialog() {
				t.out.setURI(v.RequestURI)
			}
			if t.out.edit(v); t.req.is("UPDATE") {
				t.giveUp = time.Duration(v.GiveUpMs) * time.Millisecond
			}
			return v
		case v.Action == "reply" && v.Code >= 200 && v.Code < 700:
			t.carryOutReply(v)
			return nil
		case v.Action == "hold" && holds < maxHolds:
			select {
			case <-time.After(min(20*time.Millisecond<<max(holds-1, 0), time.Second)):
				continue
			case <-t.cancelled:
				t.fail(487, "Request Terminated")
			case <-t.p.life.Done():
			}
			return nil
		}
		return t.withoutMayday()
	}
}

func (t *transaction) carryOutReply(v *Verdict) {
	d := t.req.reply(v.Code, cmp.Or(v.Reason, "Decided"), t.tag)
	d.edit(&Verdict{Add: v.Add, Body: v.Body, ContentType: v.ContentType})
	t.answer(v.Code, d)
}

func (t *transaction) query(holds int) url.Values {
	q := query(t.from, t.user)
	if t.req.is("SUBSCRIBE") {
		q.Set("totag", t.tag)
	}
	if holds == maxHolds {
		q.Set("final", "1")
	}
	return q
}

// withoutMayday lets calls go on and end, and nothing gain priority.
func (t *transaction) withoutMayday() *Verdict {
	m := t.req
	t.hooked = false
	switch {
	case t.optional:
		return &Verdict{}
	case m.is("BYE") || t.from.role == Handset && m.is("UPDATE") && len(m.Body) == 0:
		t.out.makeOrdinary(m)
		return &Verdict{}
	case t.from.role == Handset || !m.inDialog():
		t.unavailable()
	case m.is("INFO"):
		t.reply(488, "Not Acceptable Here")
	default:
		t.reply(491, "Request Pending")
	}
	return nil
}

func (t *transaction) unavailable() { t.reply(503, "Service Unavailable", "Retry-After: 2") }

// fail ends a request in the proxy's own name, and tells a hook that has seen it.
func (t *transaction) fail(status int, reason string) {
	if t.hooked {
		q := query(t.from, t.user)
		q.Set("status", strconv.Itoa(status))
		_, _ = t.p.ask(t.req, t.from, q)
	}
	t.reply(status, reason)
}

// dress drafts a reply for its way back.
func (t *transaction) dress(m message) *draft {
	d := m.draft()
	d.popVia()
	d.remove("X-Leg")
	if t.to.role == Handset {
		if d.scrub(); m.is("INVITE", "UPDATE") && m.Status < 300 {
			d.alias(t.to)
		}
	}
	if !m.is("INVITE", "UPDATE") {
		d.remove("Resource-Priority")
		return d
	}
	if t.hooked {
		if v, err := t.p.ask(m, t.to, query(t.to, "")); err == nil {
			d.edit(v)
			return d
		}
	}
	d.makeOrdinary(m)
	return d
}

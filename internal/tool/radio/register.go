package radio

import (
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

const (
	// forever is the Expires value of affiliation (TS 24.379 9.2.1).
	forever      = math.MaxUint32
	refreshRetry = 5 * time.Second
)

// lease is a registration or a subscription, which the radio keeps refreshed.
type lease struct {
	dialog *dialog
	held   bool
	timer  *time.Timer
}

// Register binds the user's address to this radio, and keeps it bound.
func (r *Radio) Register(ctx context.Context) (Message, error) {
	return r.do(ctx, func() (*exchange, error) { return r.renew(&r.registration, uint64(r.cfg.Expires.Seconds())), nil })
}

// Unregister removes this radio's binding.
func (r *Radio) Unregister(ctx context.Context) (Message, error) {
	return r.do(ctx, func() (*exchange, error) { return r.renew(&r.registration, 0), nil })
}

// Registered reports whether the last registration or refresh succeeded.
func (r *Radio) Registered() bool { return read(r, func() bool { return r.registration.held }) }

// Subscribe asks for a NOTIFY at each change of the user's affiliations, and keeps the subscription alive.
func (r *Radio) Subscribe(ctx context.Context) (Message, error) {
	return r.do(ctx, func() (*exchange, error) { return r.renew(&r.subscription, forever), nil })
}

// Unsubscribe ends the subscription.
func (r *Radio) Unsubscribe(ctx context.Context) (Message, error) {
	return r.do(ctx, func() (*exchange, error) { return r.renew(&r.subscription, 0), nil })
}

// renew asks for a lease of so many seconds.
func (r *Radio) renew(l *lease, seconds uint64) *exchange {
	r.stop(l.timer)
	registering := l == &r.registration
	if registering && l.dialog == nil {
		l.dialog = r.newDialog(r.cfg.address)
		l.dialog.target = sip.Uri{Scheme: r.cfg.address.Scheme, Host: r.cfg.address.Host}
	} else if !registering && !l.held {
		l.dialog = r.newDialog(r.cfg.psi)
	}
	d := l.dialog
	x := &exchange{}
	x.build = func() (req *sip.Request) {
		if registering {
			if req = r.request(d, sip.REGISTER); r.cfg.LogOn.ByRegister && seconds > 0 {
				setBody(req, r.authorisation())
			}
		} else if l == &r.session.documents.lease {
			req = r.documentsRequest(d)
		} else {
			req = r.presenceRequest(d, sip.SUBSCRIBE)
			addHeader(req, "Accept", sipmsg.TypePIDF)
		}
		r.introduce(req)
		addHeader(req, "Expires", strconv.FormatUint(seconds, 10))
		return req
	}
	x.retry = func(m Message) (time.Duration, bool) {
		least, err := strconv.ParseUint(m.Header("Min-Expires"), 10, 32)
		if m.Status != sip.StatusIntervalToBrief || err != nil || seconds == 0 || least <= seconds {
			return 0, false
		}
		seconds = least
		return 0, true
	}
	x.finish = func(res *sip.Response, m Message) {
		if l.held = x.err == nil && seconds > 0; !l.held {
			return
		}
		if !registering {
			d.confirm(res, m)
		}
		r.refresh(l, seconds, max(time.Duration(r.granted(res, m, seconds))*time.Second, time.Second)/2)
	}
	return x
}

// refresh renews a lease after a delay, and goes on trying while that fails.
func (r *Radio) refresh(l *lease, seconds uint64, delay time.Duration) {
	r.stop(l.timer)
	l.timer = r.after(delay, func() {
		x := r.renew(l, seconds)
		finish := x.finish
		x.finish = func(res *sip.Response, m Message) {
			if finish(res, m); x.err != nil {
				r.emit(Event{Kind: Trouble, Text: x.err.Error()})
				r.refresh(l, seconds, refreshRetry)
			}
		}
		r.start(x)
	})
}

// granted is the time that the server gave: in our own Contact, else in Expires.
func (r *Radio) granted(res *sip.Response, m Message, asked uint64) uint64 {
	text := m.Header("Expires")
	for _, h := range res.GetHeaders("Contact") {
		if c, ok := h.(*sip.ContactHeader); ok && c.Address.Port == int(r.ua.Addr().Port()) && c.Params.Has("expires") {
			text, _ = c.Params.Get("expires")
		}
	}
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return seconds
	}
	return asked
}

func (r *Radio) presenceRequest(d *dialog, method sip.RequestMethod, parts ...sipmsg.Part) *sip.Request {
	req := r.request(d, method)
	addService(req)
	addHeader(req, "Event", "presence")
	info := sipmsg.Info{RequestURI: r.cfg.User, ClientID: r.cfg.clientID}
	setBody(req, append([]sipmsg.Part{{Type: sipmsg.TypeInfo, Data: info.Marshal()}}, parts...)...)
	return req
}

// Affiliate publishes the whole set of groups that the user wants (TS 24.379
// 9.2.1.2): one that is left out is de-affiliated. The result comes to a subscriber.
func (r *Radio) Affiliate(ctx context.Context, groups ...string) (Message, error) {
	client, expires := sipmsg.PresenceClient{ID: r.cfg.clientID}, "0"
	for _, g := range groups {
		id, err := uri.Canonical(g)
		if err != nil {
			return Message{}, err
		}
		client.Groups, expires = append(client.Groups, sipmsg.Affiliation{Group: id}), strconv.FormatUint(forever, 10)
	}
	wanted := sipmsg.Presence{Entity: r.cfg.User, PID: newTag(), Clients: []sipmsg.PresenceClient{client}}
	d := r.newDialog(r.cfg.psi)
	return r.do(ctx, func() (*exchange, error) {
		return &exchange{build: func() *sip.Request {
			req := r.presenceRequest(d, sip.PUBLISH, sipmsg.Part{Type: sipmsg.TypePIDF, Data: wanted.Marshal()})
			addHeader(req, "Expires", expires)
			return req
		}}, nil
	})
}

// CurrentAffiliations subscribes, unless the radio has, and returns the groups that the server gives.
func (r *Radio) CurrentAffiliations(ctx context.Context) ([]string, error) {
	if !read(r, func() bool { return r.subscription.held }) {
		r.locked(func() { r.affiliations = nil })
		if _, err := r.Subscribe(ctx); err != nil {
			return nil, err
		}
	}
	err := r.until(ctx, func() (bool, error) { return r.affiliations != nil, nil })
	return r.Affiliations(), r.explain(err, "a NOTIFY of its affiliations")
}

// ChangeAffiliation joins or leaves groups, keeps the user's others, and waits until the server confirms it.
func (r *Radio) ChangeAffiliation(ctx context.Context, join bool, groups ...string) error {
	wanted, err := r.CurrentAffiliations(ctx)
	if err == nil && !join && len(wanted) > 1 {
		// The server keeps a group until it knows that this client has seen it. To list it says so.
		_, err = r.Affiliate(ctx, wanted...)
	}
	if err != nil {
		return err
	}
	for _, g := range groups {
		g = canonical(g)
		if wanted = slices.DeleteFunc(wanted, func(other string) bool { return other == g }); join {
			wanted = append(wanted, g)
		}
	}
	_, err = r.Affiliate(ctx, wanted...)
	for _, g := range groups {
		if err == nil {
			err = r.AwaitAffiliation(ctx, g, join)
		}
	}
	return err
}

// Affiliations lists the groups that the last NOTIFY gave as affiliated.
func (r *Radio) Affiliations() []string {
	return read(r, func() []string { return affiliated(r.affiliations) })
}

// AwaitAffiliation waits until a NOTIFY has shown the user as affiliated to a group, or as not.
func (r *Radio) AwaitAffiliation(ctx context.Context, group string, want bool) error {
	group = canonical(group)
	return r.explain(r.until(ctx, func() (bool, error) {
		return r.affiliations != nil && (r.affiliations[group] == "affiliated") == want, nil
	}), "a NOTIFY about "+group)
}

// ownStatuses reads the radio's own tuple or, if it has none, all of them.
func (r *Radio) ownStatuses(p *sipmsg.Presence) map[string]string {
	if at := slices.IndexFunc(p.Clients, func(c sipmsg.PresenceClient) bool { return c.ID == r.cfg.clientID }); at >= 0 {
		p = &sipmsg.Presence{Clients: p.Clients[at : at+1]}
	}
	return statuses(p)
}

func statuses(p *sipmsg.Presence) map[string]string {
	status := map[string]string{}
	for _, client := range p.Clients {
		for _, a := range client.Groups {
			status[canonical(a.Group)] = a.Status
		}
	}
	return status
}

func affiliated(status map[string]string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(status)), func(g string) bool { return status[g] != "affiliated" })
}

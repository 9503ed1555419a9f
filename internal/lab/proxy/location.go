package proxy

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// binding is one of a user's handsets.
type binding struct {
	contact, instance string
	flow              flow
}

func (t *transaction) register() {
	p, m := t.p, t.req
	user, _ := splitURI(m.FromURI)
	if to, _ := splitURI(m.ToURI); to != user {
		t.reply(403, "To Is Not The Sender")
		return
	}
	if m.isMCPTT() {
		if v, err := p.ask(m, t.from, query(t.from, t.user)); err == nil && v.Action == "reply" && v.Code >= 300 && v.Code < 700 {
			t.carryOutReply(v)
			return
		}
	}
	contact := m.Header("Contact")
	b := binding{contact: until(contact, ";"), flow: t.from}
	if _, inner, ok := strings.Cut(contact, "<"); ok {
		b.contact = until(inner, ">")
	}
	if _, instance, ok := strings.Cut(contact, `+sip.instance="<`); ok {
		b.instance = until(instance, ">")
	}
	staying := m.Header("Expires") != "0" && param(contact, "expires") != "0"
	p.mu.Lock()
	if contact != "" {
		// A handset that names no instance replaces the others.
		p.bindings[user] = slices.DeleteFunc(p.bindings[user], func(old binding) bool {
			return b.contact == "*" || staying && b.instance == "" || old.instance == b.instance && (b.instance != "" || old.contact == b.contact)
		})
	}
	var granted []string
	if contact != "" && staying {
		p.bindings[user] = slices.Insert(p.bindings[user], 0, b)
		granted = append(granted, "Contact: <"+b.contact+">;expires=3600")
	}
	p.mu.Unlock()
	t.reply(200, "OK", granted...)
}

// lookup addresses a request to a handset of the user whom it names. A client, if
// given, is that handset's +sip.instance, Contact or source.
func (p *Proxy) lookup(d *draft, client string) (to flow, found bool) {
	user, _ := splitURI(d.uri())
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.bindings[user] {
		if slices.Contains([]string{"", b.instance, b.contact, b.flow.addr.String()}, client) {
			d.setURI(b.contact)
			return b.flow, true
		}
	}
	return flow{}, false
}

func (p *Proxy) userAt(peer flow) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for user, bindings := range p.bindings {
		if slices.ContainsFunc(bindings, func(b binding) bool { return b.flow == peer }) {
			return p.address(user)
		}
	}
	return ""
}

func (p *Proxy) address(user string) string { return "sip:" + user + "@" + p.cfg.Domain }

// alias notes a handset's source in its Contact, in the form that Kamailio uses.
func (d *draft) alias(from flow) {
	transport := 1
	if from.tcp {
		transport = 2
	}
	alias := fmt.Sprintf(";alias=%s~%d~%d", from.addr.Addr(), from.addr.Port(), transport)
	d.change("Contact", func(line string) string {
		line = withoutAlias(line)
		if uri, params, ok := strings.Cut(line, ">"); ok {
			return uri + alias + ">" + params
		}
		_, value, _ := strings.Cut(line, ":")
		uri := until(value, ";")
		return "Contact: <" + strings.TrimSpace(uri) + alias + ">" + value[len(uri):]
	})
}

func withoutAlias(text string) string {
	return strings.Replace(text, ";alias="+param(text, "alias"), "", 1)
}

// toHandset follows the alias in a media server's request.
func toHandset(d *draft) (to flow, found bool) {
	parts := strings.Split(param(d.uri(), "alias"), "~")
	if len(parts) != 3 {
		return flow{}, false
	}
	d.setURI(withoutAlias(d.uri()))
	addr, err := netip.ParseAddrPort(parts[0] + ":" + parts[1])
	return flow{addr: addr, tcp: parts[2] == "2", role: Handset}, err == nil
}

// toMedia finds the media server that a URI names, or the first if uri is empty.
func (p *Proxy) toMedia(uri string) (to flow, found bool) {
	_, host := splitURI(uri)
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, addr := range p.media {
		if uri == "" || host == addr.String() {
			return flow{addr: addr, role: Media}, true
		}
	}
	return flow{}, false
}

// seal is the Record-Route parameter which proves that the hook admitted a call.
func (p *Proxy) seal(m message) string {
	sum := sha256.Sum256([]byte(p.secret + m.CallID))
	return fmt.Sprintf("%x", sum[:12])
}

func (p *Proxy) sealed(m message) bool { return param(m.Header("Route"), "seal") == p.seal(m) }

package proxy

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"
)

// binding is a user's one handset, the last to register.
type binding struct {
	contact string
	flow    flow
}

func (t *transaction) register() {
	p, m := t.p, t.req
	user, _ := splitURI(m.FromURI)
	if to, _ := splitURI(m.ToURI); to != user {
		t.reply(403, "To Is Not The Sender")
		return
	}
	contact := m.Header("Contact")
	uri := until(contact, ";")
	if _, inner, ok := strings.Cut(contact, "<"); ok {
		uri = until(inner, ">")
	}
	var granted []string
	p.mu.Lock()
	switch {
	case contact == "":
	case m.Header("Expires") != "0" && param(contact, "expires") != "0":
		p.bindings[user] = binding{contact: uri, flow: t.from}
		granted = append(granted, "Contact: <"+uri+">;expires=3600")
	case uri == "*" || uri == p.bindings[user].contact:
		delete(p.bindings, user)
	}
	p.mu.Unlock()
	t.reply(200, "OK", granted...)
}

// lookup addresses a request to the handset of the user whom it names.
func (p *Proxy) lookup(d *draft) (to flow, found bool) {
	user, _ := splitURI(d.uri())
	p.mu.Lock()
	defer p.mu.Unlock()
	b, found := p.bindings[user]
	if found {
		d.setURI(b.contact)
	}
	return b.flow, found
}

func (p *Proxy) userAt(peer flow) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for user, b := range p.bindings {
		if b.flow == peer {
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

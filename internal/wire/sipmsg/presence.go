package sipmsg

import (
	"bytes"
	"errors"
	"strings"
)

// Presence is a user's affiliations, as PUBLISH and NOTIFY carry them (TS 24.379 9.3.1).
type Presence struct {
	Entity  string // the user
	PID     string // ties a NOTIFY to the PUBLISH that caused it
	Clients []PresenceClient
}

// PresenceClient is one of the user's devices, with its whole set of groups.
type PresenceClient struct {
	ID     string
	Groups []Affiliation
}

// Affiliation is a group. Status is affiliating, affiliated, deaffiliating, or empty in a request.
type Affiliation struct{ Group, Status string }

// Errors of a pidf body that is well formed, but not about affiliation. Its lack of groups withdraws none.
var (
	ErrFunctionalAlias = errors.New("functional aliases are not supported")
	ErrPlainPresence   = errors.New("presence other than affiliation is not supported")
)

// ParsePresence reads a pidf body. One that says nothing at all has no groups.
func ParsePresence(data []byte) (Presence, error) {
	root, err := parseXML(data, "presence")
	if err != nil {
		return Presence{}, err
	}
	if root.encrypted() {
		return Presence{}, ErrEncrypted
	}
	if root.find("affiliation") == nil && root.find("p-id") == nil {
		if err := otherSubject(root, data); err != nil {
			return Presence{}, err
		}
	}
	p := Presence{Entity: strings.Clone(root.attr("entity"))}
	if id := root.find("p-id"); id != nil {
		p.PID = strings.Clone(id[0].text)
	}
	for tuple := range root.all("tuple") {
		client := PresenceClient{ID: strings.Clone(tuple.attr("id"))}
		for e := range tuple.all("affiliation") {
			group := e.attr("group")
			if group == "" {
				return Presence{}, errors.New("affiliation without a group")
			}
			client.Groups = append(client.Groups, Affiliation{strings.Clone(group), strings.Clone(strings.ToLower(e.attr("status")))})
		}
		p.Clients = append(p.Clients, client)
	}
	return p, nil
}

// otherSubject tells a document about something else from an empty set of groups.
func otherSubject(root element, data []byte) error {
	declares := func(namespace string) bool { return bytes.Contains(data, []byte(`urn:3gpp:ns:`+namespace+`:`)) }
	if root.find("functionalAlias") != nil || root.find("p-id-fa") != nil || declares("mcpttPresInfoFA") && !declares("mcpttPresInfo") {
		return ErrFunctionalAlias // TS 24.379 9A.3.1
	}
	for _, n := range root[1:] {
		if !sameName(n.name, "tuple") && !sameName(n.name, "status") {
			return ErrPlainPresence
		}
	}
	return nil
}

// Marshal writes the pidf body.
func (p Presence) Marshal() []byte {
	w := newXML(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0"`)
	w.text(` entity="`, p.Entity, `">`)
	for _, client := range p.Clients {
		w.text(`<tuple id="`, client.ID, `"><status>`)
		for _, a := range client.Groups {
			w.text(`<mcpttPI10:affiliation group="`, a.Group, `"`)
			if a.Status != "" {
				w.text(` status="`, a.Status, `"`)
			}
			w.raw("/>")
		}
		w.raw("</status></tuple>")
	}
	if p.PID != "" {
		w.text("<mcpttPI10:p-id>", p.PID, "</mcpttPI10:p-id>")
	}
	w.raw("</presence>")
	return w.Bytes()
}

package sipmsg

import (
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

// ParsePresence reads a pidf body. One without MCPTT extensions has no groups.
func ParsePresence(data []byte) (Presence, error) {
	root, err := parseXML(data, "presence")
	if err != nil {
		return Presence{}, err
	}
	if root.encrypted() {
		return Presence{}, ErrEncrypted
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

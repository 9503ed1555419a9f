package sipmsg

import (
	"strconv"
	"strings"
)

// TypeConference is the body of the conference event package (RFC 4575).
const TypeConference = "application/conference-info+xml"

// Conference is the full state of a call, as TS 24.379 6.3.3.4 has it.
type Conference struct {
	// Entity is the group.
	Entity  string
	Version uint32
	// Count is the number of participants, of whom Users may list only some.
	Count int
	Users []string
}

// Marshal writes each user as one connected endpoint.
func (c Conference) Marshal() []byte {
	w := newXML(`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" state="full"`)
	w.text(` entity="`, c.Entity, `" version="`)
	w.raw(strconv.FormatUint(uint64(c.Version), 10), `"><conference-state><user-count>`, strconv.Itoa(c.Count), "</user-count></conference-state><users>")
	for _, user := range c.Users {
		w.text(`<user entity="`, user, `">`)
		w.text(`<endpoint entity="`, user, `"><status>connected</status></endpoint></user>`)
	}
	w.raw("</users></conference-info>")
	return w.Bytes()
}

// ParseParticipants lists the users of a conference-info body.
func ParseParticipants(data []byte) ([]string, error) {
	root, err := parseXML(data, "conference-info")
	if err != nil {
		return nil, err
	}
	var users []string
	for user := range root.all("user") {
		users = append(users, strings.Clone(user.attr("entity")))
	}
	return users, nil
}

package sipmsg

import "strings"

// Contact is a value of the Contact header.
type Contact struct {
	// URI is "*" in a REGISTER that removes every binding.
	URI string
	// Instance names the device (RFC 5626 4.1). It has no angle brackets.
	Instance string
	// Expires is the parameter as written, or "".
	Expires string
}

// Contact returns the first Contact of a message, or the zero value.
func (m *Message) Contact() Contact {
	value, _, _ := cutOutside(m.Header("Contact"), ',')
	uri, _ := address(value)
	_, params, _ := cutOutside(value, ';')
	return Contact{URI: uri, Instance: strings.Trim(param(params, "+sip.instance"), "<>"), Expires: param(params, "expires")}
}

// Event returns the event package in lower case, and the id that tells the subscriptions of one dialog apart (RFC 6665 8.2.1).
func (m *Message) Event() (name, id string) {
	name, params, _ := strings.Cut(m.Header("Event"), ";")
	if id = param(params, "id"); !isToken(id) {
		id = ""
	}
	return strings.ToLower(strings.TrimSpace(name)), id
}

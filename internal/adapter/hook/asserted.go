package hook

import (
	"cmp"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// chooseIdentity picks the sender's address from all that the proxy vouches for, whatever
// their order: one that the directory knows, and a sip URI before a tel URI.
func (x *exchange) chooseIdentity() {
	if x.asserted == "" && !strings.Contains(x.verified, ";") {
		return
	}
	var known, unknown []string
	for _, text := range append(sipmsg.Identities(x.asserted), x.verified) {
		switch address, err := x.canonical(text); {
		case err != nil:
		case x.inDirectory(address):
			known = append(known, address)
		default:
			unknown = append(unknown, address)
		}
	}
	if len(known) == 0 {
		known = unknown
	}
	if len(known) > 0 {
		x.verified = slices.Min(known) // "sip:" sorts before "tel:".
	}
}

// canonical is uri.Canonical, but reads sip:+N@domain;user=phone as tel:+N where only that is in the directory.
func (x *exchange) canonical(text string) (string, error) {
	address, err := uri.Canonical(text)
	if err != nil || !strings.Contains(text, ";") || x.inDirectory(address) {
		return address, err
	}
	if tel := uri.Number(text); x.inDirectory(tel) {
		return tel, nil
	}
	return address, nil
}

func (x *exchange) inDirectory(address string) bool {
	return x.directory.Users[cmp.Or(x.directory.ByAddress[address], address)] != nil || x.directory.Groups[address] != nil
}

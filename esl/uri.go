package esl

import (
	"errors"
	"strings"
)

// uriAlphabet is every character of RFC 3261's and RFC 3966's URI grammars. It
// has no space, brace, angle bracket, backslash or vertical bar.
const uriAlphabet = lower + upper + digits + "-_.!~*'()%&=+$,;?/:@[]#"

// uriArg is a user's URI without its headers, which the SIP stack would copy
// into the request.
func uriArg(uri string) arg {
	scheme, rest, _ := strings.Cut(uri, ":")
	scheme = strings.ToLower(scheme)
	known := scheme == "sip" || scheme == "sips" || scheme == "tel"
	if a := checked(known && madeOf(rest, uriAlphabet, 512), uri, "a sip:, sips: or tel: URI"); a.err != nil {
		return a
	}
	host := strings.IndexByte(rest, '@') + 1
	if headers := strings.IndexByte(rest[host:], '?'); headers >= 0 {
		rest = rest[:host+headers]
	}
	// FreeSWITCH splits a dial string at :_: before it looks at any escape. The
	// percent-encoded form is the same URI (RFC 3261 19.1.4).
	uri = strings.ReplaceAll(scheme+":"+rest, ":_", ":%5F")
	return arg{text: strings.ReplaceAll(uri, "#", "%23")}
}

// proxyArg is the next hop. It stands in the dial string, where nothing can be escaped.
func proxyArg(uri string) arg {
	if uri == "" {
		return arg{err: errors.New("esl: no SIP proxy is configured")}
	}
	rest, ok := strings.CutPrefix(uri, "sip:")
	return checked(ok && madeOf(rest, lower+upper+digits+"-.:[];=", 255), uri, "a proxy URI such as sip:192.0.2.1:5060")
}

// requestURI is where to send an INVITE for user. FreeSWITCH refuses to call a
// tel: URI, which therefore takes the form of RFC 3261 19.1.6 at the proxy.
func requestURI(user, proxy arg) arg {
	if number, ok := strings.CutPrefix(user.text, "tel:"); ok {
		host, _, _ := strings.Cut(strings.TrimPrefix(proxy.text, "sip:"), ";")
		user.text = "sip:" + number + "@" + host + ";user=phone"
	}
	return user
}

// Package uri reduces SIP and tel URIs to a form in which identities compare as strings.
package uri

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// MaxLength is the length, in bytes, of the longest canonical URI.
const MaxLength = 255

// maxInput leaves room for parameters that are dropped, such as a GRUU.
const maxInput = 1024

var errTooLong = fmt.Errorf("uri: longer than %d bytes", MaxLength)

// Canonical returns the one spelling of the identity that s names, by RFC 3261
// 19.1.4 for sip and sips and by RFC 3966 section 4 for tel. Surrounding space and
// angle brackets are accepted. What only says how to reach the identity (a
// password, SIP parameters and headers) is dropped; a port is kept. The result is
// printable ASCII, and is s itself, with no allocation, when s is canonical.
//
// Errors do not quote s, so they are safe in a header or a log.
func Canonical(s string) (string, error) {
	if len(s) > maxInput {
		return "", errTooLong
	}
	s = strings.TrimSpace(s)
	if len(s) >= 2 && s[0] == '<' && s[len(s)-1] == '>' {
		s = strings.TrimSpace(s[1 : len(s)-1])
	}
	if s == "" {
		return "", errors.New("uri: empty")
	}
	for i := range len(s) {
		if isControl(s[i]) {
			return "", errControl
		}
	}
	var (
		buffer [MaxLength + 1]byte
		out    []byte
		err    error
	)
	switch scheme, rest, _ := strings.Cut(s, ":"); {
	case isWord(scheme, "sip"):
		out, err = appendSIP(append(buffer[:0], "sip:"...), rest)
	case isWord(scheme, "sips"):
		out, err = appendSIP(append(buffer[:0], "sips:"...), rest)
	case isWord(scheme, "tel"):
		out, err = appendTel(append(buffer[:0], "tel:"...), rest)
	default:
		err = errors.New("uri: does not start with sip:, sips: or tel:, as an identity must")
	}
	switch {
	case err != nil:
		return "", err
	case len(out) > MaxLength:
		return "", errTooLong
	case string(out) == s:
		return s, nil
	}
	return string(out), nil
}

// appendSIP reads [user[:password]@]host[:port][;parameters][?headers].
func appendSIP(out []byte, s string) ([]byte, error) {
	userinfo, rest, hasUser := strings.Cut(s, "@")
	if !hasUser {
		rest = s
	}
	rest, _, _ = strings.Cut(rest, "?")
	hostport, parameters, _ := strings.Cut(rest, ";")
	if hasUser {
		user, _, _ := strings.Cut(userinfo, ":")
		if user == "" {
			return nil, errors.New("uri: nothing before the @")
		}
		var err error
		if out, err = appendUser(out, user, isWord(parameter(parameters, "user"), "phone")); err != nil {
			return nil, err
		}
		out = append(out, '@')
	}
	return appendHostPort(out, hostport)
}

func appendUser(out []byte, user string, phone bool) ([]byte, error) {
	if phone {
		// Phones put user=phone on names too, which then compare as any user part.
		if number, _, _ := strings.Cut(user, ";"); isNumber(number) {
			tel, err := appendTel(nil, user)
			if err != nil {
				return nil, err
			}
			user = string(tel)
		}
	}
	return appendEscaped(out, user, false)
}

func appendHostPort(out []byte, s string) ([]byte, error) {
	host, port, hasPort := strings.Cut(s, ":")
	if strings.HasPrefix(s, "[") {
		literal, rest, closed := strings.Cut(s[1:], "]")
		addr, err := netip.ParseAddr(literal)
		port, hasPort = strings.CutPrefix(rest, ":")
		if !closed || err != nil || !addr.Is6() || addr.Zone() != "" || rest != "" && !hasPort {
			return nil, errors.New("uri: bad IPv6 address")
		}
		out = append(addr.AppendTo(append(out, '[')), ']')
	} else {
		var err error
		if out, err = appendHost(out, host); err != nil {
			return nil, err
		}
	}
	if !hasPort {
		return out, nil
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return nil, errors.New("uri: the port is not a number from 1 to 65535")
	}
	return strconv.AppendUint(append(out, ':'), number, 10), nil
}

func appendHost(out []byte, host string) ([]byte, error) {
	if host == "" {
		return nil, errors.New("uri: no host")
	}
	if host[0] == '.' || strings.Contains(host, "..") {
		return nil, errors.New("uri: the host has an empty label")
	}
	for i := range len(host) {
		c := host[i]
		if !isAlphanumeric(c) && c != '-' && c != '.' && c != '_' {
			return nil, badCharacter(c, "host")
		}
		out = append(out, lower(c))
	}
	return out, nil
}

// parameter returns the value of the first parameter of that name in a;b=c;d=e.
func parameter(parameters, name string) string {
	for parameters != "" {
		var one string
		one, parameters, _ = strings.Cut(parameters, ";")
		if key, value, _ := strings.Cut(one, "="); isWord(key, name) {
			return value
		}
	}
	return ""
}

// Host returns the host of a canonical sip or sips URI, without a port. A tel URI has none.
func Host(canonical string) string {
	scheme, rest, _ := strings.Cut(canonical, ":")
	if scheme == "tel" {
		return ""
	}
	host := rest[strings.IndexByte(rest, '@')+1:]
	if colon := strings.LastIndexByte(host, ':'); colon > strings.IndexByte(host, ']') {
		return host[:colon]
	}
	return host
}

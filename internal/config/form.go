package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/wire/uri"
)

// parseForm checks a text against the form that an "is" tag names, and returns its
// usual spelling. The forms of secrets quote nothing.
func parseForm(form, s string) (string, error) {
	if strings.ContainsFunc(s, unicode.IsControl) {
		return "", errors.New("holds a line break or another control character")
	}
	want := func(ok bool, what string) (string, error) {
		if !ok {
			return "", fmt.Errorf("want %s, not %s", what, textfile.Quote(s))
		}
		return s, nil
	}
	switch form {
	case "listen":
		host, _, ok := splitAddress(s)
		return want(ok && (host == "" || isHost(host)), "host:port, such as 127.0.0.1:8080")
	case "peer":
		host, port, ok := splitAddress(s)
		return want(ok && isHost(host) && port != 0, "host:port")
	case "host":
		s = strings.ToLower(strings.Trim(s, "[]"))
		return want(isHost(s), "a host name or IP address with no scheme or port")
	case "url":
		u, err := url.Parse(s)
		return want(err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "", "an http or https URL")
	case "domain":
		return want(isName(s), "a domain name")
	case "name":
		return want(isName(s), "letters, digits, dots, dashes and underscores")
	case "ip":
		_, err := netip.ParseAddr(s)
		return want(err == nil, "an IP address")
	case "advertised":
		addr := parseAdvertised(s).Addr()
		return want(addr.IsValid() && !addr.IsUnspecified(), "an IP address that handsets can reach, with or without a port")
	case "key", "keys":
		s = strings.ToUpper(s)
		if form == "key" {
			return want(len(s) == 1 && isDTMF(s), "one of the keys 0-9, *, # and A-D")
		}
		return want(isDTMF(s), "a sequence of the keys 0-9, *, # and A-D")
	case "uri":
		id, err := uri.Canonical(s)
		if err != nil {
			return "", errors.New("not a usable URI: " + strings.TrimPrefix(err.Error(), "uri: "))
		}
		return id, nil
	case "token":
		if strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return "", errors.New("a token is printable ASCII with no spaces")
		}
	case "network", "qos_reference", "slice", "api_root":
		return parseBearerForm(form, s)
	case "webhook":
		return parseWebhookURL(s)
	case "whsec":
		return parseWebhookSecret(s)
	case "map":
		return parseMapURL(s)
	case "redis":
		return parseRedis(s)
	}
	return s, nil
}

func splitAddress(s string) (host string, port uint64, ok bool) {
	host, digits, _ := net.SplitHostPort(s) // both are empty on an error
	port, err := strconv.ParseUint(digits, 10, 16)
	return host, port, err == nil
}

func isName(s string) bool {
	return s != "" && len(s) <= 255 && !strings.ContainsFunc(s, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
	})
}

func isHost(s string) bool {
	_, err := netip.ParseAddr(s)
	return err == nil || isName(s)
}

func isDTMF(s string) bool { return strings.Trim(s, "0123456789*#ABCD") == "" }

// parseAdvertised gives port 0 for an IP address alone, and the zero value for anything else.
func parseAdvertised(s string) netip.AddrPort {
	if addr, err := netip.ParseAddr(s); err == nil {
		return netip.AddrPortFrom(addr, 0)
	}
	addr, _ := netip.ParseAddrPort(s)
	return addr
}

// parseRedis checks the scheme. The rest is the store's to read.
func parseRedis(s string) (string, error) {
	scheme, rest, _ := strings.Cut(s, "://")
	scheme = strings.ToLower(scheme)
	schemes := []string{"redis", "rediss", "redis+sentinel", "rediss+sentinel", "redis+cluster", "rediss+cluster"}
	if !slices.Contains(schemes, scheme) || rest == "" {
		return "", errors.New("want a URL such as redis://127.0.0.1:6379, with one of the schemes " + strings.Join(schemes, ", "))
	}
	return scheme + "://" + rest, nil
}

// isLoopback trusts no name but localhost, since what a name resolves to can change.
func isLoopback(listen string) bool {
	host, _, _ := splitAddress(listen)
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || strings.EqualFold(host, "localhost")
}

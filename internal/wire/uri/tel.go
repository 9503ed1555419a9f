package uri

import (
	"errors"
	"strings"
)

// separators are the visual separators of RFC 3966, and the space that people type for one.
const separators = "-.() "

// appendTel reads a telephone-subscriber. Of its parameters only ext, isub and
// phone-context identify; they are written in that order.
func appendTel(out []byte, s string) ([]byte, error) {
	number, parameters, _ := strings.Cut(s, ";")
	out, err := appendSubscriber(out, number)
	if err != nil {
		return nil, err
	}
	if ext := parameter(parameters, "ext"); ext != "" {
		if !isNumber(ext) {
			return nil, errors.New("uri: ext is not a number")
		}
		out = appendNumber(append(out, ";ext="...), ext)
	}
	if isub := parameter(parameters, "isub"); isub != "" {
		if out, err = appendEscaped(append(out, ";isub="...), isub, true); err != nil {
			return nil, err
		}
	}
	context := parameter(parameters, "phone-context")
	switch {
	case context == "" || number[0] == '+': // a global number needs no context
		return out, nil
	case context[0] == '+' && isNumber(context):
		return appendNumber(append(out, ";phone-context="...), context), nil
	}
	return appendHost(append(out, ";phone-context="...), context)
}

// appendSubscriber also takes a name such as g102, which deployed group servers
// use for a number.
func appendSubscriber(out []byte, s string) ([]byte, error) {
	switch {
	case isNumber(s):
		return appendNumber(out, s), nil
	case strings.Trim(s, separators) == "":
		return nil, errors.New("uri: no telephone number")
	case s[0] == '+':
		return nil, errors.New("uri: a number that starts with + takes only digits and - . ( )")
	}
	for i := range len(s) {
		if c := s[i]; !isAlphanumeric(c) && c != '-' && c != '.' && c != '_' {
			return nil, badCharacter(c, "telephone number")
		}
		out = append(out, lower(s[i]))
	}
	return out, nil
}

// isNumber reports whether s is a global or a local number with at least one digit.
func isNumber(s string) bool {
	s, global := strings.CutPrefix(s, "+")
	digits := 0
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case strings.IndexByte(separators, c) >= 0:
			continue
		case '0' <= c && c <= '9':
		case global:
			return false
		case strings.HasPrefix(s[i:], "%23"):
			i += 2
		case c != '*' && c != '#' && hexValue(c) < 0:
			return false
		}
		digits++
	}
	return digits > 0
}

func appendNumber(out []byte, s string) []byte {
	for i := range len(s) {
		switch c := s[i]; {
		case c == '#':
			out = append(out, "%23"...)
		case strings.IndexByte(separators, c) < 0:
			out = append(out, lower(c))
		}
	}
	return out
}

// Number returns the canonical tel URI that a SIP URI with user=phone stands for (RFC 3261 19.1.6), or "".
func Number(s string) string {
	scheme, rest, _ := strings.Cut(strings.Trim(s, "<> \t"), ":")
	user, rest, _ := strings.Cut(rest, "@")
	rest, _, _ = strings.Cut(rest, "?")
	_, parameters, _ := strings.Cut(rest, ";")
	number, _, _ := strings.Cut(user, ";")
	// A local number means nothing without its context.
	placed := strings.HasPrefix(number, "+") || parameter(user, "phone-context") != ""
	if !isWord(scheme, "sip") && !isWord(scheme, "sips") || !isWord(parameter(parameters, "user"), "phone") || !isNumber(number) || !placed {
		return ""
	}
	tel, _ := Canonical("tel:" + user) // It is empty after an error.
	return tel
}

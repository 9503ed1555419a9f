package sipmsg

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

type field struct{ name, value string }

// fields are the headers of a message or of a body part, under their long names.
type fields []field

// cutHead splits data at its first empty line. Without one, all of it is head.
func cutHead(data []byte) (head string, body []byte) {
	for at := 0; ; {
		n := bytes.IndexByte(data[at:], '\n')
		if n < 0 {
			return string(data), nil
		}
		if n == 0 || n == 1 && data[at] == '\r' {
			return string(data[:at]), data[at+n+1:]
		}
		at += n + 1
	}
}

// cutLine returns the first line of s, which may end in CRLF or a bare LF.
func cutLine(s string) (line, rest string) {
	line = s
	if n := strings.IndexByte(s, '\n'); n >= 0 {
		line, rest = s[:n], s[n+1:]
	}
	if n := len(line) - 1; n >= 0 && line[n] == '\r' {
		line = line[:n]
	}
	return line, rest
}

// hasBreak reports a byte that another reader could take for the end of the line.
func hasBreak(line string) bool {
	return strings.IndexByte(line, '\r') >= 0 || strings.IndexByte(line, 0) >= 0
}

// cutFolded returns the first header of s, with its continuation lines joined by spaces.
func cutFolded(s string) (line, rest string) {
	line, rest = cutLine(s)
	continued := func() bool { return rest != "" && (rest[0] == ' ' || rest[0] == '\t') }
	if !continued() {
		return line, rest
	}
	pieces := []string{strings.TrimSpace(line)}
	for continued() {
		line, rest = cutLine(rest)
		pieces = append(pieces, strings.TrimSpace(line))
	}
	return strings.Join(pieces, " "), rest
}

// parseFields appends to fs every header that it can read, and returns the first fault.
func parseFields(fs fields, head string) (fields, error) {
	var fault error
	for head != "" {
		var line string
		line, head = cutFolded(head)
		line = line[span(line, classSpace):]
		name := line[:span(line, classToken)]
		value, ok := strings.CutPrefix(line[len(name)+span(line[len(name):], classSpace):], ":")
		switch ok = ok && name != ""; {
		case ok && !hasBreak(line):
			fs = append(fs, field{longName(name), strings.TrimSpace(value)})
		case fault != nil:
		case ok:
			fault = fmt.Errorf("control character in header %s", excerpt(name))
		default:
			// The line is not quoted: it could be a piece of a credential.
			fault = errors.New("header line without a name and a colon")
		}
	}
	return fs, fault
}

func sameName(a, b string) bool { return len(a) == len(b) && (a == b || strings.EqualFold(a, b)) }

func (fs fields) first(name string) string {
	for _, f := range fs {
		if sameName(f.name, name) {
			return f.value
		}
	}
	return ""
}

// longName expands the compact forms in the IANA registry of SIP headers.
func longName(name string) string {
	if len(name) != 1 {
		return name
	}
	if long, ok := compactForms[name[0]|0x20]; ok {
		return long
	}
	return name
}

var compactForms = map[byte]string{
	'a': "Accept-Contact", 'b': "Referred-By", 'c': "Content-Type", 'd': "Request-Disposition",
	'e': "Content-Encoding", 'f': "From", 'i': "Call-ID", 'j': "Reject-Contact", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 'o': "Event", 'r': "Refer-To", 's': "Subject", 't': "To",
	'u': "Allow-Events", 'v': "Via", 'x': "Session-Expires", 'y': "Identity",
}

// isToken follows the grammar of RFC 3261 25.1.
func isToken(s string) bool { return s != "" && span(s, classToken) == len(s) }

// cutOutside is strings.Cut at the first sep that is outside quotes and angle brackets.
func cutOutside(s string, sep byte) (before, after string, found bool) {
	var quoted, bracketed bool
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case quoted:
			quoted = c != '"'
		case bracketed:
			bracketed = c != '>'
		case c == sep:
			return s[:i], s[i+1:], true
		default:
			quoted, bracketed = c == '"', c == '<'
		}
	}
	return s, "", false
}

func appendList(list []string, value string) []string {
	for value != "" {
		var item string
		item, value, _ = cutOutside(value, ',')
		if item = strings.TrimSpace(item); item != "" {
			list = append(list, item)
		}
	}
	return list
}

// param finds a parameter in a list such as `a=1; b="2"`, and takes off its quotes.
func param(params, name string) string {
	for params != "" {
		var item string
		item, params, _ = cutOutside(params, ';')
		if key, value, _ := strings.Cut(item, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(strings.TrimSpace(value), `"`)
		}
	}
	return ""
}

// Warning builds the value of a Warning header for an MCPTT warning (TS 24.379 4.4).
// No host or text can break out of the header.
func Warning(host string, number int, text string) string {
	host = strings.Map(func(r rune) rune {
		if isToken(string(r)) || r == ':' || r == '[' || r == ']' {
			return r
		}
		return -1
	}, host)
	if host == "" {
		host = "mayday"
	}
	var b strings.Builder
	fmt.Fprintf(&b, `399 %s "%d `, host, number)
	for _, r := range text {
		if r == '"' || r == '\\' {
			b.WriteByte('\\')
		} else if !unicode.IsPrint(r) {
			r = ' '
		}
		b.WriteRune(r)
	}
	b.WriteByte('"')
	return b.String()
}

// WarningNumber returns the first MCPTT warning number in a Warning header's value, or 0.
func WarningNumber(value string) int {
	for _, item := range appendList(nil, value) {
		code, text, _ := strings.Cut(item, `"`)
		digits, _, _ := strings.Cut(strings.Trim(text, `" `), " ")
		if n, err := strconv.ParseUint(digits, 10, 16); err == nil && len(digits) == 3 && strings.HasPrefix(code, "399 ") {
			return int(n)
		}
	}
	return 0
}

package uri

import (
	"errors"
	"fmt"
	"strings"
)

// The character classes of RFC 3261 section 25.1.
const (
	marks          = "-_.!~*'()"
	userUnreserved = "&=+$,;?/"
)

var errControl = errors.New("uri: holds a control character")

// appendEscaped writes s with unreserved characters bare and every escape in upper
// case. A reserved character differs from its escape, so each stays as it came.
func appendEscaped(out []byte, s string, fold bool) ([]byte, error) {
	const hex = "0123456789ABCDEF"
	for i := 0; i < len(s); i++ {
		c, escaped := s[i], s[i] == '%'
		if escaped {
			if i+2 >= len(s) || hexValue(s[i+1]) < 0 || hexValue(s[i+2]) < 0 {
				return nil, errors.New("uri: % is not followed by two hexadecimal digits")
			}
			c = byte(hexValue(s[i+1])<<4 | hexValue(s[i+2]))
			i += 2
		}
		if fold {
			c = lower(c)
		}
		switch {
		case isControl(c): // escaped too, since a media server may unescape it
			return nil, errControl
		case isAlphanumeric(c) || strings.IndexByte(marks, c) >= 0,
			!escaped && strings.IndexByte(userUnreserved, c) >= 0:
			out = append(out, c)
		case escaped || c >= 0x80 || c == '#':
			out = append(out, '%', hex[c>>4], hex[c&15])
		default:
			return nil, badCharacter(c, "user part")
		}
	}
	return out, nil
}

func badCharacter(c byte, where string) error {
	switch {
	case c == ' ':
		return fmt.Errorf("uri: a space in the %s", where)
	case c >= 0x80:
		return fmt.Errorf("uri: a character outside ASCII in the %s", where)
	}
	return fmt.Errorf("uri: the character %c in the %s", c, where)
}

// isWord compares in ASCII only, where strings.EqualFold would take ſ for s.
func isWord(s, word string) bool { return len(s) == len(word) && strings.EqualFold(s, word) }

func isControl(c byte) bool { return c < ' ' || c == 0x7f }

func isAlphanumeric(c byte) bool { return '0' <= c && c <= '9' || 'a' <= lower(c) && lower(c) <= 'z' }

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// hexValue is negative for a character that is no hexadecimal digit.
func hexValue(c byte) int { return strings.IndexByte("0123456789abcdef", lower(c)) }

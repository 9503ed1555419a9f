package mediaserver

import "strings"

// split cuts a command's arguments into at most limit pieces as FreeSWITCH does:
// single quotes and backslashes protect the separator, and each piece loses one
// level of both.
func split(s string, separator byte, limit int) []string {
	var pieces []string
	start, quoted := 0, false
	for i := 0; i < len(s) && len(pieces) < limit-1; i++ {
		switch {
		case s[i] == '\\':
			i++
		case s[i] == '\'' && (quoted || separator == ' ' || strings.Contains(s[i+1:], "'")):
			quoted = !quoted
		case s[i] == separator && !quoted:
			if i > start {
				pieces = append(pieces, unescape(s[start:i], separator))
			}
			start = i + 1
		}
	}
	if start < len(s) {
		pieces = append(pieces, unescape(s[start:], separator))
	}
	return pieces
}

func unescape(s string, separator byte) string {
	codes, meanings := `'"\nrts`, "'\"\\\n\r\t "
	if separator != ' ' {
		codes, meanings = codes+string(separator), meanings+string(separator)
	}
	var out []byte
	quoted := false
	s = strings.Trim(s, " ")
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] == '\\' && i+1 < len(s) && strings.IndexByte(codes, s[i+1]) >= 0:
			i++
			out = append(out, meanings[strings.IndexByte(codes, s[i])])
		case s[i] == '\'' && (quoted || strings.Contains(s[i+1:], "'")):
			quoted = !quoted
		default:
			out = append(out, s[i])
		}
	}
	return string(out)
}

// dialVariables takes the {name=value,…} off the front of a dial string.
func dialVariables(dial string) (map[string]string, string) {
	list, rest, ok := strings.Cut(dial, "}")
	if !ok || !strings.HasPrefix(list, "{") {
		return nil, dial
	}
	return assignments(list[1:], ','), rest
}

func assignments(list string, separator byte) map[string]string {
	vars := map[string]string{}
	for _, item := range split(list, separator, 1024) {
		if pair := split(item, '=', 2); len(pair) == 2 {
			vars[pair[0]] = pair[1]
		}
	}
	return vars
}

package sipmsg

import "strings"

// scanPlainXML is the fast path for the XML that handsets send: ASCII, with no entities,
// comments, CDATA or Mayday extensions. It refuses nothing: at anything else it reports
// false, and decodeXML takes over. FuzzXMLReadersAgree holds the two to the same result.
func scanPlainXML(text string) (siblings, bool) {
	s := scanner{rest: text, attrs: make([]field, 0, min(strings.Count(text, "="), 8))}
	if s.skip("<?xml ") && !s.declaration() {
		return nil, false
	}
	var (
		nodes = make(siblings, 0, min(strings.Count(text, "<")/2+1, 32))
		open  [MaxDepth]struct {
			at   int
			name string // with its prefix
		}
		depth int
	)
	for {
		s.take(classSpace)
		if words := s.take(classText); words != "" {
			if depth == 0 || nodes[open[depth-1].at].text != "" {
				return nil, false
			}
			nodes[open[depth-1].at].text = strings.TrimRight(words, " ")
			s.take(classSpace)
		}
		switch {
		case s.rest == "":
			return nodes, depth == 0
		case !s.skipByte('<'):
			return nil, false
		case s.skipByte('/'):
			if depth--; depth < 0 || !s.skip(open[depth].name) || !s.skipByte('>') {
				return nil, false
			}
			nodes[open[depth].at].size = int32(len(nodes) - open[depth].at)
			continue
		}
		name, local := s.name()
		attrs, ok := s.attributes()
		if !ok || local == "" || depth == MaxDepth {
			return nil, false
		}
		if s.skipByte('>') {
			open[depth].at, open[depth].name = len(nodes), name
			depth++
		} else if !s.skip("/>") {
			return nil, false
		}
		nodes = append(nodes, node{name: local, attrs: attrs, size: 1})
	}
}

type scanner struct {
	rest  string
	attrs []field // of all elements, in one allocation
}

func (s *scanner) take(class uint8) string {
	n := span(s.rest, class)
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken
}

func (s *scanner) skip(prefix string) (ok bool) {
	s.rest, ok = strings.CutPrefix(s.rest, prefix)
	return ok
}

func (s *scanner) skipByte(c byte) bool {
	if s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *scanner) atName() bool { return s.rest != "" && classes[s.rest[0]]&classNameStart != 0 }

// name reads a name with an optional prefix. If there is none, local is empty.
func (s *scanner) name() (whole, local string) {
	start := s.rest
	if !s.atName() {
		return "", ""
	}
	if local = s.take(className); s.skipByte(':') {
		if !s.atName() {
			return "", ""
		}
		local = s.take(className)
	}
	return start[:len(start)-len(s.rest)], local
}

func (s *scanner) attributes() ([]field, bool) {
	first := len(s.attrs)
	for s.take(classSpace) != "" && s.atName() {
		name, local := s.name()
		if local == "" || !s.skipByte('=') || s.rest == "" || s.rest[0] != '"' && s.rest[0] != '\'' {
			return nil, false
		}
		n := strings.IndexByte(s.rest[1:], s.rest[0])
		if n < 0 {
			return nil, false
		}
		value := s.rest[1 : 1+n]
		s.rest = s.rest[n+2:]
		switch {
		case span(value, classText) != n:
			return nil, false
		case local != "xmlns" && !strings.HasPrefix(name, "xmlns:"):
			s.attrs = append(s.attrs, field{local, value})
		case value == namespaceMayday || value == "xmlns":
			return nil, false // Only decodeXML resolves prefixes.
		}
	}
	return s.attrs[first:], true
}

// declaration reads what follows "<?xml ", if it declares XML 1.0 in UTF-8.
func (s *scanner) declaration() bool {
	either := func(a, b string) bool { return s.skip(a) || s.skip(b) }
	if !either(`version="1.0"`, `version='1.0'`) {
		return false
	}
	_ = either(` encoding="UTF-8"`, ` encoding="utf-8"`) || either(` encoding='UTF-8'`, ` encoding='utf-8'`)
	_ = either(` standalone="yes"`, ` standalone="no"`) || either(` standalone='yes'`, ` standalone='no'`)
	s.take(classSpace)
	return s.skip("?>")
}

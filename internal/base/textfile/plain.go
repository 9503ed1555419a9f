package textfile

import (
	"bytes"
	"hash/maphash"
	"strings"

	"go.yaml.in/yaml/v3"
)

// plainParser reads the YAML that long lists are written in: blocks, and scalars and
// brackets that end on their line, with no anchors, tags, escapes or empty values. It
// gives up on all else, mistakes included, and leaves that to package yaml. Unlike that
// package it reuses its nodes, so a large file leaves little garbage.
type plainParser struct {
	rest []byte // the lines after the present one
	// What is left of the present line, the column where that starts (-1 at the
	// end of the text), and the line's number.
	line           []byte
	column, number int
	failed         bool

	nodes []*yaml.Node
	used  int
	// recent spares a copy of each key and frequent value.
	recent [1024]string
	seed   maphash.Seed
}

func newPlainParser() *plainParser { return &plainParser{seed: maphash.MakeSeed()} }

// parse returns the mapping in text, whose first line has the given number, or nil. The
// nodes last until the next call.
func (p *plainParser) parse(text []byte, firstLine int) *yaml.Node {
	for _, odd := range []string{"\t", "\r", "\u0085", "\u2028", "\u2029", "\ufeff", "\ufffe", "\uffff"} {
		if bytes.Contains(text, []byte(odd)) {
			return nil
		}
	}
	p.rest, p.line, p.number, p.failed, p.used = text, nil, firstLine-1, false, 0
	p.nextLine()
	root := p.mapping(0)
	if p.failed || p.column >= 0 {
		return nil
	}
	return root
}

func (p *plainParser) node(kind yaml.Kind) *yaml.Node {
	if p.used == len(p.nodes) {
		p.nodes = append(p.nodes, &yaml.Node{})
	}
	n := p.nodes[p.used]
	p.used++
	n.Kind, n.Line, n.Value, n.Content = kind, p.number, "", n.Content[:0]
	return n
}

func (p *plainParser) scalar(text []byte) *yaml.Node {
	slot := &p.recent[maphash.Bytes(p.seed, text)%uint64(len(p.recent))]
	if *slot != string(text) {
		*slot = string(text)
	}
	n := p.node(yaml.ScalarNode)
	n.Value = *slot
	return n
}

func (p *plainParser) need(ok bool) bool {
	p.failed = p.failed || !ok
	return !p.failed
}

// skip passes over n bytes and the spaces after them.
func (p *plainParser) skip(n int) {
	for n < len(p.line) && p.line[n] == ' ' {
		n++
	}
	p.line, p.column = p.line[n:], p.column+n
}

func (p *plainParser) at(prefix string) bool { return bytes.HasPrefix(p.line, []byte(prefix)) }

func (p *plainParser) atEnd() bool { return len(p.line) == 0 || p.line[0] == '#' }

func (p *plainParser) nextLine() {
	for p.need(p.atEnd()) && len(p.rest) > 0 {
		p.line, p.rest, _ = bytes.Cut(p.rest, []byte("\n"))
		p.column = 0
		p.number++
		if p.skip(0); !p.atEnd() {
			return
		}
	}
	p.column = -1
}

// keyLength is that of the key that the line starts with, or 0.
func (p *plainParser) keyLength() int {
	for i, c := range p.line[:min(len(p.line), 64)] {
		switch {
		case c == ':' && (i+1 == len(p.line) || p.line[i+1] == ' '):
			return i
		case c != '_' && !isAlphanumeric(c):
			return 0
		}
	}
	return 0
}

func (p *plainParser) key() *yaml.Node {
	length := p.keyLength()
	key := p.scalar(p.line[:length])
	if p.need(length > 0) {
		p.skip(length + 1)
	}
	return key
}

// block reads a list, a mapping or the rest of a line.
func (p *plainParser) block(depth int) *yaml.Node {
	switch {
	case !p.need(depth < maxDepth):
		return nil
	case p.at("- "):
		list := p.node(yaml.SequenceNode)
		for column := p.column; !p.failed && p.column == column && p.at("- "); {
			p.skip(1)
			list.Content = append(list.Content, p.block(depth+1))
		}
		return list
	case p.keyLength() > 0:
		return p.mapping(depth)
	}
	defer p.nextLine()
	return p.inline(depth, false)
}

func (p *plainParser) mapping(depth int) *yaml.Node {
	n, column := p.node(yaml.MappingNode), p.column
	for p.need(column >= 0) && p.column == column {
		n.Content = append(n.Content, p.key())
		if !p.atEnd() {
			n.Content = append(n.Content, p.inline(depth, false))
			p.nextLine()
		} else if p.nextLine(); p.need(p.column > column || p.column == column && p.at("- ")) {
			n.Content = append(n.Content, p.block(depth+1))
		}
	}
	p.need(p.column < column)
	return n
}

// inline reads a value that ends on this line.
func (p *plainParser) inline(depth int, inBrackets bool) *yaml.Node {
	if !p.need(len(p.line) > 0 && depth < maxDepth) {
		return nil
	}
	switch first := p.line[0]; first {
	case '[':
		return p.brackets(depth, yaml.SequenceNode, "]")
	case '{':
		return p.brackets(depth, yaml.MappingNode, "}")
	case '"', '\'':
		text, _, closed := bytes.Cut(p.line[1:], p.line[:1])
		if p.need(closed && bytes.IndexByte(text, '\\') < 0) {
			p.skip(len(text) + 2)
		}
		return p.scalar(text)
	default:
		p.need(isAlphanumeric(first) || first >= 0x80)
		return p.unquoted(inBrackets)
	}
}

func (p *plainParser) brackets(depth int, kind yaml.Kind, closing string) *yaml.Node {
	n := p.node(kind)
	for p.skip(1); !p.failed && !p.at(closing); {
		if kind == yaml.MappingNode {
			n.Content = append(n.Content, p.key())
		}
		n.Content = append(n.Content, p.inline(depth+1, true))
		if !p.at(closing) && p.need(p.at(",")) {
			p.skip(1)
		}
	}
	if !p.failed {
		p.skip(1)
	}
	return n
}

func (p *plainParser) unquoted(inBrackets bool) *yaml.Node {
	end := 0
	for ; end < len(p.line); end++ {
		c := p.line[end]
		if isAlphanumeric(c) {
			continue
		}
		if c == '#' && end > 0 && p.line[end-1] == ' ' || inBrackets && strings.IndexByte(",[]{}?", c) >= 0 ||
			c == ':' && (end+1 == len(p.line) || strings.IndexByte(" ,[]{}", p.line[end+1]) >= 0) {
			break
		}
	}
	n := p.scalar(bytes.TrimRight(p.line[:end], " "))
	p.need(!strings.EqualFold(n.Value, "null"))
	p.skip(end)
	return n
}

func isAlphanumeric(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' }

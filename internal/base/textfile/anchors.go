package textfile

import (
	"bytes"
	"hash/crc32"
	"io"
	"iter"

	"go.yaml.in/yaml/v3"
)

// anchors carries anchored values from one part of a file to the later ones.
type anchors struct {
	text   Text
	byName map[string]anchor
	// values is how many nodes they hold in memory.
	values int
	// named has a bit for the hash of each name that follows a star in the text. A bit that is
	// set by chance only keeps a value that no one needs.
	named []byte
}

type anchor struct {
	node   *yaml.Node
	values int
}

// anchorName returns the name that text starts with.
func anchorName(text []byte) []byte {
	for i, c := range text {
		if letter := c | 0x20; (letter < 'a' || letter > 'z') && (c < '0' || c > '9') && c != '_' && c != '-' {
			return text[:i]
		}
	}
	return text
}

// aliasNames yields the name after each star, be it in an alias, a comment or quotes.
func aliasNames(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for {
			_, after, found := bytes.Cut(text, []byte("*"))
			if text = after; !found || !yield(anchorName(text)) {
				return
			}
		}
	}
}

// hashedLength is how much of a name goes into its hash.
const hashedLength = 64

func (a *anchors) bit(name []byte) (index int, mask byte) {
	hash := crc32.ChecksumIEEE(name[:min(len(name), hashedLength)])
	return int(hash/8) % len(a.named), 1 << (hash % 8)
}

// mayBeNamed reports whether an alias may name n. The text is searched at the first anchor.
func (a *anchors) mayBeNamed(n *yaml.Node) bool {
	if n.Anchor == "" {
		return false
	}
	if a.named == nil {
		a.findNames()
	}
	index, mask := a.bit([]byte(n.Anchor))
	return a.named[index]&mask != 0
}

func (a *anchors) findNames() {
	a.named = make([]byte, 1024+a.text.size/64)
	buffer := make([]byte, partSize+hashedLength) // The blocks overlap, so that each name is whole in one.
	for at := 0; at < a.text.size; at += partSize {
		block := buffer[:min(len(buffer), a.text.size-at)]
		if _, err := io.ReadFull(a.text.section(at, a.text.size), block); err != nil {
			a.named = []byte{0xff} // Keep them all; reading the part will report the fault.
			return
		}
		for name := range aliasNames(block) {
			index, mask := a.bit(name)
			a.named[index] |= mask
		}
	}
}

// keep notes the anchors in and below n, and returns how many nodes those are.
func (a *anchors) keep(n *yaml.Node) int {
	named := a.mayBeNamed(n)
	if named {
		a.values -= a.byName[n.Anchor].values
		a.byName[n.Anchor] = anchor{node: n} // before the children, one of which may take the name over
	}
	values := 1
	for _, child := range n.Content {
		values += a.keep(child)
	}
	if named && a.byName[n.Anchor].node == n {
		a.byName[n.Anchor] = anchor{n, values}
		a.values += values
	}
	return values
}

// namedIn returns the anchors that text may name.
func (a *anchors) namedIn(text []byte) (found map[string]*yaml.Node) {
	for name := range aliasNames(text) {
		if n := a.byName[string(name)].node; n != nil {
			if found == nil {
				found = map[string]*yaml.Node{}
			}
			found[n.Anchor] = n
		}
	}
	return found
}

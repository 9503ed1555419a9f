package textfile

import (
	"bytes"
	"regexp"
	"strings"
)

// cut is a place where YAML text may be divided: between two entries of a list that is the value
// of a top-level key, or between two documents. This file only guesses at such places. The
// parser then shows whether a guess was right, so a wrong one costs time and changes no result.
type cut struct {
	offset int
	kind   cutKind
	// indent is that of a block list's dashes.
	indent int
}

type cutKind int

const (
	noCut           cutKind = iota // the start or the end of the file
	beforeDocument                 // before ---
	beforeDash                     // key:\n  - a\n  - b
	afterComma                     // key: [a, b]
	afterInnerComma                // {key: [a, b]}
)

func (c cut) inList() bool { return c.kind > beforeDocument }

// closing ends the text before the cut, with one more entry for its list.
func (c cut) closing(entry string) string {
	switch c.kind {
	case beforeDash:
		return strings.Repeat(" ", c.indent) + "- " + entry + "\n"
	case afterComma:
		return entry + "]"
	case afterInnerComma:
		return entry + "]}"
	}
	return ""
}

// opening starts the text after the cut, with one more entry for its list, or one more
// document. The top-level keys are indented by margin.
func (c cut) opening(margin int, entry string) string {
	key := strings.Repeat(" ", margin) + "key:"
	switch c.kind {
	case beforeDocument:
		return entry + "\n"
	case beforeDash:
		return key + "\n" + c.closing(entry)
	case afterComma:
		return key + " [" + entry + ","
	case afterInnerComma:
		return "{key: [" + entry + ","
	}
	return ""
}

// bracketed matches a line up to the bracket that its value starts with, past any key, anchor and tag.
var bracketed = regexp.MustCompile(`^(?:--- +)?([^#\[{\n]*:[ \t]+)?(?:[&!]\S*[ \t]+)*[\[{]`)

// guessCut returns the first cut at or after least. Its kind is noCut if the text has none.
func guessCut(text []byte, least int) cut {
	const unknown, none = -1, -2
	margin, dashes := unknown, none // the indents of the top-level keys, and of the present key's list
	for at := 0; at < len(text); at += lineLength(text[at:]) {
		line := bytes.TrimLeft(text[at:], " ")
		indent := len(text) - at - len(line)
		switch {
		case len(line) == 0 || line[0] == '\n' || line[0] == '#' || line[0] == '%':
			continue
		case indent == 0 && startsWithWord(line, "---"):
			if at >= least {
				return cut{offset: at, kind: beforeDocument}
			}
			margin, dashes = unknown, none
		case startsWithWord(line, "-"):
			if dashes == unknown || indent < dashes {
				dashes = indent
			}
			if indent == dashes && at >= least {
				return cut{at, beforeDash, indent}
			}
			continue
		case margin == unknown || indent <= margin:
			margin, dashes = indent, unknown
		case dashes == unknown:
			dashes = none
		default:
			continue
		}
		match := bracketed.FindSubmatchIndex(line[:min(lineLength(line), 1024)])
		if match == nil {
			continue
		}
		kind, hasKey := afterComma, match[2] >= 0
		if line[match[1]-1] == '{' {
			kind = afterInnerComma
		}
		// Brackets that are no top-level list are only passed over.
		isTop := indent <= margin
		wanted := kind == afterComma && hasKey == isTop || kind == afterInnerComma && !hasKey && (isTop || margin == unknown)
		end, found := scanBrackets(text, at+indent+match[1]-1, func(offset int, open []byte) bool {
			return wanted && offset >= least && (string(open) == "[" || string(open) == "{[")
		})
		if found {
			return cut{offset: end, kind: kind}
		}
		at = end
	}
	return cut{}
}

func lineLength(text []byte) int {
	if i := bytes.IndexByte(text, '\n'); i >= 0 {
		return i + 1
	}
	return len(text)
}

func startsWithWord(text []byte, word string) bool {
	return len(text) > len(word) && string(text[:len(word)]) == word && text[len(word)] <= ' '
}

// scanBrackets goes from an opening bracket to past the one that closes it, or past the
// first comma that stop accepts, given the brackets that are open there.
func scanBrackets(text []byte, at int, stop func(offset int, open []byte) bool) (end int, stopped bool) {
	var open []byte
	// A quote within a word, as in O'Brien, opens nothing.
	for inWord := false; at < len(text); at++ {
		switch c := text[at]; {
		case c == '[' || c == '{':
			open, inWord = append(open, c), false
		case c == ']' || c == '}':
			if open, inWord = open[:len(open)-1], false; len(open) == 0 {
				return at + 1, false
			}
		case c == ',':
			if inWord = false; stop(at+1, open) {
				return at + 1, true
			}
		case c == '#' && (!inWord || text[at-1] <= ' '):
			at += lineLength(text[at:]) - 1
		case c == ':':
			inWord = inWord && !startsWithWord(text[at:], ":")
		case inWord || c <= ' ':
		case c == '"' || c == '\'':
			for at++; at < len(text) && text[at] != c; at++ {
				if c == '"' && text[at] == '\\' {
					at++
				}
			}
		case c == '&':
			at += len(anchorName(text[at+1:]))
		default:
			inWord = true
		}
	}
	return len(text), false
}

// estimateValues is about how many keys, values and comments the parser would make of text.
func estimateValues(text []byte) (n int) {
	for i, c := range text {
		switch c {
		case '\n', ',', '[', '{', '?', '#':
			n++
		case '-', ':':
			if i+1 < len(text) && (text[i+1] <= ' ' || text[i+1] == '"') {
				n++
			}
		}
	}
	return n
}

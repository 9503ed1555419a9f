package textfile

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"sort"
	"strings"
)

// partSize is about how much text goes into one part of a long list.
const partSize = 32 << 10

// cut is a place between two entries of a top-level block list where the parser is
// shown the two lines "---" and "key:". It then hands over what it has, and keeps its
// anchors for the next document.
type cut struct {
	offset, line int
	key          string
}

type cuts []cut

func findCuts(text Text, long []string) cuts {
	var (
		found              cuts
		seen               []string
		key                string // the long list that the line is in
		indent             int    // of that list's dashes, or -1 before the first
		offset, line, last int
	)
	lines := bufio.NewScanner(text.Reader())
	lines.Buffer(nil, MaxSize)
	for lines.Scan() {
		raw, start := lines.Bytes(), offset
		offset += len(raw) + 1
		line++
		if bytes.Contains(raw, []byte("\u2028")) || bytes.Contains(raw, []byte("\u2029")) {
			return nil // the parser counts these as line ends, and would be out of step
		}
		content := bytes.TrimLeft(raw, " ")
		depth := len(raw) - len(content)
		if content = bytes.TrimSpace(content); len(content) == 0 || content[0] == '#' {
			continue
		}
		isEntry := content[0] == '-' && (len(content) == 1 || content[1] == ' ')
		switch {
		case depth == 0 && !isEntry:
			key, indent = listKey(string(content), long), -1
			if slices.Contains(seen, key) {
				return nil // only a whole mapping shows that a key is repeated
			}
			if key != "" {
				seen = append(seen, key)
			}
		case key == "":
		case indent < 0 && isEntry:
			indent = depth
		case indent < 0:
			key = ""
		case isEntry && depth == indent && start-last >= partSize:
			found, last = append(found, cut{offset: start, line: line, key: key}), start
		}
	}
	return found
}

// listKey returns the key of a line such as "users:", if it is one of long.
func listKey(line string, long []string) string {
	key, rest, _ := strings.Cut(line, ":")
	key, rest = Keyword(strings.Trim(key, `"'`)), strings.TrimSpace(rest)
	if slices.Contains(long, key) && (rest == "" || rest[0] == '#') {
		return key
	}
	return ""
}

// reader gives the text with the added lines.
func (cs cuts) reader(text Text) io.Reader {
	pieces := []io.Reader{cs.body(text, -1)}
	for i, c := range cs {
		pieces = append(pieces, strings.NewReader("---\n"+c.key+":\n"), cs.body(text, i))
	}
	return io.MultiReader(pieces...)
}

// body gives the text from cut i to the next. Cut -1 is the start.
func (cs cuts) body(text Text, i int) io.Reader {
	from, to := 0, text.size
	if i >= 0 {
		from = cs[i].offset
	}
	if i+1 < len(cs) {
		to = cs[i+1].offset
	}
	return text.section(from, to)
}

// fileLine takes the added lines out of one of the parser's line numbers.
func (cs cuts) fileLine(line int) int {
	before := sort.Search(len(cs), func(i int) bool { return cs[i].line+2*i > line })
	if before == 0 {
		return line
	}
	return max(line-2*before, cs[before-1].line-1)
}

// part returns the part that holds a line of the file, as a document, and the line
// of the file that its first line stands for.
func (cs cuts) part(text []byte, line int) (int, []byte) {
	next := sort.Search(len(cs), func(i int) bool { return cs[i].line > line })
	if next < len(cs) {
		text = text[:cs[next].offset]
	}
	if next == 0 {
		return 1, text
	}
	c := cs[next-1]
	return c.line - 1, append([]byte(c.key+":\n"), text[c.offset:]...)
}

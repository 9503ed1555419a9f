package textfile

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
)

var (
	yamlError     = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
	// noBreakSpace finds one in an indentation, or after a key or a dash.
	noBreakSpace = regexp.MustCompile(`(?m)^[ -]*(?:\w+:)?\x{a0}`)
)

// explain gives the line of text that the parser's error is on, and its cause in plain words.
func explain(text []byte, err error) (int, string) {
	match := yamlError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(match[1])
	line, cause := max(line, 1), match[2]
	if anchor := unknownAnchor.FindStringSubmatch(cause); anchor != nil {
		// The name is left out: it may be a password that starts with a star.
		before, _, _ := bytes.Cut(text, []byte("*"+anchor[1]))
		return 1 + bytes.Count(before, []byte("\n")), "an alias with no anchor before it; a value that starts with * needs quotes"
	}
	line = faultyLine(text, line, cause)
	switch pasted := noBreakSpace.FindIndex(text); {
	case pasted != nil:
		// It looks like a space, and the parser stumbles only on a later line.
		line = 1 + bytes.Count(text[:pasted[0]], []byte("\n"))
		cause = "a no-break space (U+00A0), as in text copied from a page; type an ordinary space"
	case strings.Contains(cause, "alphabetic or numeric"):
		cause = "a value that starts with * or & needs quotes"
	case strings.Contains(cause, "cannot start any token"), strings.Contains(cause, "tab character"):
		cause += "; indent with spaces, not tabs, and quote a value that starts with @, % or `"
	case strings.Contains(cause, "unexpected end of stream"), strings.Contains(cause, "unexpected document indicator"):
		cause = "a quote is not closed"
	case strings.Contains(cause, "expected key"), strings.Contains(cause, "'-' indicator"), strings.Contains(cause, "not allowed in this context"):
		cause += "; check the indentation, and quote a value that holds \": \""
	}
	return line, "not valid YAML: " + cause
}

// faultyLine mends the parser's line. For a block that goes wrong the parser names the
// line before the block starts, which may be thousands of lines early. The fault is on
// the first line that gives the same error when the text ends there.
func faultyLine(text []byte, line int, cause string) int {
	low, high := line, bytes.Count(bytes.TrimSuffix(text, []byte("\n")), []byte("\n"))+1
	if strings.HasPrefix(cause, "did not find expected ',' or") {
		return min(line+1, high) // where the bracket opens
	}
	if !strings.Contains(cause, "expected key") && !strings.Contains(cause, "'-' indicator") {
		return min(line, high)
	}
	lines := bytes.SplitAfter(text, []byte("\n"))
	for low < high {
		middle := (low + high) / 2
		if _, err := parseAll(bytes.Join(lines[:middle], nil)); err != nil && strings.HasSuffix(err.Error(), cause) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return high
}

package shell

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/wire/uri"
)

// Line is one command, checked and ready to run.
type Line struct {
	// Place is where the line is written; it is zero for one that was typed.
	Place textfile.Place
	text  string
	run   action
}

// Parse reads one line. Bare names get the domain. A blank line or a comment does nothing.
func Parse(text, domain string) (Line, error) {
	words := strings.Fields(textfile.Trim(text))
	// Among DTMF keys a # is a key.
	comment := func(i int) bool {
		return words[i][0] == '#' && (i == 0 || !strings.EqualFold(words[i-1], "dtmf"))
	}
	for i := range words {
		if comment(i) {
			words = words[:i]
			break
		}
	}
	if len(words) == 0 {
		return Line{}, nil
	}
	run, err := compile(&arguments{words: words, domain: domain})
	return Line{text: strings.Join(words, " "), run: run}, err
}

// ParseScript reads a whole script before any of it runs, so that a slip in a
// late line cannot leave standing what an early one raised.
func ParseScript(file string, data []byte, domain string) (lines []Line, err error) {
	report := &textfile.Report{}
	data, _ = textfile.Decode(file, data, report)
	for i, text := range strings.Split(string(data), "\n") {
		line, err := Parse(text, domain)
		if line.Place = (textfile.Place{File: file, Line: i + 1}); err != nil {
			report.Errorf(line.Place, "%v", err)
		} else if line.run != nil {
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 && report.Errors == 0 { // It would pass, having proved nothing.
		report.Errorf(textfile.Place{File: file}, "the script has no commands")
	}
	return lines, report.Err()
}

func compile(a *arguments) (action, error) {
	var names []string
	table := commands()
	for _, c := range table {
		names = append(names, c.name)
	}
	name := a.choice("command", names...)
	if a.err != nil {
		return nil, a.err
	}
	c := table[slices.Index(names, name)]
	run := c.parse(a)
	if a.err == nil && len(a.words) > 0 {
		a.fail(fmt.Errorf("unexpected %s", textfile.Quote(a.words[0])))
	}
	if a.err != nil {
		return nil, fmt.Errorf("%w (usage: %s)", a.err, c.usage())
	}
	return run, nil
}

// arguments are the words of a line that are still to be read. It keeps the first error.
type arguments struct {
	words  []string
	domain string
	err    error
}

func (a *arguments) fail(err error) {
	if a.err == nil {
		a.err = err
	}
}

func (a *arguments) more() bool { return len(a.words) > 0 }

// next reads one word with parse; what names it if it is missing.
func next[T any](a *arguments, what string, parse func(string) (T, error)) (value T) {
	if !a.more() {
		a.fail(fmt.Errorf("the %s is missing", what))
		return value
	}
	value, err := parse(a.words[0])
	a.fail(err)
	a.words = a.words[1:]
	return value
}

func (a *arguments) choice(what string, choices ...string) string {
	return next(a, what, func(word string) (string, error) { return textfile.ParseChoice(word, what, choices) })
}

func (a *arguments) identity(what string) string {
	return next(a, what, func(word string) (string, error) { return Identity(word, a.domain) })
}

func (a *arguments) groups() (groups []string) {
	for a.more() {
		groups = append(groups, a.identity("group"))
	}
	return groups
}

// Identity reads a URI. It takes "fire" and "fire@DOMAIN" for sip:fire@DOMAIN.
func Identity(word, domain string) (string, error) {
	text := word
	if !strings.Contains(text, ":") {
		if text = "sip:" + text; !strings.Contains(text, "@") {
			text += "@" + domain
		}
	}
	id, err := uri.Canonical(text)
	if err != nil {
		return "", fmt.Errorf("%s is no user or group: %w", textfile.Quote(word), err)
	}
	return id, nil
}

// request is an optional target, and the keywords that follow it.
type request struct {
	target string
	// of is the user whose alert is meant.
	of    string
	words []string
}

func (q request) has(word string) bool { return slices.Contains(q.words, word) }

func (a *arguments) request(keywords ...string) (q request) {
	if a.more() && !slices.Contains(keywords, textfile.Keyword(a.words[0])) {
		q.target = a.identity("target")
	}
	for a.more() && len(keywords) > 0 {
		word := a.choice("word", keywords...)
		if q.words = append(q.words, word); word == "of" {
			q.of = a.identity("user")
		}
	}
	for _, pair := range [][2]string{{"emergency", "peril"}, {"peril", "private"}, {"peril", "alert"}, {"manual", "force"}} {
		if q.has(pair[0]) && q.has(pair[1]) {
			a.fail(fmt.Errorf("%s does not go with %s", pair[0], pair[1]))
		}
	}
	if q.has("private") && q.target == "" {
		a.fail(errors.New("the user is missing"))
	}
	return q
}

func parseTone(word string) (float64, error) {
	hz, err := strconv.ParseFloat(word, 64)
	if err != nil || !(hz >= 200 && hz <= 3400) {
		return 0, fmt.Errorf("tone %s: want 200 to 3400 Hz", textfile.Quote(word))
	}
	return hz, nil
}

package textfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Trim removes the space around s, and the invisible marks that pasting brings along.
func Trim(s string) string {
	if s != "" && isVisibleASCII(s[0]) && isVisibleASCII(s[len(s)-1]) {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\ufeff'
	})
}

func isVisibleASCII(c byte) bool { return ' ' < c && c <= '~' }

// Keyword gives "Emergency Call" and "emergency-call" as emergency_call.
func Keyword(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r != '_' && (r < 'a' || r > 'z') }) {
		return s
	}
	s = strings.ToLower(Trim(s))
	isGap := func(r rune) bool { return r == '-' || unicode.IsSpace(r) }
	if !strings.ContainsFunc(s, isGap) {
		return s
	}
	return strings.Join(strings.FieldsFunc(s, isGap), "_")
}

// ParseChoice returns the one of choices that s spells; what names their kind.
func ParseChoice(s, what string, choices []string) (string, error) {
	word := Keyword(s)
	if i := slices.Index(choices, word); i >= 0 {
		return choices[i], nil
	}
	return "", fmt.Errorf("unknown %s %s; %s", what, Quote(s), Hint(word, choices))
}

// ParseBool reads true, yes, on and 1, and their opposites.
func ParseBool(s string) (bool, error) {
	switch strings.ToLower(Trim(s)) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("want true or false, not %s", Quote(s))
}

// ParseInt reads a decimal number from low to high. 010 is ten, and 5.0, as a
// spreadsheet exports it, is five; 5.000 may be five thousand and is refused.
func ParseInt(s string, low, high int) (int, error) {
	n, err := strconv.Atoi(strings.TrimSuffix(Trim(s), ".0"))
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("want a whole number from %d to %d, not %s", low, high, Quote(s))
	}
	return n, nil
}

const maxDuration = 100 * 365 * 24 * time.Hour

var (
	// isoDuration is xs:duration. Years and months have no fixed length, so they must be 0.
	isoDuration  = regexp.MustCompile(`^p(?:0+y)?(?:0+m)?(\d+d)?(?:t((?:\d+h)?(?:\d+m)?(?:\d+(?:\.\d+)?s)?))?$`)
	durationTerm = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([a-zµ]+) *`)
)

// ParseDuration reads 90s, 1h30m, "30 min" and the PT30M of XML. Only 0 needs no unit.
func ParseDuration(s string) (time.Duration, error) {
	rest := strings.ToLower(Trim(s))
	if iso := isoDuration.FindStringSubmatch(rest); iso != nil {
		rest = iso[1] + iso[2]
	}
	if rest == "0" {
		return 0, nil
	}
	var total float64
	for {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil || durationUnit(term[2]) == 0 {
			return 0, fmt.Errorf("want a duration such as 300ms, 90s, 30m or 1h30m, not %s", Quote(s))
		}
		number, err := strconv.ParseFloat(term[1], 64)
		if total += number * float64(durationUnit(term[2])); err != nil || total > float64(maxDuration) {
			return 0, fmt.Errorf("the duration %s is too long", Quote(s))
		}
		if rest = rest[len(term[0]):]; rest == "" {
			return time.Duration(total + 0.5), nil
		}
	}
}

func durationUnit(name string) time.Duration {
	switch name {
	case "ns":
		return time.Nanosecond
	case "us", "µs":
		return time.Microsecond
	case "ms":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	}
	return 0
}

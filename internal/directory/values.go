package directory

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

func parseURI(s string) (string, error) {
	id, err := uri.Canonical(s)
	if err == nil {
		return id, nil
	}
	hint := ""
	if with, err := uri.Canonical("sip:" + s); err == nil && strings.Contains(s, "@") && !strings.Contains(s, ":") {
		hint = "; did you mean " + with + "?"
	}
	return "", fmt.Errorf("%s is not a usable URI: %s%s", textfile.Quote(s), strings.TrimPrefix(err.Error(), "uri: "), hint)
}

// parseTarget gives "" for a target that the user selects.
func parseTarget(s string) (string, error) {
	if s == "" || textfile.Keyword(s) == "selected" {
		return "", nil
	}
	return parseURI(s)
}

// maxName bounds a text that goes into every alert and decision.
const maxName = 255

func parseName(s string) (string, error) {
	if len(s) > maxName {
		return "", fmt.Errorf("longer than %d bytes", maxName)
	}
	return s, nil
}

func parseGroupType(s string) (mcptt.GroupType, error) {
	if textfile.Keyword(s) == "pre_arranged" { // as TS 23.379 spells it
		return mcptt.Prearranged, nil
	}
	name, err := textfile.ParseChoice(s, "group type", []string{string(mcptt.Prearranged), string(mcptt.Chat)})
	return mcptt.GroupType(name), err
}

// parseLimit refuses a limit so short that it can only be ms typed for m.
func parseLimit(s string) (time.Duration, error) {
	d, err := textfile.ParseDuration(s)
	if err == nil && d > 0 && d < 100*time.Millisecond {
		return 0, fmt.Errorf("%s is shorter than 100ms; minutes are written m", textfile.Quote(s))
	}
	return d, err
}

// maxRadius is half the way around the Earth, in metres.
const maxRadius = 20_000_000

var radiusForm = regexp.MustCompile(`^(\d+(?:\.\d+)?)\s*(k?)m$`)

// parseRadius gives metres. Only 0 needs no unit.
func parseRadius(s string) (float64, error) {
	if s == "0" {
		return 0, nil
	}
	if match := radiusForm.FindStringSubmatch(strings.ToLower(s)); match != nil {
		metres, err := strconv.ParseFloat(match[1], 64)
		if match[2] != "" {
			metres *= 1000
		}
		if err == nil && metres <= maxRadius {
			return metres, nil
		}
	}
	return 0, fmt.Errorf("want a distance such as 500m or 1.5km, up to %dkm, not %s", maxRadius/1000, textfile.Quote(s))
}

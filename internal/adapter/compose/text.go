package compose

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"mcptt.example/mayday/internal/mcptt"
)

// TypeText is the body of a MESSAGE to a phone that knows no MCPTT.
const TypeText = "text/plain;charset=UTF-8"

// Text says a unit's notice in words, for a person to read.
func (c *Composer) Text(unit string, n *mcptt.Notice) string {
	directory := c.Directory()
	where := " in a private call"
	if _, _, private := mcptt.Pair(unit); !private {
		where = " on " + named(unit, cmp.Or(directory.Groups[unit], &mcptt.Group{}).Name)
	}
	user := func(id string) string { return named(id, cmp.Or(directory.Users[id], &mcptt.User{}).Name) }
	by := ""
	if n.Actor != "" {
		by = " by " + user(n.Actor)
	}
	var sentences []string
	say := func(when bool, format string, args ...any) {
		if when {
			sentences = append(sentences, fmt.Sprintf(format, args...))
		}
	}
	receipt := n.AlertReceived || n.EmergencyReceived
	say(receipt, "Your request was received.")
	say(n.Emergency == mcptt.True, "EMERGENCY%s, declared%s.", where, by)
	say(n.Peril == mcptt.True, "IMMINENT PERIL%s, declared%s.", where, by)
	say(n.Alert == mcptt.True, "EMERGENCY ALERT%s, raised%s.", where, by)
	say(n.Emergency == mcptt.False, "The emergency%s was ended%s.", where, cmp.Or(by, " by its time limit"))
	// Beside an emergency, false says only that no alert comes with it, and that the peril has become worse.
	say(n.Peril == mcptt.False && n.Emergency != mcptt.True, "The imminent peril%s was ended%s.", where, by)
	say(n.Alert == mcptt.False && n.Emergency != mcptt.True, "The alert of %s%s was cancelled%s.", user(cmp.Or(n.OriginatedBy, n.Actor)), where, by)
	say(n.Organization != "", "Organization: %s.", n.Organization)
	if l := n.Location; l != nil {
		say(l.HasCoordinate, "Position: %.5f, %.5f.", l.Latitude, l.Longitude)
	}
	say(n.OffNetwork, "It was overheard off the network, and is not verified.")
	say(n.ContactLost, "The sender is no longer heard.")
	say(n.NoResources, "There is no room to call you.")
	// A name must not be able to start a line of its own, or to reorder the text.
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, strings.Join(sentences, " "))
}

// named gives the address too, since it can be called back and a name need not be unique.
func named(id, name string) string {
	_, address, _ := strings.Cut(id, ":")
	if name == "" {
		return address
	}
	return name + " (" + address + ")"
}

package policytool

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"mcptt.example/mayday/internal/mcptt"
)

// printable keeps text from a record from steering the terminal or faking a line.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// decoded reads UTF-8, or the UTF-16 that a redirection in PowerShell writes.
func decoded(r io.Reader) io.Reader { return transform.NewReader(r, utf.BOMOverride(transform.Nop)) }

// selection sorts its lists, so that equal selections read the same.
func selection(verb string, s mcptt.Selection) (text string) {
	if len(s.Only) > 0 {
		text += fmt.Sprint(" only ", slices.Sorted(slices.Values(s.Only)))
	}
	if len(s.Except) > 0 {
		text += fmt.Sprint(" all but ", slices.Sorted(slices.Values(s.Except)))
	}
	if s.MinPriority != 0 {
		text += fmt.Sprint(" from priority ", s.MinPriority)
	}
	if text == "" {
		return ""
	}
	return ", " + verb + text
}

// question tells in a few words what a record asks.
func question(r *mcptt.Record) string {
	switch in := r.Input; {
	case in != nil && in.Group != nil:
		return fmt.Sprintf("%s by %s on %s", in.Action, in.User.ID, in.Group.ID)
	case in != nil && in.Target != nil:
		return fmt.Sprintf("%s by %s to %s", in.Action, in.User.ID, in.Target.ID)
	case in != nil:
		return fmt.Sprintf("%s by %s", in.Action, in.User.ID)
	case r.FloorInput != nil:
		return fmt.Sprintf("floor request by %s while %s talks", r.FloorInput.Requester.ID, r.FloorInput.Holder.ID)
	}
	return "room for " + r.PreemptionInput.Call.ID
}

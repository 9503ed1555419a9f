package hook

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

var (
	errNoCallee  = errors.New("a private request must name exactly one user")
	errNoSession = errors.New("the session identity names no call of the user's groups")
)

// target finds the group or pair that a request outside a known call is about.
// What the body names comes before the Request-URI, and that before the user's dedicated target.
func (x *exchange) target(a *ask) (unit string, err error) {
	if a.Session != "" {
		if group := x.groupOfSession(a.Session); group != "" {
			return group, nil
		} else if !a.Declares() {
			return "", errNoSession
		}
	}
	namesGroup := a.info.RequestURI != "" && (a.info.SessionType == "prearranged" || a.info.SessionType == "chat")
	if a.content.list != nil && !namesGroup || a.info.SessionType == "private" {
		callee, err := x.callee(a)
		return mcptt.PairID(x.user, callee), err
	}
	if named := cmp.Or(a.info.RequestURI, a.info.CallingGroup); named != "" {
		id, err := x.canonical(named)
		if err != nil {
			return "", fmt.Errorf("mcptt-request-uri: %w", err)
		}
		if unit = x.unitOf(id); unit == "" {
			unit = x.unknown(a, id)
		}
		return unit, nil
	}
	dialled, err := x.canonical(x.RequestURI)
	to, _ := x.canonical(x.ToURI)
	if unit = cmp.Or(x.unitOf(dialled), x.unitOf(to), x.unitOf(x.dedicated(a, false))); unit != "" {
		return unit, nil
	}
	if err != nil {
		return "", fmt.Errorf("Request-URI: %w", err)
	}
	return x.unknown(a, dialled), nil
}

// unitOf is the unit for a group or another user in the directory, or "".
func (x *exchange) unitOf(id string) string {
	if group := x.directory.Groups[id]; group != nil {
		return group.ID
	}
	if other := x.userAt(id); x.directory.Users[other] != nil && other != x.user {
		return mcptt.PairID(x.user, other)
	}
	return ""
}

// unknown lets a cancel reach a group, or a private callee, that has left the directory in an emergency.
func (x *exchange) unknown(a *ask, group string) string {
	if group = strings.Clone(group); a.Cancels() && !a.Declares() {
		if pair := mcptt.PairID(x.user, group); x.Engine.Urgency(pair, nil) > mcptt.Routine {
			return pair
		}
		return group
	}
	a.UnknownGroup = group
	return engine.Stray
}

func (x *exchange) callee(a *ask) (string, error) {
	var listed []string
	if a.content.list != nil {
		var err error
		if listed, err = sipmsg.ParseResourceList(a.content.list); err != nil {
			return "", err
		}
	}
	for i, entry := range listed {
		address, err := x.canonical(entry)
		if err != nil {
			return "", fmt.Errorf("%w: %w", errNoCallee, err)
		}
		listed[i] = x.userAt(address)
	}
	// Entries for one user, by whatever addresses, are one (RFC 5366 3).
	if listed = slices.Compact(listed); len(listed) == 1 {
		return listed[0], nil
	}
	if len(listed) == 0 {
		for _, named := range []string{a.info.CalledParty, a.info.RequestURI, x.RequestURI, x.ToURI, x.dedicated(a, true)} {
			id, _ := x.canonical(named)
			if other := x.userAt(id); x.directory.Users[other] != nil && other != x.user {
				return other, nil
			}
		}
		// A reload may have removed the callee of what is being cancelled.
		if id, err := x.canonical(cmp.Or(a.info.CalledParty, a.info.RequestURI)); err == nil && a.Cancels() && !a.Declares() && x.directory.Groups[id] == nil {
			return x.userAt(id), nil
		}
	}
	return "", errNoCallee
}

// dedicated is the target in the user's profile for what the request declares, or "".
func (x *exchange) dedicated(a *ask, private bool) string {
	user := x.directory.Users[x.user]
	switch {
	case user == nil:
		return ""
	case a.Emergency != mcptt.Absent && private:
		return user.EmergencyRecipient
	case a.Emergency != mcptt.Absent:
		return user.EmergencyGroup
	case a.Peril != mcptt.Absent && !private:
		return user.ImminentPerilGroup
	case a.Alert == mcptt.Absent || a.Alert == mcptt.False && a.Method != mcptt.Message:
		return ""
	case private:
		return user.AlertRecipient
	}
	return cmp.Or(user.AlertGroup, user.EmergencyGroup)
}

func (x *exchange) noTarget(a *ask, err error) verdict {
	if errors.Is(err, errNoCallee) {
		return x.refuse(mcptt.NoTarget.Because(err.Error(), a.RefusalBody("")))
	}
	if errors.Is(err, errNoSession) {
		return x.refuse(mcptt.NoSession.Verdict(mcptt.Indications{}))
	}
	return x.malformed(err)
}

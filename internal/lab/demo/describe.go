package demo

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

var localURI = regexp.MustCompile(`sip:([^@\s]+)@` + regexp.QuoteMeta(domain))

// shorten leaves the names of users, groups and pairs. With --keep a text may come from anyone's radio.
func shorten(text string) string {
	if a, b, ok := mcptt.Pair(text); ok {
		text = a + "+" + b
	}
	return radio.Printable(localURI.ReplaceAllString(text, "$1"))
}

// words is a list of remarks about a message.
type words []string

func (w *words) add(when bool, format string, args ...any) {
	if when {
		*w = append(*w, fmt.Sprintf(format, args...))
	}
}

func (w words) after(head string) string {
	return shorten(strings.TrimSpace(head + " " + strings.Join(w, ", ")))
}

// describeSIP says what a message on the wire means for MCPTT.
func describeSIP(m *sipmsg.Message) string {
	head := cmp.Or(m.Method, strconv.Itoa(m.Status))
	if m.Method == "INVITE" && m.ToTag != "" {
		head = "re-INVITE"
	}
	var w words
	parts, _ := sipmsg.SplitBody(m.Header("Content-Type"), m.Body) // What cannot be read is left out.
	for _, kind := range []string{sipmsg.TypeResourceLists, sipmsg.TypeInfo, sipmsg.TypeLocation, sipmsg.TypePIDF, sipmsg.TypeSDP} {
		for _, part := range parts {
			if part.Type == kind {
				w.part(m, part)
			}
		}
	}
	warning := sipmsg.WarningNumber(m.Header("Warning"))
	_, reason, _ := strings.Cut(m.Header("Warning"), "due to ")
	w.add(warning != 0 && m.Method == "", "warning %d", warning)
	w.add(reason != "" && m.Method != "", "%s", strings.TrimSuffix(reason, `"`))
	w.add(strings.EqualFold(m.Header("Answer-Mode"), "manual"), "manual answer")
	w.add(strings.HasPrefix(m.Header("Reason"), "preemption"), "Reason: preemption")
	w.add(m.Header("Resource-Priority") != "" && m.Method != "MESSAGE", "%s", m.Header("Resource-Priority"))
	return w.after(head)
}

func (w *words) part(m *sipmsg.Message, part sipmsg.Part) {
	switch part.Type {
	case sipmsg.TypeResourceLists:
		callees, _ := sipmsg.ParseResourceList(part.Data)
		w.add(len(callees) > 0, "to %s", strings.Join(callees, " "))
	case sipmsg.TypeInfo:
		info, _ := sipmsg.ParseInfo(part.Data)
		group := cmp.Or(info.CallingGroup, info.RequestURI)
		w.add(m.Method == "INVITE" && m.ToTag == "" && info.SessionType != "private" && group != "", "%s", group)
		w.info(m, &info)
	case sipmsg.TypeLocation:
		l, _ := sipmsg.ParseLocation(part.Data)
		w.add(l.HasCoordinate, "position %.2f,%.2f", l.Latitude, l.Longitude)
	case sipmsg.TypePIDF:
		document, _ := sipmsg.ParsePresence(part.Data)
		var groups []string
		for _, client := range document.Clients {
			for _, a := range client.Groups {
				groups = append(groups, a.Group)
			}
		}
		w.add(true, "groups: %s", cmp.Or(strings.Join(groups, " "), "none"))
	case sipmsg.TypeSDP:
		sdp, err := sipmsg.ParseSDP(part.Data)
		w.add(err == nil && m.Method != "" && sdp.Floor != nil && sdp.Floor.ImplicitRequest, "wants the floor")
	}
}

// info gives an answer's indications as they are, and a request's by what they ask or announce.
func (w *words) info(m *sipmsg.Message, i *sipmsg.Info) {
	if m.Method == "" || m.Method == "INFO" {
		w.add(i.Emergency != sipmsg.Absent, "emergency=%t", i.Emergency == sipmsg.True)
		w.add(i.Peril != sipmsg.Absent, "peril=%t", i.Peril == sipmsg.True)
		w.add(i.Alert != sipmsg.Absent, "alert=%t", i.Alert == sipmsg.True)
		return
	}
	if i.AlertReceived == sipmsg.True || i.EmergencyReceived == sipmsg.True {
		w.add(true, "receipt")
		return
	}
	// A false beside a true only says what else the new state is not.
	raises := i.Emergency == sipmsg.True || i.Peril == sipmsg.True || i.Alert == sipmsg.True
	var what words
	what.add(i.Emergency == sipmsg.True, "emergency")
	what.add(i.Peril == sipmsg.True, "imminent peril")
	what.add(i.Alert == sipmsg.True, "alert")
	what.add(!raises && i.Peril == sipmsg.False, "cancel peril")
	what.add(!raises && i.Peril != sipmsg.False && i.Emergency == sipmsg.False, "cancel emergency")
	what.add(!raises && i.Alert == sipmsg.False && i.OriginatedBy == "", "cancel alert")
	what.add(!raises && i.Alert == sipmsg.False && i.OriginatedBy != "", "cancel %s's alert", i.OriginatedBy)
	text := strings.Join(what, " and ")
	if i.CallingUser != "" {
		text = strings.TrimSpace(text + " by " + i.CallingUser)
	}
	w.add(text != "", "%s", text)
	w.add(i.Organization != "" && i.CallingUser != "", "%s", i.Organization)
	w.add(i.OffNetwork, "off-network")
	w.add(i.ContactLost, "contact lost")
	w.add(len(i.Notify) == 1, "notify=%s", strings.Join(i.Notify, ""))
}

// describeFloor is empty for a message that says nothing to a reader.
func describeFloor(m *floor.Message) string {
	switch m.Kind {
	case floor.Taken:
		return "Taken by " + shorten(m.Party)
	case floor.QueuePositionInfo:
		return fmt.Sprintf("Queued, position %d", m.QueuePosition)
	case floor.Granted, floor.Deny, floor.Revoke:
		return m.Kind.String()
	default:
		return ""
	}
}

func describeState(state mcptt.State, initiators []string) string {
	text := strings.ReplaceAll(string(state), "_", " ")
	if len(initiators) == 0 {
		return text
	}
	return text + " by " + shorten(strings.Join(initiators, " and "))
}

package mcptt_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// ladder is the output of one command.
type ladder struct {
	rungs  []rung
	hidden map[string]bool
	// pending is a time that is printed if anything happens at it.
	pending string
}

// rung is a message to or from some parties, or a note, which has none.
type rung struct {
	parties []string
	text    string
}

var shortener = strings.NewReplacer("sip:", "", "@mc.example", "")

func short(s string) string { return shortener.Replace(s) }

func (l *ladder) mark(since time.Duration) {
	l.pending = "after " + since.Round(100*time.Millisecond).String() + ":"
}

func (l *ladder) note(topic, text string) { l.add(topic, "", topic+": "+text) }

func (l *ladder) say(topic, party, text string) { l.add(topic, party, "<- "+text) }

func (l *ladder) reply(topic, party, text string) { l.add(topic, party, "-> "+text) }

// add puts parties who get the same message on one line, where that keeps the order for each.
func (l *ladder) add(topic, party, text string) {
	if l.hidden[topic] || l.hidden["all"] {
		return
	}
	if l.pending != "" {
		l.rungs, l.pending = append(l.rungs, rung{text: l.pending}), ""
	}
	if party == "" {
		l.rungs = append(l.rungs, rung{text: text})
		return
	}
	for i := len(l.rungs) - 1; i >= 0 && l.rungs[i].parties != nil && !slices.Contains(l.rungs[i].parties, party); i-- {
		if l.rungs[i].text == text {
			l.rungs[i].parties = append(l.rungs[i].parties, party)
			return
		}
	}
	l.rungs = append(l.rungs, rung{[]string{party}, text})
}

// take returns the output, and starts anew.
func (l *ladder) take() string {
	var b strings.Builder
	for _, r := range l.rungs {
		slices.Sort(r.parties)
		b.WriteString(strings.TrimPrefix(strings.Join(r.parties, ", ")+" "+r.text, " ") + "\n")
	}
	l.rungs, l.pending = nil, ""
	return cmp.Or(short(b.String()), "(nothing)\n")
}

var (
	denyCauses   = map[uint16]string{1: "another has the floor", 3: "only participant", 5: "receive only", 7: "queue full", 255: "other"}
	revokeCauses = map[uint16]string{3: "no permission", 2: "talked too long", 4: "pre-empted", 255: "other"}
)

func (l *ladder) floor(to mcptt.Leg, m *mcptt.FloorSignal) {
	if !to.Media.Floor.Addr.IsValid() {
		if m.To != "" && !m.Repeat {
			l.say("floor", to.User, string(m.Kind)+" tone")
		}
		return
	}
	if m.Repeat && l.hidden["repeats"] {
		return
	}
	text := map[mcptt.FloorKind]string{
		mcptt.FloorGranted:  fmt.Sprintf("Floor Granted priority=%d for %v", m.Priority, m.Duration.Round(time.Second)),
		mcptt.FloorTaken:    "Floor Taken by " + m.Party,
		mcptt.FloorDenied:   fmt.Sprintf("Floor Deny %d (%s)", m.Cause, denyCauses[m.Cause]),
		mcptt.FloorRevoked:  fmt.Sprintf("Floor Revoke %d (%s)", m.Cause, revokeCauses[m.Cause]),
		mcptt.FloorIdle:     "Floor Idle",
		mcptt.FloorPosition: fmt.Sprintf("Floor Queue Position %d", m.Position) + when(m.Position == 0, "(not queued)"),
	}[m.Kind]
	l.say("floor", to.User, text+when(m.CallType != mcptt.Normal, "["+string(m.CallType)+"]"))
}

func when(condition bool, word string) string {
	if condition {
		return " " + word
	}
	return ""
}

func field(name, value string) string { return when(value != "", name+"="+value) }

func indicationsLine(i mcptt.Indications) string {
	words := map[mcptt.Indication]string{mcptt.True: "true", mcptt.False: "false"}
	return field("emergency", words[i.Emergency]) + field("alert", words[i.Alert]) + field("peril", words[i.Peril])
}

func noticeLine(n *mcptt.Notice) string {
	if n == nil {
		return ""
	}
	place := ""
	if n.Location != nil {
		place = fmt.Sprintf("%g,%g", n.Location.Latitude, n.Location.Longitude)
	}
	return field("from", n.Actor) + indicationsLine(n.Indications) + field("originated-by", n.OriginatedBy) +
		field("org", n.Organization) + field("at", place) + when(n.System, "system") + when(n.NoResources, "no-resources") +
		when(n.OffNetwork, "off-network") + when(n.ContactLost, "contact-lost") +
		when(n.AlertReceived, "alert-ind-rcvd") + when(n.EmergencyReceived, "emergency-ind-rcvd")
}

func dressLine(d *mcptt.Dress) string {
	if d.Plain {
		return " (plain SDP)"
	}
	return noticeLine(d.Notice) + field("rp", d.Priority.String()) + when(d.InfoPending, "warning=149") +
		when(d.SessionType == "private" && d.AnswerMode != "", "answer="+string(d.AnswerMode)) +
		when(d.Floor != nil && d.Floor.Implicit, "mc_implicit_request") + when(d.Broadcast, "broadcast") + when(d.OneCodec, "(one codec)") +
		when(d.Floor == nil && d.Version != 0, "(no floor line)")
}

func verdictLine(v mcptt.Verdict) string {
	return fmt.Sprint(v.Status) + when(v.Warning != 0, fmt.Sprint("warning=", v.Warning)) + indicationsLine(v.Indications)
}

// recordLine gives codes only, since a policy's wording may change.
func recordLine(r mcptt.Record) string {
	who := when(r.User != "", "("+r.User+")")
	switch {
	case r.Kind == mcptt.RecordRequest && r.Decision.Allow:
		return "allowed " + string(r.Input.Action) + who
	case r.Kind == mcptt.RecordRequest:
		return "refused " + string(r.Input.Action) + who + ": " + r.Code
	case r.Kind == mcptt.RecordRefusal:
		return "refused" + who + ": " + r.Code
	case r.Kind == mcptt.RecordPreemption:
		return "may pre-empt [" + strings.Join(r.PreemptionDecision.Victims, ", ") + "]"
	}
	return r.Code + who
}

func stateLine(u *mcptt.Unit) string {
	var alerts []string
	for user := range u.Alerts.All() {
		alerts = append(alerts, user)
	}
	slices.Sort(alerts)
	return u.Head.ID + " is " + string(u.Head.State) +
		field("initiators", strings.Join(u.Head.Initiators, ",")) + field("alerts", strings.Join(alerts, ","))
}

// show describes a unit as an operator would see it.
func (w *world) show(u *mcptt.Unit) {
	w.ladder.add("show", "", stateLine(u)+when(u.Summary().Legs == 0, "(no call)")+when(!u.Active(), "(nothing left to do)"))
	topics := [][2]string{{"told", mcptt.StateTopic}}
	var users []string
	for user := range w.env.Directory.Users {
		users = append(users, user)
	}
	slices.Sort(users)
	for _, user := range users {
		if _, ok := u.Alerts.Get(user); ok {
			topics = append(topics, [2]string{"alert(" + user + ")", mcptt.AlertTopic(user)})
		}
	}
	for _, user := range users {
		line := ""
		for _, leg := range u.LegsOf(user) {
			b, _ := u.Bearers.Get(leg.Session)
			line += " " + string(leg.Phase) + when(u.Floor.Holder == leg.ID, "talking") +
				field("bearer", w.sessions[leg.Session].String()) + field("error", b.Error)
		}
		for _, topic := range topics {
			line += field(topic[0], string(u.Told(topic[1], user)))
		}
		if line != "" {
			w.ladder.add("show", "", "  "+user+":"+line)
		}
	}
}

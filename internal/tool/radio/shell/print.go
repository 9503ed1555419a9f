package shell

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/state"
)

const (
	bell      = "\a"
	timestamp = "15:04:05.000"
)

// record is one line of JSON output.
type record struct {
	Time   time.Time         `json:"time"`
	Event  string            `json:"event"`
	Text   string            `json:"text,omitzero"`
	Fields map[string]string `json:"fields,omitzero"`
	States map[string]string `json:"states,omitzero"`
	Status *status           `json:"status,omitzero"`
}

type status struct {
	User       string       `json:"user"`
	Registered bool         `json:"registered"`
	Affiliated []string     `json:"affiliated"`
	Selected   string       `json:"selected,omitzero"`
	Calls      []callStatus `json:"calls"`
	Emergency  bool         `json:"emergency"`
	// States holds the machines of each target that is selected, in a call or not at rest.
	States map[string]map[string]string `json:"states"`
}

type callStatus struct {
	Target string      `json:"target"`
	Phase  radio.Phase `json:"phase"`
	Floor  string      `json:"floor"`
	Talker string      `json:"talker,omitzero"`
}

func byMachine(v state.View) map[string]string {
	values := map[string]string{}
	for _, n := range v.Names() {
		values[n.Machine] = n.Value
	}
	return values
}

func (s *Shell) status() status {
	s.mu.Lock()
	selected := s.selected.id
	s.mu.Unlock()
	all := s.radio.AllStates()
	st := status{
		User: s.radio.User(), Registered: s.radio.Registered(), Affiliated: append([]string{}, s.radio.Affiliations()...),
		Selected: selected, Calls: []callStatus{}, Emergency: all.Emergency, States: map[string]map[string]string{},
	}
	shown := slices.AppendSeq([]string{selected}, maps.Keys(all.Targets))
	for _, c := range s.radio.Calls() {
		floor, talker := c.Floor()
		st.Calls = append(st.Calls, callStatus{c.Target(), c.Phase(), floor.String(), talker})
		shown = append(shown, c.Target())
	}
	for _, id := range shown {
		if id != "" {
			st.States[id] = byMachine(all.View(id))
		}
	}
	return st
}

func (st status) String() string {
	machines := state.View{Emergency: st.Emergency}.Names()
	lines := []string{
		fmt.Sprintf("%s registered=%t MES=%s", st.User, st.Registered, machines[0].Value),
		"affiliated=" + strings.Join(st.Affiliated, ",") + " selected=" + st.Selected,
	}
	for _, c := range st.Calls {
		lines = append(lines, fmt.Sprintf("call %s %s floor=%s talker=%s", c.Target, c.Phase, c.Floor, c.Talker))
	}
	for _, id := range slices.Sorted(maps.Keys(st.States)) {
		lines = append(lines, id)
		for _, m := range machines[1:] {
			lines = append(lines, fmt.Sprintf("  %-4s %s", m.Machine, st.States[id][m.Machine]))
		}
	}
	for i := range lines {
		lines[i] = radio.Printable(lines[i])
	}
	return strings.Join(lines, "\n")
}

// printer writes whole lines. It ignores failure: a radio goes on without a reader.
type printer struct {
	mu   sync.Mutex
	w    io.Writer
	json bool
	// shown is the number of the last event printed.
	shown int
}

// write needs the lock.
func (p *printer) write(r record, text string) {
	if p.json {
		_ = json.NewEncoder(p.w).Encode(r)
	} else {
		_, _ = fmt.Fprintln(p.w, r.Time.Format(timestamp), text)
	}
}

// note prints the shell's own words. Lines after the first are indented, so none can pass for an event.
func (s *Shell) note(kind, text string) { s.say(record{Event: kind, Text: text}, text) }

func (s *Shell) showStatus() {
	st := s.status()
	s.say(record{Event: "status", Status: &st}, st.String())
}

// say first prints the events that are still on their way, so that a result follows its causes.
func (s *Shell) say(r record, text string) {
	for _, e := range s.radio.Events() {
		s.out.event(e)
	}
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	r.Time = time.Now()
	s.out.write(r, r.Event+" "+radio.Indented(text))
}

func (p *printer) event(e radio.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.Seq <= p.shown {
		return
	}
	p.shown = e.Seq
	r := record{Time: e.Time, Event: string(e.Kind), Fields: map[string]string{}}
	for _, f := range e.Fields() {
		r.Fields[f.Key] = f.Value
	}
	if e.Kind == radio.StateChanged {
		r.States = byMachine(e.States)
	}
	text := e.String()
	// TS 22.179 R-5.7.2.4.1-010: an alert is shown, sounded, or both.
	if slices.Contains(e.Notify, "visual") {
		text += "\n" + radio.Printable(banner(r.Fields))
	}
	if slices.Contains(e.Notify, "audio") {
		text += bell
	}
	p.write(r, text)
}

func banner(fields map[string]string) string {
	text := "*** EMERGENCY ALERT from " + fields["from"]
	if org := fields["organization"]; org != "" {
		text += fmt.Sprintf(" of %q", org)
	}
	if fields["target"] != fields["from"] {
		text += " in " + fields["target"]
	}
	if place := fields["location"]; place != "" {
		text += " at " + place
	}
	if fields["off-network"] != "" {
		text += " (off-network, unauthenticated)"
	}
	if fields["contact-lost"] != "" {
		text += " (contact lost)"
	}
	return text + " ***"
}

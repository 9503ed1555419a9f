package radio

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Option shapes one request.
type Option func(*ask)

// ask is what a request asks for.
type ask struct {
	target   string
	private  bool
	info     sipmsg.Info
	floor    bool
	priority *string
	headers  []Field
	location *sipmsg.Location
	noPlace  bool
	noFloor  bool
	session  *sip.Uri
}

// Emergency asks for an emergency call.
func Emergency() Option { return func(a *ask) { a.info.Emergency = sipmsg.True } }

// Peril asks for an imminent peril call.
func Peril() Option { return func(a *ask) { a.info.Peril = sipmsg.True } }

// System asks for a system call.
func System() Option { return func(a *ask) { a.info.SystemCall = true } }

// Private makes the target a user instead of a group.
func Private() Option { return func(a *ask) { a.private = true } }

// Chat gives the session type as chat instead of prearranged.
func Chat() Option { return func(a *ask) { a.info.SessionType = "chat" } }

// Broadcast asks for a group call in which nobody else may talk.
func Broadcast() Option { return func(a *ask) { a.info.Broadcast = true } }

// FullDuplex leaves floor control out of a private call, so that both talk at once.
func FullDuplex() Option { return func(a *ask) { a.noFloor = true } }

// WithAlert raises an alert together with a call.
func WithAlert() Option { return func(a *ask) { a.info.Alert = sipmsg.True } }

// WithAlertCancel cancels an alert together with an emergency.
func WithAlertCancel() Option { return func(a *ask) { a.info.Alert = sipmsg.False } }

// WithEmergencyCancel cancels the emergency together with an alert.
func WithEmergencyCancel() Option { return func(a *ask) { a.info.Emergency = sipmsg.False } }

// OriginatedBy makes the cancel of an alert concern that user's alert.
func OriginatedBy(user string) Option { return func(a *ask) { a.info.OriginatedBy = user } }

// WithFloor adds an implicit floor request.
func WithFloor() Option { return func(a *ask) { a.floor = true } }

// Manual asks for manual commencement of a private call.
func Manual() Option { return WithHeader("Answer-Mode", "Manual") }

// ForceAnswer asks that a private call be answered without its user.
func ForceAnswer() Option { return WithHeader("Priv-Answer-Mode", "Auto") }

// WithLocation sends a location in place of the radio's own; nil sends none.
func WithLocation(l *sipmsg.Location) Option {
	return func(a *ask) { a.location, a.noPlace = l, l == nil }
}

// WithPriority sends that Resource-Priority in place of the right one; "" sends none.
func WithPriority(value string) Option { return func(a *ask) { a.priority = &value } }

// WithHeader adds a header.
func WithHeader(name, value string) Option {
	return func(a *ask) { a.headers = append(a.headers, Field{name, value}) }
}

// WithCallingUser writes a calling-user-id, which a handset must not, to show that the server ignores it.
func WithCallingUser(user string) Option { return func(a *ask) { a.info.CallingUser = user } }

// WithInfo edits the mcptt-info body, for combinations that no other option gives.
func WithInfo(edit func(*sipmsg.Info)) Option { return func(a *ask) { edit(&a.info) } }

func cancelPeril(a *ask) { a.info.Peril = sipmsg.False }

var headerName = regexp.MustCompile("^[-A-Za-z0-9.!%*_+`'~]+$")

// newAsk applies the options and fills in the rest of the mcptt-info body.
func (r *Radio) newAsk(target string, base Option, options []Option) (*ask, error) {
	a := &ask{target: target, info: sipmsg.Info{ClientID: r.cfg.clientID}}
	if base != nil {
		base(a)
	}
	for _, apply := range options {
		apply(a)
	}
	if a.private {
		a.info.SessionType = "private"
	} else if a.info.RequestURI == "" {
		a.info.RequestURI = target
	}
	if a.info.Alert == sipmsg.True {
		a.info.Organization = r.cfg.Organization
	}
	if a.priority != nil && strings.ContainsAny(*a.priority, "\r\n") {
		return nil, fmt.Errorf("priority %q has a line break", *a.priority)
	}
	for _, h := range a.headers {
		if !headerName.MatchString(h.Key) || strings.ContainsAny(h.Value, "\r\n") {
			return nil, fmt.Errorf("header %q: %q is not one header line", h.Key, h.Value)
		}
	}
	return a, checkLocation(a.location)
}

// input is the request as the client states see it.
func (r *Radio) input(kind state.Kind, a *ask) state.Input {
	in := state.Input{Kind: kind, Target: a.target, Private: a.private, Emergency: a.info.Emergency, Alert: a.info.Alert, Peril: a.info.Peril}
	if by := a.info.OriginatedBy; by != "" && canonical(by) != r.cfg.User {
		in.Alert = sipmsg.Absent
	}
	return in
}

// priority picks the Resource-Priority of an INVITE (TS 24.379 6.2.8.1.15).
// It is inherited if it rests on nothing but what the radio knows of the target.
func (r *Radio) priority(a *ask) (value string, inherited bool) {
	s, known := r.cfg.Service, r.states.Targets[a.target]
	var p mcptt.Priority
	switch {
	case a.priority != nil:
		return *a.priority, false
	case a.info.Emergency == sipmsg.True:
		p = s.Emergency
	case a.info.Peril == sipmsg.True:
		p = s.ImminentPeril
	case a.info.SystemCall:
		p = s.System
	case a.info.Emergency == sipmsg.False, a.info.Peril == sipmsg.False:
		p = s.Normal
	case known.MEG == state.InProgress, known.MEPP == state.InProgress:
		p, inherited = s.Emergency, true
	case known.MIG == state.InProgress:
		p, inherited = s.ImminentPeril, true
	default:
		p = s.Normal
	}
	return p.String(), inherited && !p.IsZero()
}

// dress adds the MCPTT headers and body parts to a request.
func (r *Radio) dress(req *sip.Request, a *ask, parts ...sipmsg.Part) {
	if !r.cfg.PlainPhone {
		addService(req)
		parts = append(parts, sipmsg.Part{Type: sipmsg.TypeInfo, Data: a.info.Marshal()})
		if a.private && !req.To().Params.Has("tag") {
			parts = append(parts, sipmsg.Part{Type: sipmsg.TypeResourceLists, Disposition: "recipient-list", Data: sipmsg.MarshalResourceList(a.target)})
		}
		place := a.location
		if place == nil && a.info.Alert == sipmsg.True && !a.noPlace {
			place = r.location
		}
		if place != nil {
			report := *place
			report.Emergency = a.info.Alert == sipmsg.True || a.info.Emergency == sipmsg.True
			parts = append(parts, sipmsg.Part{Type: sipmsg.TypeLocation, Data: report.Marshal()})
		}
	}
	for _, h := range a.headers {
		addHeader(req, h.Key, h.Value)
	}
	setBody(req, parts...)
}

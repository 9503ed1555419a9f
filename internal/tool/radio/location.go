package radio

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// reporting is the location configuration in force (TS 24.379 13.3.2).
type reporting struct {
	order sipmsg.LocationOrder
	// to is the sender of the configuration, who gets the reports.
	to     sip.Uri
	timer  *time.Timer
	period time.Duration
}

// Move puts the radio somewhere else, and tells nobody until a report is due.
func (r *Radio) Move(latitude, longitude float64) error {
	place := At(latitude, longitude)
	if err := checkLocation(place); err != nil {
		return err
	}
	r.locked(func() { r.location = place })
	return nil
}

// obeyLocationOrder reports whether a MESSAGE is a location configuration or request.
func (r *Radio) obeyLocationOrder(m Message) bool {
	if m.Method != "MESSAGE" || m.Location == nil || m.Location.HasCoordinate {
		return false
	}
	order, ok, _ := sipmsg.ParseLocationOrder(m.Part(sipmsg.TypeLocation)) // One that cannot be read shows as a plain message.
	if !ok {
		return false
	}
	state := &r.session.reporting
	if state.to = r.cfg.psi; m.Header("P-Asserted-Identity") != "" {
		if server, err := sipURI(m.Header("P-Asserted-Identity")); err == nil {
			state.to = server
		}
	}
	if m.Location = nil; order.RequestID != "" {
		r.emit(Event{Kind: GotLocationRequest, Message: m, Answered: sip.StatusOK})
		r.report(order.RequestID, "")
		return true
	}
	state.order = order
	r.emit(Event{Kind: GotLocationConfiguration, Message: m, Answered: sip.StatusOK})
	if r.scheduleReports(); order.Interval > 0 {
		r.report("", sipmsg.TriggerConfigured)
	}
	return true
}

func (r *Radio) inDistress() bool {
	for _, t := range r.states.Targets {
		if t.MIGC != state.Capable {
			return true
		}
	}
	return r.states.View("").Emergency
}

// scheduleReports keeps the periodic trigger in step with the configuration and the user's state.
func (r *Radio) scheduleReports() {
	state := &r.session.reporting
	period, trigger := state.order.Interval, sipmsg.TriggerPeriodic
	if state.order.EmergencyInterval > 0 && r.inDistress() {
		period, trigger = state.order.EmergencyInterval, sipmsg.TriggerEmergency
	}
	if period == state.period {
		return
	}
	r.stop(state.timer)
	if state.period = period; period > 0 {
		state.timer = r.after(period, func() {
			r.report("", trigger)
			state.period = 0
			r.scheduleReports()
		})
	}
}

// report sends where the radio is (13.3.4). Without a position it only answers a request.
func (r *Radio) report(requestID, trigger string) {
	if r.vanished || r.location == nil && requestID == "" {
		return
	}
	place, d := *cmp.Or(r.location, &sipmsg.Location{}), r.newDialog(r.session.reporting.to)
	place.Emergency = r.inDistress()
	x := &exchange{build: func() *sip.Request {
		req := r.request(d, sip.MESSAGE)
		addService(req)
		setBody(req, sipmsg.Part{Type: sipmsg.TypeLocation, Data: place.MarshalReport(requestID, trigger)})
		return req
	}}
	x.finish = func(*sip.Response, Message) {
		if x.err != nil {
			r.emit(Event{Kind: Trouble, Text: "location report: " + x.err.Error()})
			return
		}
		r.emit(Event{Kind: Reported, Message: Message{Location: &place}, Text: cmp.Or(trigger, "requested")})
	}
	r.start(x)
}

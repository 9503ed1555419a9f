package radio

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// infoPending is the warning that an INFO will say what was not granted (TS 24.379 6.3.3.1.18).
const infoPending = 149

// Alert raises an emergency alert on a group, or with [Private] to a user.
func (r *Radio) Alert(ctx context.Context, target string, options ...Option) (Message, error) {
	return r.message(ctx, target, WithAlert(), options)
}

// CancelAlert cancels the user's own alert, or with [OriginatedBy] another's.
func (r *Radio) CancelAlert(ctx context.Context, target string, options ...Option) (Message, error) {
	return r.message(ctx, target, WithAlertCancel(), options)
}

// CancelEmergency cancels an emergency by MESSAGE, which needs no call.
func (r *Radio) CancelEmergency(ctx context.Context, target string, options ...Option) (Message, error) {
	return r.message(ctx, target, WithEmergencyCancel(), options)
}

// CancelPeril cancels an imminent peril by MESSAGE, which needs no call.
func (r *Radio) CancelPeril(ctx context.Context, group string, options ...Option) (Message, error) {
	return r.message(ctx, group, cancelPeril, options)
}

// Send sends a MESSAGE with whatever indications the options give, such as [Emergency].
func (r *Radio) Send(ctx context.Context, target string, options ...Option) (Message, error) {
	return r.message(ctx, target, nil, options)
}

func (r *Radio) message(ctx context.Context, target string, base Option, options []Option) (Message, error) {
	target, err := uri.Canonical(target)
	if err != nil {
		return Message{}, err
	}
	a, err := r.newAsk(target, base, options)
	if err != nil {
		return Message{}, err
	}
	d := r.newDialog(r.destination(a))
	x := &exchange{finish: func(_ *sip.Response, m Message) { r.settle(a, m) }}
	x.build = func() *sip.Request {
		req := r.request(d, sip.MESSAGE)
		// A MESSAGE has no bearer to raise, so only an emergency or an option gives it a priority.
		if a.priority != nil || a.info.Emergency == sipmsg.True || a.info.Peril == sipmsg.True {
			value, _ := r.priority(a)
			addHeader(req, "Resource-Priority", value)
		}
		r.dress(req, a)
		return req
	}
	return r.do(ctx, func() (*exchange, error) {
		r.step(r.input(state.Sent, a))
		return x, nil
	})
}

// ReportLocation tells the server where the radio is. Later alerts carry the same place.
func (r *Radio) ReportLocation(ctx context.Context, latitude, longitude float64) (Message, error) {
	place, d := At(latitude, longitude), r.newDialog(r.cfg.psi)
	if err := checkLocation(place); err != nil {
		return Message{}, err
	}
	return r.do(ctx, func() (*exchange, error) {
		r.location = place
		return &exchange{build: func() *sip.Request {
			req := r.request(d, sip.MESSAGE)
			addService(req)
			setBody(req, sipmsg.Part{Type: sipmsg.TypeLocation, Data: place.Marshal()})
			return req
		}}, nil
	})
}

// settle moves the client states by the outcome of a request; m is empty if none came.
func (r *Radio) settle(a *ask, m Message) {
	in := r.input(state.Failed, a)
	switch {
	case m.Status/100 == 2:
		in.Kind = state.Accepted
		in.Unconfirmed = m.Warning == infoPending || m.Method == "MESSAGE" && in.Alert == sipmsg.False
	case m.Status == sip.StatusForbidden:
		in.Kind = state.Forbidden
	}
	r.step(in)

	// The false indications of a refusal are about the request, not the group.
	told := state.Input{Kind: state.Told, Target: a.target, Private: a.private}
	s := r.cfg.Service
	plain := in.Kind == state.Accepted && in.Emergency == sipmsg.Absent && in.Peril == sipmsg.Absent &&
		!a.info.SystemCall && m.Priority != "" && m.Priority != s.Normal.String()
	switch {
	case m.Info.Emergency == sipmsg.True, plain && m.Priority == s.Emergency.String():
		told.Emergency = sipmsg.True
	case m.Info.Peril == sipmsg.True, plain && m.Priority == s.ImminentPeril.String():
		told.Peril = sipmsg.True
	}
	r.step(told)
}

// learn moves the client states by a request from the server, and logs it.
func (r *Radio) learn(e Event) {
	i := e.Info
	in := state.Input{Kind: state.Told, Emergency: i.Emergency, Peril: i.Peril}
	if c := e.Call; c != nil {
		in.Target, in.Private = c.target, c.private
	} else {
		in.Target, in.Private = r.subject(e.Message)
	}
	if e.Kind == GotInvite && !i.SystemCall { // A new call states the whole truth.
		in.Emergency, in.Peril = cmp.Or(in.Emergency, sipmsg.False), cmp.Or(in.Peril, sipmsg.False)
	}
	switch {
	case i.OriginatedBy != "" && canonical(i.OriginatedBy) != r.cfg.User && i.Alert == sipmsg.False:
		// The end of another user's alert, even at our request, says nothing of ours.
	case e.Kind == GotInfo, i.AlertReceived == sipmsg.True:
		in.Alert, in.Receipt = i.Alert, e.IsReceipt()
	case i.Alert == sipmsg.False && canonical(i.OriginatedBy) == r.cfg.User:
		in.Alert = sipmsg.False
	case i.Alert == sipmsg.True && !e.IsReceipt():
		e.Notify = r.cfg.Notify
		if len(e.Notify) == 0 {
			e.Notify = i.Notify
		}
		if len(e.Notify) == 0 {
			e.Notify = []string{"visual", "audio"}
		}
	}
	if e.Target = in.Target; e.Target != "" {
		r.step(in)
	}
	r.emit(e)
}

// subject finds the group or private peer that a request from the server is about.
func (r *Radio) subject(m Message) (target string, private bool) {
	i := m.Info
	if i.CallingGroup != "" && i.SessionType != "private" {
		return canonical(i.CallingGroup), false
	}
	for _, user := range []string{i.CalledParty, i.OriginatedBy, i.CallingUser} {
		if user = canonical(user); user != "" && user != r.cfg.User && r.states.Targets[user] != (state.Target{}) {
			return user, true
		}
	}
	if m.IsReceipt() || canonical(i.OriginatedBy) == r.cfg.User {
		// The message is about our own alert, and need not name the peer.
		for target, t := range r.states.Targets {
			if t.MPEA == state.AlertCancelPending || t.MPEA != state.NoAlert && !m.IsReceipt() {
				return target, true
			}
			if t.MEA == state.AlertCancelPending && i.SessionType != "private" {
				return target, false
			}
		}
	}
	return canonical(i.CallingUser), true
}

package compose

import (
	"context"
	"errors"
	"log/slog"
	"slices"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Sender sends one request and returns its final status; see notifier.Notifier.
type Sender interface {
	Send(ctx context.Context, r notifier.Request) (status int, err error)
}

// Messenger delivers notices by MESSAGE (TS 24.379 6.3.3.1.11).
type Messenger struct {
	Composer *Composer
	Roster   *roster.Roster
	Sender   Sender
	Log      *slog.Logger
}

// Deliver returns the final status, or 0 if none came. If withdrawn is closed before the message's turn, it is not sent.
func (m *Messenger) Deliver(ctx context.Context, e mcptt.Envelope, withdrawn <-chan struct{}) (status int, sent bool) {
	c, unit, user, notice, priority := m.Composer, e.Unit, e.User, e.Notice, e.Priority
	request := notifier.Request{Method: "MESSAGE", From: c.Identity(user), Headers: c.Service(user)}
	if !priority.IsZero() {
		request.Headers = append(request.Headers, notifier.Header{Name: "Resource-Priority", Value: priority.String()})
	}
	if notice.NoResources {
		request.Headers = append(request.Headers, c.NoResources(user))
	}
	request.ContentType, request.Body = sipmsg.JoinBody(c.Parts(unit, user, "", &notice)...)
	request.Class, request.Group, request.Withdrawn = e.Class, unit, withdrawn
	route := m.Roster.Reach(user, e.Device)
	if route.Address == "" {
		return 404, true // As the registrar would say.
	}
	request.To, request.Headers = route.Address, append(request.Headers, OneClient(route)...)
	status, err := m.send(ctx, request, &e)
	if status == 404 && e.Device != "" {
		m.Roster.NotRegistered(ctx, user, e.Device)
	}
	if errors.Is(err, notifier.ErrWithdrawn) {
		return 0, false
	}
	if err != nil {
		m.Log.Debug("A MESSAGE had no answer", "unit", unit, "user", user, "error", err)
	}
	return status, true
}

// send puts the notice in words for a plain phone, and for any that answers that it cannot read the XML.
func (m *Messenger) send(ctx context.Context, request notifier.Request, e *mcptt.Envelope) (status int, err error) {
	if profile := m.Composer.Directory().Users[e.User]; profile == nil || !profile.PlainPhone {
		if status, err = m.Sender.Send(ctx, request); status != 415 {
			return status, err
		}
	}
	// With the feature tags, a proxy would route it to MCPTT clients only.
	request.Headers = slices.DeleteFunc(slices.Clone(request.Headers), func(h notifier.Header) bool {
		return h.Name == "Accept-Contact" || h.Name == "P-Asserted-Service" || h.Name == "Resource-Priority"
	})
	request.ContentType, request.Body = TypeText, []byte(m.Composer.Text(e.Unit, &e.Notice))
	return m.Sender.Send(ctx, request)
}

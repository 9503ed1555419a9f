package compose

import (
	"context"
	"log/slog"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Sender sends one request and returns its final status; see notifier.Notifier.
type Sender interface {
	Send(ctx context.Context, r notifier.Request) (status int, err error)
}

// Messenger delivers notices by MESSAGE (TS 24.379 6.3.3.1.11).
type Messenger struct {
	Composer *Composer
	Sender   Sender
	Log      *slog.Logger
}

// Deliver returns the final status, or 0 if none came.
func (m *Messenger) Deliver(ctx context.Context, unit, user string, notice mcptt.Notice, priority mcptt.Priority) int {
	c := m.Composer
	request := notifier.Request{Method: "MESSAGE", To: c.Directory().Address(user), From: c.Identity(user), Headers: c.Service(user)}
	if !priority.IsZero() {
		request.Headers = append(request.Headers, notifier.Header{Name: "Resource-Priority", Value: priority.String()})
	}
	if notice.NoResources {
		request.Headers = append(request.Headers, c.NoResources(user))
	}
	request.ContentType, request.Body = sipmsg.JoinBody(c.Parts(unit, user, "", &notice)...)
	status, err := m.Sender.Send(ctx, request)
	if err != nil {
		m.Log.Debug("A MESSAGE had no answer", "unit", unit, "user", user, "error", err)
	}
	return status
}

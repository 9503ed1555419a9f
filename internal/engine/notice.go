package engine

import (
	"context"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// outgoing is a MESSAGE that the Messenger has, and may not have sent yet.
type outgoing struct {
	notice    mcptt.Notice
	withdrawn chan struct{}
}

func (a *actor) messageWork(id string) work {
	e, envelope := a.e, a.unit.Envelope(a.e.cfg.Directory(), id)
	message := &outgoing{envelope.Notice, make(chan struct{})}
	if a.sending == nil {
		a.sending = map[string]*outgoing{}
	}
	a.sending[id] = message
	devices := a.recipients(&envelope)
	return func(ctx context.Context) mcptt.Event {
		result, sent := e.deliver(ctx, envelope, devices, message.withdrawn)
		if !sent {
			return nil
		}
		e.cfg.Metrics.Request("sip", result.Status/100 == 2)
		result.Delivery, result.Seq = id, envelope.Notice.Seq
		if devices == nil {
			return result.MessageResult
		}
		return result
	}
}

// withdrawMessages takes back those of the tasks' MESSAGEs that are no longer wanted, and forgets the finished ones.
func (a *actor) withdrawMessages(tasks []mcptt.Task, owner bool) {
	check := func(id string) {
		message := a.sending[id]
		if message == nil {
			return
		}
		if _, running := a.inFlight[mcptt.Task{Kind: mcptt.TaskMessage, ID: id}]; !running || !owner || !a.unit.Sending(id, &message.notice) {
			close(message.withdrawn)
			delete(a.sending, id)
		}
	}
	if a.reloaded || !owner {
		for id := range a.sending {
			check(id)
		}
	}
	for _, task := range tasks {
		if task.Kind == mcptt.TaskMessage {
			check(task.ID)
		}
	}
	if len(a.sending) == 0 {
		a.sending = nil
	}
}

// leftToSuccessor reports whether a stopping replica leaves a task undone. A backlog would outlast the stop.
func (a *actor) leftToSuccessor(task mcptt.Task) bool {
	return task.Kind == mcptt.TaskMessage && a.e.draining.Load() && a.unit.Envelope(a.e.cfg.Directory(), task.ID).Class != mcptt.FirstWord
}

// nearbyWork searches around the alert's location or, without one, the user's last report.
func (a *actor) nearbyWork(owner string) work {
	store, stale := a.e.cfg.Store, a.e.staleBefore()
	alert, _ := a.unit.Alerts.Get(owner)
	return func(ctx context.Context) mcptt.Event {
		var users []string
		var err error
		centre := alert.Location
		if centre == nil || !centre.HasCoordinate {
			centre, err = store.Position(ctx, owner, stale)
		}
		if centre != nil {
			users, err = store.Nearby(ctx, centre, alert.Radius, stale)
		}
		return mcptt.Nearby{Owner: owner, Users: users, Failed: err != nil}
	}
}

func (e *Engine) staleBefore() time.Time {
	if age := e.cfg.Directory().Service.LocationMaxAge; age > 0 {
		return e.cfg.Now().Add(-age)
	}
	return time.UnixMilli(0)
}

// address is the SIP identity that a user registers.
func (e *Engine) address(user string) string { return e.cfg.Directory().Address(user) }

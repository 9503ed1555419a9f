package engine

import (
	"context"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

func (a *actor) messageWork(id string) work {
	e, u := a.e, a.unit
	delivery, _ := u.Deliveries.Get(id)
	notice, _ := u.Notices.Get(delivery.Topic)
	notice.NoResources = notice.NoResources || delivery.NoResources
	priority := u.Priority()
	return func(ctx context.Context) mcptt.Event {
		status := e.links.Messenger.Deliver(ctx, a.id, delivery.User, notice, priority)
		e.cfg.Metrics.Request("sip", status/100 == 2)
		return mcptt.MessageResult{Delivery: id, Seq: notice.Seq, Status: status}
	}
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

// Locate records a user's position, for alerts by area.
func (e *Engine) Locate(ctx context.Context, user string, l *mcptt.Location) error {
	return e.cfg.Store.Locate(ctx, user, l, e.cfg.Now(), e.staleBefore())
}

func (e *Engine) staleBefore() time.Time {
	if age := e.cfg.Directory().Service.LocationMaxAge; age > 0 {
		return e.cfg.Now().Add(-age)
	}
	return time.UnixMilli(0)
}

// address is the SIP identity that a user registers.
func (e *Engine) address(user string) string { return e.cfg.Directory().Address(user) }

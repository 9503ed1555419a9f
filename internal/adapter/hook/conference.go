package hook

import (
	"errors"

	"mcptt.example/mayday/internal/adapter/conference"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// subscribeToCall takes a SUBSCRIBE to a session identity, or its refresh (TS 24.379 10.1.3).
func (x *exchange) subscribeToCall() (verdict, error) {
	if v, refused := x.stranger(); refused {
		return v, nil
	}
	return x.ordinary(func() (verdict, error) {
		if x.ToTag != "" {
			return x.subscribe(x.Conference.Subscriptions, store.Subscription{}), nil
		}
		session := x.session()
		group := x.groupOfSession(session)
		if group == "" {
			return x.refuse(mcptt.NoCallToWatch.Verdict(mcptt.Indications{})), nil
		}
		switch result, err := x.Engine.Do(x.ctx, group, mcptt.WatchParticipants{User: x.user, Session: session}, false); {
		case errors.Is(err, engine.ErrBusy):
			return x.shed(busy), nil
		case err != nil || result.Refused():
			return x.answer(result), err
		}
		return x.subscribe(x.Conference.Subscriptions, store.Subscription{Resources: conference.Resources(group, session)}), nil
	})
}

package hook

import (
	"context"

	"mcptt.example/mayday/internal/mcptt"
)

// report takes a MESSAGE with no indication: a location report (TS 24.379 13.2.4), or none of Mayday's business.
func (x *exchange) report(a *ask) (verdict, error) {
	switch {
	case a.Location == nil:
		return verdict{Action: relay}, nil
	case x.directory.Users[x.user] == nil:
		return x.refuse(mcptt.Verdict{Status: 403, Warning: 141, Code: "unknown_user", Message: "The user is not in the directory."}), nil
	}
	if why := x.admit(a.Key, false); why != "" {
		return x.shed(why), nil
	}
	defer x.leave(false)
	if a.Location.HasCoordinate && x.Engine.Locate(x.ctx, x.user, a.Location) != nil {
		return x.answer(mcptt.Verdict{Status: 503, Message: "The position cannot be stored now; try again."}), nil
	}
	return x.answer(mcptt.Verdict{Status: 200}), nil
}

// locateLater keeps the position that came with an allowed request, which does not wait for it.
func (x *exchange) locateLater(l *mcptt.Location) {
	engine, user, ctx := x.Engine, x.user, context.WithoutCancel(x.ctx)
	go func() { _ = engine.Locate(ctx, user, l) }() // The next report replaces it anyway.
}

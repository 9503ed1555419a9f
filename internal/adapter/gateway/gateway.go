// Package gateway raises overheard off-network alerts on the network. What it hears is
// unauthenticated, so it is rate-limited and never takes an emergency's place in a queue.
package gateway

import (
	"time"

	"mcptt.example/mayday/internal/base/ratelimit"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/offnet"
)

const (
	perUser = 2
	// perStranger is shared by all who are not in the directory.
	perStranger = 20
	maxOwed     = 4096
)

// Poster is what the gateway needs of engine.Engine.
type Poster interface {
	Post(unit string, event mcptt.Event, urgent bool) bool
}

// Gateway takes the events of one offnet.Listener.
type Gateway struct {
	engine           Poster
	directory        func() *mcptt.Directory
	now              func() time.Time
	users, strangers *ratelimit.Limiter[string]
	// owed holds the alerts that could not be raised yet, and are at their next repeat.
	owed map[alert]struct{}
}

type alert struct{ group, user string }

// New returns a gateway.
func New(engine Poster, directory func() *mcptt.Directory, now func() time.Time) *Gateway {
	return &Gateway{engine, directory, now, ratelimit.New[string](perUser), ratelimit.New[string](perStranger), map[alert]struct{}{}}
}

// Heard is the listener's OnEvent. A repeat raises nothing new, or no dispatcher could cancel it.
func (g *Gateway) Heard(e offnet.Event) {
	key := alert{e.Group, e.User}
	_, owed := g.owed[key]
	delete(g.owed, key)
	switch {
	case e.Kind == offnet.Alerted || e.Kind == offnet.Repeated && owed:
		if (!g.allow(e) || !g.request(e, mcptt.True)) && len(g.owed) < maxOwed {
			g.owed[key] = struct{}{}
		}
	case e.Kind == offnet.Repeated || g.directory().Groups[e.Group] == nil:
	case e.Kind == offnet.Cancelled && !owed:
		g.request(e, mcptt.False)
	case e.Kind == offnet.TimedOut:
		if owed && g.allow(e) {
			g.request(e, mcptt.True)
		}
		g.engine.Post(e.Group, mcptt.ContactLost{User: e.User}, false)
	}
}

func (g *Gateway) allow(e offnet.Event) bool {
	if g.directory().Users[e.User] == nil {
		return g.strangers.Allow("", "", g.now())
	}
	return g.users.Allow(e.User, "", g.now())
}

func (g *Gateway) request(e offnet.Event, ind mcptt.Indication) bool {
	unit := e.Group
	r := mcptt.Request{Via: mcptt.ViaOffNetwork, User: e.User, Indications: mcptt.Indications{Alert: ind}, Organization: e.Organization}
	if g.directory().Groups[unit] == nil {
		unit, r.UnknownGroup = engine.Stray, e.Group
	}
	if l := e.Location; l != nil {
		r.Location = &mcptt.Location{HasCoordinate: true, Latitude: l.Latitude, Longitude: l.Longitude}
	}
	return g.engine.Post(unit, r, false)
}

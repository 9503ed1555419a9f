package logon

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
)

// Registration is a REGISTER, the handset's own or as a registrar passes it on (TS 24.379 7.3.2).
type Registration struct {
	Request
	CallID string
	// LogsOn is true if it has an mcptt-info body. Otherwise it only tells of a device.
	LogsOn bool
	// All is true if it is about every device at the address.
	All bool
}

const (
	// whileRegistered is the time of a log-on that ends with the registration.
	whileRegistered = math.MaxUint32 * time.Second
	// registrarLag lets the registrar save a device, which it does after the hook has answered.
	registrarLag = 100 * time.Millisecond
)

// Register refuses only a log-on with a bad token. A device stays registered whatever else is wrong.
func (s *Service) Register(ctx context.Context, r Registration) mcptt.Verdict {
	if r.Expires == 0 {
		s.Roster.Change(ctx, r.Address, func(b *store.Binding) {
			if at := r.Find(b.Clients); r.All {
				b.Clients = nil
			} else if at >= 0 {
				b.Clients = slices.Delete(b.Clients, at, at+1)
			}
		})
		return mcptt.Verdict{}
	}
	proven, bad := s.prove(ctx, r.Request)
	var session roster.Session
	var refusal mcptt.Verdict
	var fresh, logsOn bool
	b := s.Roster.Change(ctx, r.Address, func(b *store.Binding) {
		now, at := s.Now(), r.Find(b.Clients)
		refreshes := at >= 0 && b.Clients[at].CallID == r.CallID
		if refusal, fresh, logsOn = (mcptt.Verdict{}), false, false; bad.Code == string(mcptt.BadToken) && !refreshes {
			refusal = bad // A refresh may repeat a token that has expired since.
			return
		}
		if proven == "" && !roster.Proven(*b, now) && s.Composer.Directory().Users[r.User] == nil && len(b.Clients) == 0 && s.Tokens == nil {
			return // Nobody can ever be called here.
		}
		s.bind(b, r.Request, proven)
		c := clientOf(b, r.Origin, now)
		fresh = !refreshes
		c.CallID, c.Contact, c.Registered = r.CallID, cmp.Or(r.Contact, c.Contact), now.Add(r.Expires)
		vouched := proven != "" || !bad.Refused() && !s.TokenRequired && s.Composer.Directory().Users[b.User] != nil
		if logsOn = r.LogsOn && vouched && (fresh || !roster.IsOn(*c, now) || proven != "" && !c.Verified); logsOn {
			c.LoggedOn, c.Verified, c.Reporting = now.Add(whileRegistered), proven != "", ""
		}
		session = roster.Session{Address: r.Address, Client: *c}
	})
	arrives := logsOn || fresh && len(s.Roster.Devices(b.User)) > 1
	if arrives || s.needsConfiguration(session) {
		s.later(s.welcomes, b.User, "A device that registered was not brought up to date", func() error {
			s.pause(registrarLag)
			if s.configureLater(b.User, session); arrives {
				return s.arrived(s.alive, b.User, session, logsOn)
			}
			return nil
		})
	}
	return refusal
}

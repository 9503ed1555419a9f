// Package logon is service authorisation (TS 24.379 7.3): it binds an MCPTT ID, a client and a SIP
// identity, and gives a client that has logged on its affiliations and its location configuration.
package logon

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"
	"slices"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/idms"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Config is what a Service needs.
type Config struct {
	Roster   *roster.Roster
	Presence *presence.Service
	Composer *compose.Composer
	// Tokens is nil without an identity provider. The proxy's identity then serves, and a token is ignored.
	Tokens *idms.Verifier
	// TokenRequired refuses a log-on that has no token.
	TokenRequired bool
	// Reporting is the location configuration. With no interval, or no Sender, nothing is sent.
	Reporting sipmsg.LocationOrder
	Sender    compose.Sender
	Audit     func(mcptt.Record) mcptt.Record
	Now       func() time.Time
	Log       *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	Config
	alive context.Context
	// welcomes and asks bound the work that goes on after a verdict. A storm of log-ons leaves room for asking a user in distress.
	welcomes, asks *pool
}

// New returns a service that works until ctx ends.
func New(ctx context.Context, cfg Config) *Service {
	return &Service{Config: cfg, alive: ctx, welcomes: newPool(), asks: newPool()}
}

// Request is a PUBLISH of service settings, or a REGISTER.
type Request struct {
	roster.Origin
	// User is whom the directory has at the address, or else the address.
	User string
	// Token and About are from the mcptt-info body, if there is one.
	Token, About string
	// Expires is zero for a log-off or a de-registration.
	Expires time.Duration
}

// Publication is a PUBLISH of poc-settings (TS 24.379 7.3.3 to 7.3.5).
type Publication struct {
	Request
	// IfMatch is the entity tag that it names, if any, and ETag the one that it gets.
	IfMatch, ETag string
	Settings      *sipmsg.Settings
}

// Outcome is the answer to a log-on.
type Outcome struct {
	mcptt.Verdict
	// Elsewhere is true if the user has another device too.
	Elsewhere bool
}

func refuse(reason mcptt.Refusal, text string) mcptt.Verdict {
	return reason.Because(text, mcptt.Indications{})
}

// prove returns the user that a request's token names, or "" if it has none that counts.
func (s *Service) prove(ctx context.Context, r Request) (user string, refusal mcptt.Verdict) {
	if s.Tokens == nil || r.Token == "" {
		return "", refusal
	}
	user, err := s.Tokens.Verify(ctx, r.Token)
	switch profile := s.Composer.Directory().Users[user]; {
	case errors.Is(err, idms.ErrNoKeys):
		return "", refuse(mcptt.NoKeys, "")
	case err != nil:
		return "", refuse(mcptt.BadToken, err.Error())
	case profile == nil || profile.Disabled:
		return "", refuse(mcptt.BadToken, user+" is not an enabled user of the directory.")
	}
	return user, refusal
}

// bind settles the user of an address, who is one at a time. Another's token logs the last one off.
func (s *Service) bind(b *store.Binding, r Request, proven string) {
	user := cmp.Or(proven, r.User)
	if proven == "" && roster.Proven(*b, s.Now()) || b.User == user {
		return
	}
	b.User = user
	for i := range b.Clients {
		logOff(&b.Clients[i])
	}
}

func logOff(c *store.Client) {
	c.LoggedOn, c.Verified, c.ETag, c.AnswerMode, c.ProfileIndex, c.Reporting = time.Time{}, false, "", "", 0, ""
}

// clientOf finds the client that a request came from, or adds it, and notes what the request shows of it.
func clientOf(b *store.Binding, o roster.Origin, now time.Time) *store.Client {
	at := o.Find(b.Clients)
	if at < 0 {
		sum := sha256.Sum256([]byte(o.Address + " " + o.Instance + " " + o.ClientID + " " + o.Contact + " " + o.Source))
		at, b.Clients = len(b.Clients), append(b.Clients, store.Client{Key: hex.EncodeToString(sum[:6])})
	}
	c := &b.Clients[at]
	// A client ID that turns up at another device has moved there.
	for i := range b.Clients {
		if other := &b.Clients[i]; i != at && o.ClientID != "" && other.ID == o.ClientID {
			logOff(other)
			other.ID = ""
		}
	}
	if c.Registered.IsZero() {
		c.Contact = cmp.Or(o.Contact, c.Contact) // Otherwise the registrar's is the one that counts.
	}
	c.ID, c.Instance, c.Source, c.Seen, c.Away = cmp.Or(o.ClientID, c.ID), cmp.Or(o.Instance, c.Instance), cmp.Or(o.Source, c.Source), now, false
	return c
}

// Publish logs a client on or off, refreshes that, or changes its settings. After an error the client has to ask again.
func (s *Service) Publish(ctx context.Context, p Publication) (Outcome, error) {
	var proven string
	var refusal mcptt.Verdict
	if p.Expires > 0 {
		// A refresh may repeat the token that it logged on with, which may have expired since.
		if proven, refusal = s.prove(ctx, p.Request); refusal.Refused() && p.IfMatch == "" {
			return Outcome{Verdict: refusal}, nil
		}
	}
	var session roster.Session
	var afresh bool
	b := s.Roster.Change(ctx, p.Address, func(b *store.Binding) {
		edited := *b
		edited.Clients = slices.Clone(b.Clients)
		if session.Client, afresh, refusal = s.publish(&edited, p, proven); !refusal.Refused() {
			*b = edited
		}
	})
	if session.Address = p.Address; refusal.Refused() {
		return Outcome{Verdict: refusal}, nil
	}
	outcome := Outcome{Verdict: mcptt.Verdict{Status: 200}}
	if p.Expires == 0 {
		return outcome, s.Presence.LoggedOff(ctx, b.User, session.ID)
	}
	outcome.Elsewhere = len(s.Roster.Devices(b.User)) > 1
	s.configureLater(b.User, session)
	if afresh {
		return outcome, s.arrived(ctx, b.User, session, true)
	}
	return outcome, nil
}

func (s *Service) publish(b *store.Binding, p Publication, proven string) (_ store.Client, afresh bool, refusal mcptt.Verdict) {
	now, at := s.Now(), p.Find(b.Clients)
	if p.IfMatch != "" {
		// A request that the proxy asks twice finds its own tag.
		at = slices.IndexFunc(b.Clients, func(c store.Client) bool { return roster.IsOn(c, now) && (c.ETag == p.IfMatch || c.ETag == p.ETag) })
		if at < 0 {
			return store.Client{}, false, refuse(mcptt.UnknownEntityTag, "")
		}
	}
	if p.Expires == 0 {
		if at < 0 {
			return store.Client{}, false, refusal
		}
		logOff(&b.Clients[at])
		b.Clients[at].Away = true
		return b.Clients[at], false, refusal
	}
	s.bind(b, p.Request, proven)
	var c *store.Client
	if p.IfMatch == "" {
		c = clientOf(b, p.Origin, now)
	} else {
		c = &b.Clients[at]
		c.Seen, c.Away = now, false
	}
	wasOn := roster.IsOn(*c, now)
	c.Verified = proven != "" || wasOn && c.Verified
	switch profile := s.Composer.Directory().Users[b.User]; {
	case profile == nil || s.TokenRequired && !c.Verified:
		return *c, false, refuse(mcptt.NotLoggedOn, "")
	case profile.Disabled:
		return *c, false, refuse(mcptt.BadToken, b.User+" is not an enabled user of the directory.")
	case p.About != "" && p.About != b.User && p.About != p.Address:
		return *c, false, refuse(mcptt.OtherUser, "A user may change only their own settings.")
	}
	// With its user's ID in place of a token, a client that is on only changes its settings (7.3.4).
	if afresh = !wasOn || p.IfMatch == "" && (p.Token != "" || p.About == ""); afresh {
		c.Reporting = ""
	}
	if c.LoggedOn, c.ETag = now.Add(p.Expires), p.ETag; p.Settings != nil {
		c.AnswerMode, c.ProfileIndex = p.Settings.AnswerMode, p.Settings.ProfileIndex
	}
	return *c, afresh, refusal
}

// arrived has the user's groups bring a device up to date.
func (s *Service) arrived(ctx context.Context, user string, session roster.Session, logsOn bool) error {
	if logsOn && session.Verified {
		s.Audit(mcptt.Record{Kind: mcptt.RecordEvent, User: user, Code: "logged_on", Message: user + " logged on at " + session.Address + " with a token."})
	}
	return s.Presence.Arrived(ctx, mcptt.DeviceArrived{User: user, Device: session.Device(), LogsOn: logsOn})
}

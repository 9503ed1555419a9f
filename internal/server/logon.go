package server

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/idms"
	"mcptt.example/mayday/internal/adapter/logon"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/adapter/xcap"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// handsets is what serves a handset from power-on.
type handsets struct {
	roster    *roster.Roster
	positions *roster.Positions
	// tokens is nil without idms.issuer.
	tokens *idms.Verifier
	logon  *logon.Service
	sender compose.Sender
	// documents is nil without xcap_listen.
	documents *subscription.Notifier
}

// openRoster reads who is logged on before the first request, which may be such a user's emergency.
func (s *Server) openRoster() error {
	cfg := roster.Config{Store: s.store, Directory: s.directory.Current, Now: s.now, Log: s.log}
	s.handsets.roster = roster.New(cfg)
	s.handsets.positions = roster.NewPositions(cfg, func(user string, p mcptt.Position) { s.engine.Moved(user, p) })
	_ = s.handsets.roster.Follow(s.alive) // Run tries again, and logs a failure.

	provider := s.cfg.IdMS
	if provider.Issuer == "" {
		return nil
	}
	tls, err := provider.TLS.Config()
	if err != nil {
		return fmt.Errorf("idms.tls: %w", err)
	}
	s.handsets.tokens = idms.New(idms.Config{
		Issuer: provider.Issuer, Audience: provider.Audience, Claim: provider.Claim, Scopes: provider.Scopes,
		TLS: tls, Store: s.store, Now: s.now, Log: s.log,
	})
	return nil
}

func (h *handsets) problems() []string {
	if h.tokens == nil {
		return nil
	}
	switch keys, fault := h.tokens.Status(); {
	case keys == 0:
		return []string{fmt.Sprintf("No token can be verified, since the identity provider has given no keys: %v", fault)}
	case fault != nil:
		return []string{fmt.Sprintf("The identity provider cannot be reached, so its last keys stay in use: %v", fault)}
	}
	return nil
}

func (s *Server) startLogon(sender compose.Sender) {
	s.handsets.sender = sender
	s.handsets.logon = logon.New(s.alive, logon.Config{
		Roster: s.handsets.roster, Presence: s.presence, Composer: s.composer, Sender: sender,
		Tokens: s.handsets.tokens, TokenRequired: s.cfg.IdMS.Required,
		Reporting: sipmsg.LocationOrder{Interval: s.cfg.Location.Interval, EmergencyInterval: s.cfg.Location.EmergencyInterval},
		Audit:     s.engine.Audit, Now: s.now, Log: s.log,
	})
}

func (s *Server) serveHandsets() error {
	loops := []func(context.Context){s.handsets.roster.Run, s.handsets.positions.Run}
	if s.handsets.tokens != nil {
		loops = append(loops, s.handsets.tokens.Run)
	}
	if s.cfg.XCAPListen != "" {
		documents, err := s.serveDocuments()
		if err != nil {
			return err
		}
		s.handsets.documents, loops = documents.Subscriptions, append(loops, documents.Run)
	}
	for _, run := range loops {
		s.loops.Go(func() { run(s.alive) })
	}
	return nil
}

func (s *Server) serveDocuments() (*xcap.Server, error) {
	cfg := &s.cfg
	trusted, err := cfg.TrustedXCAPProxies()
	if err != nil {
		return nil, err
	}
	socket, err := s.bind("xcap_listen", cfg.XCAPListen, cfg.XCAPTLS)
	if err != nil {
		return nil, err
	}
	scheme := "https://"
	if cfg.XCAPTLS.Cert == "" {
		scheme = "http://"
	}
	documents := xcap.New(s.alive, xcap.Config{
		Root: strings.TrimSuffix(cmp.Or(cfg.XCAP.Root, scheme+socket.Addr().String()), "/") + "/", PLMN: cfg.XCAP.PLMN, APN: cfg.XCAP.APN,
		Floor:  xcap.Floor{Silence: cfg.Floor.Silence, RevokeGrace: cfg.Floor.RevokeGrace, MaxTalk: cfg.Floor.MaxTalk, QueueSize: cfg.Floor.QueueSize},
		Tokens: s.handsets.tokens, TrustedProxies: trusted,
		Composer: s.composer, Roster: s.handsets.roster, Store: s.store, Sender: s.handsets.sender, Now: s.now, Log: s.log,
	})
	s.serveHTTP(socket, documents)
	s.log.Info("Configuration documents are served", "root", documents.Root)
	return documents, nil
}

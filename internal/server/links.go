package server

import (
	"fmt"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/conference"
	"mcptt.example/mayday/internal/adapter/gateway"
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/wire/offnet"
)

// links are the clients of other programs. One that is not configured is nil.
type links struct {
	coreLinks
	switches []*esl.Switch // in the order of freeswitch.esl
	notifier *notifier.Notifier
	offnet   *offnet.Listener
}

// connect starts the links. Until the engine has started it has no units, so their callbacks do nothing.
func (s *Server) connect() (engine.Links, error) {
	l := engine.Links{Floor: s.floor, Media: s.connectMedia()}
	watchers := presence.Config{Roster: s.handsets.roster, Engine: s.engine, Store: s.store, Composer: s.composer, Now: s.now, Log: s.log}
	if sip := s.cfg.SIP; len(sip.Proxy) > 0 {
		sender, err := notifier.New(notifier.Config{Proxies: sip.Proxy, LocalIP: sip.LocalIP, Rate: sip.NoticeRate, Log: s.log})
		if err != nil {
			return l, fmt.Errorf("sip: %w", err)
		}
		s.undo = append(s.undo, func() { _ = sender.Close() })
		s.links.notifier, watchers.Sender = sender, sender
		l.Messenger = &compose.Messenger{Roster: s.handsets.roster, Composer: s.composer, Sender: sender, Log: s.log}
	}
	s.presence = presence.New(s.alive, watchers)
	s.conference = conference.New(s.alive, s.engine, subscription.Config{Roster: s.handsets.roster, Store: s.store, Composer: s.composer, Sender: watchers.Sender, Now: s.now, Log: s.log})
	l.Participants = s.conference.Changed
	s.startLogon(watchers.Sender)
	l.Address = s.handsets.roster.Address
	l.Affiliated, l.Distressed = s.presence.Changed, s.handsets.logon.AskPosition

	err := s.connectCore(&l)
	return l, err
}

func (s *Server) connectMedia() (media []engine.Media) {
	cfg := s.cfg.FreeSWITCH
	for i, addr := range cfg.ESL {
		server := esl.Config{
			Addr: addr, Password: string(cfg.Password), SessionsPerSecond: cfg.SessionsPerSecond, Log: s.log,
			OnEvent: s.engine.MediaEvent, OnUp: func(string) { s.engine.CheckRooms() },
		}
		if cfg.Proxy != "" {
			server.Proxy = "sip:" + cfg.Proxy
		} else if proxies := s.cfg.SIP.Proxy; len(proxies) > 0 {
			server.Proxy = "sip:" + proxies[0]
		}
		link := esl.Start(server)
		s.links.switches, s.undo = append(s.links.switches, link), append(s.undo, link.Close)
		if media = append(media, engine.Media{MediaServer: link}); i < len(cfg.SIP) {
			media[i].Name = cfg.SIP[i]
		}
	}
	return media
}

func (s *Server) startGateway() (err error) {
	cfg := s.cfg.Offnet
	if cfg.Listen == "" {
		return nil
	}
	s.links.offnet, err = offnet.Listen(offnet.ListenConfig{
		Addr: cfg.Listen, Interface: cfg.Interface, User: cfg.User, Timeout: cfg.Timeout, Log: s.log,
		OnEvent: gateway.New(s.engine, s.directory.Current, s.now).Heard,
	})
	if err != nil {
		return fmt.Errorf("offnet: %w", err)
	}
	s.undo = append(s.undo, func() { _ = s.links.offnet.Close() })
	return nil
}

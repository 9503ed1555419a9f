package server

import (
	"fmt"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/gateway"
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/wire/offnet"
)

// links are the clients of other programs. One that is not configured is nil.
type links struct {
	switches []*esl.Switch // in the order of freeswitch.esl
	rx       *diameter.Rx
	mb2      *diameter.MB2
	notifier *notifier.Notifier
	offnet   *offnet.Listener
}

// connect starts the links. Until the engine has started it has no units, so their callbacks do nothing.
func (s *Server) connect() (engine.Links, error) {
	l := engine.Links{Floor: s.floor, Media: s.connectMedia()}
	watchers := presence.Config{Engine: s.engine, Store: s.store, Composer: s.composer, Now: s.now, Log: s.log}
	if sip := s.cfg.SIP; len(sip.Proxy) > 0 {
		sender, err := notifier.New(notifier.Config{Proxies: sip.Proxy, LocalIP: sip.LocalIP, Log: s.log})
		if err != nil {
			return l, fmt.Errorf("sip: %w", err)
		}
		s.undo = append(s.undo, func() { _ = sender.Close() })
		s.links.notifier, watchers.Sender = sender, sender
		l.Messenger = &compose.Messenger{Composer: s.composer, Sender: sender, Log: s.log}
	}
	s.presence = presence.New(s.alive, watchers)
	l.Affiliated = s.presence.Changed

	if len(s.cfg.Rx.Peers) > 0 {
		cfg, err := s.diameterConfig("rx", s.cfg.Rx)
		if err == nil {
			s.links.rx, err = diameter.NewRx(cfg, s.engine.BearerNotice)
		}
		if err != nil {
			return l, fmt.Errorf("rx: %w", err)
		}
		s.undo, l.PCRF = append(s.undo, s.links.rx.Close), s.links.rx
	}
	if len(s.cfg.MB2C.Peers) > 0 {
		cfg, err := s.diameterConfig("mb2c", s.cfg.MB2C)
		if err == nil {
			s.links.mb2, err = diameter.NewMB2(cfg)
		}
		if err != nil {
			return l, fmt.Errorf("mb2c: %w", err)
		}
		s.undo, l.BMSC = append(s.undo, s.links.mb2.Close), s.links.mb2
	}
	return l, nil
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

func (s *Server) diameterConfig(link string, d config.Diameter) (diameter.Config, error) {
	tls, err := d.TLS.Config()
	return diameter.Config{
		OriginHost: d.OriginHost, OriginRealm: d.OriginRealm, DestinationRealm: d.DestinationRealm, DestinationHost: d.DestinationHost,
		Peers: d.Peers, TLS: tls, Timeout: d.Timeout, Log: s.log.With("link", link), OnUp: s.engine.Reassert,
	}, err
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

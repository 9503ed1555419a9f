package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"time"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/epc"
	"mcptt.example/mayday/internal/adapter/n5"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// coreLinks are the clients of the mobile core. One that is not configured is nil.
type coreLinks struct {
	rx   *diameter.Rx
	pcrf *epc.Rx
	mb2  *diameter.MB2
	pcf  *n5.Client
}

func (s *Server) connectCore(l *engine.Links) error {
	l.Bearers = map[mcptt.BearerLink]engine.BearerControl{}
	if len(s.cfg.Rx.Peers) > 0 {
		if err := s.connectRx(); err != nil {
			return fmt.Errorf("rx: %w", err)
		}
		l.Bearers[mcptt.OverRx] = s.links.pcrf
	}
	if s.cfg.N5.URL != "" {
		if err := s.connectN5(); err != nil {
			return err
		}
		l.Bearers[mcptt.OverN5] = s.links.pcf
	}
	if len(s.cfg.MB2C.Peers) > 0 {
		cfg, err := s.diameterConfig("mb2c", s.cfg.MB2C.Diameter)
		if err == nil {
			s.links.mb2, err = diameter.NewMB2(cfg)
		}
		if err != nil {
			return fmt.Errorf("mb2c: %w", err)
		}
		s.undo, l.BMSC = append(s.undo, s.links.mb2.Close), epc.MB2{Client: s.links.mb2}
	}
	return nil
}

func (s *Server) diameterConfig(link string, d config.Diameter) (diameter.Config, error) {
	tls, err := d.TLS.Config()
	return diameter.Config{
		OriginHost: d.OriginHost, OriginRealm: d.OriginRealm, DestinationRealm: d.DestinationRealm, DestinationHost: d.DestinationHost,
		Peers: d.Peers, SCTP: d.Transport == "sctp", TLS: tls, Timeout: d.Timeout, Watchdog: d.Watchdog,
		Log: s.log.With("link", link), OnUp: s.engine.Reassert, OnDown: s.engine.Reassert,
	}, err
}

func (s *Server) connectRx() error {
	cfg, err := s.diameterConfig("rx", s.cfg.Rx.Diameter)
	if err != nil {
		return err
	}
	cfg.NoFloor = s.cfg.Rx.NoFloor
	s.links.rx, err = diameter.NewRx(cfg, func(n diameter.Notice) {
		report, ok := epc.Report(n)
		if !ok {
			return
		}
		if err := s.engine.BearerReport(report); err != nil && !errors.Is(err, engine.ErrNoSuchBearer) {
			cfg.Log.Warn("A report of the PCRF was dropped", "session", n.Session, "kind", n.Kind, "error", err)
		}
	})
	if err == nil {
		s.undo, s.links.pcrf = append(s.undo, s.links.rx.Close), &epc.Rx{Client: s.links.rx, MapsPriority: s.cfg.Rx.MapsPriority}
	}
	return err
}

func (s *Server) connectN5() error {
	cfg, err := n5.FromSettings(&s.cfg.N5)
	if err != nil {
		return err
	}
	bound, err := s.serveNotifications()
	if err != nil {
		return err
	}
	cfg.NotifyURL, cfg.OnChange, cfg.Now, cfg.Log = cmp.Or(cfg.NotifyURL, bound), s.engine.Reassert, s.now, s.log.With("link", "n5")
	if s.links.pcf, err = n5.New(cfg); err == nil {
		s.undo = append(s.undo, s.links.pcf.Close)
	}
	return err
}

// serveNotifications listens for the PCF in HTTP/2, and returns the URL of the bound address.
func (s *Server) serveNotifications() (string, error) {
	secure, err := s.cfg.N5.NotifyTLS.Config()
	if err != nil {
		return "", fmt.Errorf("n5.notify_tls: %w", err)
	}
	l, err := s.bind("n5.notify_listen", s.cfg.N5.NotifyListen, config.ServerTLS{})
	if err != nil {
		return "", err
	}
	server := &http.Server{
		Protocols: new(http.Protocols), TLSConfig: secure, ReadTimeout: 10 * time.Second, IdleTimeout: 10 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		Handler: n5.Notifications(func(report mcptt.BearerTrouble) error {
			err := s.engine.BearerReport(report)
			if errors.Is(err, engine.ErrNoSuchBearer) {
				return n5.ErrUnknownSession
			}
			return err
		}),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	s.undo = append(s.undo, func() { _ = server.Close() })
	// Each returns only when it is closed.
	if secure != nil {
		s.loops.Go(func() { _ = server.ServeTLS(l, "", "") })
		return "https://" + l.Addr().String(), nil
	}
	s.loops.Go(func() { _ = server.Serve(l) })
	return "http://" + l.Addr().String(), nil
}

// coreStatus adds the links to the mobile core.
func (s *Server) coreStatus(links map[string]api.Link) map[string]api.Link {
	rx, pcf, mb2 := linkOf(nil), linkOf(nil), linkOf(nil)
	if s.links.rx != nil {
		rx = linkOf(diameterPeers(s.links.rx.Status()))
		rx.Priority = s.links.pcrf.Bases()
	}
	if s.links.pcf != nil {
		status := s.links.pcf.Status()
		pcf = linkOf([]api.Peer{{Addr: s.cfg.N5.URL, Up: status.Up, Since: status.Since, Error: status.Error}})
		if basis := s.links.pcf.Basis(); basis != "" {
			pcf.Priority = map[string]mcptt.PriorityBasis{s.cfg.N5.URL: basis}
		}
	}
	if s.links.mb2 != nil {
		mb2 = linkOf(diameterPeers(s.links.mb2.Status()))
	}
	links["rx"], links["n5"], links["mb2c"] = rx, pcf, mb2
	return links
}

func diameterPeers(statuses []diameter.PeerStatus) (peers []api.Peer) {
	for _, p := range statuses {
		peers = append(peers, api.Peer{Addr: p.Addr, Up: p.Up, Since: p.Since, Error: p.Error})
	}
	return peers
}

// ignoredPriorities names each peer through which no bearer is really raised.
func ignoredPriorities(links map[string]api.Link) (problems []string) {
	for _, link := range []mcptt.BearerLink{mcptt.OverRx, mcptt.OverN5} {
		bases := links[link.String()].Priority
		for _, peer := range slices.Sorted(maps.Keys(bases)) {
			if bases[peer] == mcptt.PriorityIgnored {
				problems = append(problems, fmt.Sprintf("The %s %s accepts the priority and ignores it: it does not name the MCPTT feature. %s",
					link.Server(), peer, config.PriorityAdvice(link)))
			}
		}
	}
	return problems
}

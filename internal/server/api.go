package server

import (
	"net/http"

	"mcptt.example/mayday/internal/adapter/api"
)

func (s *Server) apiHandler() http.Handler {
	s.metrics.Watch(s.reading)
	handler := api.New(api.Config{
		Engine: s.engine, Store: s.store, Presence: s.presence, Preferences: s.composer.Preferences,
		Directory: s.directory.Current, Status: s.Status, Position: s.handsets.positions.Last, Changes: s.changes, MapURL: s.cfg.MapURL,
		Tokens: s.cfg.APITokens, Hosts: s.cfg.APIHosts, Mutual: s.cfg.APITLS.Mutual(),
		Now: s.now, Metrics: s.metrics,
	})
	s.loops.Go(func() { handler.Run(s.alive) })
	return handler
}

package server

import (
	"fmt"
	"time"

	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/incident/keeper"
)

// webhookLate is how long an event may wait before that is a problem.
const webhookLate = 10 * time.Second

// keepIncidents starts what follows from the records: their housekeeping and the webhook.
func (s *Server) keepIncidents() error {
	cfg := &s.cfg
	if hook := cfg.Webhook; hook.URL != "" {
		tls, err := hook.TLS.Config()
		if err == nil {
			s.webhook, err = webhook.New(webhook.Config{
				URL: string(hook.URL), Secret: string(hook.Secret), TLS: tls, Timeout: hook.Timeout, Lease: cfg.Lease, Store: s.store, Now: s.now, Log: s.log,
			})
		}
		if err != nil {
			return fmt.Errorf("webhook: %w", err)
		}
		s.loops.Go(func() { s.webhook.Run(s.alive) })
		s.loops.Go(func() { s.store.ListenForIncidents(s.alive, s.webhook.Wake) })
	}
	records := &keeper.Keeper{Engine: s.engine, Store: s.store, Retention: cfg.IncidentRetention, Limit: cfg.IncidentLimit, Now: s.engine.Now, Log: s.log}
	s.loops.Go(func() { records.Run(s.alive) })
	return nil
}

// changed sees each change that this replica makes.
func (s *Server) changed(change engine.Change) {
	if s.changes.Tell(); s.options.OnChange != nil {
		s.options.OnChange(change)
	}
}

// webhookBacklog is zero without a webhook, so that no event is queued for nobody.
func (s *Server) webhookBacklog() int {
	if s.cfg.Webhook.URL == "" {
		return 0
	}
	return s.cfg.Webhook.Backlog
}

// webhookProblem is empty when all is well. Any replica sees a backlog, but only the one that sends knows why.
func webhookProblem(status *webhook.Status, now time.Time) string {
	if status == nil || status.Backlog == 0 || status.Error == "" && now.Sub(status.Oldest) < webhookLate {
		return ""
	}
	text := fmt.Sprintf("The webhook's receiver has not taken %d incident events", status.Backlog)
	if status.Dropped > 0 {
		text += fmt.Sprintf(", and a full backlog has dropped %d", status.Dropped)
	}
	if status.Error != "" {
		text += ": " + status.Error
	}
	return text
}

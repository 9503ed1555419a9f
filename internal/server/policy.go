package server

import (
	"context"
	"fmt"
	"sync"

	"mcptt.example/mayday/internal/adapter/decisionlog"
	"mcptt.example/mayday/internal/base/version"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/sitepolicy"
)

// loadPolicy comes before the listeners, since a slow bundle server may hold it up.
func (s *Server) loadPolicy() error {
	config, err := sitepolicy.ConfigOf(&s.cfg)
	if err != nil {
		return err
	}
	config.Log, config.OnFault = s.log, func(error) { s.metrics.PolicyFaults.Inc() }
	if s.livePolicy, err = sitepolicy.Open(s.alive, config); err != nil {
		return err
	}
	if s.cfg.PolicyShadow != "" {
		config.Source, config.Shadow, config.OnFault = s.cfg.PolicyShadow, true, nil
		s.shadowPolicy, err = sitepolicy.Open(s.alive, config)
	}
	return err
}

// startPolicy starts all that follows the policy's decisions.
func (s *Server) startPolicy() error {
	s.policy = sitepolicy.NewDecider(sitepolicy.DeciderConfig{Live: s.livePolicy, Shadow: s.shadowPolicy, Store: s.store, Now: s.now, Metrics: s.metrics})
	if to := s.cfg.DecisionLog; to.URL != "" {
		tls, err := to.TLS.Config()
		if err != nil {
			return fmt.Errorf("decision_log.tls: %w", err)
		}
		s.decisionLog = decisionlog.New(decisionlog.Config{
			URL: string(to.URL), Token: string(to.Token), TLS: tls, Replica: s.replica, Version: version.String(), Log: s.log, Metrics: s.metrics,
		})
	}

	// These stop after the engine and before the store, so that their last writes are made.
	ctx, stop := context.WithCancel(context.WithoutCancel(s.alive))
	var loops sync.WaitGroup
	loops.Go(func() { s.policy.Run(ctx) })
	if s.decisionLog != nil {
		loops.Go(func() { s.decisionLog.Run(ctx) })
	}
	s.undo = append(s.undo, func() { stop(); loops.Wait() })
	return nil
}

// observingDecisions shows each change to those who follow the policy, and then to next. It does not block.
func (s *Server) observingDecisions(next func(engine.Change)) func(engine.Change) {
	return func(change engine.Change) {
		s.policy.Observe(change.Records)
		if s.decisionLog != nil {
			s.decisionLog.Observe(change.Records)
		}
		next(change)
	}
}

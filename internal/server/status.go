package server

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/base/version"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Status waits for no link, and not for Redis.
func (s *Server) Status() api.Status {
	engine := s.engine.Status()
	status := api.Status{
		Version: version.String(), Time: s.now(), Replica: s.replica, Replicas: append([]string{}, engine.Replicas...), Draining: engine.Draining,
		Store: api.Store{State: api.Up, Durable: s.store.Durable(), ShardsDown: engine.ShardsDown, Unsaved: engine.Unsaved, Error: engine.Fault},
		Links: s.linkStatus(), Directory: s.directory.Status(), Policy: s.policy.Status(), Owned: count(engine.Owned),
	}
	if engine.ShardsDown > 0 {
		status.Store.State = api.Down
	}
	if s.webhook != nil {
		status.Webhook = new(s.webhook.Status())
	}
	if s.decisionLog != nil {
		status.DecisionLog = new(s.decisionLog.Status())
	}
	status.Problems = append(problems(&status), slices.Concat(engine.Problems, s.store.Problems(), s.handsets.problems())...)
	if skew := engine.ClockAhead; skew.Abs() > 2*store.ClockTolerance {
		status.Problems = append(status.Problems, fmt.Sprintf("This host's clock differs by %v from the time that the replicas share", skew.Round(time.Second)))
	}
	return status
}

func count(entries []store.Entry) (owned api.Owned) {
	for _, entry := range entries {
		switch entry.State {
		case mcptt.Emergency:
			owned.Emergencies++
		case mcptt.ImminentPeril:
			owned.Perils++
		}
		owned.Alerts += entry.Alerts
		owned.Calls += min(entry.Call.Legs, 1)
		owned.Legs += entry.Call.Legs
	}
	return owned
}

func problems(status *api.Status) []string {
	found := []string{}
	note := func(present bool, format string, args ...any) {
		if present {
			found = append(found, fmt.Sprintf(format, args...))
		}
	}
	db := status.Store
	note(db.State == api.Down, "Redis is away (%d of %d shards), so cancels are refused: %s", db.ShardsDown, store.Shards, db.Error)
	note(db.Unsaved > 0, "Groups or pairs with state that Redis has not taken: %d", db.Unsaved)
	for _, name := range slices.Sorted(maps.Keys(status.Links)) {
		link := status.Links[name]
		note(link.State == api.Down, "The %s link is down: %s", name, link.Error)
		note(link.State == api.Up && link.Error != "", "The %s link has lost a peer: %s", name, link.Error)
	}
	found = append(found, ignoredPriorities(status.Links)...)
	note(status.Directory.LastError != "", "The directory was not reloaded: %s", status.Directory.LastError)
	found = append(found, status.Policy.Problems()...)
	if log := status.DecisionLog; log != nil {
		note(log.LastError != "", "The collector does not take the decision log, and %d decisions wait: %s", log.Waiting, log.LastError)
	}
	if problem := webhookProblem(status.Webhook, status.Time); problem != "" {
		found = append(found, problem)
	}
	note(status.Draining, "This replica is draining")
	return found
}

// linkStatus names the links as mayday_link_requests_total does.
func (s *Server) linkStatus() map[string]api.Link {
	var media, sip, offnet []api.Peer
	for i, link := range s.links.switches {
		status := link.Status()
		media = append(media, api.Peer{Addr: s.cfg.FreeSWITCH.ESL[i], Up: status.Up, Since: status.Since, Error: status.Error})
	}
	if s.links.notifier != nil {
		for i, fault := range s.links.notifier.Faults() {
			if sip = append(sip, api.Peer{Addr: s.cfg.SIP.Proxy[i], Up: fault == nil}); fault != nil {
				sip[i].Error = fault.Error()
			}
		}
	}
	if s.links.offnet != nil {
		offnet = []api.Peer{{Addr: s.links.offnet.Addr().String(), Up: true}}
	}
	return s.coreStatus(map[string]api.Link{"esl": linkOf(media), "sip": linkOf(sip), "offnet": linkOf(offnet)})
}

func linkOf(peers []api.Peer) api.Link {
	if len(peers) == 0 {
		return api.Link{State: api.Off, Peers: []api.Peer{}}
	}
	link := api.Link{State: api.Down, Peers: peers}
	var faults []string
	for _, peer := range peers {
		if peer.Up {
			link.State = api.Up
		} else {
			faults = append(faults, peer.Addr+": "+cmp.Or(peer.Error, "not connected yet"))
		}
	}
	link.Error = strings.Join(faults, "; ")
	return link
}

func (s *Server) reading() metrics.Reading {
	status := s.Status()
	owned := status.Owned
	r := metrics.Reading{
		Version: status.Version, Links: map[string]metrics.Peers{}, Replicas: len(status.Replicas), Draining: status.Draining,
		ShardsDown: status.Store.ShardsDown, Unsaved: status.Store.Unsaved, Durable: status.Store.Durable,
		Emergencies: owned.Emergencies, Perils: owned.Perils, Alerts: owned.Alerts, Calls: owned.Calls, Legs: owned.Legs,
		DirectoryError: status.Directory.LastError != "", PolicyError: status.Policy.LastError != "",
		PolicyDataError: status.Policy.Data != nil && status.Policy.Data.LastError != "", RulesSetAside: len(status.Policy.SetAside),
		IgnoringPeers: len(ignoredPriorities(status.Links)),
	}
	for name, link := range status.Links {
		for _, peer := range link.Peers {
			peers := r.Links[name]
			if peer.Up {
				peers.Up++
			} else {
				peers.Down++
			}
			r.Links[name] = peers
		}
	}
	s.countUnfinished(&r)
	return r
}

// countUnfinished leaves ordinary calls out, so that a scrape costs as many reads as there are incidents.
func (s *Server) countUnfinished(r *metrics.Reading) {
	ctx, cancel := context.WithTimeout(s.alive, 2*time.Second)
	defer cancel()
	for _, entry := range s.engine.Status().Owned {
		if api.Gravity(entry.State, entry.Alerts) == 0 || ctx.Err() != nil {
			continue
		}
		if unit, err := api.Read(ctx, s.engine, s.directory.Current(), entry.Call.ID); err == nil {
			r.Unconverged, r.Untold = r.Unconverged+unit.Totals.Unconverged, r.Untold+unit.Totals.Untold
		}
	}
}

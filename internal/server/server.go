// Package server puts one replica together: the store, the engine, its links and its listeners.
package server

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/google/uuid"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/conference"
	"mcptt.example/mayday/internal/adapter/decisionlog"
	"mcptt.example/mayday/internal/adapter/floorserver"
	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/sitepolicy"
	"mcptt.example/mayday/internal/store"
)

// Options are what a program may give besides the settings.
type Options struct {
	Log *slog.Logger
	// OnChange, if set, sees each change that the engine makes. It must not block.
	OnChange func(engine.Change)
}

// Server is a running replica.
type Server struct {
	cfg     config.Config
	options Options
	log     *slog.Logger
	now     func() time.Time
	replica string
	metrics *metrics.Metrics

	directory  *directory.Watcher
	policy     *sitepolicy.Decider
	store      *store.Store
	engine     *engine.Engine
	composer   *compose.Composer
	presence   *presence.Service
	conference *conference.Service
	links      links
	webhook    *webhook.Sender // nil without webhook.url
	changes    api.Changes
	handsets   handsets

	livePolicy, shadowPolicy *sitepolicy.Policy
	decisionLog              *decisionlog.Uploader // may be nil

	floor     *floorserver.Server
	hook, api *listener

	alive context.Context
	stop  context.CancelFunc
	loops sync.WaitGroup
	// undo releases what Start has taken, last first.
	undo []func()
}

// Start returns once the listeners answer. It waits for no link: each mends itself.
func Start(cfg config.Config, options Options) (*Server, error) {
	s := &Server{cfg: cfg, options: options, log: options.Log, now: time.Now, metrics: metrics.New(), changes: api.NewChanges()}
	s.alive, s.stop = context.WithCancel(context.Background())
	for _, step := range []func() error{s.load, s.listen, s.openStore, s.startPolicy, s.openRoster, s.startEngine, s.keepIncidents, s.startGateway, s.serveHandsets, s.serve} {
		if err := step(); err != nil {
			s.Close()
			return nil, err
		}
	}
	s.log.Info("Mayday is serving", "replica", s.replica, "hook", s.HookAddr(), "api", s.APIAddr(), "floor", s.FloorAddr())
	return s, nil
}

// HookAddr is the bound address of the hook.
func (s *Server) HookAddr() string { return s.hook.Addr().String() }

// APIAddr is the bound address of the API.
func (s *Server) APIAddr() string { return s.api.Addr().String() }

// FloorAddr is the address that handsets are told to send floor packets to.
func (s *Server) FloorAddr() netip.AddrPort { return s.cfg.Floor.Advertised(s.floor.Addr()) }

// GatewayAddr is the bound address of the off-network gateway, which has to be on.
func (s *Server) GatewayAddr() netip.AddrPort { return s.links.offnet.Addr() }

// Engine is for programs that embed a replica, as the demo does.
func (s *Server) Engine() *engine.Engine { return s.engine }

func (s *Server) load() (err error) {
	cfg := &s.cfg
	if s.directory, err = directory.Watch(directory.Config{Path: cfg.Directory, Poll: cfg.ReloadInterval, Log: s.log}); err != nil {
		return err
	}
	return s.loadPolicy()
}

// Reload reads the directory and the policy now. Each logs its own failure, and keeps its last good revision.
func (s *Server) Reload() {
	_ = s.directory.Reload()
	_ = s.policy.Reload()
}

func (s *Server) listen() (err error) {
	cfg := &s.cfg
	s.floor, err = floorserver.Listen(floorserver.Config{
		Addr: cfg.FloorListen, OmitIndicator: cfg.Floor.OmitIndicator, Latch: cfg.Floor.Latch, Now: s.now, Metrics: s.metrics,
	})
	if err != nil {
		return err
	}
	s.undo = append(s.undo, func() { _ = s.floor.Close() })
	if s.hook, err = s.bind("hook_listen", cfg.HookListen, cfg.HookTLS); err != nil {
		return err
	}
	s.api, err = s.bind("api_listen", cfg.APIListen, cfg.APITLS)
	return err
}

func (s *Server) openStore() error {
	cfg := &s.cfg
	host, _ := os.Hostname()
	// The floor address is part of the name: a replica that comes back elsewhere has to tell its handsets.
	s.replica = cmp.Or(cfg.Replica, host, "mayday") + "@" + s.FloorAddr().String()
	tls, err := cfg.RedisTLS.Config()
	if err != nil {
		return fmt.Errorf("redis_tls: %w", err)
	}
	s.store, err = store.Open(store.Config{
		URL: string(cfg.Redis), Password: string(cfg.RedisPassword), TLS: tls, Replica: s.replica,
		Timeout: cfg.RedisTimeout, WaitReplicas: cfg.RedisWaitReplicas, AuditRetention: cfg.AuditRetention, WebhookBacklog: s.webhookBacklog(),
	})
	if err != nil {
		return err
	}
	s.undo = append(s.undo, func() { _ = s.store.Close() })
	if !s.store.Durable() {
		s.log.Warn("The store is embedded and not durable: a restart forgets every emergency. Set --redis to keep them")
	}
	return nil
}

func (s *Server) startEngine() error {
	cfg := &s.cfg
	s.composer = &compose.Composer{Directory: s.directory.Current, Preferences: compose.NewPreferences(s.store), PSI: cfg.SIP.Identity}
	s.engine = engine.New(engine.Config{
		Store: s.store, Replica: s.replica, Directory: s.directory.Current, Decider: s.policy, Prepare: s.policy.Prepare, Settings: settings(cfg),
		Devices: s.handsets.roster.Devices, Position: s.handsets.positions.Last,
		FloorAddr: s.FloorAddr(), Latch: cfg.Floor.Latch, Lease: cfg.Lease, Silence: cfg.Floor.Silence, ProbeInterval: cfg.SIP.ProbeInterval,
		MaxCalls: cfg.Capacity.Calls, MaxLegs: cfg.Capacity.Legs, Format: func() int { return store.AgreedFormat(s.store) },
		Now: s.now, NewID: uuid.NewString, Log: s.log, Metrics: s.metrics, OnChange: s.observingDecisions(s.changed),
	})
	links, err := s.connect()
	if err != nil {
		return err
	}
	s.undo = append(s.undo, s.engine.Close)
	return s.engine.Start(links)
}

func settings(cfg *config.Config) mcptt.Settings {
	return mcptt.Settings{
		OriginHost: cmp.Or(cfg.Rx.OriginHost, "mayday"), Bearers: cfg.BearerSettings(),
		Strict: cfg.SIP.Strict, PriorityInResponse: cfg.SIP.PriorityCorrection == "response",
		TruePerilState: cfg.SIP.TruePerilState, HoldLimit: cfg.SIP.HoldLimit, RingLimit: cfg.SIP.RingLimit,
		RevokeGrace: cfg.Floor.RevokeGrace, EmergencyGrace: cfg.Floor.EmergencyGrace, MaxTalk: cfg.Floor.MaxTalk,
		Inactivity: cfg.Floor.Inactivity, QueueSize: cfg.Floor.QueueSize, DefaultFloorPriority: cfg.Floor.DefaultPriority,
		KeepIncidents: true, TalkKey: cfg.Phone.TalkKey, EmergencyKeys: cfg.Phone.EmergencyKeys,
	}
}

func (s *Server) serve() error {
	cfg := &s.cfg
	for _, run := range []func(context.Context){s.directory.Run, s.composer.Preferences.Run} {
		s.loops.Go(func() { run(s.alive) })
	}
	s.loops.Go(func() { s.floor.Serve(s.engine) })
	s.serveHTTP(s.hook, hook.New(hook.Config{
		Engine: s.engine, Presence: s.presence, Conference: s.conference, Composer: s.composer, Token: string(cfg.HookToken), Strict: cfg.SIP.Strict,
		Logon: s.handsets.logon, Roster: s.handsets.roster, Positions: s.handsets.positions, Documents: s.handsets.documents,
		Ordinary: cfg.Overload.Ordinary, PerUser: cfg.Overload.PerUser, Now: s.now, Log: s.log, Metrics: s.metrics,
	}))
	s.serveHTTP(s.api, s.apiHandler())
	return nil
}

// Drain finishes the work in hand, until ctx ends, and closes the server. It ends no call.
func (s *Server) Drain(ctx context.Context) {
	s.log.Info("Draining")
	if len(s.engine.Status().Replicas) < 2 {
		s.engine.Settle(ctx) // Nobody else would answer the proxy meanwhile.
	}
	s.hook.shutdown(ctx)
	s.engine.Drain(ctx)
	s.Close()
}

// Close stops at once, and leaves the calls and their state as they are.
func (s *Server) Close() {
	s.stop()
	for i := len(s.undo) - 1; i >= 0; i-- {
		s.undo[i]()
	}
	s.undo = nil
	s.loops.Wait()
}

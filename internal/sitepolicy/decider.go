package sitepolicy

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/mcptt"
)

// Store is what a Decider needs of Redis.
type Store interface {
	HistoryStore
	AppendAudit(ctx context.Context, record *mcptt.Record) error
}

// DeciderConfig is what a Decider joins.
type DeciderConfig struct {
	// Shadow may be nil.
	Live, Shadow *Policy
	Store        Store
	Now          func() time.Time
	Metrics      *metrics.Metrics
}

// Decider is the server's mcptt.SessionDecider: the live policy, with the users' recent
// declarations at its disposal, and perhaps a candidate in its shadow.
type Decider struct {
	*Policy
	history *history
	shadow  *shadow // may be nil
}

// NewDecider returns a Decider that stores nothing until Run.
func NewDecider(cfg DeciderConfig) *Decider {
	d := &Decider{Policy: cfg.Live, history: &history{store: cfg.Store, now: cfg.Now, wake: make(chan struct{}, 1)}}
	if cfg.Shadow != nil {
		d.shadow = &shadow{
			Policy: cfg.Shadow, history: d.history, store: cfg.Store, metrics: cfg.Metrics, queue: make(chan mcptt.Record, shadowQueue),
		}
	}
	return d
}

// Run follows the sources, writes the declarations and runs the shadow. When ctx ends it
// makes one last attempt to write, so the store has to outlast it.
func (d *Decider) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { d.Policy.Run(ctx) })
	if d.shadow != nil {
		loops.Go(func() { d.shadow.Run(ctx) })
		loops.Go(func() { d.shadow.compareAll(ctx) })
	}
	d.history.run(ctx)
	if err := d.history.flush(context.WithoutCancel(ctx)); err != nil {
		d.config.Log.Error("recent declarations were not stored, and are missing from input.user.recent", "error", err)
	}
	loops.Wait()
}

// Reload reads all sources now.
func (d *Decider) Reload() error {
	err := d.Policy.Reload()
	if d.shadow != nil {
		err = errors.Join(err, d.shadow.Reload())
	}
	return err
}

// Status adds the shadow's.
func (d *Decider) Status() Status {
	status := d.Policy.Status()
	if d.shadow != nil {
		status.Shadow = d.shadow.summary()
	}
	return status
}

// Observe takes the records of a change that has been made. It does not block.
func (d *Decider) Observe(records []mcptt.Record) {
	reads := d.ReadsEver()
	if d.shadow != nil {
		reads |= d.shadow.ReadsEver()
	}
	for i := range records {
		if reads&mcptt.FactRecent != 0 && !d.history.note(&records[i]) {
			d.fault(errors.New("input.user.recent will lack a declaration: too many wait for the store"))
		}
		if d.shadow != nil {
			d.shadow.enqueue(&records[i])
		}
	}
}

// Begin implements mcptt.SessionDecider.
func (d *Decider) Begin() mcptt.Session { return &session{Session: d.NewSession(), d: d} }

// Prepare begins a request's session ahead of its step, so that the deadline also covers a
// step that runs again, and the group's other requests do not wait while Redis is read.
// It returns nil if the site has no rules.
func (d *Decider) Prepare(r mcptt.Request) mcptt.Session {
	if !d.HasRules() {
		return nil
	}
	s := d.Begin()
	for _, action := range r.Actions() {
		if r.User != "" && s.Reads(action)&mcptt.FactRecent != 0 {
			s.Recent(r.User)
		}
	}
	return s
}

type session struct {
	*evaluator.Session
	d *Decider
	// recent is that of recentOf.
	recent   []mcptt.Declaration
	recentOf string
}

// Reads adds what the shadow reads and is at hand. The shadow asks Redis by itself, later.
func (s *session) Reads(action mcptt.Action) mcptt.Facts {
	reads := s.Session.Reads(action)
	if s.d.shadow != nil {
		reads |= s.d.shadow.Reads(action) &^ mcptt.FactRecent
	}
	return reads
}

// Recent waits for Redis at most a quarter of what is left of the deadline, and once.
func (s *session) Recent(user string) []mcptt.Declaration {
	if user == s.recentOf {
		return s.recent
	}
	patience, began := s.Left()/4, time.Now()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	recent, err := s.d.history.recent(ctx, user, s.d.history.now(), false)
	if err != nil {
		s.d.fault(fmt.Errorf("input.user.recent is absent: %w", err))
	}
	s.Spend(min(patience, time.Since(began)))
	s.recent, s.recentOf = recent, user
	return recent
}

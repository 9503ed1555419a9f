package sitepolicy

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/policy"
)

// Policy is a mcptt.Decider that follows its source.
type Policy struct {
	mcptt.Decider

	evaluator *policy.Evaluator
	config    Config
	ctx       context.Context // ends a fetch that Reload started
	faultLog  rate.Sometimes

	loading sync.Mutex // held through a fetch and a compilation; guards the next three
	reader  reader
	tried   string // the digest last compiled, good or not
	inForce string

	mu     sync.Mutex
	status Status
}

// Status tells which policy is in force, and how it fares.
type Status struct {
	Source   string    `json:"source"`
	Revision string    `json:"revision"`
	LoadedAt time.Time `json:"loaded_at"`
	// LastError is why what the source holds now is not in force. Success clears it.
	LastError string `json:"last_error,omitempty"`
	// Faults counts the decisions in which site rules failed.
	Faults    uint64 `json:"faults"`
	LastFault string `json:"last_fault,omitempty"`
}

// Open loads the source, and fails if it is broken. If only the bundle server is
// down, the built-in policy serves until Run reaches it: emergencies cannot wait.
func Open(ctx context.Context, config Config) (*Policy, error) {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	p := &Policy{config: config, ctx: ctx, reader: reader{config: config}}
	p.faultLog.Interval = 10 * time.Second
	var err error
	if p.evaluator, err = policy.NewEvaluator(policy.EvaluatorConfig{Deadline: config.Deadline, OnFault: p.fault}); err != nil {
		return nil, err
	}
	p.Decider = p.evaluator
	p.status = Status{Source: config.name(), Revision: p.evaluator.Revision(), LoadedAt: time.Now()}
	site, err := p.reader.read(ctx)
	if err == nil && config.Source != "" {
		err = p.load(site)
	}
	if err != nil && !errors.Is(err, errUnavailable) {
		return nil, err
	}
	p.report(err)
	return p, nil
}

// Run puts each change of the source in force, until ctx ends.
func (p *Policy) Run(ctx context.Context) {
	interval := cmp.Or(p.config.Poll, 2*time.Second)
	if p.config.Source == "" || interval < 0 {
		<-ctx.Done()
		return
	}
	// Files that are still being written must not go live, so a change on disk
	// counts only when a second look finds the same.
	var unsettled string
	for wait := interval; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		if unsettled, wait = p.poll(ctx, unsettled), interval; unsettled != "" {
			wait = min(interval, 250*time.Millisecond)
		}
	}
}

// poll returns the digest of a change that needs a second look.
func (p *Policy) poll(ctx context.Context, seenBefore string) (unsettled string) {
	p.loading.Lock()
	defer p.loading.Unlock()
	site, err := p.reader.read(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil:
		p.tried = ""
		p.report(err)
	case site.digest == p.tried:
	case site.digest != seenBefore && !p.config.isURL():
		return site.digest
	default:
		p.report(p.load(site))
	}
	return ""
}

// Reload reads the source now. After an error the last good revision stays.
func (p *Policy) Reload() error {
	if p.config.Source == "" {
		return nil
	}
	p.loading.Lock()
	defer p.loading.Unlock()
	p.tried, p.reader.etag = "", ""
	site, err := p.reader.read(p.ctx)
	if err == nil {
		err = p.load(site)
	}
	p.report(err)
	return err
}

// Status is safe to call at any time, and never waits for a load.
func (p *Policy) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

func (p *Policy) load(site *Site) error {
	if p.tried = site.digest; site.digest == p.inForce {
		return nil
	}
	if err := p.evaluator.Load(site.Revision, site.Modules, site.Data); err != nil {
		return err
	}
	p.inForce = site.digest
	p.mu.Lock()
	p.status.Revision, p.status.LoadedAt, p.status.LastError = site.Revision, time.Now(), ""
	p.mu.Unlock()
	p.config.Log.Info("policy loaded", "source", p.config.name(), "revision", site.Revision, "files", len(site.Modules))
	return nil
}

// report records the outcome of a load, and logs each error once.
func (p *Policy) report(err error) {
	var text string
	if err != nil {
		text = err.Error()
	}
	p.mu.Lock()
	earlier := p.status
	p.status.LastError = text
	p.mu.Unlock()
	if text != "" && text != earlier.LastError {
		p.config.Log.Error("policy not loaded", "source", earlier.Source, "in_force", earlier.Revision, "error", text)
	}
}

func (p *Policy) fault(err error) {
	p.mu.Lock()
	p.status.Faults++
	p.status.LastFault = err.Error()
	count := p.status.Faults
	p.mu.Unlock()
	p.faultLog.Do(func() {
		p.config.Log.Error("site rules failed, so the built-in policy decided", "error", err, "faults", count)
	})
	if p.config.OnFault != nil {
		p.config.OnFault(err)
	}
}

// Package doctor tries what a replica's settings name, and says what to mend. It is
// safe beside a running replica: it takes no lease, starts no call and changes nothing.
package doctor

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
)

// Options adjust a run.
type Options struct {
	// Patience bounds the wait for each link but Redis, which gets redis_timeout.
	Patience time.Duration
	// OwnIdentity tries the Diameter peers under the replica's own Origin-Host, unless it is running.
	OwnIdentity bool
	// Handset, if set, is an attached handset, for which a bearer is opened and ended at once.
	Handset netip.Addr
	Now     time.Time
}

// exam is one run. The first checks fill in what the later ones build on.
type exam struct {
	Options
	cfg config.Config

	directory *mcptt.Directory // nil if it was refused
	// listening says that a Mayday answers on hook_listen, and live lists the holders of leases.
	listening bool
	live      []string
}

// Run returns the findings in a fixed order.
func Run(ctx context.Context, cfg config.Config, options Options) Report {
	e := &exam{Options: options, cfg: cfg}
	first := together(ctx, e.checkSettings, e.checkDirectory, e.checkListeners, e.checkCertificates, e.checkRedis)
	second := together(ctx, e.checkPolicy, e.checkProxies, e.checkMedia, e.checkRx, e.checkN5, e.checkMB2, e.checkOffnet)
	return slices.Concat(first, second)
}

type check func(context.Context, *Report)

// together runs checks at once, so that dead links cost one wait and not one each.
func together(ctx context.Context, checks ...check) Report {
	parts := make([]Report, len(checks))
	var running sync.WaitGroup
	for i, run := range checks {
		running.Go(func() { run(ctx, &parts[i]) })
	}
	running.Wait()
	return slices.Concat(parts...)
}

// each tries every address at once, with the patience for one.
func (e *exam) each(ctx context.Context, r *Report, addrs []string, try func(ctx context.Context, r *Report, addr string)) {
	ctx, cancel := context.WithTimeout(ctx, e.Patience)
	defer cancel()
	checks := make([]check, len(addrs))
	for i, addr := range addrs {
		checks[i] = func(ctx context.Context, r *Report) { try(ctx, r, addr) }
	}
	*r = append(*r, together(ctx, checks...)...)
}

// leased reports whether a replica of this name holds a lease. Its floor address follows the @.
func (e *exam) leased() bool {
	return slices.ContainsFunc(e.live, func(name string) bool { return strings.HasPrefix(name, e.cfg.Replica+"@") })
}

// replicas counts those that run, and this one.
func (e *exam) replicas() int {
	if e.leased() {
		return len(e.live)
	}
	return len(e.live) + 1
}

func (e *exam) checkSettings(_ context.Context, r *Report) {
	for _, warning := range e.cfg.Warnings {
		r.warn("settings", warning, "")
	}
}

// Package engine runs the pure state machines against the world. Each group or pair
// has an actor, which steps events, commits the change, and only then answers and
// acts. Any replica may step a unit; the one that owns it runs its tasks and its floor.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Stray is the one unit on which all requests that name no known group or user are refused.
const Stray = "unknown"

var (
	// ErrBusy means that the work was shed, and nothing was changed.
	ErrBusy = errors.New("too much work is waiting")
	// ErrStoreDown means that only Redis has the answer, and it cannot be reached.
	ErrStoreDown = errors.New("the store cannot be reached")
	// ErrStopped means that the engine is closing, so another replica has to be asked.
	ErrStopped = errors.New("this replica is stopping")
)

// Config is what an Engine needs besides its links.
type Config struct {
	Store *store.Store
	// Replica is the name that Store was opened with.
	Replica   string
	Directory func() *mcptt.Directory
	Decider   mcptt.Decider
	// Settings.Links is filled in by Start.
	Settings  mcptt.Settings
	FloorAddr netip.AddrPort
	// Latch lets a leg behind a NAT send floor packets from another address than it negotiated.
	Latch bool
	Lease time.Duration
	// Silence is T1, and ProbeInterval how often legs are checked. Zero turns either off.
	Silence, ProbeInterval time.Duration
	// MaxCalls and MaxLegs are where pre-emption starts; zero is no limit.
	MaxCalls, MaxLegs int

	Now     func() time.Time
	NewID   func() string
	Log     *slog.Logger
	Metrics *metrics.Metrics
	// OnChange, if set, sees each change before anything follows from it. It must not block.
	OnChange func(Change)
}

// Change is one batch of events that has changed a unit or the audit.
type Change struct {
	Unit    string
	State   mcptt.State
	Fields  mcptt.Change
	Records []mcptt.Record
	// Stored is false while Redis is away.
	Stored bool
}

// Engine is one replica's state machines. It is safe for concurrent use.
type Engine struct {
	cfg   Config
	links Links

	alive context.Context
	stop  context.CancelFunc
	loops sync.WaitGroup

	mu     sync.RWMutex
	actors map[string]*actor // by unit ID
	rooms  map[string]*actor

	legs    legIndex
	census  *census // nil without a limit
	shards  [store.Shards]shardState
	journal journal
	// working counts the requests in flight on the links, for Drain.
	working  atomic.Int64
	draining atomic.Bool
	// ticked is when the process last ran, and resumed when it last woke from a long pause.
	ticked, resumed atomic.Int64
	// woke is when it last woke from any pause that the proxy would not wait out.
	woke atomic.Int64
	// claimant names this process in its claims.
	claimant string
}

// New returns an engine that does nothing until Start.
func New(cfg Config) *Engine {
	e := &Engine{cfg: cfg, actors: map[string]*actor{}, rooms: map[string]*actor{}, claimant: uuid.NewString()}
	e.alive, e.stop = context.WithCancel(context.Background())
	e.legs.init()
	if cfg.MaxCalls > 0 || cfg.MaxLegs > 0 {
		e.census = newCensus(cfg.MaxCalls, cfg.MaxLegs)
	}
	return e
}

// Start takes a lease and resumes this replica's units. It fails only if the store
// has a newer format: without Redis, the engine starts all the same.
func (e *Engine) Start(links Links) error {
	e.links = links
	e.cfg.Settings.Links = mcptt.Links{
		Media: len(links.Media) > 0, Notifier: links.Messenger != nil, Rx: links.PCRF != nil, MBMS: links.BMSC != nil,
	}
	e.ticked.Store(e.cfg.Now().UnixNano())
	var first [store.Shards]error
	var beats sync.WaitGroup
	for shard := range e.shards {
		beats.Go(func() { _, first[shard] = e.cfg.Store.Beat(e.alive, shard, e.cfg.Lease) })
	}
	beats.Wait()
	for _, err := range first {
		if errors.Is(err, mcptt.ErrFormat) {
			return err
		}
	}
	// The last run's units are listed before any request, or a new unit would be taken for one of them.
	var resumed [store.Shards]bool
	for shard := range e.shards {
		e.shardAnswered(shard, first[shard])
		beats.Go(func() {
			resumed[shard] = first[shard] == nil && e.survey(shard, store.Beat{Gone: []string{e.cfg.Replica}})
		})
	}
	beats.Wait()
	for shard := range e.shards {
		e.loops.Go(func() { e.keepLease(shard, !resumed[shard]) })
	}
	e.loops.Go(func() { e.cfg.Store.Listen(e.alive, e.woken) })
	e.loops.Go(e.keepHouse)
	e.loops.Go(e.keepTime)
	return nil
}

// Close stops all work and leaves the calls as they are.
func (e *Engine) Close() {
	e.stop()
	e.loops.Wait()
}

// Do steps an event on a unit, and returns the verdict once the change is committed
// or, with Redis away, journalled. An urgent event goes before all others.
func (e *Engine) Do(ctx context.Context, unit string, event mcptt.Event, urgent bool) (mcptt.Verdict, error) {
	j := &job{event: event, urgent: urgent, asker: ctx, done: make(chan struct{})}
	if err := e.submit(ctx, unit, j); err != nil {
		return mcptt.Verdict{}, err
	}
	return j.verdict, nil
}

// Post steps an event later, and reports whether there was room for it.
func (e *Engine) Post(unit string, event mcptt.Event, urgent bool) bool {
	return e.submit(e.alive, unit, &job{event: event, urgent: urgent}) == nil
}

// Tell is Do for an event that has no verdict, and whose loss in a crash does no harm. It does
// not wait for the commit, unless another replica may be fitter.
func (e *Engine) Tell(ctx context.Context, unit string, event mcptt.Event) error {
	a := e.resident(unit)
	if a != nil && a.owned() && !e.shards[a.shard].down.Load() && !e.draining.Load() && !e.justWoke() && e.Post(unit, event, false) {
		return nil
	}
	_, err := e.Do(ctx, unit, event, false)
	return err
}

// Read shows read the current state of a unit, which it must neither keep nor change.
// After an error, read may yet be called.
func (e *Engine) Read(ctx context.Context, unit string, read func(*mcptt.Unit)) error {
	return e.submit(ctx, unit, &job{read: read, done: make(chan struct{})})
}

// Decide asks the policy about an action that concerns no unit, and audits the answer.
func (e *Engine) Decide(in *mcptt.Input) mcptt.Record {
	now := e.cfg.Now()
	d := e.cfg.Decider.Decide(in, now)
	record := mcptt.Record{Kind: mcptt.RecordRequest, User: in.User.ID, Code: d.Code, Message: d.Message, Input: in, Decision: &d}
	return e.Audit(record)
}

// Audit stores a record that belongs to no unit, and returns it with its ID and time.
func (e *Engine) Audit(record mcptt.Record) mcptt.Record {
	record.Format, record.ID, record.Time = mcptt.Format, e.cfg.NewID(), e.cfg.Now()
	if e.submit(e.alive, Stray, &job{records: []mcptt.Record{record}}) != nil {
		e.cfg.Metrics.AuditDropped.Inc()
	}
	return record
}

// Grave reports whether a unit is known here to be in emergency or peril, or in a system call.
func (e *Engine) Grave(unit string) bool {
	if a := e.resident(unit); a != nil {
		entry := a.entry.Load()
		return entry != nil && (entry.State != mcptt.Normal || entry.Call.CallType == mcptt.System)
	}
	return false
}

// FindLeg returns the ID of the unit that has a leg, or "". It fails only as WithAlternative says.
func (e *Engine) FindLeg(ctx context.Context, leg string) (string, error) {
	if a := e.legs.actorOf(leg); a != nil {
		return a.id, nil
	}
	shards, now, sure := make([]int, 0, store.Shards), e.cfg.Now(), true
	for shard := range e.shards {
		s := &e.shards[shard]
		if !s.down.Load() {
			shards = append(shards, shard)
		}
		sure = sure && s.whole(now)
	}
	unit, err := e.cfg.Store.FindLeg(ctx, leg, shards) // The leases report a failure.
	switch {
	case unit != "" || !hasAlternative(ctx):
	case err != nil || len(shards) < store.Shards:
		return "", ErrPass
	case !sure:
		return "", ErrEarlyPass
	}
	return unit, nil
}

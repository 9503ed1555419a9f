package engine

import (
	"context"
	"errors"
	"hash/crc32"
	"log/slog"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/base/problems"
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
	Store Store
	// Format gives the newest stored format that every replica reads. Nil means this release's.
	Format func() int
	// Replica is the name that Store was opened with.
	Replica   string
	Directory func() *mcptt.Directory
	Decider   mcptt.Decider
	// Prepare, if set, may give a request its session before it is queued. It may wait for the store.
	Prepare func(mcptt.Request) mcptt.Session
	// Devices and Position are as in mcptt.Env.
	Devices  func(user string) []mcptt.Device
	Position func(user string) (mcptt.Position, bool)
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

	// Now is the wall clock, which New replaces by the time that the replicas share (clock.go).
	// Waits and durations use package time, which testing/synctest replaces.
	Now     func() time.Time
	NewID   func() string
	Log     *slog.Logger
	Metrics *metrics.Metrics
	// OnChange, if set, sees each change before anything follows from it. It must not block.
	OnChange func(Change)
	// Yield, if set, is called where a goroutine is about to take up waiting work. A simulation
	// lets time pass in it, to choose the order of goroutines.
	Yield func(who string)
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

	legs     legIndex
	distress distressIndex
	capacity *capacityLedger // nil without a limit
	shards   [store.Shards]shardState
	journal  journal
	// working counts the requests in flight on the links, for Drain.
	working  atomic.Int64
	draining atomic.Bool
	clock    sharedClock
	// These are uptimes: when watchPauses last ran, when the process last woke from a long pause,
	// and until when it counts as waking from one that the proxy would not wait out.
	ticked, resumed, waking atomic.Int64
	// restoreMark is the operator's mark of a restore, as syncClock last saw it.
	restoreMark time.Time
	problems    problems.List
	// claimant names this process when it claims a room on the media server.
	claimant string
}

// New returns an engine that does nothing until Start.
func New(cfg Config) *Engine {
	e := &Engine{cfg: cfg, actors: map[string]*actor{}, rooms: map[string]*actor{}, claimant: cfg.NewID()}
	e.alive, e.stop = context.WithCancel(context.Background())
	e.clock.start(cfg.Now)
	e.cfg.Now = e.clock.now
	e.legs.init()
	if cfg.MaxCalls > 0 || cfg.MaxLegs > 0 {
		e.capacity = newCapacityLedger(cfg.MaxCalls, cfg.MaxLegs)
	}
	return e
}

// Start takes a lease and resumes this replica's units. It fails only if the store
// has a newer format: without Redis, the engine starts all the same.
func (e *Engine) Start(links Links) error {
	e.links = links
	e.cfg.Settings.Links = mcptt.Links{
		Media: len(links.Media) > 0, Notifier: links.Messenger != nil, Rx: len(links.Bearers) > 0, MBMS: links.BMSC != nil,
	}
	e.ticked.Store(int64(e.clock.uptime()))
	var first [store.Shards]error
	var beats sync.WaitGroup
	beats.Go(func() { _ = e.syncClock() }) // Without Redis, the host's clock has to do.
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
			resumed[shard] = first[shard] == nil && e.scanIndex(shard, store.Beat{Gone: []string{e.cfg.Replica}})
		})
	}
	beats.Wait()
	for shard := range e.shards {
		e.loops.Go(func() { e.keepLease(shard, !resumed[shard]) })
	}
	e.loops.Go(func() { e.cfg.Store.Listen(e.alive, e.woken) })
	e.loops.Go(e.sweep)
	e.loops.Go(e.keepClock)
	e.loops.Go(e.reviewUnits)
	e.loops.Go(e.watchPauses)
	return nil
}

// Close stops all work and leaves the calls as they are.
func (e *Engine) Close() {
	e.stop()
	e.loops.Wait()
}

func (e *Engine) yield(who string) {
	if e.cfg.Yield != nil {
		e.cfg.Yield(who)
	}
}

// jitter is below limit, and differs between units, replicas and instants. It is a hash, so that a simulation repeats.
func (a *actor) jitter(limit time.Duration) time.Duration {
	seed := strconv.AppendInt([]byte(a.e.claimant+a.id), time.Now().UnixNano(), 10)
	return time.Duration(uint64(crc32.ChecksumIEEE(seed))*0x9e3779b97f4a7c15>>1) % limit
}

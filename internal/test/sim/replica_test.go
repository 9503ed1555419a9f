package sim

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	sip "mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

// replica is a host with its links and its clock, on which one process runs at a time.
type replica struct {
	w                           *world
	name                        string
	floorAddr                   netip.AddrPort
	store, media, pcrf, signals *link
	// skew is how far the wall clock is ahead.
	skew    atomic.Int64
	process atomic.Pointer[process]
}

// process is one run of Mayday.
type process struct {
	*replica
	*engine.Engine
	metrics *metrics.Metrics
	dead    atomic.Bool
	// ids counts the IDs made at idTime.
	ids    int
	idTime time.Time
	// budget is nil without options.noticeRate.
	budget *sip.Budget
}

func newReplica(w *world, i int) *replica {
	name := string(rune('a' + i))
	return &replica{
		w: w, name: name, floorAddr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i + 1)}), 5000),
		store: newLink(w, name+"-redis", storeTimeout), media: newLink(w, name+"-media", time.Second),
		pcrf: newLink(w, name+"-pcrf", time.Second), signals: newLink(w, name+"-sip", 2*time.Second),
	}
}

func (r *replica) start() {
	w, p := r.w, &process{replica: r, metrics: metrics.New()}
	w.logf("%s starts", r.name)
	if w.noticeRate > 0 {
		p.budget = sip.NewBudget(w.noticeRate)
	}
	p.Engine = engine.New(engine.Config{
		Store: &memstore.Client{Server: w.redis, Replica: r.name, Network: connection{r.store, p}}, Replica: r.name,
		Directory: w.directory.Load, Decider: &w.policy, FloorAddr: r.floorAddr, Lease: lease, MaxCalls: w.maxCalls,
		Settings: mcptt.Settings{
			KeepIncidents: true, OriginHost: r.name, PriorityInResponse: true, RingLimit: 10 * time.Second, RevokeGrace: time.Second, MaxTalk: 30 * time.Second, QueueSize: 4,
		},
		Now:   func() time.Time { return time.Now().Add(time.Duration(r.skew.Load())) },
		Yield: func(who string) { time.Sleep(w.delay(r.name+who, 100*time.Microsecond)) },
		NewID: p.newID, Log: slog.New(slog.DiscardHandler), Metrics: p.metrics, OnChange: p.changed,
	})
	links := engine.Links{Media: []engine.Media{{Name: "media", MediaServer: eventSocket{p}}}, Messenger: notifier{p}, Floor: floorPort{p}}
	links.Bearers = map[mcptt.BearerLink]engine.BearerControl{mcptt.OverRx: pcrf{p}}
	if err := p.Start(links); err != nil {
		w.failf("%s does not start: %v", r.name, err)
	}
	r.process.Store(p)
}

// stop ends the process as a crash does.
func (r *replica) stop() {
	if p := r.process.Swap(nil); p != nil {
		p.dead.Store(true)
		p.Close()
	}
}

func (p *process) newID() string {
	p.w.mu.Lock()
	defer p.w.mu.Unlock()
	if p.ids++; !p.idTime.Equal(time.Now()) {
		p.ids, p.idTime = 0, time.Now()
	}
	return fmt.Sprintf("%012x", p.w.hash(p.name+strconv.Itoa(p.ids))>>16)
}

func (p *process) changed(c engine.Change) {
	codes := make([]string, len(c.Records))
	for i, record := range c.Records {
		codes[i] = record.Code
	}
	p.w.logf("%s: %s is %s; stored %t, set %d, deleted %d %v", p.name, c.Unit, c.State, c.Stored, len(c.Fields.Set), len(c.Fields.Delete), codes)
	if c.State == mcptt.Emergency || slices.Contains(codes, "emergency_cancelled") {
		p.w.mu.Lock()
		defer p.w.mu.Unlock()
		p.w.emergencyCalls[c.Unit] = time.Now()
	}
}

// pcrf keeps the priority of each session in world.bearers.
type pcrf struct{ *process }

func (p pcrf) Apply(_ context.Context, r mcptt.BearerRequest) mcptt.BearerResult {
	name := "aar "
	if r.Grant.Closed {
		name = "str "
	}
	err := connection{p.pcrf, p.process}.Call(name+r.Session, func() {
		p.w.mu.Lock()
		defer p.w.mu.Unlock()
		if p.w.bearers[r.Session] = r.Grant.Priority; r.Grant.Closed {
			delete(p.w.bearers, r.Session)
		}
	})
	result := mcptt.BearerResult{Session: r.Session, Sent: r.Grant, Basis: mcptt.ByFeature}
	switch {
	case errors.Is(err, errNotSent):
		result.Outcome, result.Error = mcptt.NotSent, err.Error()
	case err != nil:
		result.Outcome, result.Error = mcptt.Unknown, err.Error()
	}
	return result
}

// notifier sends MESSAGEs.
type notifier struct{ *process }

func (n notifier) Deliver(ctx context.Context, e mcptt.Envelope, withdrawn <-chan struct{}) (int, bool) {
	if n.budget != nil {
		done, err := n.budget.Acquire(ctx, e.Class, e.Unit, withdrawn)
		if err != nil {
			return 0, false
		}
		defer done()
	}
	return n.send(e.Unit, e.User, e.Notice), true
}

func (n notifier) send(unit, user string, notice mcptt.Notice) int {
	h := n.w.handsets[user]
	if h == nil {
		return 404
	}
	name := fmt.Sprint("message ", unit, user, notice.Seq, notice.Actor, notice.Indications, notice.AlertReceived)
	h.messages.Add(1)
	if h.silent.Load() {
		time.Sleep(n.signals.timeout + n.w.delay(name, time.Millisecond))
		return 408
	}
	if (connection{n.signals, n.process}).Call(name, func() { h.hear(notice) }) != nil {
		return 0
	}
	return 200
}

// floorPort sends floor packets.
type floorPort struct{ *process }

func (f floorPort) Send(signal *mcptt.FloorSignal, to []netip.AddrPort) {
	for _, h := range f.w.handsets {
		if slices.Contains(to, h.media.Floor.Addr) && !f.dead.Load() {
			h.showFloor(signal)
		}
		if len(to) == 1 && to[0] == h.media.Floor.Addr && signal.To != "" && !f.dead.Load() {
			select {
			case h.floor <- signal.Kind:
			default:
			}
		}
	}
}

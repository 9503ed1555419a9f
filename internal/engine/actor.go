package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	// maxBatch is the most events that share a commit.
	maxBatch = 256
	// maxWaiting bounds each of an actor's two queues. Results of its own tasks are
	// always taken, since its state bounds them.
	maxWaiting = 4096
	// maxActors bounds the units in memory; emergencies may take as many again.
	maxActors = 100_000
)

// job is one piece of work for an actor. With nothing set it brings the actor up to date.
type job struct {
	event mcptt.Event
	// read runs after the commit, on the actor.
	read func(*mcptt.Unit)
	// finished is the task whose result this is.
	finished *mcptt.Task
	// records and signals come from outside the unit's own steps.
	records []mcptt.Record
	signals []mcptt.FloorSignal
	// check asks for the room to be compared with the unit.
	check bool
	// claimed tells that another replica has adopted the unit.
	claimed bool
	// own jobs come from the engine itself, and are never shed. Urgent ones go before all others.
	own, urgent bool

	// caller is the context of a request from outside.
	caller  context.Context
	done    chan struct{} // nil if nobody waits
	verdict mcptt.Verdict
	err     error
}

// actor holds one unit. Whoever finds it idle runs it, so a hook that meets no
// contention is answered on its own goroutine.
type actor struct {
	e        *Engine
	id, room string
	shard    int

	mu               sync.Mutex
	urgent, ordinary []*job
	running, evicted bool
	used             time.Time

	// These three show other goroutines the end of the last batch. entry sums up the unit, pinned
	// keeps the actor in memory, and unsaved asks for a write-back once Redis is there.
	entry           atomic.Pointer[store.Entry]
	pinned, unsaved atomic.Bool
	// queuedClaims counts other replicas' claims to the room that are still in the queue.
	queuedClaims atomic.Int32
	mutes        muteController

	// The rest belongs to the goroutine that runs the actor.
	unit *mcptt.Unit
	storedCopy
	schedule
	indexed  map[string]indexedLeg
	followed followed
}

func (e *Engine) resident(unit string) *actor {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.actors[unit]
}

func (e *Engine) inRoom(room string) *actor {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.rooms[room]
}

func (e *Engine) residents(keep func(*actor) bool) []*actor {
	e.mu.RLock()
	defer e.mu.RUnlock()
	var kept []*actor
	for _, a := range e.actors {
		if keep(a) {
			kept = append(kept, a)
		}
	}
	return kept
}

// actor finds or makes a unit's actor. It returns nil when there is no room for another.
func (e *Engine) actor(unit string, privileged bool) *actor {
	if a := e.resident(unit); a != nil {
		return a
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	a := e.actors[unit]
	if a == nil && (len(e.actors) < maxActors || privileged && len(e.actors) < 2*maxActors) {
		a = &actor{e: e, id: unit, room: mcptt.Room(unit), shard: store.Shard(unit), unit: mcptt.NewUnit(unit), used: e.cfg.Now()}
		a.mutes.actor = a
		e.actors[unit], e.rooms[a.room] = a, a
	}
	return a
}

func (e *Engine) submit(ctx context.Context, unit string, j *job) error {
	if e.alive.Err() != nil {
		return ErrStopped
	}
	a := e.actor(unit, j.urgent || j.own)
	if a == nil {
		e.cfg.Metrics.Shed.WithLabelValues("units").Inc()
		return ErrBusy
	}
	a.mu.Lock()
	if a.evicted {
		a.mu.Unlock()
		return e.submit(ctx, unit, j)
	}
	queue := &a.ordinary
	if j.urgent {
		queue = &a.urgent
	}
	// Half of a queue is kept for hooks, so that floor packets cannot crowd them out.
	if !j.own && (len(*queue) >= maxWaiting || j.done == nil && len(*queue) >= maxWaiting/2) {
		a.mu.Unlock()
		e.cfg.Metrics.Shed.WithLabelValues("queue").Inc()
		return ErrBusy
	}
	*queue = append(*queue, j)
	idle := !a.running
	a.running = true
	a.mu.Unlock()

	switch {
	case j.done == nil:
		if idle {
			go a.drain()
		}
		return nil
	case idle:
		a.run(a.take())
		if jobs := a.take(); jobs != nil {
			go func() { a.run(jobs); a.drain() }()
		}
	}
	select {
	case <-j.done:
		return j.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// post queues a job of the engine's own. If the actor has been evicted, a new one gets it.
func (a *actor) post(j *job) {
	j.own = true
	_ = a.e.submit(a.e.alive, a.id, j) // Only a stop, or a full table of other units, refuses it.
}

func (a *actor) drain() {
	for jobs := a.take(); jobs != nil; jobs = a.take() {
		a.run(jobs)
	}
}

// take returns the next batch or, with nil, leaves the actor idle. Urgent jobs have a batch to themselves.
func (a *actor) take() []*job {
	a.e.yield(a.id)
	a.mu.Lock()
	defer a.mu.Unlock()
	queue := &a.urgent
	if len(*queue) == 0 {
		queue = &a.ordinary
	}
	n := min(len(*queue), maxBatch)
	if n == 0 {
		a.running, a.used = false, a.e.cfg.Now()
		return nil
	}
	jobs := (*queue)[:n:n]
	if *queue = (*queue)[n:]; len(*queue) == 0 {
		*queue = nil
	}
	return jobs
}

// owned reports whether this replica ran the unit when it was last settled.
func (a *actor) owned() bool {
	entry := a.entry.Load()
	return entry != nil && entry.Owner == a.e.cfg.Replica
}

// evict forgets the actor if it has had nothing to do since before.
func (a *actor) evict(before time.Time) {
	e := a.e
	e.mu.Lock()
	defer e.mu.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.running && !a.evicted && !a.pinned.Load() && a.used.Before(before) {
		a.evicted = true
		delete(e.actors, a.id)
		delete(e.rooms, a.room)
		for id, leg := range a.indexed {
			e.legs.remove(a, id, leg)
		}
	}
}

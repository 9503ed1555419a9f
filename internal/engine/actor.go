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
	// maxActors bounds the units in memory; emergencies may take as many again.
	maxActors = 100_000
	// largeGroup has so many members that starting their tasks takes longer than waking a goroutine.
	largeGroup = 50
)

// actor holds one unit. Whoever finds it idle runs it, so a hook that meets no
// contention is answered on its own goroutine.
type actor struct {
	e        *Engine
	id, room string
	shard    int

	mu               sync.Mutex
	queues           queues
	running, evicted bool
	used             time.Time
	// arrived is raised by a job that is more urgent than the running batch, and hurry by one for immediateLane.
	arrived, hurry chan struct{}
	// lane is that of the running batch. It is written under mu.
	lane lane

	// These three show other goroutines the end of the last batch. entry sums up the unit, pinned
	// keeps the actor in memory, and unsaved asks for a write-back once Redis is there.
	entry           atomic.Pointer[store.Entry]
	pinned, unsaved atomic.Bool
	// behind is set while Redis answers, but the unit could not be brought up to date.
	behind atomic.Bool
	// queuedClaims counts other replicas' claims to the room that are still in the queue.
	queuedClaims atomic.Int32
	mutes        muteController

	// The rest belongs to the goroutine that runs the actor.
	unit *mcptt.Unit
	// jobs are those of the running batch, and took is how long the last one ran.
	jobs   []*job
	took   time.Duration
	booked booking
	// snapshot is the unit as last shown to a reader; nil once it has changed.
	snapshot func() *mcptt.Unit
	// inheritedAt is the uptime at which this replica became the owner of something that stood already.
	inheritedAt time.Duration
	storedCopy
	trailing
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
		a = &actor{e: e, id: unit, room: mcptt.Room(unit), shard: store.Shard(unit), unit: mcptt.NewUnit(unit), used: time.Now()}
		a.arrived, a.hurry = make(chan struct{}, 1), make(chan struct{}, 1)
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
	l := laneOf(j)
	if !a.queues.add(l, j) {
		a.mu.Unlock()
		e.cfg.Metrics.Shed.WithLabelValues("queue").Inc()
		return ErrBusy
	}
	idle := !a.running
	if a.running = true; !idle && l < a.lane {
		if raise(a.arrived); l == immediateLane {
			raise(a.hurry)
		}
	}
	a.mu.Unlock()

	switch {
	case j.done == nil:
		if idle {
			go a.drain()
		}
		return nil
	case idle && l == immediateLane && a.large():
		go a.drain() // The verdict need not wait for that.
	case idle && a.take():
		if a.run(); a.take() {
			go func() { a.run(); a.drain() }()
		}
	}
	select {
	case <-j.done:
		return j.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (a *actor) large() bool {
	group := a.e.cfg.Directory().Groups[a.id]
	return group != nil && len(group.Members) > largeGroup
}

// post queues a job of the engine's own. If the actor has been evicted, a new one gets it.
func (a *actor) post(j *job) {
	j.own = true
	_ = a.e.submit(a.e.alive, a.id, j) // Only a stop, or a full table of other units, refuses it. The latter is counted.
}

func (a *actor) postAfter(d time.Duration, j *job) { time.AfterFunc(d, func() { a.post(j) }) }

func (a *actor) drain() {
	for a.take() {
		a.run()
		a.leaveGap(a.took)
	}
}

// take puts the next batch in a.jobs or, with false, leaves the actor idle.
func (a *actor) take() bool {
	a.e.yield(a.id)
	a.mu.Lock()
	defer a.mu.Unlock()
	select {
	case <-a.hurry:
	default:
	}
	if a.lane, a.jobs = a.queues.take(); a.jobs == nil {
		a.running, a.used = false, time.Now()
	}
	return a.running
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

package engine

import (
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// packAfter is how long a unit with nothing to do stays as it is, and idleLimit how long it stays in
// memory at all. The latter is well below store.IdleLife, so that no copy outlives the stored unit.
const packAfter, idleLimit = 2 * time.Second, 30 * time.Second

// rest packs the unit of an actor that has nothing to do, and later forgets the actor.
func (a *actor) rest(now time.Time) {
	a.mu.Lock()
	idle := !a.running && !a.pinned.Load()
	stale := idle && now.Sub(a.used) > idleLimit
	if idle && a.unit != nil && now.Sub(a.used) > packAfter && !a.version.IsZero() && a.damage == nil && !a.reloaded {
		if a.packed = mcptt.Pack(a.unit); a.packed != "" {
			a.unit, a.snapshot = nil, nil
		}
	}
	a.mu.Unlock()
	if stale {
		a.evict(now.Add(-idleLimit))
	}
}

// unpack comes before each batch.
func (a *actor) unpack() {
	if a.unit != nil {
		return
	}
	var err error
	if a.unit, err = a.packed.Unpack(); err != nil {
		// Like a new actor, it gets the unit from its first commit's conflict.
		a.reportFault(nil, err)
		a.unit, a.version, a.known = mcptt.NewUnit(a.id), store.Version{}, false
	}
	a.packed = ""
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

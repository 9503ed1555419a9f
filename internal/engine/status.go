package engine

import (
	"context"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/store"
)

// Status is the engine's health.
type Status struct {
	// ShardsDown counts the shards of the store that cannot be reached, and Fault says why.
	ShardsDown int
	Fault      string
	// Replicas lists those that have a lease.
	Replicas []string
	// Resident counts the units in memory, and Unsaved those that hold what Redis does not.
	Resident, Unsaved int
	// Owned describes the units that this replica runs.
	Owned    []store.Entry
	Draining bool
	// Problems names the faults and unreadable records of the last hour.
	Problems []string
	// ClockAhead is how far this host's clock is ahead of the time that the replicas share.
	ClockAhead time.Duration
}

// Status never waits for Redis.
func (e *Engine) Status() Status {
	status := Status{Draining: e.draining.Load(), Problems: e.problems.All(), ClockAhead: e.clock.wallAhead()}
	for i := range e.shards {
		s := &e.shards[i]
		if s.down.Load() {
			status.ShardsDown, status.Fault = status.ShardsDown+1, *s.fault.Load()
		} else if live := s.live.Load(); live != nil && status.Replicas == nil {
			status.Replicas = slices.Sorted(slices.Values(*live))
		}
	}
	for _, a := range e.residents(func(*actor) bool { return true }) {
		if status.Resident++; a.unsaved.Load() {
			status.Unsaved++
		}
		if entry := a.entry.Load(); entry != nil && entry.Owner == e.cfg.Replica {
			status.Owned = append(status.Owned, *entry)
		}
	}
	return status
}

// Active lists, by ID, the units of all replicas that have a state, a call or unfinished
// work. It is not complete while a shard is away, and then has what this replica knows.
func (e *Engine) Active(ctx context.Context) (entries []store.Entry, complete bool) {
	var missing [store.Shards]bool
	byID := map[string]store.Entry{}
	for shard := range e.shards {
		if missing[shard] = e.shards[shard].down.Load(); !missing[shard] {
			stored, whole, _ := e.index(ctx, shard)
			missing[shard] = !whole
			for _, entry := range stored {
				byID[entry.Call.ID] = entry
			}
		}
	}
	for _, a := range e.residents(func(a *actor) bool { return missing[a.shard] || a.unsaved.Load() }) {
		if entry := a.entry.Load(); entry != nil && entry.Owner != "" {
			byID[a.id] = *entry
		}
	}
	for _, entry := range byID {
		entries = append(entries, entry)
	}
	slices.SortFunc(entries, func(a, b store.Entry) int { return strings.Compare(a.Call.ID, b.Call.ID) })
	return entries, !slices.Contains(missing[:], true)
}

// Package headroom paces the collector by the size that the heap may reach, and not by the
// live heap. Go's default collects a small heap all the time, and doubles a large directory.
package headroom

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// budget leaves room for the program itself in 200 MB of resident memory.
	budget = 128 << 20
	// leastGarbage goes before the budget: with less, the collector takes as much time as the hook.
	leastGarbage = 48 << 20
	// The bounds keep a tiny process small, and the collector's share of a huge one modest.
	leastPercent, mostPercent = 40, 800
	// step keeps small changes from stopping the world.
	step = 5
)

// Keep sets the process's GC percentage after each collection, until ctx ends. A timer
// would be too late for a heap that a load makes grow.
func Keep(ctx context.Context) {
	live, current := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 0
	for {
		collected := nextCollection()
		metrics.Read(live)
		if next := percent(live[0].Value.Uint64()); next != current {
			current = next
			debug.SetGCPercent(next)
		}
		select {
		case <-collected:
		case <-ctx.Done():
			return
		}
	}
}

// nextCollection returns a channel that is closed when the collector has run.
func nextCollection() <-chan struct{} {
	collected := make(chan struct{})
	// An object with a pointer shares its memory with no other, which could keep it alive.
	runtime.AddCleanup(new(*int), func(c chan struct{}) { close(c) }, collected)
	return collected
}

func percent(live uint64) int {
	garbage := max(budget-min(live, budget), leastGarbage)
	return int(min(max(100*garbage/max(live, 1)/step*step, leastPercent), mostPercent))
}

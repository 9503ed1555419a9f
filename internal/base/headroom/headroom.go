// Package headroom paces the collector by the garbage that may gather, and not by the
// live heap. Go's default collects a small heap all the time, and doubles a large directory.
package headroom

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	wanted = 48 << 20
	// The bounds keep a tiny process small, and the collector's share of a huge one modest.
	leastPercent, mostPercent = 40, 300
	// step keeps small changes from stopping the world.
	step = 10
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
	return int(min(max(100*wanted/max(live, 1)/step*step, leastPercent), mostPercent))
}

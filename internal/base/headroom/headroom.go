// Package headroom paces the collector by the garbage that may gather, and not by the
// live heap. Go's default collects a small heap all the time, and doubles a large directory.
package headroom

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	wanted = 48 << 20
	// The bounds keep a tiny process small, and the collector's share of a huge one modest.
	leastPercent, mostPercent = 40, 300
	// step keeps small changes from stopping the world.
	step = 10
)

// Keep sets the process's GC percentage once a second, until ctx ends.
func Keep(ctx context.Context) {
	live, current := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 0
	for tick := time.Tick(time.Second); ; {
		metrics.Read(live)
		if next := percent(live[0].Value.Uint64()); next != current {
			current = next
			debug.SetGCPercent(next)
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func percent(live uint64) int {
	return int(min(max(100*wanted/max(live, 1)/step*step, leastPercent), mostPercent))
}

package engine

import (
	"context"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Store is what the engine needs of Redis. Each method is documented on store.Store.
type Store interface {
	Timeout() time.Duration
	Clock(ctx context.Context, reading time.Time, change *store.ClockChange) (store.Clock, error)
	Commit(ctx context.Context, c *store.Commit) (store.Outcome, error)
	Beat(ctx context.Context, shard int, lease time.Duration) (store.Beat, error)
	Active(ctx context.Context, shard int) ([]store.Entry, error)
	FindLeg(ctx context.Context, leg string, shards []int) (string, error)
	Listen(ctx context.Context, wake func(unit string, signals []mcptt.FloorSignal))

	Position(ctx context.Context, user string, stale time.Time) (*mcptt.Location, error)
	Nearby(ctx context.Context, centre *mcptt.Location, metres float64, stale time.Time) ([]string, error)
}

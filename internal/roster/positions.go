package roster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	positionsEvery = time.Second
	// clockSkew is how far another replica's clock may lag without its reports being missed.
	clockSkew    = 10 * time.Second
	placesAtOnce = 1024
)

// Positions is a copy of each user's last report. It is safe for concurrent use.
type Positions struct {
	Config
	// moved is told of each report once, and must not block.
	moved func(user string, p mcptt.Position)

	mu   sync.RWMutex
	last map[string]mcptt.Position
	// followed is when each shard was last read. It belongs to Follow.
	followed [store.Shards]time.Time
}

// NewPositions returns a copy that is empty until Note or Run.
func NewPositions(cfg Config, moved func(user string, p mcptt.Position)) *Positions {
	return &Positions{Config: cfg, moved: moved, last: map[string]mcptt.Position{}}
}

// Last returns a user's last report, unless that is older than the directory's location_max_age.
func (p *Positions) Last(user string) (mcptt.Position, bool) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if position, ok := p.last[user]; ok && !position.At.Before(p.staleBefore()) {
		return position, true
	}
	return mcptt.Position{}, false
}

func (p *Positions) staleBefore() time.Time {
	if age := p.Directory().Service.LocationMaxAge; age > 0 {
		return p.Now().Add(-age)
	}
	return time.UnixMilli(0)
}

// Note takes a user's position into this replica's copy, and returns the work that shares it with the others.
func (p *Positions) Note(user string, l *mcptt.Location) (share func(context.Context) error) {
	now := p.Now()
	p.take(user, mcptt.Position{Latitude: l.Latitude, Longitude: l.Longitude, At: now})
	return func(ctx context.Context) error { return p.Store.Locate(ctx, user, l, now, p.staleBefore()) }
}

func (p *Positions) take(user string, position mcptt.Position) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !position.At.Before(p.last[user].At) {
		p.last[user] = position
		p.moved(user, position) // Under the lock, so that reports keep their order.
	}
}

// Follow takes in the reports that came to other replicas.
func (p *Positions) Follow(ctx context.Context) (failure error) {
	for shard := range store.Shards {
		if err := p.follow(ctx, shard); err != nil {
			failure = err
		}
	}
	return failure
}

func (p *Positions) follow(ctx context.Context, shard int) error {
	began, since := p.Now(), p.followed[shard].Add(-clockSkew)
	if stale := p.staleBefore(); stale.After(since) {
		since = stale
	}
	times, err := p.Store.ReportTimes(ctx, shard, since)
	if err != nil {
		return err
	}
	p.mu.RLock()
	maps.DeleteFunc(times, func(user string, at time.Time) bool { return !at.After(p.last[user].At) })
	p.mu.RUnlock()
	for users := range slices.Chunk(slices.Collect(maps.Keys(times)), placesAtOnce) {
		places, err := p.Store.Places(ctx, shard, users)
		if err != nil {
			return err
		}
		for user, position := range places {
			position.At = times[user]
			p.take(user, position)
		}
	}
	p.followed[shard] = began
	return nil
}

// Run follows Redis until ctx ends.
func (p *Positions) Run(ctx context.Context) {
	follow, sweep := time.Tick(positionsEvery), time.Tick(time.Minute)
	for failing := false; ; {
		err := p.Follow(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			p.Log.Warn("Positions that are reported to other replicas cannot be read", "error", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-follow:
		case <-sweep:
			stale := p.staleBefore()
			p.mu.Lock()
			maps.DeleteFunc(p.last, func(_ string, position mcptt.Position) bool { return position.At.Before(stale) })
			p.mu.Unlock()
		}
	}
}

package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// locateScript stores a position and drops a few stale ones, so the keys follow the users who report.
const locateScript = `
redis.call('GEOADD', KEYS[1], ARGV[2], ARGV[3], ARGV[1])
redis.call('ZADD', KEYS[2], ARGV[4], ARGV[1])
for _, user in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], '-inf', '(' .. ARGV[5], 'LIMIT', 0, 8)) do
  redis.call('ZREM', KEYS[1], user)
  redis.call('ZREM', KEYS[2], user)
end
return 1`

// onMap moves a point to where Redis GEO can hold it: not at a pole, and not exactly on the date line.
func onMap(l *mcptt.Location) (longitude, latitude float64) {
	return min(max(l.Longitude, -179.999999), 179.999999), min(max(l.Latitude, -85.05), 85.05)
}

// Locate records where a user was at a time. Positions from before stale may be dropped.
func (s *Store) Locate(ctx context.Context, user string, l *mcptt.Location, at, stale time.Time) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	longitude, latitude := onMap(l)
	keys := []string{s.key(user, "places"), s.key(user, "placed")}
	if err := s.locate.Run(ctx, s.client, keys, user, longitude, latitude, at.UnixMilli(), stale.UnixMilli()).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// Position is where a user last was, or nil if that was before stale.
func (s *Store) Position(ctx context.Context, user string, stale time.Time) (*mcptt.Location, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	fresh, err := s.fresh(ctx, Shard(user), []string{user}, stale)
	if err != nil || len(fresh) == 0 {
		return nil, err
	}
	places, err := s.client.GeoPos(ctx, s.key(user, "places"), user).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	if len(places) == 0 || places[0] == nil {
		return nil, nil
	}
	return &mcptt.Location{HasCoordinate: true, Latitude: places[0].Latitude, Longitude: places[0].Longitude}, nil
}

// Nearby lists the users whose position, no older than stale, is within so many
// metres of centre. With an error it still returns those that it found.
func (s *Store) Nearby(ctx context.Context, centre *mcptt.Location, metres float64, stale time.Time) ([]string, error) {
	var found [Shards][]string
	var failures [Shards]error
	var searches sync.WaitGroup // All at once, so that a hung node costs one timeout.
	for shard := range Shards {
		searches.Go(func() { found[shard], failures[shard] = s.nearbyIn(ctx, shard, centre, metres, stale) })
	}
	searches.Wait()
	users := slices.Concat(found[:]...)
	slices.Sort(users)
	return users, cmp.Or(failures[:]...)
}

func (s *Store) nearbyIn(ctx context.Context, shard int, centre *mcptt.Location, metres float64, stale time.Time) ([]string, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	longitude, latitude := onMap(centre)
	places, err := s.client.GeoRadius(ctx, s.shards[shard].prefix+"places", longitude, latitude,
		&goredis.GeoRadiusQuery{Radius: metres, Unit: "m"}).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	users := make([]string, len(places))
	for i, place := range places {
		users[i] = place.Name
	}
	return s.fresh(ctx, shard, users, stale)
}

func (s *Store) fresh(ctx context.Context, shard int, users []string, stale time.Time) ([]string, error) {
	if len(users) == 0 {
		return nil, nil
	}
	times, err := s.client.ZMScore(ctx, s.shards[shard].prefix+"placed", users...).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	var fresh []string
	for i, at := range times {
		if at > 0 && int64(at) >= stale.UnixMilli() {
			fresh = append(fresh, users[i])
		}
	}
	return fresh, nil
}

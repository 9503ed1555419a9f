package store

import (
	"context"
	"fmt"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// ReportTimes lists the users of a shard who have reported their position since a time, with when they last did.
func (s *Store) ReportTimes(ctx context.Context, shard int, since time.Time) (map[string]time.Time, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	span := &goredis.ZRangeBy{Min: strconv.FormatInt(since.UnixMilli(), 10), Max: "+inf"}
	reports, err := s.client.ZRangeByScoreWithScores(ctx, s.shards[shard].prefix+"placed", span).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	times := make(map[string]time.Time, len(reports))
	for _, report := range reports {
		if user, ok := report.Member.(string); ok {
			times[user] = time.UnixMilli(int64(report.Score))
		}
	}
	return times, nil
}

// Places returns where users of one shard last were. The positions have no time.
func (s *Store) Places(ctx context.Context, shard int, users []string) (map[string]mcptt.Position, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	found, err := s.client.GeoPos(ctx, s.shards[shard].prefix+"places", users...).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	places := make(map[string]mcptt.Position, len(found))
	for i, place := range found {
		if place != nil {
			places[users[i]] = mcptt.Position{Latitude: place.Latitude, Longitude: place.Longitude}
		}
	}
	return places, nil
}

package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// surveyScript returns a shard's format and then its live replicas. Its HDEL removes
// nothing, since no replica has that name, but fails wherever a write would.
const surveyScript = `
redis.call('HDEL', KEYS[1], '')
local time, leases = redis.call('TIME'), redis.call('HGETALL', KEYS[1])
local reply = {redis.call('GET', KEYS[2]) or ''}
for i = 1, #leases, 2 do
  if tonumber(leases[i + 1]) > time[1] * 1000 + time[2] / 1000 then reply[#reply + 1] = leases[i] end
end
return reply`

// Survey is what a store tells of itself.
type Survey struct {
	// Format is the oldest that a shard is written in.
	Format int
	// Live lists the replicas of Mayday that hold a lease.
	Live    []string
	Masters []Master
}

// Master is one Redis server that takes writes.
type Master struct {
	// Addr is set only in a Cluster.
	Addr string
	// Info holds the fields of INFO, and Fsync the appendfsync setting. Each is empty if the user may not ask.
	Info  map[string]string
	Fsync string
}

// Survey asks every shard and master, takes no lease and changes nothing. The error
// is mcptt.ErrFormat if a later release has written to the store.
func (s *Store) Survey(ctx context.Context) (Survey, error) {
	var found Survey
	for i := range s.shards {
		p := s.shards[i].prefix
		bounded, cancel := s.bounded(ctx)
		reply, err := s.client.Eval(bounded, surveyScript, []string{p + "replicas", p + "format"}).StringSlice()
		cancel()
		switch {
		case err != nil:
			return Survey{}, fmt.Errorf("redis: %w", err)
		case len(reply) == 0:
			return Survey{}, errReply
		}
		format, err := readFormat(cmp.Or(reply[0], strconv.Itoa(mcptt.UnitFormat)))
		if err != nil {
			return Survey{}, err
		}
		found.Format = min(cmp.Or(found.Format, format), format)
		found.Live = append(found.Live, reply[1:]...)
	}
	found.Live = slices.Compact(slices.Sorted(slices.Values(found.Live)))

	cluster, ok := s.client.(*goredis.ClusterClient)
	if !ok {
		master, err := s.describe(ctx, s.client, "")
		found.Masters = []Master{master}
		return found, err
	}
	var mu sync.Mutex
	err := cluster.ForEachMaster(ctx, func(ctx context.Context, node *goredis.Client) error {
		master, err := s.describe(ctx, node, node.Options().Addr)
		mu.Lock()
		defer mu.Unlock()
		found.Masters = append(found.Masters, master)
		return err
	})
	slices.SortFunc(found.Masters, func(a, b Master) int { return strings.Compare(a.Addr, b.Addr) })
	return found, err
}

func (s *Store) describe(ctx context.Context, node goredis.Cmdable, addr string) (Master, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	master := Master{Addr: addr, Info: map[string]string{}}
	text, err := node.Info(ctx).Result()
	if err != nil && !goredis.HasErrorPrefix(err, "NOPERM") && !goredis.HasErrorPrefix(err, "unknown command") {
		return master, fmt.Errorf("redis: %w", err)
	}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			master.Info[name] = value
		}
	}
	// The shipped ACL refuses CONFIG GET, which would also show masterauth.
	master.Fsync = node.ConfigGet(ctx, "appendfsync").Val()["appendfsync"]
	return master, nil
}

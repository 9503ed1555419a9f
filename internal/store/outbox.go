package store

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// Each shard has an outbox of the incident events that the webhook's receiver has yet to take.
// A commit adds to it, and the replica that holds its lease empties it.
const (
	outboxKey    = "webhooks"
	outboxCounts = "webhooks:counts"
	outboxLease  = "webhooks:sender"
)

// holdScript takes or renews the lease, unless there is nothing to send.
const holdScript = `
local waiting = tonumber(redis.call('HGET', KEYS[2], 'waiting') or 0)
local holder, held = redis.call('GET', KEYS[1]), 0
if holder == ARGV[1] and waiting <= 0 then
  redis.call('DEL', KEYS[1])
elseif waiting > 0 and (not holder or holder == ARGV[1]) then
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  held = 1
end
local oldest = waiting > 0 and redis.call('ZRANGEBYSCORE', KEYS[3], '-inf', '+inf', 'LIMIT', 0, 1)[1] or ''
return {tostring(held), tostring(waiting), redis.call('HGET', KEYS[2], 'dropped') or '0', oldest}`

const sentScript = `return redis.call('HINCRBY', KEYS[2], 'waiting', 0 - redis.call('ZREM', KEYS[1], ARGV[1]))`

// Outbox is how one shard's outbox stands.
type Outbox struct {
	// Held is true if this replica may send its events, until the lease ends.
	Held             bool
	Waiting, Dropped int
	// Oldest is the time of the event that has waited longest.
	Oldest time.Time
}

// HoldOutbox takes or renews the lease on a shard's outbox, if any event waits there.
func (s *Store) HoldOutbox(ctx context.Context, shard int, lease time.Duration) (Outbox, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	p := s.shards[shard].prefix
	reply, err := s.client.Eval(ctx, holdScript, []string{p + outboxLease, p + outboxCounts, p + outboxKey}, s.cfg.Replica, lease.Milliseconds()).StringSlice()
	if err != nil {
		return Outbox{}, fmt.Errorf("redis: %w", err)
	}
	if len(reply) != 4 {
		return Outbox{}, errReply
	}
	o := Outbox{Held: reply[0] == "1"}
	o.Waiting, _ = strconv.Atoi(reply[1]) // Redis keeps both as integers.
	o.Dropped, _ = strconv.Atoi(reply[2])
	var oldest mcptt.IncidentEvent
	if json.Unmarshal([]byte(reply[3]), &oldest) == nil {
		o.Oldest = oldest.Time
	}
	return o, nil
}

// Outgoing is an event in an outbox.
type Outgoing struct {
	mcptt.IncidentEvent
	// Place rises in the order of the commits.
	Place int64
	// Damage is set if the event cannot be read.
	Damage error
	stored string
}

// Outgoing reads the next few events that follow a place in a shard's outbox.
func (s *Store) Outgoing(ctx context.Context, shard int, after int64) ([]Outgoing, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	page := &goredis.ZRangeBy{Min: "(" + strconv.FormatInt(after, 10), Max: "+inf", Count: incidentPage}
	listed, err := s.client.ZRangeByScoreWithScores(ctx, s.shards[shard].prefix+outboxKey, page).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	events := make([]Outgoing, len(listed))
	for i, entry := range listed {
		e := &events[i]
		e.Place, e.stored = int64(entry.Score), fmt.Sprint(entry.Member)
		e.Damage = json.Unmarshal([]byte(e.stored), &e.IncidentEvent)
	}
	return events, nil
}

// Sent takes an event out of its outbox.
func (s *Store) Sent(ctx context.Context, shard int, e *Outgoing) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	p := s.shards[shard].prefix
	if err := s.client.Eval(ctx, sentScript, []string{p + outboxKey, p + outboxCounts}, e.stored).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

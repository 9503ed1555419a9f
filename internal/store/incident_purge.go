package store

import (
	"context"
	"fmt"
	"time"
)

// purgeScript removes a few of the records that are too old or too many, and returns how many.
const purgeScript = `
local prefix, few = ARGV[1], 8
local ids = redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. ARGV[2], '+inf', 'LIMIT', 0, few)
if #ids == 0 then ids = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', '+inf', 'LIMIT', ARGV[3], few) end
for _, id in ipairs(ids) do
  redis.call('DEL', prefix .. '` + summaryKey + `' .. id, prefix .. '` + factsKey + `' .. id)
  redis.call('ZREM', KEYS[1], id)
  redis.call('ZREM', KEYS[2], id)
end
return #ids`

// PurgeIncidents removes the incidents that ended before a time, and the oldest beyond limit. Refusals
// have a limit of the same size to themselves, so that a stuck button pushes out no real incident.
func (s *Store) PurgeIncidents(ctx context.Context, before time.Time, limit int) error {
	for i := range s.shards {
		prefix := s.shards[i].prefix
		for _, index := range [...]string{endedIndex, refusedIndex} {
			for removed := 1; removed > 0; {
				bounded, cancel := s.bounded(ctx)
				reply := s.client.Eval(bounded, purgeScript, []string{prefix + index, prefix + startedIndex}, prefix, score(before), (limit+Shards-1)/Shards)
				cancel()
				var err error
				if removed, err = reply.Int(); err != nil {
					return fmt.Errorf("redis: %w", err)
				}
			}
		}
	}
	return nil
}

package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// followPage is the most records that one call takes from one stream.
const followPage = 1024

// AuditCursor is a place in each audit stream. Its zero value starts at their ends.
type AuditCursor struct{ after [2 * Shards]string }

// AuditAfter returns what any replica has stored since the cursor, oldest first, and
// moves it on. With an error it still returns what the other shards had.
func (s *Store) AuditAfter(ctx context.Context, cursor *AuditCursor) ([]mcptt.Record, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe := s.client.Pipeline()
	var replies [len(cursor.after)]*goredis.XMessageSliceCmd
	for i, after := range cursor.after {
		key := s.shards[i/2].prefix + [...]string{priorityStream, routineStream}[i%2]
		if after == "" {
			replies[i] = pipe.XRevRangeN(ctx, key, "+", "-", 1)
		} else {
			replies[i] = pipe.XRangeN(ctx, key, "("+after, "+", followPage)
		}
	}
	_, failure := pipe.Exec(ctx)
	var records []mcptt.Record
	for i, reply := range replies {
		entries, err := reply.Result()
		if err != nil || failure != nil && entries == nil {
			continue
		}
		starting := cursor.after[i] == ""
		if starting {
			cursor.after[i] = "0-0"
		}
		for _, entry := range entries {
			var record mcptt.Record
			text, _ := entry.Values["record"].(string)
			if cursor.after[i] = entry.ID; starting {
				continue
			}
			if err := json.Unmarshal([]byte(text), &record); err != nil {
				failure = errors.Join(failure, fmt.Errorf("%w: audit entry %s: %w", mcptt.ErrFormat, entry.ID, err))
				continue
			}
			records = append(records, record)
		}
	}
	slices.SortStableFunc(records, func(a, b mcptt.Record) int { return a.Time.Compare(b.Time) })
	if failure != nil {
		return records, fmt.Errorf("redis: %w", failure)
	}
	return records, nil
}

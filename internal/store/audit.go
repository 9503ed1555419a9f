package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	priorityStream = "audit:priority"
	routineStream  = "audit:routine"
	auditPage      = 256
)

// AuditQuery selects audit records. Its zero value selects all.
type AuditQuery struct {
	// Unit narrows the search to one group or pair that is, or was, in the directory.
	Unit  string
	Since time.Time
	// Match, if set, has the last word on each record.
	Match func(*mcptt.Record) bool
	// Limit keeps only the newest so many.
	Limit int
}

// Audit returns the records that q selects, oldest first.
func (s *Store) Audit(ctx context.Context, q AuditQuery) ([]mcptt.Record, error) {
	q.Limit = max(0, q.Limit)
	var records []mcptt.Record
	for i := range s.shards {
		if q.Unit != "" && i != Shard(q.Unit) {
			continue
		}
		for _, stream := range [...]string{priorityStream, routineStream} {
			found, err := s.searchStream(ctx, s.shards[i].prefix+stream, q)
			if err != nil {
				return nil, err
			}
			records = append(records, found...)
		}
	}
	slices.SortStableFunc(records, func(a, b mcptt.Record) int { return a.Time.Compare(b.Time) })
	return records[max(0, len(records)-cmp.Or(q.Limit, len(records))):], nil
}

func (s *Store) searchStream(ctx context.Context, key string, q AuditQuery) ([]mcptt.Record, error) {
	from, to := "-", "+"
	if !q.Since.IsZero() {
		// An entry's ID is Redis's time of writing, which a replica's clock may be ahead of.
		from = strconv.FormatInt(max(0, q.Since.Add(-time.Minute).UnixMilli()), 10)
	}
	var records []mcptt.Record
	for more := true; more; {
		bounded, cancel := s.bounded(ctx)
		page, err := s.client.XRevRangeN(bounded, key, to, from, auditPage).Result()
		cancel()
		if err != nil {
			return nil, fmt.Errorf("redis: %w", err)
		}
		for _, entry := range page {
			if entry.ID == to {
				continue // Pages overlap, since miniredis mistakes an exclusive bound in reverse.
			}
			to = entry.ID
			var record mcptt.Record
			text, _ := entry.Values["record"].(string)
			if err := json.Unmarshal([]byte(text), &record); err != nil {
				s.problems.Addf("The audit record %s in %s cannot be read, and is passed over: %v", entry.ID, key, err)
				continue
			}
			if record.Format > mcptt.Format {
				return nil, otherFormat("the audit", record.Format)
			}
			if (q.Unit == "" || record.Unit == q.Unit) && !record.Time.Before(q.Since) && (q.Match == nil || q.Match(&record)) {
				records = append(records, record)
			}
		}
		more = len(page) == auditPage && (q.Limit == 0 || len(records) < q.Limit)
	}
	slices.Reverse(records)
	return records, nil
}

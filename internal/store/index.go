package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// Entry is what the index says of a unit that has a state, a call or unfinished work.
type Entry struct {
	Owner  string            `json:"-"`
	State  mcptt.State       `json:"state"`
	Alerts int               `json:"alerts,omitempty"`
	Call   mcptt.CallSummary `json:"call"` // Its ID is the unit's, also without a call.
}

// EntryOf describes a unit.
func EntryOf(u *mcptt.Unit) Entry {
	return Entry{Owner: u.Head.Owner, State: u.Head.State, Alerts: u.Alerts.Len(), Call: u.Summary()}
}

// Standing is what the unit's urgency depends on.
func (e *Entry) Standing() mcptt.Standing {
	return mcptt.Standing{CallType: cmp.Or(e.Call.CallType, e.State), Alerts: e.Alerts}
}

// encodeEntry puts the owner first, where the commit script finds it without reading JSON.
func encodeEntry(u *mcptt.Unit) string {
	text, _ := json.Marshal(EntryOf(u)) // Strings and numbers always encode.
	return u.Head.Owner + "\n" + string(text)
}

// Active lists a shard's units that have an owner.
func (s *Store) Active(ctx context.Context, shard int) ([]Entry, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	values, err := s.client.HVals(ctx, s.shards[shard].prefix+"active").Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	entries := make([]Entry, len(values))
	for i, value := range values {
		owner, text, _ := strings.Cut(value, "\n")
		if err := json.Unmarshal([]byte(text), &entries[i]); err != nil {
			return nil, fmt.Errorf("%w: index of shard %d: %w", mcptt.ErrFormat, shard, err)
		}
		entries[i].Owner = owner
	}
	return entries, nil
}

// FindLeg returns the ID of the unit that has a leg, or "", asking the given shards.
func (s *Store) FindLeg(ctx context.Context, leg string, shards []int) (string, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe := s.client.Pipeline()
	replies := make([]*goredis.StringCmd, len(shards))
	for i, shard := range shards {
		replies[i] = pipe.HGet(ctx, s.shards[shard].prefix+"legs", leg)
	}
	_, _ = pipe.Exec(ctx) // One shard's failure must not hide another's answer.
	var failure error
	for _, reply := range replies {
		if id, err := reply.Result(); id != "" {
			return id, nil
		} else if err != nil && !errors.Is(err, goredis.Nil) {
			failure = fmt.Errorf("redis: %w", err)
		}
	}
	return "", failure
}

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
func encodeEntry(e *Entry) string {
	text, _ := json.Marshal(e) // Strings and numbers always encode.
	return e.Owner + "\n" + string(text)
}

// BadEntries is the error for entries of an index that cannot be read.
type BadEntries []BadEntry

// BadEntry is the stored text of one such entry.
type BadEntry struct{ Unit, Value, Error string }

func (b BadEntries) Error() string {
	return fmt.Sprintf("%v: the index entry of %q: %s", mcptt.ErrFormat, b[0].Unit, b[0].Error)
}

func (BadEntries) Unwrap() error { return mcptt.ErrFormat }

// Active lists a shard's units that have an owner. With the error BadEntries, it still returns all the others.
func (s *Store) Active(ctx context.Context, shard int) ([]Entry, error) {
	values, err := s.readHash(ctx, s.shards[shard].prefix+"active")
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	entries := make([]Entry, 0, len(values))
	var bad BadEntries
	for unit, value := range values {
		if entry, err := decodeEntry(unit, value); err == nil {
			entries = append(entries, entry)
		} else {
			bad = append(bad, BadEntry{unit, value, err.Error()})
		}
	}
	if bad != nil {
		return entries, bad
	}
	return entries, nil
}

func decodeEntry(unit, value string) (entry Entry, err error) {
	owner, text, _ := strings.Cut(value, "\n")
	if err = json.Unmarshal([]byte(text), &entry); err == nil && (entry.Call.ID != unit || owner == "") {
		err = errors.New("it names no owner, or another unit")
	}
	entry.Owner = owner
	return entry, err
}

// readHash reads a page at a time or, under the first release's ACL, all at once.
func (s *Store) readHash(ctx context.Context, key string) (map[string]string, error) {
	values := map[string]string{}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		bounded, cancel := s.bounded(ctx)
		pairs, next, err := s.client.HScan(bounded, key, cursor, "", pageSize).Result()
		if goredis.HasErrorPrefix(err, "NOPERM") {
			values, err = s.client.HGetAll(bounded, key).Result()
			s.checkPaged(len(values))
		}
		if cancel(); err != nil {
			return nil, err
		}
		for cursor = next; len(pairs) >= 2; pairs = pairs[2:] {
			values[pairs[0]] = pairs[1]
		}
	}
	return values, nil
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

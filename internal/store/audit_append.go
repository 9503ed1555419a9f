package store

import (
	"context"
	"encoding/json"
	"fmt"

	"mcptt.example/mayday/internal/mcptt"
)

// AppendAudit stores a routine record that no commit carries, where a search for its unit finds it.
func (s *Store) AppendAudit(ctx context.Context, record *mcptt.Record) error {
	text, err := json.Marshal(record)
	if err != nil {
		return err
	}
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	if err := s.client.Do(ctx, "XADD", s.key(record.Unit, routineStream), "MAXLEN", "~", s.auditLen, "*", "record", text).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

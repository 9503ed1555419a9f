package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	goredis "github.com/redis/go-redis/v9"
)

// revisionField cannot be a user, whose ID has a scheme.
const revisionField = "revision"

func (s *Store) notifyKey() string { return s.shards[0].prefix + "notify" }

// SetNotify stores how a user wants alerts shown. No ways means as the administrator has it.
func (s *Store) SetNotify(ctx context.Context, user string, ways []string) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	if err := s.client.HSet(ctx, s.notifyKey(), user, strings.Join(ways, " "), revisionField, rand.Text()).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// Notify returns every user's choice and their revision, or nil if that is still known.
func (s *Store) Notify(ctx context.Context, known string) (choices map[string][]string, revision string, err error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	revision, err = s.client.HGet(ctx, s.notifyKey(), revisionField).Result()
	if errors.Is(err, goredis.Nil) || err == nil && revision == known {
		return nil, known, nil
	}
	var stored map[string]string
	if err == nil {
		stored, err = s.client.HGetAll(ctx, s.notifyKey()).Result()
	}
	if err != nil {
		return nil, known, fmt.Errorf("redis: %w", err)
	}
	choices = map[string][]string{}
	for user, ways := range stored {
		if user != revisionField && ways != "" {
			choices[user] = strings.Fields(ways)
		}
	}
	return choices, stored[revisionField], nil
}

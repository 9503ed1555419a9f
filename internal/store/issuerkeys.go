package store

import (
	"context"
	"errors"
	"fmt"

	goredis "github.com/redis/go-redis/v9"
)

// SetIssuer keeps an OpenID provider's public keys and endpoints, for a replica that starts while it is down.
func (s *Store) SetIssuer(ctx context.Context, issuer string, published []byte) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	if err := s.client.HSet(ctx, s.shards[0].prefix+"issuers", issuer, published).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// Issuer returns what SetIssuer kept, or nil.
func (s *Store) Issuer(ctx context.Context, issuer string) ([]byte, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	published, err := s.client.HGet(ctx, s.shards[0].prefix+"issuers", issuer).Bytes()
	if err != nil && !errors.Is(err, goredis.Nil) {
		return nil, fmt.Errorf("redis: %w", err)
	}
	return published, nil
}

package store

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Publication is what a client has said and been told of its affiliations since it logged on (RFC 3903).
type Publication struct {
	ETag string `json:"etag,omitempty"`
	// Groups are those that it listed last.
	Groups []string `json:"groups,omitempty"`
	// Shown are those in its own tuple of the last NOTIFY that it accepted.
	Shown []string `json:"-"`
}

const (
	// A PUBLISH and a NOTIFY may cross, so each has a field of its own.
	publishedField = "published "
	shownField     = "shown "
	// publicationLife bounds the keys of users who have gone. The affiliations themselves stay.
	publicationLife = 30 * 24 * time.Hour
	// maxPublicationFields bounds a user whose handset makes up a client ID at each start.
	maxPublicationFields = 64
)

const publishScript = `
if #redis.call('HKEYS', KEYS[1]) > tonumber(ARGV[4]) then redis.call('DEL', KEYS[1]) end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return redis.call('EXPIRE', KEYS[1], ARGV[3])`

func (s *Store) publicationsKey(user string) string { return s.key(user, "publications:"+user) }

// Publications returns a user's publications by client ID.
func (s *Store) Publications(ctx context.Context, user string) (map[string]Publication, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	fields, err := s.client.HGetAll(ctx, s.publicationsKey(user)).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	all := map[string]Publication{}
	for field, value := range fields {
		kind, client, _ := strings.Cut(field, " ")
		var read Publication
		if err := json.Unmarshal([]byte(value), &read); err != nil {
			return nil, fmt.Errorf("%w: publications of %s: %w", mcptt.ErrFormat, user, err)
		}
		p := all[client]
		if kind+" " == shownField {
			p.Shown = read.Groups
		} else {
			p.ETag, p.Groups = read.ETag, read.Groups
		}
		all[client] = p
	}
	return all, nil
}

// SetPublished stores a client's entity tag and groups.
func (s *Store) SetPublished(ctx context.Context, user, client, etag string, groups []string) error {
	return s.setPublication(ctx, user, publishedField+client, Publication{ETag: etag, Groups: groups})
}

// SetShown stores the groups that a client has seen in its own tuple.
func (s *Store) SetShown(ctx context.Context, user, client string, groups []string) error {
	return s.setPublication(ctx, user, shownField+client, Publication{Groups: groups})
}

func (s *Store) setPublication(ctx context.Context, user, field string, p Publication) error {
	text, _ := json.Marshal(p) // Strings always encode.
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	keys := []string{s.publicationsKey(user)}
	if err := s.client.Eval(ctx, publishScript, keys, field, text, int(publicationLife.Seconds()), maxPublicationFields).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// ForgetPublication makes a client's next PUBLISH its first.
func (s *Store) ForgetPublication(ctx context.Context, user, client string) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	if err := s.client.HDel(ctx, s.publicationsKey(user), publishedField+client, shownField+client).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

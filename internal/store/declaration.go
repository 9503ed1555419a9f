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

// A user's declarations are kept so long, and only the newest so many.
const (
	DeclarationLife = time.Hour
	MaxDeclarations = 64
)

// declareScript scores by negated time, so that the newest come first for ZRANGEBYSCORE.
// It uses only commands that the first release's ACL allows.
const declareScript = `
redis.call('ZADD', KEYS[1], ARGV[1], ARGV[2])
for _, old in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', '+inf', 'LIMIT', ARGV[3], 8)) do
  redis.call('ZREM', KEYS[1], old)
end
return redis.call('EXPIRE', KEYS[1], ARGV[4])`

// Declaration is an emergency, peril or alert that a user was allowed.
type Declaration struct {
	// ID is that of the decision, so that writing it twice does no harm.
	ID     string       `json:"id"`
	User   string       `json:"-"`
	Action mcptt.Action `json:"action"`
	To     string       `json:"to"`
	At     time.Time    `json:"-"`
}

func (s *Store) declarationsKey(user string) string { return s.key(user, "declared:"+user) }

// AddDeclarations returns, with an error, those that may not have been stored.
func (s *Store) AddDeclarations(ctx context.Context, declarations []Declaration) (failed []Declaration, err error) {
	const page = 256
	for rest := declarations; len(rest) > 0; rest = rest[min(page, len(rest)):] {
		some, failure := s.addDeclarations(ctx, rest[:min(page, len(rest))])
		if failure != nil {
			failed, err = append(failed, some...), fmt.Errorf("redis: %w", failure)
			if len(some) == page {
				return append(failed, rest[page:]...), err
			}
		}
	}
	return failed, err
}

func (s *Store) addDeclarations(ctx context.Context, declarations []Declaration) (failed []Declaration, err error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe := s.client.Pipeline()
	replies := make([]*goredis.Cmd, len(declarations))
	for i, d := range declarations {
		member, _ := json.Marshal(d) // It holds only strings.
		replies[i] = pipe.Eval(ctx, declareScript, []string{s.declarationsKey(d.User)},
			-d.At.UnixMicro(), member, MaxDeclarations, int(DeclarationLife/time.Second))
	}
	_, err = pipe.Exec(ctx)
	for i, reply := range replies {
		if reply.Val() == nil {
			failed = append(failed, declarations[i])
		}
	}
	return failed, err
}

// Declarations lists a user's declarations since a time, newest first.
func (s *Store) Declarations(ctx context.Context, user string, since time.Time) ([]Declaration, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	found, err := s.client.ZRangeByScoreWithScores(ctx, s.declarationsKey(user),
		&goredis.ZRangeBy{Min: "-inf", Max: strconv.FormatInt(-since.UnixMicro(), 10), Count: MaxDeclarations}).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	declarations := make([]Declaration, len(found))
	for i, entry := range found {
		member, _ := entry.Member.(string)
		declarations[i] = Declaration{User: user, At: time.UnixMicro(-int64(entry.Score))}
		if err := json.Unmarshal([]byte(member), &declarations[i]); err != nil {
			return nil, fmt.Errorf("%w: a declaration of %s: %w", mcptt.ErrFormat, user, err)
		}
	}
	return declarations, nil
}

package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// A large unit is replaced in steps. Its fields go to a staging key a page at a time, the commit script
// renames that over the unit, and the old fields are then cleared away. Both spare keys expire by themselves.

// stageScript adds a page to KEYS[2], and indexes its legs.
const stageScript = `
if storedVersion(KEYS[1]) ~= ARGV[1] then return 'conflict' end
redis.call('HINCRBY', KEYS[2], '~pages', 1)
redis.call('EXPIRE', KEYS[2], 60)
if redis.pcall('RENAME', KEYS[2], KEYS[2]).err then
  redis.call('DEL', KEYS[2])
  return 'refused'
end
redis.call('HSET', KEYS[2], unpack(ARGV, 3))
for i = 3, #ARGV, 2 do
  if isLeg(ARGV[i]) then redis.call('HSET', KEYS[3], string.sub(ARGV[i], 5), ARGV[2]) end
end
return 'staged'`

// clearScript removes a page of the old fields in KEYS[2], and from the index the legs that the unit no longer has.
const clearScript = `
local cursor, page = scan(KEYS[2], ARGV[1])
for i = 1, #page, 2 do
  if isLeg(page[i]) and not redis.call('HGET', KEYS[1], page[i]) then redis.call('HDEL', KEYS[3], string.sub(page[i], 5)) end
  redis.call('HDEL', KEYS[2], page[i])
end
return cursor`

// errLarge is the commit script's answer to the replacement of a large unit in one call.
var errLarge = errors.New("redis: the unit is too large to replace at once")

func (s *Store) replaceInPages(ctx context.Context, c *Commit, keys []string) (Outcome, error) {
	unit, legs := keys[0], keys[1]
	staged, retired := unit+":new:"+c.Next.String(), unit+":old:"+c.Next.String()
	pages := 0
	for page := range slices.Chunk(c.Change.Set, pageSize) {
		args := append(make([]any, 0, 2+2*len(page)), c.Version.String(), c.id())
		for _, field := range page {
			args = append(args, field.Name, field.Value)
		}
		bounded, cancel := s.bounded(ctx)
		result, err := s.stage.Run(bounded, s.client, []string{unit, staged, legs}, args...).Text()
		switch cancel(); {
		case err != nil:
			return Outcome{}, fmt.Errorf("redis: %w", err)
		case result == "refused":
			s.oldACL()
			return s.send(ctx, c, keys, "replace at once")
		case result == "conflict":
			return s.readConflict(ctx, c, keys)
		}
		pages++
	}
	swap := *c
	swap.Change.Set = nil
	o, err := s.send(ctx, &swap, append(keys, staged, retired), "swap "+strconv.Itoa(pages))
	for cursor := "0"; err == nil && !o.Conflict; {
		bounded, cancel := s.bounded(ctx)
		next, failure := s.clear.Run(bounded, s.client, []string{unit, retired, legs}, cursor).Text()
		if cancel(); failure != nil {
			s.problems.Addf("Ended legs of %q may be left in the index %s", c.id(), legs)
		}
		if cursor = next; failure != nil || cursor == "0" {
			break
		}
	}
	return o, err
}

// readConflict reads the unit that has turned out not to be at c.Version.
func (s *Store) readConflict(ctx context.Context, c *Commit, keys []string) (Outcome, error) {
	o, err := s.send(ctx, &Commit{subject: c.subject, Version: c.Version, Next: c.Version, Durable: c.Durable}, keys, "whole")
	if err == nil && !o.Conflict {
		return Outcome{}, fmt.Errorf("%w: it came and went during its replacement", ErrRead)
	}
	return o, err
}

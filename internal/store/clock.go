package store

import (
	"context"
	"fmt"
	"time"
)

// ClockTolerance is how far a replica's reading of the shared time may be off, and still confirm it.
const ClockTolerance = time.Second

// clockScript keeps "OFFSET CONFIRMED" in KEYS[1], in milliseconds. KEYS[2] is the operator's mark of a
// restore, in which it puts the shared time of its first sight.
const clockScript = `
local time = redis.call('TIME')
local now, reading = time[1] * 1000 + math.floor(time[2] / 1000), tonumber(ARGV[1])
local offset, confirmed = string.match(redis.call('GET', KEYS[1]) or '', '^(%-?%d+) (%d+)$')
offset, confirmed = tonumber(offset), tonumber(confirmed) or 0
local changes = ARGV[4] and (offset or 0) == tonumber(ARGV[3])
if changes then offset = tonumber(ARGV[4]) end
if changes or offset and math.abs(now + offset - reading) <= tonumber(ARGV[2]) then
  redis.call('SET', KEYS[1], string.format('%d %d', offset, now))
  confirmed = now
end
local mark = offset and redis.call('GET', KEYS[2])
local restored = mark and tonumber(string.match(mark, '^seen (%d+)$') or '')
if mark and not restored then
  restored = now + offset
  redis.call('SET', KEYS[2], string.format('seen %d', restored), 'EX', 600)
end
return {now, offset or 0, confirmed, restored or 0}`

// Clock is what the store knows of the time that the replicas share.
type Clock struct {
	// Time is Redis's own, and Time plus Offset the shared one.
	Time   time.Time
	Offset time.Duration
	// Confirmed is Redis's time when a replica last agreed. It is zero while no offset is stored.
	Confirmed time.Time
	// Restored is set, in the shared time, for ten minutes after an operator has marked the data as restored.
	Restored time.Time
}

// ClockChange sets the offset, unless another replica has changed it first.
type ClockChange struct{ From, To time.Duration }

// Clock reads the shared time, and confirms it if it agrees with this replica's reading. change may be nil.
func (s *Store) Clock(ctx context.Context, reading time.Time, change *ClockChange) (Clock, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	args := []any{reading.UnixMilli(), ClockTolerance.Milliseconds()}
	if change != nil {
		args = append(args, change.From.Milliseconds(), change.To.Milliseconds())
	}
	p := s.shards[0].prefix
	reply, err := s.clock.Run(ctx, s.client, []string{p + "clock", p + "restored"}, args...).Int64Slice()
	switch {
	case err != nil:
		return Clock{}, fmt.Errorf("redis: %w", err)
	case len(reply) != 4:
		return Clock{}, errReply
	}
	at := func(ms int64) (t time.Time) {
		if ms != 0 {
			t = time.UnixMilli(ms)
		}
		return t
	}
	return Clock{Time: at(reply[0]), Offset: time.Duration(reply[1]) * time.Millisecond, Confirmed: at(reply[2]), Restored: at(reply[3])}, nil
}

package store

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Binding ties a SIP identity to an MCPTT ID and its clients (TS 24.379 7.3.2).
type Binding struct {
	Address string   `json:"address"`
	User    string   `json:"user"`
	Clients []Client `json:"clients,omitempty"`
	// Stamp orders the versions of a binding, in milliseconds.
	Stamp int64 `json:"-"`
	// Keep is when the record may go. One with no clients is kept a while, for other replicas to see.
	Keep time.Time `json:"keep"`
}

// Client is one device at a SIP identity.
type Client struct {
	Key string `json:"key"`
	// ID is the MCPTT client ID. Instance, Contact and Source are how the proxy knows the device.
	ID       string `json:"id,omitempty"`
	Instance string `json:"instance,omitempty"`
	Contact  string `json:"contact,omitempty"`
	Source   string `json:"source,omitempty"`
	// CallID is that of its REGISTER, and changes when the device restarts.
	CallID string `json:"call_id,omitempty"`
	// Registered and LoggedOn are when its registration and its log-on run out. Either may be zero.
	Registered time.Time `json:"registered,omitzero"`
	LoggedOn   time.Time `json:"logged_on,omitzero"`
	Seen       time.Time `json:"seen"`
	// Verified is true if an access token proved the user.
	Verified bool `json:"verified,omitempty"`
	// Away is true after a log-off, or once the proxy has said that the device is not registered.
	Away bool `json:"away,omitempty"`

	ETag         string `json:"etag,omitempty"`
	AnswerMode   string `json:"answer_mode,omitempty"`
	ProfileIndex uint8  `json:"profile_index,omitempty"`
	// Reporting names the location configuration that the client has accepted.
	Reporting string `json:"reporting,omitempty"`
}

// bindScript writes a binding unless a newer one is there, which it returns. It numbers the
// change by the clock if it can, so that numbers still rise after Redis has lost its last writes.
const bindScript = `
local held = redis.call('HGET', KEYS[1], ARGV[1])
if held and tonumber(string.match(held, '^%d+') or 0) > tonumber(ARGV[2]) then return held end
if ARGV[3] == '' then return '' end
local change = string.format('%.0f', math.max(tonumber(redis.call('HGET', KEYS[4], 'change') or 0) + 1, tonumber(ARGV[4])))
if not redis.call('HGET', KEYS[4], 'began') then redis.call('HSET', KEYS[4], 'began', change) end
redis.call('HSET', KEYS[4], 'change', change)
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
redis.call('ZADD', KEYS[2], change, ARGV[1])
redis.call('ZADD', KEYS[3], ARGV[5], ARGV[1])
for _, address in ipairs(redis.call('ZRANGEBYSCORE', KEYS[3], '-inf', '(' .. ARGV[4], 'LIMIT', 0, 8)) do
  redis.call('HDEL', KEYS[1], address)
  redis.call('ZREM', KEYS[2], address)
  redis.call('ZREM', KEYS[3], address)
end
return ''`

// bindingsScript returns the log's two marks, and then a page of change numbers and bindings.
const bindingsScript = `
local reply = {redis.call('HGET', KEYS[4], 'began') or '0', redis.call('HGET', KEYS[4], 'change') or '0'}
local changed = redis.call('ZRANGEBYSCORE', KEYS[2], '(' .. ARGV[1], '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[2])
for i = 1, #changed, 2 do
  reply[#reply + 1] = changed[i + 1]
  reply[#reply + 1] = redis.call('HGET', KEYS[1], changed[i]) or ''
end
return reply`

const bindingsPage = 256

// All bindings are in one shard, so that following them is one call.
func (s *Store) bindingKeys() []string {
	prefix := s.shards[0].prefix + "bindings"
	return []string{prefix, prefix + ":changed", prefix + ":keep", prefix + ":log"}
}

// Bind stores a binding that was made from the version stamped basis. If Redis has a later one it
// stores nothing, and returns that. With a binding whose stamp is still basis it only compares.
func (s *Store) Bind(ctx context.Context, b Binding, basis int64, now time.Time) (newer *Binding, err error) {
	var value string
	if b.Stamp != basis {
		text, err := json.Marshal(b)
		if err != nil {
			return nil, err
		}
		value = strconv.FormatInt(b.Stamp, 10) + "\n" + string(text)
	}
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	held, err := s.client.Eval(ctx, bindScript, s.bindingKeys(), b.Address, basis, value, now.UnixMilli(), b.Keep.UnixMilli()).Text()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	if held == "" {
		return nil, nil
	}
	other, err := decodeBinding(held)
	if err != nil {
		// Its stamp lets the caller write over it.
		other = Binding{Address: b.Address, Stamp: other.Stamp}
	}
	return &other, nil
}

func decodeBinding(value string) (b Binding, err error) {
	stamp, text, _ := strings.Cut(value, "\n")
	if b.Stamp, err = strconv.ParseInt(stamp, 10, 64); err == nil {
		err = json.Unmarshal([]byte(text), &b)
	}
	if err != nil {
		return b, fmt.Errorf("%w: a binding: %w", mcptt.ErrFormat, err)
	}
	return b, nil
}

// BindingCursor is a place in the changes of bindings. Its zero value is before them all.
type BindingCursor struct{ began, after int64 }

// BindingPage is what has changed since a cursor.
type BindingPage struct {
	Bindings []Binding
	More     bool
	// Lost is true if Redis no longer has all that the cursor had seen. The cursor then starts again.
	Lost bool
}

// Bindings returns the next changes and moves the cursor on. It skips a bad record, and reports it.
func (s *Store) Bindings(ctx context.Context, cursor *BindingCursor) (page BindingPage, err error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	reply, err := s.client.Eval(ctx, bindingsScript, s.bindingKeys(), cursor.after, bindingsPage).StringSlice()
	if err != nil {
		return page, fmt.Errorf("redis: %w", err)
	}
	if len(reply) < 2 {
		return page, errReply
	}
	number := func(text string) int64 {
		n, _ := strconv.ParseFloat(text, 64) // Redis prints a score as a float, and checks that it is one.
		return int64(n)
	}
	began, last := number(reply[0]), number(reply[1])
	if cursor.after != 0 && (began != cursor.began || last < cursor.after) {
		*cursor = BindingCursor{}
		return BindingPage{More: true, Lost: true}, nil
	}
	cursor.began, page.More = began, len(reply) == 2+2*bindingsPage
	for rest := reply[2:]; len(rest) >= 2; rest = rest[2:] {
		cursor.after = number(rest[0])
		if b, bad := decodeBinding(rest[1]); bad == nil {
			page.Bindings = append(page.Bindings, b)
		} else {
			err = bad
		}
	}
	return page, err
}

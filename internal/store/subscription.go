package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// maxSubscriptions bounds the dialogs that watch one user; the one that ends first gives way.
const maxSubscriptions = 8

// PresenceEvent is the event package of affiliations (TS 24.379 9.2.2.2.4).
const PresenceEvent = "presence"

// Subscription is a SIP dialog that is told of a user's affiliations or documents.
type Subscription struct {
	Format int `json:"format"`
	// Subscriber is the SIP address to notify, and Notifier the URI that was subscribed to.
	Subscriber string    `json:"subscriber"`
	Notifier   string    `json:"notifier"`
	CallID     string    `json:"call_id"`
	RemoteTag  string    `json:"remote_tag"`
	LocalTag   string    `json:"local_tag"`
	Expires    time.Time `json:"expires"`
	// CSeq is for the next NOTIFY.
	CSeq uint32 `json:"-"`

	// Event is the package, presence if empty, and EventID the id parameter (RFC 6665 8.2.1).
	Event   string `json:"event,omitempty"`
	EventID string `json:"event_id,omitempty"`
	// Device is the subscriber's Client.Key, and ClientID its MCPTT client ID, where they are known.
	Device   string `json:"device,omitempty"`
	ClientID string `json:"client_id,omitempty"`
	// Resources is what was subscribed to, and Sent what the subscriber has accepted since
	// its last SUBSCRIBE. Their form is the event package's.
	Resources string `json:"resources,omitempty"`
	Sent      string `json:"-"`
}

const (
	dialogField = "dialog "
	sentField   = "sent "
)

func (d *Subscription) id() string {
	return strings.TrimSpace(d.CallID + " " + d.RemoteTag + " " + d.EventID)
}

// subscribeScript returns a user's dialogs with a fresh CSeq, which they share. It leaves room for a NOTIFY of each.
const subscribeScript = `
if redis.call('EXISTS', KEYS[1]) == 0 then return {} end
redis.call('HINCRBY', KEYS[1], 'cseq', 1)
local fields, shared = redis.call('HGETALL', KEYS[1]), 0
for i = 1, #fields, 2 do
  if string.match(fields[i], '^dialog %S+ %S+ %S') then shared = shared + 1 end
end
if shared > 0 then redis.call('HINCRBY', KEYS[1], 'cseq', shared) end
return fields`

// MaxSubscriptionLife is the longest that a subscription may ask for.
const MaxSubscriptionLife = 24 * time.Hour

func (s *Store) subscriptionsKey(user string) string { return s.key(user, "subscriptions:"+user) }

// dialogsKey keeps other packages apart, since the first release takes every dialog in its key for presence.
func (s *Store) dialogsKey(event, user string) string {
	if event == "" || event == PresenceEvent {
		return s.subscriptionsKey(user)
	}
	return s.key(user, "subscriptions-"+event+":"+user)
}

// Subscribe stores or renews a dialog.
func (s *Store) Subscribe(ctx context.Context, user string, d Subscription) error {
	d.Format = mcptt.Format
	text, err := json.Marshal(d)
	if err != nil {
		return err
	}
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe, key := s.client.TxPipeline(), s.dialogsKey(d.Event, user)
	pipe.HSet(ctx, key, dialogField+d.id(), text)
	if d.Resources != "" {
		pipe.HDel(ctx, key, sentField+d.id())
		pipe.ZAdd(ctx, s.key(user, "subscribers:"+d.Event), goredis.Z{Member: user, Score: float64(d.Expires.Add(MaxSubscriptionLife).Unix())})
	}
	pipe.Expire(ctx, key, MaxSubscriptionLife)
	if _, err := pipe.Exec(ctx); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// Unsubscribe forgets a dialog.
func (s *Store) Unsubscribe(ctx context.Context, user string, d Subscription) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	if err := s.client.HDel(ctx, s.dialogsKey(d.Event, user), dialogField+d.id(), sentField+d.id()).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// SetSent stores what a subscriber to resources has accepted.
func (s *Store) SetSent(ctx context.Context, user string, d Subscription) error {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe, key := s.client.TxPipeline(), s.dialogsKey(d.Event, user)
	pipe.HSet(ctx, key, sentField+d.id(), d.Sent)
	pipe.Expire(ctx, key, MaxSubscriptionLife)
	if _, err := pipe.Exec(ctx); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// subscribersScript drops a few users whose subscriptions have all ended, and returns the others.
const subscribersScript = `
for _, user in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', '(' .. ARGV[1], 'LIMIT', 0, 1024)) do redis.call('ZREM', KEYS[1], user) end
return redis.call('ZRANGEBYSCORE', KEYS[1], ARGV[1], '+inf')`

// Subscribers lists the users of a shard who may have a subscription to resources of an event package.
func (s *Store) Subscribers(ctx context.Context, event string, shard int, now time.Time) ([]string, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	users, err := s.client.Eval(ctx, subscribersScript, []string{s.shards[shard].prefix + "subscribers:" + event}, now.Unix()).StringSlice()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	return users, nil
}

// Subscriptions is SubscriptionsTo for affiliations.
func (s *Store) Subscriptions(ctx context.Context, user string) ([]Subscription, error) {
	return s.SubscriptionsTo(ctx, PresenceEvent, user)
}

// SubscriptionsTo returns a user's dialogs of an event package, ended ones too, each with a
// CSeq higher than any before. One too many comes back as ended.
func (s *Store) SubscriptionsTo(ctx context.Context, event, user string) ([]Subscription, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	reply, err := s.subscribe.Run(ctx, s.client, []string{s.dialogsKey(event, user)}).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	var dialogs []Subscription
	var cseq uint32
	sent := map[string]string{}
	for pairs := texts(reply); len(pairs) >= 2; pairs = pairs[2:] {
		if id, ok := strings.CutPrefix(pairs[0], sentField); ok {
			sent[id] = pairs[1]
		} else if strings.HasPrefix(pairs[0], dialogField) {
			var dialog Subscription
			if err = json.Unmarshal([]byte(pairs[1]), &dialog); err == nil {
				dialogs = append(dialogs, dialog)
			}
		} else {
			err = json.Unmarshal([]byte(pairs[1]), &cseq)
		}
		if err != nil {
			s.problems.Addf("The record %q among the subscriptions of %q cannot be read, and is passed over: %v", pairs[0], user, err)
			err = nil
		}
	}
	slices.SortFunc(dialogs, func(a, b Subscription) int { return b.Expires.Compare(a.Expires) })
	for i := range dialogs {
		if dialogs[i].Format > mcptt.Format {
			return nil, otherFormat("a subscription", dialogs[i].Format)
		}
		if dialogs[i].CSeq, dialogs[i].Sent = cseq, sent[dialogs[i].id()]; i >= maxSubscriptions {
			dialogs[i].Expires = time.Time{}
		}
	}
	return dialogs, nil
}

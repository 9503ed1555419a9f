package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// maxSubscriptions bounds the dialogs that watch one user; the one that ends first gives way.
const maxSubscriptions = 8

// Subscription is a SIP dialog that is told of a user's affiliations (TS 24.379 9.2.2.2.4).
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
}

func (d *Subscription) field() string { return "dialog " + d.CallID + " " + d.RemoteTag }

// subscribeScript returns a user's dialogs with a fresh CSeq, which they share.
const subscribeScript = `
if redis.call('EXISTS', KEYS[1]) == 0 then return {} end
redis.call('HINCRBY', KEYS[1], 'cseq', 1)
return redis.call('HGETALL', KEYS[1])`

// MaxSubscriptionLife is the longest that a subscription may ask for.
const MaxSubscriptionLife = 24 * time.Hour

func (s *Store) subscriptionsKey(user string) string { return s.key(user, "subscriptions:"+user) }

// Subscribe stores or renews a dialog.
func (s *Store) Subscribe(ctx context.Context, user string, d Subscription) error {
	d.Format = mcptt.Format
	text, err := json.Marshal(d)
	if err != nil {
		return err
	}
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe, key := s.client.TxPipeline(), s.subscriptionsKey(user)
	pipe.HSet(ctx, key, d.field(), text)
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
	if err := s.client.HDel(ctx, s.subscriptionsKey(user), d.field()).Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}

// Subscriptions returns the dialogs that watch a user, ended ones too, each with a
// CSeq higher than any before. One too many comes back as ended.
func (s *Store) Subscriptions(ctx context.Context, user string) ([]Subscription, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	reply, err := s.subscribe.Run(ctx, s.client, []string{s.subscriptionsKey(user)}).Result()
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	var dialogs []Subscription
	var cseq uint32
	for pairs := texts(reply); len(pairs) >= 2 && err == nil; pairs = pairs[2:] {
		if strings.HasPrefix(pairs[0], "dialog ") {
			dialogs = append(dialogs, Subscription{})
			err = json.Unmarshal([]byte(pairs[1]), &dialogs[len(dialogs)-1])
		} else {
			err = json.Unmarshal([]byte(pairs[1]), &cseq)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%w: subscriptions: %w", mcptt.ErrFormat, err)
	}
	slices.SortFunc(dialogs, func(a, b Subscription) int { return b.Expires.Compare(a.Expires) })
	for i := range dialogs {
		if dialogs[i].Format > mcptt.Format {
			return nil, otherFormat("a subscription", dialogs[i].Format)
		}
		if dialogs[i].CSeq = cseq; i >= maxSubscriptions {
			dialogs[i].Expires = time.Time{}
		}
	}
	return dialogs, nil
}

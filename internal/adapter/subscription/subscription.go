// Package subscription is the notifier of RFC 6665 for one event package. The dialogs are in
// Redis, so any replica takes a refresh or sends a NOTIFY.
package subscription

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
)

const (
	// maxUsers bounds the users whose subscribers are being told at once.
	maxUsers = 10_000
	// A round of NOTIFYs that failed is tried again so often, a second apart.
	attempts = 5
)

// Errors of Subscribe.
var (
	ErrNoNotifier = errors.New("subscriptions need sip.proxy")
	ErrNoDialog   = errors.New("no such subscription")
)

// Notification is one NOTIFY.
type Notification struct {
	Dialog      store.Subscription
	ContentType string
	Body        []byte
	// Ended, if set, is the reason for which this ends the subscription (RFC 6665 4.1.3).
	Ended string
	// Accepted, if set, runs after a 2xx.
	Accepted func() error
	// Retry has the round composed again if this gets no 2xx.
	Retry bool
}

// Config is what a Notifier needs. Without a Sender there are no subscriptions.
type Config struct {
	// Event names the package.
	Event string
	// Compose says what a user's dialogs are told now. The note is the last that Changed was given.
	Compose  func(ctx context.Context, user, note string, dialogs []store.Subscription) ([]Notification, error)
	Store    *store.Store
	Composer *compose.Composer
	Roster   *roster.Roster
	Sender   compose.Sender
	Now      func() time.Time
	Log      *slog.Logger
}

// Notifier is safe for concurrent use.
type Notifier struct {
	Config
	alive context.Context

	mu sync.Mutex
	// news has a user while their NOTIFYs are being sent, and says whether more are due.
	news map[string]*news
	// expiries end the subscriptions that were last refreshed here.
	expiries map[string]*time.Timer
}

type news struct {
	due  bool
	note string
}

// New returns a notifier that works until ctx ends.
func New(ctx context.Context, cfg Config) *Notifier {
	return &Notifier{Config: cfg, alive: ctx, news: map[string]*news{}, expiries: map[string]*time.Timer{}}
}

// Subscribe stores a subscription, which may already have ended, and sends it a NOTIFY.
// One in an established dialog keeps what it does not say again.
func (n *Notifier) Subscribe(ctx context.Context, user string, d store.Subscription, established bool) error {
	if n.Sender == nil {
		return ErrNoNotifier
	}
	if d.Event = n.Event; established {
		dialogs, err := n.Store.SubscriptionsTo(ctx, n.Event, user)
		if err != nil {
			return err
		}
		dialogs = slices.DeleteFunc(dialogs, func(old store.Subscription) bool { return old.CallID != d.CallID || old.RemoteTag != d.RemoteTag })
		if len(dialogs) == 0 {
			return ErrNoDialog
		}
		old := dialogs[max(0, slices.IndexFunc(dialogs, func(old store.Subscription) bool { return old.EventID == d.EventID }))]
		d.ClientID, d.Device, d.Resources = cmp.Or(d.ClientID, old.ClientID), cmp.Or(d.Device, old.Device), cmp.Or(d.Resources, old.Resources)
	}
	if err := n.Store.Subscribe(ctx, user, d); err != nil {
		return err
	}
	n.expireLater(user, d)
	n.Changed(user, "")
	return nil
}

// expireLater sends the last NOTIFY of a subscription that is not refreshed (RFC 6665 4.2.1.4).
func (n *Notifier) expireLater(user string, d store.Subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	key := expiryKey(user, d)
	if left := d.Expires.Sub(n.Now()); left > 0 {
		if timer := n.expiries[key]; timer != nil {
			timer.Reset(left)
			return
		}
		n.expiries[key] = time.AfterFunc(left, func() {
			n.forgetExpiry(key)
			n.Changed(user, "")
		})
	}
}

func expiryKey(user string, d store.Subscription) string {
	return user + " " + d.CallID + " " + d.RemoteTag + " " + d.EventID
}

func (n *Notifier) forgetExpiry(key string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if timer := n.expiries[key]; timer != nil {
		timer.Stop()
		delete(n.expiries, key)
	}
}

// Changed has the user's subscribers told. It does not block, and reports whether there was room.
func (n *Notifier) Changed(user, note string) bool {
	if n.Sender == nil || n.alive.Err() != nil {
		return true
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	switch pending := n.news[user]; {
	case pending != nil:
		pending.due, pending.note = true, cmp.Or(note, pending.note)
	case len(n.news) < maxUsers:
		n.news[user] = &news{true, note}
		go n.keepTelling(user)
	default:
		return false
	}
	return true
}

// keepTelling sends one round of NOTIFYs at a time, so that the last has the newest state.
func (n *Notifier) keepTelling(user string) {
	for {
		n.mu.Lock()
		pending := *n.news[user]
		if *n.news[user] = (news{}); !pending.due {
			delete(n.news, user)
			n.mu.Unlock()
			return
		}
		n.mu.Unlock()
		for try := 1; n.alive.Err() == nil; try++ {
			err := n.round(user, pending.note)
			if err == nil {
				break
			}
			if try == attempts {
				n.Log.Warn("Subscribers were not told of a change", "event", n.Event, "user", user, "error", err)
				break
			}
			time.Sleep(time.Second)
		}
	}
}

func (n *Notifier) round(user, note string) error {
	dialogs, err := n.Store.SubscriptionsTo(n.alive, n.Event, user)
	if err != nil || len(dialogs) == 0 {
		return err
	}
	notifications, err := n.Compose(n.alive, user, note, dialogs)
	// Subscriptions may share a dialog, in which CSeq has to rise. The store leaves a gap for each.
	failures, turns := make([]error, len(notifications)), map[string][]int{}
	for i := range notifications {
		d := &notifications[i].Dialog
		d.CSeq += uint32(len(turns[d.CallID]))
		turns[d.CallID] = append(turns[d.CallID], i)
	}
	var sends sync.WaitGroup
	for _, turn := range turns {
		sends.Go(func() {
			for _, i := range turn {
				failures[i] = n.notify(user, notifications[i])
			}
		})
	}
	sends.Wait()
	return cmp.Or(err, errors.Join(failures...))
}

func (n *Notifier) notify(user string, m Notification) error {
	d, event := m.Dialog, n.Event
	state, left := "terminated;reason=timeout", int(d.Expires.Sub(n.Now()).Round(time.Second).Seconds())
	if m.Ended != "" {
		state, left = "terminated;reason="+m.Ended, 0
	} else if left > 0 {
		state = "active;expires=" + strconv.Itoa(left)
	}
	if d.EventID != "" {
		event += ";id=" + d.EventID
	}
	request := notifier.Request{
		Method: "NOTIFY", To: d.Subscriber, From: d.Notifier, CallID: d.CallID, FromTag: d.LocalTag, ToTag: d.RemoteTag, CSeq: d.CSeq,
		Headers:     []notifier.Header{{Name: "Event", Value: event}, {Name: "Subscription-State", Value: state}},
		ContentType: m.ContentType, Body: m.Body,
	}
	if d.Device != "" {
		request.Headers = append(request.Headers, compose.OneClient(n.Roster.Reach(user, d.Device))...)
	}
	status, err := n.Sender.Send(n.alive, request)
	switch {
	case left <= 0 || status == 481 || status == 489 || errors.Is(err, notifier.ErrInvalid):
		n.forgetExpiry(expiryKey(user, d))
		return n.Store.Unsubscribe(n.alive, user, d)
	case status/100 == 2 && m.Accepted != nil:
		return m.Accepted()
	case status/100 != 2 && m.Retry:
		return errors.Join(fmt.Errorf("NOTIFY had the answer %d", status), err)
	}
	return nil
}

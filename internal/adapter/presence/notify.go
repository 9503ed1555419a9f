package presence

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	// maxUsers bounds the users whose subscribers are being told at once.
	maxUsers = 10_000
	// A NOTIFY that could not be composed is tried again so often, a second apart.
	attempts = 5
)

// ErrNoNotifier means that no SIP proxy is configured, so no NOTIFY could be sent.
var ErrNoNotifier = errors.New("subscriptions need sip.proxy")

type news struct {
	due       bool
	publishID string
}

// Subscribe stores a dialog, which may already have ended, and sends it a NOTIFY.
func (s *Service) Subscribe(ctx context.Context, user string, d store.Subscription) error {
	if s.Sender == nil {
		return ErrNoNotifier
	}
	if err := s.Store.Subscribe(ctx, user, d); err != nil {
		return err
	}
	s.Changed(user)
	return nil
}

// Changed has the user's subscribers told. It does not block.
func (s *Service) Changed(user string) { s.tell(user, "") }

func (s *Service) tell(user, publishID string) {
	if s.Sender == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := s.news[user]; n != nil {
		n.due, n.publishID = true, cmp.Or(publishID, n.publishID)
	} else if len(s.news) < maxUsers {
		s.news[user] = &news{true, publishID}
		go s.keepTelling(user)
	}
}

// keepTelling sends one round of NOTIFYs at a time, so that the last has the newest state.
func (s *Service) keepTelling(user string) {
	for {
		s.mu.Lock()
		n := *s.news[user]
		if *s.news[user] = (news{}); !n.due {
			delete(s.news, user)
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		for try := 1; s.alive.Err() == nil; try++ {
			err := s.notifyAll(user, n.publishID)
			if err == nil {
				break
			}
			if try == attempts {
				s.Log.Warn("Subscribers were not told of a change of affiliation", "user", user, "error", err)
				break
			}
			time.Sleep(time.Second)
		}
	}
}

func (s *Service) notifyAll(user, publishID string) error {
	dialogs, err := s.Store.Subscriptions(s.alive, user)
	if err != nil || len(dialogs) == 0 {
		return err
	}
	byClient, err := s.Affiliations(s.alive, user)
	if err != nil {
		return err
	}
	document := sipmsg.Presence{Entity: user, PID: publishID}
	for _, id := range slices.Sorted(maps.Keys(byClient)) {
		client := sipmsg.PresenceClient{ID: cmp.Or(id, "any")}
		for _, group := range byClient[id] {
			client.Groups = append(client.Groups, sipmsg.Affiliation{Group: group, Status: "affiliated"})
		}
		document.Clients = append(document.Clients, client)
	}
	body := document.Marshal()
	var sends sync.WaitGroup
	for _, d := range dialogs {
		sends.Go(func() { s.notify(user, d, body) })
	}
	sends.Wait()
	return nil
}

func (s *Service) notify(user string, d store.Subscription, body []byte) {
	state, left := "terminated;reason=timeout", int(d.Expires.Sub(s.Now()).Round(time.Second).Seconds())
	if left > 0 {
		state = "active;expires=" + strconv.Itoa(left)
	}
	status, err := s.Sender.Send(s.alive, notifier.Request{
		Method: "NOTIFY", To: d.Subscriber, From: d.Notifier, CallID: d.CallID, FromTag: d.LocalTag, ToTag: d.RemoteTag, CSeq: d.CSeq,
		Headers:     []notifier.Header{{Name: "Event", Value: "presence"}, {Name: "Subscription-State", Value: state}},
		ContentType: sipmsg.TypePIDF, Body: body,
	})
	if left <= 0 || status == 481 || status == 489 || errors.Is(err, notifier.ErrInvalid) {
		_ = s.Store.Unsubscribe(s.alive, user, d) // If this fails, so will the next NOTIFY, and it is tried again.
	}
}

// Package conference tells a group call's participants who is in it (TS 24.379 10.1.3, RFC 4575).
package conference

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Event names the package.
const Event = "conference"

const (
	// gather is how long changes wait for one another, so that a group that answers at once costs each watcher few NOTIFYs.
	gather = 500 * time.Millisecond
	// maxListed keeps a NOTIFY within what a proxy takes. The count is still that of all.
	maxListed = 100
)

// Service is safe for concurrent use.
type Service struct {
	Subscriptions *subscription.Notifier
	engine        *engine.Engine
	alive         context.Context

	mu sync.Mutex
	// changed has the groups whose watchers are about to be told, each with the watchers who have just left.
	changed map[string]map[string]bool
}

// New returns a service that works until ctx ends. It fills in the notifier's Event and Compose.
func New(ctx context.Context, e *engine.Engine, cfg subscription.Config) *Service {
	s := &Service{engine: e, alive: ctx, changed: map[string]map[string]bool{}}
	cfg.Event, cfg.Compose = Event, s.compose
	s.Subscriptions = subscription.New(ctx, cfg)
	return s
}

// Resources is what a subscription to a call stores.
func Resources(group, session string) string { return session + " " + group }

// Changed has a group's watchers told soon. It does not block.
func (s *Service) Changed(group string, change mcptt.ParticipantChange) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed[group] == nil {
		s.changed[group] = map[string]bool{}
		time.AfterFunc(gather, func() { s.tell(group) })
	}
	if change.Watching {
		s.changed[group][change.User] = true
	}
}

func (s *Service) tell(group string) {
	s.mu.Lock()
	users := slices.Collect(maps.Keys(s.changed[group]))
	delete(s.changed, group)
	s.mu.Unlock()
	if u, _, err := s.engine.Snapshot(s.alive, group); err == nil {
		users = append(users, u.Watchers()...)
	} else if s.alive.Err() == nil {
		s.Subscriptions.Log.Warn("A call's watchers were not told of a change", "group", group, "error", err)
	}
	for _, user := range users {
		s.Subscriptions.Changed(user, "")
	}
}

// compose ends the subscription of a user who is no longer in that call.
func (s *Service) compose(ctx context.Context, user, _ string, dialogs []store.Subscription) ([]subscription.Notification, error) {
	var notifications []subscription.Notification
	for _, d := range dialogs {
		session, group, _ := strings.Cut(d.Resources, " ")
		u, _, err := s.engine.Snapshot(ctx, group)
		if err != nil {
			return notifications, err
		}
		n := subscription.Notification{Dialog: d}
		if u.SessionID() != session || len(u.LegsOf(user)) == 0 {
			n.Ended = "noresource"
		} else {
			users := u.Participants()
			state := sipmsg.Conference{Entity: group, Version: d.CSeq, Count: len(users), Users: users[:min(len(users), maxListed)]}
			n.ContentType, n.Body = sipmsg.JoinBody(
				sipmsg.Part{Type: sipmsg.TypeInfo, Data: sipmsg.Info{RequestURI: user, CallingGroup: group}.Marshal()},
				sipmsg.Part{Type: sipmsg.TypeConference, Data: state.Marshal()})
		}
		notifications = append(notifications, n)
	}
	return notifications, nil
}

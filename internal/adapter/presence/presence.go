// Package presence keeps a user's affiliations across their groups, and tells
// subscribers of them (TS 24.379 9.2.2.2).
package presence

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
)

// Config is what a Service needs. Without a Sender there are no subscriptions.
type Config struct {
	Engine   *engine.Engine
	Store    *store.Store
	Composer *compose.Composer
	Roster   *roster.Roster
	Sender   compose.Sender
	Now      func() time.Time
	Log      *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	Config
	// Subscriptions is the notifier of the presence event package.
	Subscriptions *subscription.Notifier
}

// New returns a service that works until ctx ends.
func New(ctx context.Context, cfg Config) *Service {
	s := &Service{Config: cfg}
	s.Subscriptions = subscription.New(ctx, subscription.Config{
		Event: store.PresenceEvent, Compose: s.notifications,
		Store: cfg.Store, Composer: cfg.Composer, Roster: cfg.Roster, Sender: cfg.Sender, Now: cfg.Now, Log: cfg.Log,
	})
	return s
}

// Changed has the user's subscribers told. It does not block.
func (s *Service) Changed(user string) { s.Subscriptions.Changed(user, "") }

// Arrived shows a device to each of its user's groups, which tell it what stands.
func (s *Service) Arrived(ctx context.Context, arrival mcptt.DeviceArrived) (failure error) {
	user := arrival.User
	if arrival.LogsOn {
		// The client has started afresh, and knows of no group.
		s.note(user, s.Store.ForgetPublication(ctx, user, arrival.Device.ClientID))
		defer s.Changed(user)
	}
	for _, group := range groupsOf(s.Composer.Directory(), user) {
		_, err := s.Engine.Do(ctx, group, arrival, false)
		failure = errors.Join(failure, err)
	}
	return failure
}

// LoggedOff ends a client's own affiliations (TS 24.379 7.3.5). Those that the directory gives stay.
func (s *Service) LoggedOff(ctx context.Context, user, client string) error {
	held, err := s.Affiliations(ctx, user)
	if err != nil || client == "" {
		return err
	}
	directory := s.Composer.Directory()
	own := slices.DeleteFunc(held[client], func(group string) bool { return given(directory, group, user) || slices.Contains(held[""], group) })
	s.note(user, s.Store.ForgetPublication(ctx, user, client))
	defer s.Changed(user)
	return s.leave(ctx, user, client, own)
}

func (s *Service) leave(ctx context.Context, user, client string, groups []string) error {
	for _, group := range groups {
		if _, err := s.Engine.Do(ctx, group, mcptt.ChangeAffiliation{Via: mcptt.ViaSIP, User: user, Client: client}, false); err != nil {
			return err
		}
	}
	return nil
}

// note logs the loss of a client's history. Without that, a PUBLISH can only withdraw less than it meant to.
func (s *Service) note(user string, err error) {
	if err != nil {
		s.Log.Debug("A client's publication was not read or stored", "user", user, "error", err)
	}
}

// given reports whether the directory affiliates a user to a group.
func given(directory *mcptt.Directory, group, user string) bool {
	g := directory.Groups[group]
	if g == nil {
		return false
	}
	member, _ := g.Member(user)
	return member.Affiliated
}

func groupsOf(directory *mcptt.Directory, user string) []string {
	if profile := directory.Users[user]; profile != nil {
		return profile.Groups
	}
	return nil
}

// Affiliations lists a user's groups by client. The empty client has those that hold
// for all of the user's clients, as the directory's do.
func (s *Service) Affiliations(ctx context.Context, user string) (map[string][]string, error) {
	directory := s.Composer.Directory()
	byClient := map[string][]string{}
	for _, group := range groupsOf(directory, user) {
		clients := make(chan []string, 1)
		err := s.Engine.Read(ctx, group, func(u *mcptt.Unit) {
			record, recorded := u.Affiliations.Get(user)
			if !recorded && u.Affiliated(directory.Groups[group], user) {
				record.Clients = []string{""}
			}
			clients <- slices.Clone(record.Clients)
		})
		if err != nil {
			return nil, err
		}
		for _, client := range <-clients {
			byClient[client] = append(byClient[client], group)
		}
	}
	return byClient, nil
}

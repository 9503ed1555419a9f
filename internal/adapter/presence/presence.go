// Package presence keeps a user's affiliations across their groups, and tells
// subscribers of them (TS 24.379 9.2.2.2).
package presence

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Config is what a Service needs. Without a Sender there are no subscriptions.
type Config struct {
	Engine   *engine.Engine
	Store    *store.Store
	Composer *compose.Composer
	Sender   compose.Sender
	Now      func() time.Time
	Log      *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	Config
	alive context.Context

	mu sync.Mutex
	// news has a user while their NOTIFYs are being sent, and says whether more are due.
	news map[string]*news
}

// New returns a service that works until ctx ends.
func New(ctx context.Context, cfg Config) *Service {
	return &Service{Config: cfg, alive: ctx, news: map[string]*news{}}
}

// Publish makes wanted the whole set of one client's groups. If none of them is allowed,
// it changes nothing and returns a refusal. The id is echoed in the NOTIFY.
func (s *Service) Publish(ctx context.Context, user, client, id string, wanted []string) (mcptt.Verdict, error) {
	directory := s.Composer.Directory()
	change := mcptt.ChangeAffiliation{Via: mcptt.ViaSIP, User: user, Client: client, Affiliated: true}
	result := mcptt.Verdict{Status: 404, Warning: 113, Code: "unknown_group", Message: "No such group is in the directory."}
	if len(wanted) == 0 {
		result = mcptt.Verdict{Status: 200}
	}
	for _, group := range wanted {
		if directory.Groups[group] == nil {
			continue
		}
		verdict, err := s.Engine.Do(ctx, group, change, false)
		if err != nil {
			return verdict, err
		}
		if result.Refused() {
			result = verdict
		}
	}
	if result.Refused() {
		return result, nil
	}
	change.Affiliated = false
	for _, group := range groupsOf(directory, user) {
		if !slices.Contains(wanted, group) {
			if _, err := s.Engine.Do(ctx, group, change, false); err != nil {
				return result, err
			}
		}
	}
	s.tell(user, id)
	return result, nil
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

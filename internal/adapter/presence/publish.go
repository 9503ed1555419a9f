package presence

import (
	"context"
	"errors"
	"slices"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Operation is what a PUBLISH does (RFC 3903 4.1).
type Operation uint8

// Set is an initial or a modifying PUBLISH.
const (
	Set Operation = iota
	Refresh
	Remove
)

// Publication is a PUBLISH of one client's affiliations (TS 24.379 9.2.2.2.3).
type Publication struct {
	Operation    Operation
	User, Client string
	// IfMatch is the entity tag that it names, if any, and ETag the one that it gets.
	IfMatch, ETag string
	// ID is echoed in the NOTIFY.
	ID     string
	Groups []string
}

// Publish changes nothing if it returns a refusal, as it does when none of the groups is allowed.
func (s *Service) Publish(ctx context.Context, p Publication) (mcptt.Verdict, error) {
	history, unread := s.Store.Publications(ctx, p.User)
	s.note(p.User, unread)
	if refusal := p.identify(history, unread == nil); refusal.Refused() {
		return refusal, nil
	}
	result, before := mcptt.Verdict{Status: 200}, history[p.Client]
	var err error
	switch p.Operation {
	case Refresh:
		s.note(p.User, s.Store.SetPublished(ctx, p.User, p.Client, p.ETag, before.Groups))
		return result, nil
	case Remove:
		p.ETag, p.Groups, err = "", nil, s.leave(ctx, p.User, p.Client, groupsOf(s.Composer.Directory(), p.User))
	case Set:
		if result, err = s.join(ctx, p); err == nil && !result.Refused() {
			err = s.leaveOthers(ctx, p, slices.Concat(before.Groups, before.Shown))
		}
	}
	if err == nil && !result.Refused() {
		s.note(p.User, s.Store.SetPublished(ctx, p.User, p.Client, p.ETag, p.Groups))
		s.Subscriptions.Changed(p.User, p.ID)
	}
	return result, err
}

// identify settles whose publication it is, so that one client never withdraws another's.
func (p *Publication) identify(history map[string]store.Publication, read bool) (refusal mcptt.Verdict) {
	var publishers []string
	for client, old := range history {
		// A request that the proxy asks twice finds its own tag.
		if p.IfMatch != "" && (old.ETag == p.IfMatch || old.ETag == p.ETag) && (p.Client == "" || p.Client == client || p.Operation != Set) {
			p.Client = client
			return refusal
		}
		if old.ETag != "" {
			publishers = append(publishers, client)
		}
	}
	switch {
	case p.IfMatch != "" && (read || p.Operation != Set):
		return mcptt.UnknownEntityTag.Verdict(mcptt.Indications{})
	case p.Client != "":
	case len(publishers) == 1:
		p.Client = publishers[0]
	case len(publishers) > 1:
		return mcptt.Malformed.Because("The user has several clients, and the request names none by ID or SIP-If-Match.", mcptt.Indications{})
	}
	return refusal
}

func (s *Service) join(ctx context.Context, p Publication) (mcptt.Verdict, error) {
	result := mcptt.Verdict{Status: 200}
	if len(p.Groups) > 0 {
		result = mcptt.UnknownGroup.Verdict(mcptt.Indications{})
	}
	directory := s.Composer.Directory()
	for _, group := range p.Groups {
		if directory.Groups[group] == nil {
			continue
		}
		verdict, err := s.Engine.Do(ctx, group, mcptt.ChangeAffiliation{Via: mcptt.ViaSIP, User: p.User, Client: p.Client, Affiliated: true}, false)
		if err != nil {
			return verdict, err
		}
		if result.Refused() {
			result = verdict
		}
	}
	return result, nil
}

// leaveOthers withdraws the groups that the client has left out and knows of: those that it joined by
// itself, listed before, or was shown. It cannot have meant one that the directory or a dispatcher gave unseen.
func (s *Service) leaveOthers(ctx context.Context, p Publication, known []string) error {
	directory := s.Composer.Directory()
	for _, group := range groupsOf(directory, p.User) {
		leaves := !slices.Contains(p.Groups, group)
		if leaves && !slices.Contains(known, group) {
			own, err := s.joinedAlone(ctx, group, p)
			if err != nil {
				return err
			}
			leaves = own && !given(directory, group, p.User)
		}
		if leaves {
			if err := s.leave(ctx, p.User, p.Client, []string{group}); err != nil {
				return err
			}
		}
	}
	return nil
}

// joinedAlone is false for a user in distress, whose own call or alert may have affiliated them a moment ago.
func (s *Service) joinedAlone(ctx context.Context, group string, p Publication) (bool, error) {
	own := make(chan bool, 1)
	err := s.Engine.Read(ctx, group, func(u *mcptt.Unit) {
		own <- slices.Contains(u.Clients(p.User), p.Client) && !slices.Contains(u.InDistress(), p.User)
	})
	if errors.Is(err, engine.ErrStoreDown) {
		return false, nil // This replica knows of no affiliation there, so the client keeps any that it has.
	}
	return err == nil && <-own, err
}

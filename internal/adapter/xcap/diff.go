package xcap

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Event is the event package of changed documents.
const Event = "xcap-diff"

// Resources is the stored form of a SUBSCRIBE's resource list. With none, it is all of a user's documents.
func Resources(listed []string) string {
	if len(listed) == 0 {
		listed = []string{usageUE, usageProfile, usageService, usageGroups}
	}
	return strings.Join(listed, "\n")
}

// expand lists the documents that a selector names: itself, or those of the user's that are in its folder (RFC 5875 4.1).
func expand(user *mcptt.User, sel selector) []selector {
	var paths [][]string
	switch sel.usage {
	case usageInitial, usageUE:
		paths = [][]string{{"users", "any", "any"}}
		if len(sel.rest) > 1 {
			paths[0][2] = sel.rest[1] // The file is named as the device is.
		}
	case usageProfile:
		paths = [][]string{{"users", user.ID, "mcptt-user-profile-1.xml"}}
	case usageService:
		paths = [][]string{{"global", "service-config.xml"}}
	case usageGroups:
		for _, group := range user.Groups {
			paths = append(paths, []string{"global", "byGroupID", group})
		}
	}
	var found []selector
	for _, path := range paths {
		if len(sel.rest) >= len(path) {
			return []selector{sel}
		}
		copy(path, sel.rest)
		found = append(found, selector{sel.usage, path})
	}
	return found
}

// tags gives the entity tag of each subscribed document that the user may read.
func (s *Server) tags(r *revision, user *mcptt.User, resources string) map[string]string {
	tags := map[string]string{}
	if user == nil {
		return tags
	}
	for resource := range strings.SplitSeq(resources, "\n") {
		for _, sel := range expand(user, parseSelector(resource)) {
			if document, status := s.document(r, user, sel); status == http.StatusOK {
				tags[sel.String()] = document.ETag
			}
		}
	}
	return tags
}

// notifications lists every document after a SUBSCRIBE, and later only those that have changed (RFC 5875 4.7).
func (s *Server) notifications(ctx context.Context, user, _ string, dialogs []store.Subscription) (all []subscription.Notification, _ error) {
	r := s.revision()
	for _, d := range dialogs {
		var before map[string]string
		told := json.Unmarshal([]byte(d.Sent), &before) == nil
		tags, diff := s.tags(r, r.Users[user], d.Resources), sipmsg.XCAPDiff{Root: s.Root}
		for _, sel := range slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Collect(maps.Keys(tags)), maps.Keys(before))))) {
			if tags[sel] != before[sel] {
				diff.Documents = append(diff.Documents, sipmsg.DocumentChange{Selector: sel, Previous: before[sel], ETag: tags[sel]})
			}
		}
		if told && diff.Documents == nil && d.Expires.Sub(s.Now()) >= time.Second/2 {
			continue
		}
		sent, _ := json.Marshal(tags) // Strings always encode.
		d.Sent = string(sent)
		all = append(all, subscription.Notification{
			Dialog: d, ContentType: sipmsg.TypeXCAPDiff, Body: diff.Marshal(), Retry: true,
			Accepted: func() error { return s.Store.SetSent(ctx, user, d) },
		})
	}
	return all, nil
}

const (
	lookEvery = 250 * time.Millisecond
	// usersEachSecond paces the NOTIFYs after a reload, and so the fetches that follow them.
	usersEachSecond = 500
)

// Run tells subscribers of each revision of the directory until ctx ends. That includes the
// first, which may have come while no replica ran. Another replica that was quicker leaves nothing to tell.
func (s *Server) Run(ctx context.Context) {
	var told *revision
	for tick, failing := time.Tick(lookEvery), false; s.Sender != nil; {
		if r := s.revision(); r != told {
			err := s.tellAll(ctx)
			if err == nil {
				told = r
			} else if !failing && ctx.Err() == nil {
				s.Log.Warn("Subscribers to documents cannot be listed; they are told once Redis answers", "error", err)
			}
			failing = err != nil
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

func (s *Server) tellAll(ctx context.Context) error {
	var users []string
	for shard := range store.Shards {
		some, err := s.Store.Subscribers(ctx, Event, shard, s.Now())
		if err != nil {
			return err
		}
		users = append(users, some...)
	}
	for pace := time.Tick(time.Second / usersEachSecond); len(users) > 0; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-pace:
		}
		if s.Subscriptions.Changed(users[0], "") {
			users = users[1:]
		}
	}
	return nil
}

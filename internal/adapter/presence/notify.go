package presence

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// anyClient names the tuple of a subscriber whose client ID is not known.
const anyClient = "any"

// notifications gives each client a tuple, which also has the groups that hold for all clients (TS 24.379 9.2.2.2.5).
func (s *Service) notifications(ctx context.Context, user, publishID string, dialogs []store.Subscription) ([]subscription.Notification, error) {
	byClient, err := s.Affiliations(ctx, user)
	if err != nil {
		return nil, err
	}
	forAll := byClient[""]
	delete(byClient, "")
	for _, device := range s.Roster.Devices(user) {
		if device.ClientID != "" {
			byClient[device.ClientID] = append(byClient[device.ClientID], byClient[device.Key]...)
			delete(byClient, device.Key)
		}
		for i := range dialogs {
			if dialogs[i].Device == device.Key {
				dialogs[i].ClientID = cmp.Or(device.ClientID, dialogs[i].ClientID)
			}
		}
	}
	for _, d := range dialogs {
		if id := cmp.Or(d.ClientID, anyClient); byClient[id] == nil && (d.ClientID != "" || len(byClient) == 0) {
			byClient[id] = []string{}
		}
	}
	document := sipmsg.Presence{Entity: user, PID: publishID}
	for _, id := range slices.Sorted(maps.Keys(byClient)) {
		byClient[id] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(byClient[id], forAll))))
		client := sipmsg.PresenceClient{ID: id}
		for _, group := range byClient[id] {
			client.Groups = append(client.Groups, sipmsg.Affiliation{Group: group, Status: "affiliated"})
		}
		document.Clients = append(document.Clients, client)
	}
	body, all := document.Marshal(), make([]subscription.Notification, len(dialogs))
	for i, d := range dialogs {
		all[i] = subscription.Notification{Dialog: d, ContentType: sipmsg.TypePIDF, Body: body}
		if d.ClientID != "" {
			all[i].Accepted = func() error { return s.Store.SetShown(ctx, user, d.ClientID, byClient[d.ClientID]) }
		}
	}
	return all, nil
}

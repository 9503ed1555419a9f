package api

import (
	"fmt"
	"net/http"
	"slices"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// User is a user's affiliations, and how their alerts are shown.
type User struct {
	ID           string       `json:"id"`
	Name         string       `json:"name,omitempty"`
	Groups       []Membership `json:"groups"`
	Notification Notification `json:"notification"`
}

// Membership is one of a user's groups.
type Membership struct {
	Group      string `json:"group"`
	Affiliated bool   `json:"affiliated"`
}

// Notification is how alerts are shown to a user (TS 22.179 R-5.7.2.4.1-010 and -011).
type Notification struct {
	Notify []string `json:"notify"`
	// Chosen is true if that is the user's own choice, and not the administrator's.
	Chosen bool `json:"chosen"`
}

// subject is the user whom the path names. A user's token reaches no other, known or not.
func (h *Handler) subject(r *request) (*mcptt.User, error) {
	id, _ := uri.Canonical(r.PathValue("user"))
	if r.caller.Role == config.User && id != r.caller.User {
		return nil, problem(http.StatusForbidden, "wrong_user", "This credential acts only as %s.", r.caller.User)
	}
	if user := h.Directory().Users[id]; user != nil {
		return user, nil
	}
	return nil, problem(http.StatusNotFound, "unknown_user", "No such user is in the directory.")
}

func (h *Handler) user(r *request) (User, error) {
	user, err := h.subject(r)
	if err != nil {
		return User{}, err
	}
	byClient, err := h.Presence.Affiliations(r.Context(), user.ID)
	view := User{ID: user.ID, Name: user.Name, Groups: []Membership{}, Notification: h.notification(user)}
	for _, group := range user.Groups {
		m := Membership{Group: group}
		for _, groups := range byClient {
			m.Affiliated = m.Affiliated || slices.Contains(groups, group)
		}
		view.Groups = append(view.Groups, m)
	}
	return view, err
}

func (h *Handler) notification(user *mcptt.User) Notification {
	if chosen := h.Preferences.Chosen(user.ID); len(chosen) > 0 {
		return Notification{chosen, true}
	}
	return Notification{Notify: append([]string{}, user.Notify...)}
}

// affiliate is decided as the user's own request would be. De-affiliation covers all of their clients.
func (h *Handler) affiliate(affiliated bool) func(*request) (Membership, error) {
	return func(r *request) (Membership, error) {
		user, err := h.subject(r)
		if err != nil {
			return Membership{}, err
		}
		group, err := h.groupID(r)
		if err != nil {
			return Membership{}, err
		}
		if err := h.mayActFor(r, user.ID); err != nil {
			return Membership{}, err
		}
		if _, err := h.do(r.Context(), group, mcptt.ChangeAffiliation{Via: mcptt.ViaAPI, User: user.ID, Affiliated: affiliated}); err != nil {
			return Membership{}, err
		}
		if by := r.caller.User; by != "" && by != user.ID {
			message := fmt.Sprintf("%s set the affiliation of %s to %s to %t.", by, user.ID, group, affiliated)
			h.Engine.Audit(mcptt.Record{Kind: mcptt.RecordEvent, User: by, Code: "affiliation_set", Message: message})
		}
		return Membership{group, affiliated}, nil
	}
}

// mayActFor stops a dispatcher whom the directory has dropped, since the policy is asked only about the user.
func (h *Handler) mayActFor(r *request, user string) error {
	by := r.caller.User
	if profile := h.Directory().Users[by]; by != "" && by != user && (profile == nil || profile.Disabled) {
		return problem(http.StatusForbidden, "wrong_user", "%s is not an enabled user of the directory.", by)
	}
	return nil
}

func (h *Handler) chooseNotification(r *request) (Notification, error) {
	choice, err := body[struct {
		Notify []string `json:"notify"`
	}](r)
	if err != nil {
		return Notification{}, err
	}
	ways := sortedSet(choice.Notify)
	if len(ways) == 0 || slices.ContainsFunc(ways, func(way string) bool { return way != "visual" && way != "audio" }) {
		return Notification{}, badRequest(`"notify" must list visual, audio or both.`)
	}
	return h.setNotification(r, ways)
}

func (h *Handler) resetNotification(r *request) (Notification, error) {
	return h.setNotification(r, nil)
}

// setNotification goes back to the administrator's setting if there are no ways, which needs no right.
func (h *Handler) setNotification(r *request, ways []string) (Notification, error) {
	user, err := h.subject(r)
	if err != nil {
		return Notification{}, err
	}
	if by := r.caller.User; by != "" && by != user.ID {
		return Notification{}, problem(http.StatusForbidden, "wrong_user", "Only %s may choose this.", user.ID)
	}
	if len(ways) > 0 {
		in := h.Directory().Input(mcptt.SetNotification, user.ID, "")
		in.Via, in.Request.Notify = mcptt.ViaAPI, ways
		if record := h.Engine.Decide(in); !record.Decision.Allow {
			return Notification{}, &Problem{Status: http.StatusForbidden, Code: record.Code, Message: record.Message, DecisionID: record.ID}
		}
	}
	if err := h.Preferences.Set(r.Context(), user.ID, ways); err != nil {
		return Notification{}, err
	}
	if len(ways) == 0 {
		h.Engine.Audit(mcptt.Record{Kind: mcptt.RecordEvent, User: user.ID, Code: "notification_reset", Message: "Alerts are shown as the administrator has it."})
	}
	return h.notification(user), nil
}

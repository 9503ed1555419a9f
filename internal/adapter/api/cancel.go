package api

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Cancel asks for the end of an emergency, an imminent peril or an alert.
type Cancel struct {
	// What is emergency, imminent_peril or alert.
	What string `json:"what"`
	// User is whose alert to cancel.
	User string `json:"user,omitempty"`
	// As names the dispatcher, where no credential does.
	As string `json:"as,omitempty"`
	// Since, if set, must be that of what stands, so that a later incident is not cancelled unseen.
	Since time.Time `json:"since,omitzero"`
}

// Outcome is the answer to a request that was not refused.
type Outcome struct {
	// Changed is false when there was nothing to do.
	Changed    bool   `json:"changed"`
	Code       string `json:"code"`
	Message    string `json:"message"`
	DecisionID string `json:"decision_id,omitempty"`
}

// actor is the user in whose name a request is made.
func (r *request) actor(named string) (string, error) {
	if named == "" {
		if r.caller.User == "" {
			return "", badRequest(`No credential names the dispatcher, so "as" must.`)
		}
		return r.caller.User, nil
	}
	user, err := canonical("as", named)
	if err == nil && r.caller.User != "" && user != r.caller.User {
		err = problem(http.StatusForbidden, "wrong_user", "This credential acts only as %s.", r.caller.User)
	}
	return user, err
}

func (c *Cancel) event(r *request, unit string) (event mcptt.Request, err error) {
	event = mcptt.Request{Method: mcptt.Message, Via: mcptt.ViaAPI}
	switch c.What {
	case string(mcptt.Emergency):
		event.Emergency = mcptt.False
	case string(mcptt.ImminentPeril):
		event.Peril = mcptt.False
	case string(mcptt.RaiseAlert):
		event.Alert = mcptt.False
	default:
		return event, badRequest(`"what" must be emergency, imminent_peril or alert.`)
	}
	if (c.User != "") != (event.Alert == mcptt.False) {
		return event, badRequest(`"user" says whose alert to cancel: an alert needs it, and nothing else takes it.`)
	}
	if c.User != "" {
		if event.OriginatedBy, err = canonical("user", c.User); err != nil {
			return event, err
		}
	}
	if event.User, err = r.actor(c.As); err != nil {
		return event, err
	}
	if event.Peril == mcptt.False && pairUsers(unit) != nil {
		return event, badRequest("A private call has no imminent peril.")
	}
	return event, nil
}

// standing tells since when the thing to be cancelled has stood. It is zero if it does not.
func (c *Cancel) standing(u *Unit, owner string) time.Time {
	if i := slices.IndexFunc(u.Alerts, func(a Alert) bool { return a.User == owner }); i >= 0 {
		return u.Alerts[i].Since
	}
	if string(u.State) == c.What {
		return u.Since
	}
	return time.Time{}
}

func (h *Handler) cancel(find func(*request) (string, error)) func(*request) (Outcome, error) {
	return func(r *request) (Outcome, error) {
		c, err := body[Cancel](r)
		if err != nil {
			return Outcome{}, err
		}
		id, err := find(r)
		if err != nil {
			return Outcome{}, err
		}
		event, err := c.event(r, id)
		if err != nil {
			return Outcome{}, err
		}
		before, err := Read(r.Context(), h.Engine, h.Directory(), id)
		if err != nil {
			return Outcome{}, err
		}
		since := c.standing(&before, event.OriginatedBy)
		if !c.Since.IsZero() && !since.IsZero() && !since.Equal(c.Since) {
			return Outcome{}, problem(http.StatusConflict, "changed", "What stands now began at %s, and is not what you saw.", since.UTC().Format(time.RFC3339))
		}
		verdict, err := h.do(r.Context(), id, event)
		if err != nil {
			return Outcome{}, err
		}
		outcome := Outcome{Code: "nothing_to_cancel", Message: "There was nothing to cancel.", DecisionID: verdict.DecisionID}
		// The verdict on a peril cancel is the same whether or not a peril stood.
		if verdict.Code != outcome.Code && (event.Peril == mcptt.Absent || !since.IsZero()) {
			outcome.Changed, outcome.Code, outcome.Message = true, "cancelled", "Cancelled by "+event.User+"."
		}
		return outcome, nil
	}
}

// do steps an event, and returns a refusal as an error.
func (h *Handler) do(ctx context.Context, unit string, event mcptt.Event) (mcptt.Verdict, error) {
	verdict, err := h.Engine.Do(ctx, unit, event, false)
	if err != nil || !verdict.Refused() {
		return verdict, err
	}
	refusal := &Problem{Status: http.StatusForbidden, Code: cmp.Or(verdict.Code, "refused"), Message: verdict.Message, DecisionID: verdict.DecisionID}
	if verdict.Status == http.StatusServiceUnavailable || verdict.Status == http.StatusConflict {
		refusal.Status = verdict.Status
	}
	return verdict, refusal
}

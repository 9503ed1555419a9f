package api

import (
	"context"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// maxRecipients bounds the recipients that one view lists over all its alerts, so that
// a view grows with the alerts plus the members, and not with their product.
const maxRecipients = 20_000

// window is the part of a unit that a view shows. Its zero value is all of it.
type window struct {
	// after and limit choose users, in the order of their IDs.
	after string
	limit int
	// alert, if set, is the sender of the only alert to show.
	alert string
}

// Totals count over the whole unit, whichever page is shown.
type Totals struct {
	Members int `json:"members"`
	Alerts  int `json:"alerts"`
	Legs    int `json:"legs"`
	// Untold counts the users to whom word of the state, or of an alert, is still on its way.
	Untold int `json:"untold"`
	// Unconverged counts the bearers, MBMS included, that are not confirmed as wanted.
	Unconverged int `json:"unconverged"`
}

// Tally counts by how far a notice has come.
type Tally struct {
	Delivered   int `json:"delivered"`
	Pending     int `json:"pending"`
	Unconfirmed int `json:"unconfirmed"`
	Unsent      int `json:"unsent"`
}

func (t *Tally) add(state mcptt.DeliveryState) {
	switch state {
	case mcptt.Delivered:
		t.Delivered++
	case mcptt.Pending:
		t.Pending++
	case mcptt.Unconfirmed:
		t.Unconfirmed++
	case mcptt.Unsent:
		t.Unsent++
	}
}

func (t Tally) sum() int { return t.Delivered + t.Pending + t.Unconfirmed + t.Unsent }

// Read describes a unit as Redis has it now or, failing that, as this replica last knew it.
func Read(ctx context.Context, e *engine.Engine, d *mcptt.Directory, id string) (Unit, error) {
	return window{}.read(ctx, e, d, id)
}

// read builds the view from a snapshot, on the caller's goroutine, so the unit's events do not wait for it.
func (w window) read(ctx context.Context, e *engine.Engine, d *mcptt.Directory, id string) (Unit, error) {
	u, stale, err := e.Snapshot(ctx, id)
	if err != nil {
		return Unit{}, err
	}
	view := describe(d, u)
	view.Stale, view.Restored = stale, u.Restored()
	view.count(u)
	w.cut(&view)
	view.listRecipients(u)
	return view, nil
}

func windowOf(r *request) (w window, err error) {
	// This route has always ignored parameters that it does not know.
	query := r.URL.Query()
	if w.after = query.Get("after"); query.Has("limit") || w.after != "" {
		w.limit, err = limitOf(query)
	}
	if err == nil && query.Has("alert") {
		w.alert, err = canonical("alert", query.Get("alert"))
	}
	return w, err
}

func (view *Unit) senders() []string {
	senders := make([]string, len(view.Alerts))
	for i, alert := range view.Alerts {
		senders[i] = alert.User
	}
	return senders
}

func (view *Unit) count(u *mcptt.Unit) {
	untold, user, tally := map[string]bool{}, "", new(Tally)
	for told := range u.AlertsTold(view.senders()) {
		if told.User != user {
			user, tally = told.User, new(Tally)
			if i, member := slices.BinarySearchFunc(view.Members, user, func(m Member, user string) int { return strings.Compare(m.User, user) }); member {
				tally = &view.Members[i].Alerts
			}
		}
		view.Alerts[told.Alert].Told.add(told.State)
		if tally.add(told.State); told.State == mcptt.Pending && tally.Pending == 1 {
			untold[user] = true
		}
	}
	for _, m := range view.Members {
		if m.Told == mcptt.Pending {
			untold[m.User] = true
		}
	}
	view.Totals = Totals{Members: len(view.Members), Alerts: len(view.Alerts), Legs: u.Legs.Len(), Untold: len(untold), Unconverged: view.Unconverged()}
}

// cut leaves the members, alerts, legs and bearers of the window's users.
func (w window) cut(view *Unit) {
	if w.alert != "" {
		view.Alerts = slices.DeleteFunc(view.Alerts, func(a Alert) bool { return a.User != w.alert })
	}
	if w.limit == 0 {
		return
	}
	view.Members = slices.DeleteFunc(view.Members, func(m Member) bool { return m.User <= w.after })
	if len(view.Members) > w.limit {
		view.Members = view.Members[:w.limit]
		view.Next = view.Members[w.limit-1].User
	}
	outside := func(user string) bool { return w.after != "" && user <= w.after || view.Next != "" && user > view.Next }
	view.Alerts = slices.DeleteFunc(view.Alerts, func(a Alert) bool { return w.alert == "" && outside(a.User) })
	view.Bearers = slices.DeleteFunc(view.Bearers, func(b Bearer) bool { return outside(b.User) })
	if view.Call != nil {
		view.Call.Legs = slices.DeleteFunc(view.Call.Legs, func(leg Leg) bool { return outside(leg.User) })
	}
}

// listRecipients gives the oldest alerts their whole lists, as far as maxRecipients allows. The first always has its own.
func (view *Unit) listRecipients(u *mcptt.Unit) {
	listed, total := 0, 0
	for i := range view.Alerts {
		if total += view.Alerts[i].Told.sum(); i == 0 || total <= maxRecipients {
			listed++
		} else {
			view.Alerts[i].RecipientsOmitted = true
		}
	}
	for told := range u.AlertsTold(view.senders()[:listed]) {
		alert := &view.Alerts[told.Alert]
		alert.Recipients = append(alert.Recipients, Recipient{told.User, told.State})
	}
}

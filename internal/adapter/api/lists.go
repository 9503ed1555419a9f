package api

import (
	"context"
	"errors"
	"maps"
	"slices"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Page is part of a list, in the order of the IDs of its groups and pairs.
type Page[T any] struct {
	Items []T `json:"items"`
	// Next is the "after" parameter of the next page, if there is one.
	Next string `json:"next,omitempty"`
	// Complete is false while Redis is away: what other replicas run may be missing.
	Complete bool `json:"complete"`
}

// listing is what one request for a list has to go through.
type listing struct {
	ids     []string
	entries map[string]store.Entry
	after   string
	limit   int
	// only is the value of the list's own filter.
	only, complete bool
}

func (h *Handler) listing(r *request, filter ...string) (*listing, error) {
	query, err := r.query(append(filter, "limit", "after")...)
	if err != nil {
		return nil, err
	}
	l := &listing{after: query.Get("after"), entries: map[string]store.Entry{}}
	if l.limit, err = limitOf(query); err != nil {
		return nil, err
	}
	if len(filter) > 0 && query.Has(filter[0]) {
		if l.only, err = textfile.ParseBool(query.Get(filter[0])); err != nil {
			return nil, badRequest("%s: %v.", filter[0], err)
		}
	}
	var entries []store.Entry
	entries, l.complete = h.Engine.Active(r.Context())
	for _, entry := range entries {
		l.ids, l.entries[entry.Call.ID] = append(l.ids, entry.Call.ID), entry
	}
	return l, nil
}

// paginate never splits the items of one unit, so a page may pass its limit.
func paginate[T any](l *listing, itemsOf func(id string) ([]T, error)) (Page[T], error) {
	page := Page[T]{Items: []T{}, Complete: l.complete}
	for i, id := range l.ids {
		if id <= l.after {
			continue
		}
		if len(page.Items) >= l.limit {
			page.Next = l.ids[i-1]
			break
		}
		items, err := itemsOf(id)
		if errors.Is(err, engine.ErrStoreDown) {
			page.Complete = false
		} else if err != nil {
			return page, err
		}
		page.Items = append(page.Items, items...)
	}
	return page, nil
}

func (h *Handler) groups(r *request) (Page[Summary], error) {
	l, err := h.listing(r, "active")
	if err != nil {
		return Page[Summary]{}, err
	}
	d := h.Directory()
	if !l.only {
		l.ids = sortedSet(slices.AppendSeq(l.ids, maps.Keys(d.Groups)))
	}
	return summaries(l, d, false)
}

func (h *Handler) pairs(r *request) (Page[Summary], error) {
	l, err := h.listing(r)
	if err != nil {
		return Page[Summary]{}, err
	}
	return summaries(l, h.Directory(), true)
}

func summaries(l *listing, d *mcptt.Directory, private bool) (Page[Summary], error) {
	l.ids = slices.DeleteFunc(l.ids, func(id string) bool { return id == engine.Stray || (pairUsers(id) != nil) != private })
	return paginate(l, func(id string) ([]Summary, error) { return []Summary{summarise(d, id, l.entries[id])}, nil })
}

// parts lists a part of each unit whose entry says that it may have one.
func parts[T any](ctx context.Context, h *Handler, l *listing, has func(store.Entry) bool, part func(Unit) []T) (Page[T], error) {
	l.ids = slices.DeleteFunc(l.ids, func(id string) bool { return !has(l.entries[id]) })
	return paginate(l, func(id string) ([]T, error) {
		unit, err := Read(ctx, h.Engine, h.Directory(), id)
		return part(unit), err
	})
}

func (h *Handler) calls(r *request) (Page[*Call], error) {
	l, err := h.listing(r)
	if err != nil {
		return Page[*Call]{}, err
	}
	return parts(r.Context(), h, l, func(e store.Entry) bool { return e.Call.Legs > 0 }, func(u Unit) []*Call {
		if u.Call == nil {
			return nil
		}
		return []*Call{u.Call}
	})
}

func (h *Handler) alerts(r *request) (Page[Alert], error) {
	l, err := h.listing(r)
	if err != nil {
		return Page[Alert]{}, err
	}
	return parts(r.Context(), h, l, func(e store.Entry) bool { return e.Alerts > 0 }, func(u Unit) []Alert { return u.Alerts })
}

// bearers reads units with no call too: a session outlives its leg until the PCRF has had the STR.
func (h *Handler) bearers(r *request) (Page[Bearer], error) {
	l, err := h.listing(r, "unconverged")
	if err != nil {
		return Page[Bearer]{}, err
	}
	return parts(r.Context(), h, l, func(store.Entry) bool { return true }, func(u Unit) []Bearer {
		return slices.DeleteFunc(u.Bearers, func(b Bearer) bool { return l.only && b.Converged })
	})
}

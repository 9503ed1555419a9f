package api

import (
	"context"
	"net/http"
	"net/url"
	"slices"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/uri"
)

// groupID also finds a group that has left the directory with its emergency standing.
func (h *Handler) groupID(r *request) (string, error) {
	id, err := uri.Canonical(r.PathValue("group"))
	if err == nil && (h.Directory().Groups[id] != nil || h.active(r.Context(), id)) {
		return id, nil
	}
	return "", problem(http.StatusNotFound, "unknown_group", "No such group is in the directory.")
}

func (h *Handler) active(ctx context.Context, id string) bool {
	entries, _ := h.Engine.Active(ctx)
	return slices.ContainsFunc(entries, func(e store.Entry) bool { return e.Call.ID == id })
}

// unit answers with the unit that find names.
func (h *Handler) unit(find func(*request) (string, error)) func(*request) (Unit, error) {
	return func(r *request) (Unit, error) {
		id, err := find(r)
		if err != nil {
			return Unit{}, err
		}
		w, err := windowOf(r)
		if err != nil {
			return Unit{}, err
		}
		return w.read(r.Context(), h.Engine, h.Directory(), id)
	}
}

func (h *Handler) pairID(r *request) (string, error) {
	a, errA := uri.Canonical(r.PathValue("a"))
	b, errB := uri.Canonical(r.PathValue("b"))
	id, users := mcptt.PairID(a, b), h.Directory().Users
	if errA == nil && errB == nil && a != b && (users[a] != nil && users[b] != nil || h.active(r.Context(), id)) {
		return id, nil
	}
	return "", problem(http.StatusNotFound, "unknown_pair", "A pair is two different users of the directory.")
}

// UnitPath is the path of a group or a pair.
func UnitPath(id string) string {
	if a, b, private := mcptt.Pair(id); private {
		return "/v1/pairs/" + url.PathEscape(a) + "/" + url.PathEscape(b)
	}
	return "/v1/groups/" + url.PathEscape(id)
}

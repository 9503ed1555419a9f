package api

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// maxScans bounds the searches, and as many exports, that run at once: each may decode the whole audit.
const maxScans = 2

// Audit is the newest of the records that a search found, oldest first.
type Audit struct {
	Records []mcptt.Record `json:"records"`
	// More is true if older records match too.
	More bool `json:"more"`
}

func (h *Handler) auditQuery(r *request, more ...string) (q store.AuditQuery, query url.Values, err error) {
	if query, err = r.query(append(more, "decision_id", "call_id", "code", "user", "group", "since", "until")...); err != nil {
		return q, nil, err
	}
	var user string
	var until time.Time
	if query.Has("user") {
		user, err = canonical("user", query.Get("user"))
	}
	if err == nil && query.Has("group") {
		q.Unit, err = UnitID(query.Get("group"))
	}
	if err == nil {
		q.Since, err = h.moment(query, "since")
	}
	if err == nil {
		until, err = h.moment(query, "until")
	}
	id, callID, code := query.Get("decision_id"), query.Get("call_id"), query.Get("code")
	q.Match = func(record *mcptt.Record) bool {
		return (!query.Has("decision_id") || record.ID == id) && (!query.Has("call_id") || record.CallID == callID) &&
			(!query.Has("code") || record.Code == code) && (user == "" || concerns(record, user)) && (until.IsZero() || !record.Time.After(until))
	}
	return q, query, err
}

// UnitID reads a group's URI, or a pair's ID with its users in either order.
func UnitID(text string) (string, error) {
	a, b, private := mcptt.Pair(text)
	if !private {
		return canonical("group", text)
	}
	a, err := canonical("pair", a)
	if err == nil {
		b, err = canonical("pair", b)
	}
	return mcptt.PairID(a, b), err
}

// moment reads a time, or how long ago it was.
func (h *Handler) moment(query url.Values, name string) (time.Time, error) {
	if !query.Has(name) {
		return time.Time{}, nil
	}
	if at, err := time.Parse(time.RFC3339, query.Get(name)); err == nil {
		return at, nil
	}
	ago, err := textfile.ParseDuration(query.Get(name))
	if err != nil {
		return time.Time{}, badRequest("%s: want a time such as 2026-05-01T08:00:00Z, or an age such as 15m.", name)
	}
	return h.Now().Add(-ago), nil
}

// concerns is also true of a user who was called, overridden, or had their alert cancelled.
func concerns(r *mcptt.Record, user string) bool {
	if in := r.Input; in != nil && (in.Request.AlertOwner == user || in.Target != nil && in.Target.ID == user) {
		return true
	}
	return r.User == user || r.FloorInput != nil && r.FloorInput.Holder.ID == user
}

// turn waits for one of slots, and returns what gives it back.
func turn(ctx context.Context, slots chan struct{}) (release func(), err error) {
	select {
	case slots <- struct{}{}:
		return func() { <-slots }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (h *Handler) audit(r *request) (Audit, error) {
	q, query, err := h.auditQuery(r, "limit")
	if err != nil {
		return Audit{}, err
	}
	limit, err := limitOf(query)
	if err != nil {
		return Audit{}, err
	}
	release, err := turn(r.Context(), h.searches)
	if err != nil {
		return Audit{}, err
	}
	defer release()
	q.Limit = limit + 1
	records, err := h.Store.Audit(r.Context(), q)
	return Audit{Records: append([]mcptt.Record{}, records[max(0, len(records)-limit):]...), More: len(records) > limit}, err
}

// export writes each record as it is read, so that the server never holds the whole audit.
func (h *Handler) export(w http.ResponseWriter, r *request) error {
	q, query, err := h.auditQuery(r, "follow")
	switch follow := query.Get("follow"); {
	case err != nil:
		return err
	case follow == "true":
		return h.followAudit(w, r, q)
	case query.Has("follow") && follow != "false":
		return badRequest("follow: want true or false.")
	}
	release, err := turn(r.Context(), h.exports)
	if err != nil {
		return err
	}
	defer release()
	w.Header().Set("Content-Type", "application/jsonl")
	out, wanted, begun := json.NewEncoder(h.patient(w)), q.Match, false
	q.Match = func(record *mcptt.Record) bool {
		if wanted(record) {
			begun = true
			_ = out.Encode(record) // A failed write ends the request's context, and with it the search.
		}
		return false
	}
	if _, err = h.Store.Audit(r.Context(), q); err != nil && begun {
		panic(http.ErrAbortHandler) // A broken connection shows the client that it has only a part.
	}
	return err
}

// patient gives up on a client that has stopped reading a long answer.
type patient struct {
	http.ResponseWriter
	now func() time.Time
}

func (h *Handler) patient(w http.ResponseWriter) patient { return patient{w, h.Now} }

func (p patient) Write(data []byte) (int, error) {
	if err := http.NewResponseController(p.ResponseWriter).SetWriteDeadline(p.now().Add(30 * time.Second)); err != nil {
		return 0, err
	}
	return p.ResponseWriter.Write(data)
}

package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// incidentFilter is what a search of the incidents asks for.
type incidentFilter struct {
	group, user, kind string
	words             []string
	since, until      time.Time
	// after is the last of the page before.
	after mcptt.IncidentSummary
	open  bool
	limit int
}

func (h *Handler) incidentFilter(r *request) (f incidentFilter, err error) {
	query, err := r.query("group", "user", "since", "until", "kind", "open", "q", "limit", "after")
	if err != nil {
		return f, err
	}
	var failures [8]error
	if query.Has("group") {
		f.group, failures[0] = UnitID(query.Get("group"))
	}
	if query.Has("user") {
		f.user, failures[1] = canonical("user", query.Get("user"))
	}
	f.since, failures[2] = h.moment(query, "since")
	f.until, failures[3] = h.moment(query, "until")
	f.limit, failures[4] = limitOf(query)
	if query.Has("kind") {
		if f.kind, err = textfile.ParseChoice(query.Get("kind"), "kind", []string{"emergency", "imminent_peril", "alert", "refused"}); err != nil {
			failures[5] = badRequest("kind: %v.", err)
		}
	}
	if query.Has("open") {
		if f.open, err = textfile.ParseBool(query.Get("open")); err != nil {
			failures[6] = badRequest("open: %v.", err)
		}
	}
	if after := query.Get("after"); after != "" {
		digits, id, _ := strings.Cut(after, "_")
		ms, err := strconv.ParseInt(digits, 10, 64)
		if f.after.Started, f.after.ID = time.UnixMilli(ms), id; err != nil || id == "" {
			failures[7] = badRequest(`after: want the "next" of the page before.`)
		}
	}
	f.words = strings.Fields(strings.ToLower(query.Get("q")))
	return f, errors.Join(failures[:]...)
}

// matches takes since and until for a span in which the incident stood.
func (h *Handler) matches(ctx context.Context, f *incidentFilter, in *mcptt.IncidentSummary) (bool, error) {
	ended := in.Ending.Time
	if in.Open() {
		ended = h.Engine.Now()
	}
	if f.group != "" && in.Unit != f.group || f.kind != "" && string(in.Kind) != f.kind || ended.Before(f.since) ||
		!f.until.IsZero() && in.Started.After(f.until) || f.after.ID != "" && store.NewerIncident(f.after, *in) >= 0 {
		return false, nil
	}
	summary := incident.Summarise(in)
	found := func() bool { return (f.user == "" || summary.Involves(f.user)) && summary.Mentions(f.words) }
	if found() || len(summary.Raised) >= summary.Raises {
		return found(), nil
	}
	record, err := h.record(ctx, in) // The summary does not name everyone.
	summary = record.Summary
	return found(), err
}

func (h *Handler) incidents(r *request) (Page[incident.Summary], error) {
	f, err := h.incidentFilter(r)
	if err != nil {
		return Page[incident.Summary]{}, err
	}
	ctx, unread := r.Context(), make(chan struct{}, 1)
	q := store.IncidentQuery{Unit: f.group, Before: f.until, Open: f.open, Limit: f.limit + 1, Match: func(in *mcptt.IncidentSummary) bool {
		ok, err := h.matches(ctx, &f, in)
		if err != nil {
			signal(unread)
		}
		return ok
	}}
	if f.after.ID != "" {
		q.Before = f.after.Started
	}
	found, err := h.Store.Incidents(ctx, q)
	page := Page[incident.Summary]{Items: []incident.Summary{}, Complete: err == nil && len(unread) == 0}
	if err != nil {
		for _, in := range h.inMemory(ctx) {
			if q.Match(&in) && !slices.ContainsFunc(found, func(other mcptt.IncidentSummary) bool { return other.ID == in.ID }) {
				found = append(found, in)
			}
		}
		slices.SortFunc(found, store.NewerIncident)
	}
	if len(found) > f.limit {
		found = found[:f.limit]
		page.Next = fmt.Sprintf("%d_%s", found[f.limit-1].Started.UnixMilli(), found[f.limit-1].ID)
	}
	for i := range found {
		page.Items = append(page.Items, incident.Summarise(&found[i]))
	}
	return page, nil
}

// inMemory lists the open incidents as this replica knows them, for when Redis does not.
func (h *Handler) inMemory(ctx context.Context) (open []mcptt.IncidentSummary) {
	entries, _ := h.Engine.Active(ctx)
	for _, entry := range entries {
		read := make(chan mcptt.IncidentSummary, 1)
		if Gravity(entry.State, entry.Alerts) > 0 && h.Engine.Read(ctx, entry.Call.ID, func(u *mcptt.Unit) { in, _ := u.OpenIncident(); read <- in }) == nil {
			if in := <-read; in.ID != "" {
				open = append(open, in)
			}
		}
	}
	return open
}

func (h *Handler) findIncident(r *request) (mcptt.IncidentSummary, error) {
	id := r.PathValue("id")
	in, err := h.Store.Incident(r.Context(), id)
	if err == nil {
		return in, nil
	}
	for _, in := range h.inMemory(r.Context()) {
		if in.ID == id {
			return in, nil
		}
	}
	if errors.Is(err, store.ErrNoIncident) {
		err = problem(http.StatusNotFound, "unknown_incident", "No such incident is on record. It may be past incident_retention, or the store was not durable.")
	}
	return in, err
}

// record returns what it could read, also with an error.
func (h *Handler) record(ctx context.Context, in *mcptt.IncidentSummary) (incident.Record, error) {
	reader := incident.NewReader(in)
	err := h.Store.Facts(ctx, in, reader.Take)
	record := reader.Record()
	record.Incomplete = record.Incomplete || err != nil
	return record, err
}

// incident answers with what can be read, marked as incomplete, since a dispatcher needs it most in an outage.
func (h *Handler) incident(w http.ResponseWriter, r *request) error {
	query, err := r.query("format")
	if err != nil {
		return err
	}
	format := query.Get("format")
	if query.Has("format") && !slices.Contains([]string{"json", "csv", "html"}, format) {
		return badRequest("format: want json, csv or html.")
	}
	in, err := h.findIncident(r)
	if err != nil {
		return err
	}
	record, _ := h.record(r.Context(), &in) // Incomplete tells of an error.
	switch format {
	case "csv":
		w.Header().Set("Content-Type", "text/csv; charset=utf-8")
		w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", "incident-"+in.ID+".csv"))
		err = record.WriteCSV(h.patient(w))
	case "html":
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
		err = record.WritePage(h.patient(w))
	default:
		writeJSON(w, http.StatusOK, &record)
	}
	if err != nil {
		panic(http.ErrAbortHandler) // A broken connection shows the client that it has only a part.
	}
	return nil
}

// IncidentPath is the path of an incident.
func IncidentPath(id string) string { return "/v1/incidents/" + url.PathEscape(id) }

// Acknowledge says that a dispatcher has noticed an incident.
type Acknowledge struct {
	// As names the dispatcher, where no credential does.
	As string `json:"as,omitempty"`
	// Raises, if set, must be the incident's, so that a later initiator or alert is not acknowledged unseen.
	Raises int `json:"raises,omitempty"`
}

func (h *Handler) acknowledge(r *request) (Outcome, error) {
	asked, err := body[Acknowledge](r)
	if err != nil {
		return Outcome{}, err
	}
	user, err := r.actor(asked.As)
	if err != nil {
		return Outcome{}, err
	}
	in, err := h.findIncident(r)
	if err != nil {
		return Outcome{}, err
	}
	verdict, err := h.do(r.Context(), in.Unit, mcptt.AcknowledgeIncident{User: user, Incident: in, Raises: asked.Raises})
	return Outcome{Changed: verdict.Code != mcptt.AlreadyAcknowledged, Code: verdict.Code, Message: verdict.Message, DecisionID: verdict.DecisionID}, err
}

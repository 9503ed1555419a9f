package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	followInterval = 200 * time.Millisecond
	// followPatience is how long the store may be away before a follower is told, and how
	// long a quiet stream goes without an empty line, which keeps proxies from closing it.
	followPatience = 10 * time.Second
	maxFollowers   = 32
)

// followAudit writes each record that any replica stores from now on. Once the client has the
// headers it misses none, so a search that it makes then leaves no gap.
func (h *Handler) followAudit(w http.ResponseWriter, r *request, q store.AuditQuery) error {
	defer h.followers.Add(-1)
	if h.followers.Add(1) > maxFollowers {
		return problem(http.StatusServiceUnavailable, "busy", "This replica already has %d followers of the audit.", maxFollowers)
	}
	var cursor store.AuditCursor
	if _, err := h.Store.AuditAfter(r.Context(), &cursor); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/jsonl")
	w.Header().Set("X-Accel-Buffering", "no")
	out, tick := h.patient(w), time.Tick(followInterval)
	read, written := h.Now(), h.Now()
	for r.Method != http.MethodHead && http.NewResponseController(w).Flush() == nil {
		select {
		case <-tick:
		case <-r.Context().Done():
			return nil
		}
		records, err := h.Store.AuditAfter(r.Context(), &cursor)
		for i := range records {
			if record := &records[i]; (q.Unit == "" || record.Unit == q.Unit) && !record.Time.Before(q.Since) && q.Match(record) {
				written = h.Now()
				_ = json.NewEncoder(out).Encode(record) // The flush that follows fails too.
			}
		}
		if err == nil {
			read = h.Now()
		} else if errors.Is(err, mcptt.ErrFormat) || h.Now().Sub(read) > followPatience {
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler) // A broken connection shows the client that it may miss records.
		}
		if h.Now().Sub(written) > followPatience {
			written = h.Now()
			_, _ = out.Write([]byte("\n")) // likewise
		}
	}
	return nil
}

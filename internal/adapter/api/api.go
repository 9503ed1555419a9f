// Package api is the operators' HTTP interface, as openapi.yaml describes it. It
// shows state and turns requests into events; the policy decides them.
package api

import (
	"crypto/sha256"
	_ "embed"
	"encoding/json"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/console"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

//go:embed openapi.yaml
var openAPI []byte

// Config is what a Handler needs.
type Config struct {
	Engine      *engine.Engine
	Store       *store.Store
	Presence    *presence.Service
	Preferences *compose.Preferences
	Directory   func() *mcptt.Directory
	Status      func() Status
	// Position is a user's latest, unless that is too old to count.
	Position func(user string) (mcptt.Position, bool)
	// Changes wakes the event streams.
	Changes Changes
	// MapURL is the console's link to the operator's map.
	MapURL string

	Tokens []config.Token
	// Hosts are the names, besides localhost, that a request may be addressed to.
	Hosts []string
	// Mutual says that the listener verifies each client's certificate.
	Mutual bool

	Now     func() time.Time
	Metrics *metrics.Metrics
}

// Handler serves the API.
type Handler struct {
	Config
	mux     *http.ServeMux
	callers map[[sha256.Size]byte]Caller

	searches, exports chan struct{}
	followers         atomic.Int32
	feed              feed
}

// New returns a handler, whose event streams are silent until Run.
func New(cfg Config) *Handler {
	h := &Handler{
		Config: cfg, mux: http.NewServeMux(), callers: map[[sha256.Size]byte]Caller{},
		searches: make(chan struct{}, maxScans), exports: make(chan struct{}, maxScans),
		feed: feed{next: make(chan struct{}), wanted: make(chan struct{}, 1)},
	}
	for _, t := range cfg.Tokens {
		h.callers[sha256.Sum256([]byte(t.Token))] = Caller{t.Role, t.User}
	}
	for pattern, serve := range h.routes() {
		h.mux.Handle(pattern, serve)
	}
	return h
}

func (h *Handler) routes() map[string]http.HandlerFunc {
	anyone := []config.Role{config.Viewer, config.Dispatcher, config.User}
	staff := []config.Role{config.Viewer, config.Dispatcher}
	actors := []config.Role{config.Dispatcher, config.User}
	dispatchers := []config.Role{config.Dispatcher}
	scrape := promhttp.HandlerFor(h.Metrics.Registry, promhttp.HandlerOpts{})
	return map[string]http.HandlerFunc{
		"GET /{$}":            console.Serve,
		"GET /console/{file}": console.Serve,

		"GET /healthz": h.healthz,
		"GET /readyz":  h.readyz,
		"GET /metrics": h.allow(staff, func(w http.ResponseWriter, r *request) error { scrape.ServeHTTP(w, r.Request); return nil }),

		"GET /v1/openapi.yaml": serveOpenAPI,

		"GET /v1/caller":  h.allow(anyone, answer(func(r *request) (Caller, error) { return r.caller, nil })),
		"GET /v1/status":  h.allow(staff, answer(h.status)),
		"GET /v1/calls":   h.allow(staff, answer(h.calls)),
		"GET /v1/alerts":  h.allow(staff, answer(h.alerts)),
		"GET /v1/bearers": h.allow(staff, answer(h.bearers)),

		"GET /v1/events":       h.allow(staff, h.events),
		"GET /v1/audit":        h.allow(staff, answer(h.audit)),
		"GET /v1/audit/export": h.allow(staff, h.export),

		"GET /v1/incidents":                   h.allow(staff, answer(h.incidents)),
		"GET /v1/incidents/{id}":              h.allow(staff, h.incident),
		"GET /v1/incidents/{id}/nearest":      h.allow(staff, answer(h.nearest)),
		"POST /v1/incidents/{id}/acknowledge": h.allow(dispatchers, answer(h.acknowledge)),

		"GET /v1/groups":                 h.allow(staff, answer(h.groups)),
		"GET /v1/groups/{group}":         h.allow(staff, answer(h.unit(h.groupID))),
		"POST /v1/groups/{group}/cancel": h.allow(dispatchers, answer(h.cancel(h.groupID))),
		"GET /v1/pairs":                  h.allow(staff, answer(h.pairs)),
		"GET /v1/pairs/{a}/{b}":          h.allow(staff, answer(h.unit(h.pairID))),
		"POST /v1/pairs/{a}/{b}/cancel":  h.allow(dispatchers, answer(h.cancel(h.pairID))),

		"GET /v1/users/{user}":                         h.allow(anyone, answer(h.user)),
		"PUT /v1/users/{user}/affiliations/{group}":    h.allow(actors, answer(h.affiliate(true))),
		"DELETE /v1/users/{user}/affiliations/{group}": h.allow(actors, answer(h.affiliate(false))),
		"PUT /v1/users/{user}/notification":            h.allow(actors, answer(h.chooseNotification)),
		"DELETE /v1/users/{user}/notification":         h.allow(actors, answer(h.resetNotification)),
	}
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := h.screen(r); err != nil {
		fail(w, err)
		return
	}
	if _, pattern := h.mux.Handler(r); pattern == "" {
		h.noRoute(w, r)
		return
	}
	h.mux.ServeHTTP(w, r)
}

// noRoute answers in JSON, where the mux would in text.
func (h *Handler) noRoute(w http.ResponseWriter, r *http.Request) {
	var methods []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := h.mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "" {
			methods = append(methods, method)
		}
	}
	if methods == nil {
		fail(w, problem(http.StatusNotFound, "no_route", "No such route; /v1/openapi.yaml lists them."))
		return
	}
	allowed := strings.Join(methods, ", ")
	w.Header().Set("Allow", allowed)
	fail(w, problem(http.StatusMethodNotAllowed, "no_route", "This route takes only %s.", allowed))
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI) // The client has gone.
}

// answer serves what get returns, as JSON.
func answer[T any](get func(*request) (T, error)) func(http.ResponseWriter, *request) error {
	return func(w http.ResponseWriter, r *request) error {
		body, err := get(r)
		if err == nil {
			writeJSON(w, http.StatusOK, body)
		}
		return err
	}
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // The client has gone.
}

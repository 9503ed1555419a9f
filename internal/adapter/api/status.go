package api

import (
	"fmt"
	"net/http"
	"time"

	"mcptt.example/mayday/internal/adapter/decisionlog"
	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/sitepolicy"
)

// Status is one replica's health.
type Status struct {
	Version  string    `json:"version"`
	Time     time.Time `json:"time"`
	Replica  string    `json:"replica"`
	Replicas []string  `json:"replicas"`
	Draining bool      `json:"draining"`
	// Problems says in words what needs an operator. It is empty when all is well.
	Problems  []string          `json:"problems"`
	Store     Store             `json:"store"`
	Links     map[string]Link   `json:"links"`
	Directory directory.Status  `json:"directory"`
	Policy    sitepolicy.Status `json:"policy"`
	// DecisionLog is there if a collector is set.
	DecisionLog *decisionlog.Status `json:"decision_log,omitempty"`
	// Webhook is absent unless webhook.url is set.
	Webhook *webhook.Status `json:"webhook,omitempty"`
	Owned   Owned           `json:"owned"`
}

// LinkState tells whether a link takes requests. One that is not configured is Off.
type LinkState string

// The states of a link.
const (
	Up   LinkState = "up"
	Down LinkState = "down"
	Off  LinkState = "off"
)

// Store is the health of Redis, or of the embedded store.
type Store struct {
	State      LinkState `json:"state"`
	Durable    bool      `json:"durable"`
	ShardsDown int       `json:"shards_down"`
	Unsaved    int       `json:"unsaved_units"`
	Error      string    `json:"error,omitempty"`
}

// Link is Up while any of its peers is. Error then tells of the others.
type Link struct {
	State LinkState `json:"state"`
	Error string    `json:"error,omitempty"`
	Peers []Peer    `json:"peers"`
	// Priority tells, for each PCRF or PCF of which it is known, why it is taken to act on the priority.
	Priority map[string]mcptt.PriorityBasis `json:"priority,omitempty"`
}

// Peer is one far end of a link.
type Peer struct {
	Addr  string    `json:"addr"`
	Up    bool      `json:"up"`
	Since time.Time `json:"since,omitzero"`
	Error string    `json:"error,omitempty"`
}

// Owned counts what one replica runs.
type Owned struct {
	Emergencies int `json:"emergencies"`
	Perils      int `json:"imminent_perils"`
	Alerts      int `json:"alerts"`
	Calls       int `json:"calls"`
	Legs        int `json:"legs"`
}

func (h *Handler) healthz(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") }

// readyz ignores Redis and the links. All replicas would lose them together, and
// each still admits emergencies, so taking them out of service would do only harm.
func (h *Handler) readyz(w http.ResponseWriter, _ *http.Request) {
	if h.Status().Draining {
		http.Error(w, "draining", http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ready")
}

func (h *Handler) status(*request) (Status, error) { return h.Status(), nil }

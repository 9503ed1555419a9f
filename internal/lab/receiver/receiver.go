// Package receiver stands in for a dispatch system. It takes a webhook only if the
// Standard Webhooks library accepts its signature.
package receiver

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"mcptt.example/mayday/internal/adapter/webhook"
)

// Receiver listens on loopback. It is safe for concurrent use.
type Receiver struct {
	// URL and Secret are the values for webhook.url and webhook.secret.
	URL, Secret string

	server   *http.Server
	verifier *standardwebhooks.Webhook

	mu     sync.Mutex
	events []webhook.Event
	answer func(*http.Request, *webhook.Event) int
}

// Start returns once it listens.
func Start() (*Receiver, error) {
	r := &Receiver{Secret: "whsec_" + base64.StdEncoding.EncodeToString([]byte(rand.Text()))}
	var err error
	if r.verifier, err = standardwebhooks.NewWebhook(r.Secret); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r.URL, r.server = "http://"+listener.Addr().String()+"/incidents", &http.Server{Handler: r, ReadHeaderTimeout: time.Minute}
	go func() { _ = r.server.Serve(listener) }() // It ends with Close.
	return r, nil
}

// Close ends all connections.
func (r *Receiver) Close() { _ = r.server.Close() }

// Answer has a function give the status for each signed event, which is taken only with 2xx. It may block.
func (r *Receiver) Answer(answer func(*http.Request, *webhook.Event) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var event webhook.Event
	body, err := io.ReadAll(io.LimitReader(request.Body, 1<<20))
	if err != nil || r.verifier.Verify(body, request.Header) != nil {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	if !strings.HasPrefix(request.Header.Get("Content-Type"), "application/cloudevents+json") || json.Unmarshal(body, &event) != nil ||
		event.SpecVersion != "1.0" || event.ID != request.Header.Get(standardwebhooks.HeaderWebhookID) {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	r.mu.Lock()
	answer, status := r.answer, http.StatusNoContent
	r.mu.Unlock()
	if answer != nil {
		status = answer(request, &event)
	}
	if status/100 == 2 {
		r.mu.Lock()
		r.events = append(r.events, event)
		r.mu.Unlock()
	}
	w.WriteHeader(status)
}

// Events lists those taken of one incident, in the order of their first arrival. Like a real receiver, it drops copies by their ID.
func (r *Receiver) Events(incident string) (events []webhook.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.events {
		if e.Subject == incident && !slices.ContainsFunc(events, func(earlier webhook.Event) bool { return earlier.ID == e.ID }) {
			events = append(events, e)
		}
	}
	return events
}

// Story is the types of Events without their prefix, and without the updates, which depend on timing.
func (r *Receiver) Story(incident string) string {
	var types []string
	for _, e := range r.Events(incident) {
		if name := strings.TrimPrefix(e.Type, webhook.TypePrefix); name != "updated" {
			types = append(types, name)
		}
	}
	return strings.Join(types, " ")
}

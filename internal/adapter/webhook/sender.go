// Package webhook hands incident events to a dispatch system. A commit puts each event in its shard's
// outbox, and it leaves only when the receiver has answered 2xx. So no call waits for the receiver,
// and a crash repeats an event but loses none.
package webhook

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net/http"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"mcptt.example/mayday/internal/store"
)

// Config is what a Sender needs.
type Config struct {
	URL, Secret string
	// TLS is nil to trust the system's roots.
	TLS *tls.Config
	// Timeout bounds one attempt.
	Timeout time.Duration
	// Lease is how long a dead replica keeps the others from its events.
	Lease time.Duration
	Store *store.Store
	Now   func() time.Time
	Log   *slog.Logger
}

// Sender is one replica's part in emptying the outboxes.
type Sender struct {
	cfg      Config
	client   *http.Client
	signer   *standardwebhooks.Webhook
	outboxes [store.Shards]outbox
}

// New returns a sender that does nothing until Run.
func New(cfg Config) (*Sender, error) {
	signer, err := standardwebhooks.NewWebhook(cfg.Secret)
	if err != nil {
		return nil, err
	}
	s := &Sender{cfg: cfg, signer: signer, client: &http.Client{
		Timeout:   cfg.Timeout,
		Transport: &http.Transport{TLSClientConfig: cfg.TLS, MaxIdleConnsPerHost: store.Shards, IdleConnTimeout: time.Minute},
		// A redirect would turn the POST into a GET, or take the event where the operator did not send it.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for shard := range s.outboxes {
		s.outboxes[shard] = outbox{Sender: s, shard: shard, wake: make(chan struct{}, 1), lanes: map[string]*lane{}}
	}
	return s, nil
}

// Run sends until ctx ends.
func (s *Sender) Run(ctx context.Context) {
	var loops sync.WaitGroup
	for i := range s.outboxes {
		loops.Go(func() { s.outboxes[i].run(ctx) })
	}
	loops.Wait()
	s.client.CloseIdleConnections()
}

// Wake tells of a new event on a shard, which would otherwise be found within a second.
func (s *Sender) Wake(shard int) {
	select {
	case s.outboxes[shard].wake <- struct{}{}:
	default:
	}
}

// Status is the backlog of all replicas, and what this one knows of the receiver.
type Status struct {
	Backlog int `json:"backlog"`
	// Oldest is the time of the event that has waited longest.
	Oldest time.Time `json:"oldest,omitzero"`
	// Dropped counts the events that a full backlog has pushed out, since the store was new.
	Dropped int `json:"dropped"`
	// Delivered is when the receiver last took an event from this replica.
	Delivered time.Time `json:"delivered,omitzero"`
	// Error is why an event is waiting for another attempt.
	Error string `json:"error,omitempty"`
}

// Status waits for nothing.
func (s *Sender) Status() Status {
	var all Status
	for i := range s.outboxes {
		one := s.outboxes[i].status()
		all.Backlog, all.Dropped, all.Error = all.Backlog+one.Backlog, all.Dropped+one.Dropped, cmp.Or(all.Error, one.Error)
		if !one.Oldest.IsZero() && (all.Oldest.IsZero() || one.Oldest.Before(all.Oldest)) {
			all.Oldest = one.Oldest
		}
		if one.Delivered.After(all.Delivered) {
			all.Delivered = one.Delivered
		}
	}
	return all
}

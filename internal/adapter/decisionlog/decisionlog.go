// Package decisionlog sends each decision to a collector, as OPA's decision log does: a POST
// of a gzipped JSON array of events.
//
// OPA's own uploader needs its server, and brings OpenTelemetry and an OCI client with it.
// When full it also drops the oldest event, where this one keeps an incident's.
package decisionlog

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"time"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/mcptt"
)

const (
	// maxWaiting bounds each of the two queues.
	maxWaiting = 10_000
	// chunkLength keeps an upload well under the 32 KiB that collectors expect of OPA.
	chunkLength = 100
	maxBackOff  = 30 * time.Second
	postTimeout = 10 * time.Second
	// lastChance is how long a stopping server goes on uploading.
	lastChance = 2 * time.Second
)

// Config says where the collector is.
type Config struct {
	URL, Token string
	TLS        *tls.Config
	// Replica and Version label each event.
	Replica, Version string
	// Interval is the time between uploads. The default is 1 s.
	Interval time.Duration
	Log      *slog.Logger
	Metrics  *metrics.Metrics
}

// Status tells how the uploads fare.
type Status struct {
	Waiting int    `json:"waiting"`
	Sent    uint64 `json:"sent"`
	Dropped uint64 `json:"dropped"`
	// LastError is why the latest upload failed. Success clears it.
	LastError string `json:"last_error,omitempty"`
}

// Uploader is safe for concurrent use.
type Uploader struct {
	cfg    Config
	client *http.Client

	mu sync.Mutex
	// queues holds the decisions that concern an incident, and then the others. Only Run takes from them.
	queues [2][]mcptt.Record
	status Status
}

// New returns an Uploader that sends nothing until Run.
func New(cfg Config) *Uploader {
	if cfg.Interval == 0 {
		cfg.Interval = time.Second
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = cfg.TLS
	return &Uploader{cfg: cfg, client: &http.Client{
		Transport: transport, Timeout: postTimeout,
		// A redirect would turn the POST into a GET, whose 200 would pass for a delivery.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Observe queues the records that hold a decision. It does not block.
func (u *Uploader) Observe(records []mcptt.Record) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, r := range records {
		if r.Decision == nil && r.FloorDecision == nil && r.PreemptionDecision == nil {
			continue
		}
		queue := &u.queues[1]
		if concernsIncident(&r) {
			queue = &u.queues[0]
		}
		if len(*queue) < maxWaiting {
			*queue = append(*queue, r)
		} else {
			u.status.Dropped++
			u.cfg.Metrics.DecisionLogs.WithLabelValues("dropped").Inc()
		}
	}
}

func concernsIncident(r *mcptt.Record) bool {
	switch {
	case r.Input != nil:
		return r.Input.Action.Declares() || r.Input.Action.Cancels() || r.Input.Action == mcptt.Acknowledge
	case r.FloorInput != nil:
		return r.FloorInput.CallType != mcptt.Normal
	}
	return true
}

// Status never waits for an upload.
func (u *Uploader) Status() Status {
	u.mu.Lock()
	defer u.mu.Unlock()
	status := u.status
	status.Waiting = len(u.queues[0]) + len(u.queues[1])
	return status
}

// Run uploads until ctx ends, and for a moment longer.
func (u *Uploader) Run(ctx context.Context) {
	defer u.client.CloseIdleConnections()
	for wait := u.cfg.Interval; ; {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastChance)
			defer cancel()
			if err := u.flush(last); err != nil {
				u.cfg.Log.Error("decisions were not sent to the collector; the audit has them", "decisions", u.Status().Waiting, "error", err)
			}
			return
		}
		if wait = min(2*wait, maxBackOff); u.flush(ctx) == nil {
			wait = u.cfg.Interval
		}
	}
}

// flush leaves a chunk in its queue until the collector has taken it.
func (u *Uploader) flush(ctx context.Context) error {
	for {
		u.mu.Lock()
		queue := &u.queues[0]
		if len(*queue) == 0 {
			queue = &u.queues[1]
		}
		chunk := (*queue)[:min(len(*queue), chunkLength)]
		u.mu.Unlock()
		if len(chunk) == 0 {
			return nil
		}
		err := u.post(ctx, chunk)
		u.mu.Lock()
		earlier := u.status.LastError
		if err != nil {
			u.status.LastError = err.Error()
		} else {
			*queue, u.status.LastError = (*queue)[len(chunk):], ""
			u.status.Sent += uint64(len(chunk))
		}
		u.mu.Unlock()
		if err != nil {
			if earlier == "" && ctx.Err() == nil {
				u.cfg.Log.Error("the collector does not take the decision log", "error", err)
			}
			return err
		}
		u.cfg.Metrics.DecisionLogs.WithLabelValues("sent").Add(float64(len(chunk)))
	}
}

func (u *Uploader) post(ctx context.Context, chunk []mcptt.Record) error {
	events := make([]event, len(chunk))
	for i := range chunk {
		events[i] = u.eventOf(&chunk[i])
	}
	var body bytes.Buffer
	zipper := gzip.NewWriter(&body)
	if err := errors.Join(json.NewEncoder(zipper).Encode(events), zipper.Close()); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, u.cfg.URL, &body)
	var response *http.Response
	if err == nil {
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Content-Encoding", "gzip")
		if u.cfg.Token != "" {
			request.Header.Set("Authorization", "Bearer "+u.cfg.Token)
		}
		response, err = u.client.Do(request)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err // without the URL, which may hold a secret
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, 4<<10)) // so that the connection is used again
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %s", response.Status)
	}
	return nil
}

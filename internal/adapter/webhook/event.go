package webhook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
)

// TypePrefix begins the type of each Event.
const TypePrefix = "mayday.incident."

// Event is the body of a webhook: CloudEvents 1.0, in structured JSON.
type Event struct {
	SpecVersion     string           `json:"specversion"`
	ID              string           `json:"id"`
	Source          string           `json:"source"`
	Type            string           `json:"type"`
	Subject         string           `json:"subject"`
	Time            time.Time        `json:"time"`
	DataContentType string           `json:"datacontenttype"`
	Data            incident.Summary `json:"data"`
}

// retryAfter is a refusal that says when to try again.
type retryAfter struct {
	error
	wait time.Duration
}

// post makes one attempt. Each has its own timestamp, and so its own signature.
func (s *Sender) post(ctx context.Context, e *mcptt.IncidentEvent) error {
	// The source is the same on every replica, since a receiver tells copies apart by source and ID.
	body, err := json.Marshal(Event{
		SpecVersion: "1.0", ID: e.ID(), Source: "/mayday", Type: TypePrefix + string(e.Type), Subject: e.Incident.ID,
		Time: e.Time, DataContentType: "application/json", Data: incident.Summarise(&e.Incident),
	})
	if err != nil {
		return err
	}
	now := s.cfg.Now()
	signature, err := s.signer.Sign(e.ID(), now, body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.cfg.URL, bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/cloudevents+json; charset=utf-8")
	request.Header.Set(standardwebhooks.HeaderWebhookID, e.ID())
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := s.client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // Only so that the connection is kept.
	if response.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16) // Zero leaves it to the back-off.
	return retryAfter{fmt.Errorf("the receiver answered %d", response.StatusCode), time.Duration(seconds) * time.Second}
}

// withoutURL keeps the URL, which may hold a token, out of logs and the status.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

package n5

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	maxBody       = 256 << 10
	maxLocation   = 1024
	maxRedirects  = 3
	maxRetryAfter = time.Hour
)

// reply is the PCF's answer. location is absolute, or empty if there was none that may be used.
type reply struct {
	status               int
	location, retryAfter string
	body                 []byte
}

// failure is a request that was not accepted.
type failure struct {
	outcome      mcptt.Outcome
	text         string
	status       int
	retryAfter   time.Duration
	noPDUSession bool
}

func (f *failure) Error() string { return f.text }

func statusOf(err error) int {
	if f, ok := errors.AsType[*failure](err); ok {
		return f.status
	}
	return 0
}

func unanswered(written bool, cause error) error {
	if wrapped, ok := errors.AsType[*url.Error](cause); ok {
		cause = wrapped.Err
	}
	if written {
		return &failure{outcome: mcptt.Unknown, text: "outcome unknown: no answer from the PCF: " + cause.Error()}
	}
	return &failure{outcome: mcptt.NotSent, text: "not sent: " + cause.Error()}
}

// exchange sends one request, and sets written once the PCF may act on it.
func (c *Client) exchange(ctx context.Context, written *atomic.Bool, method, uri string, body *sessionContext) (reply, error) {
	var data []byte
	if body != nil {
		var err error
		if data, err = json.Marshal(body); err != nil {
			return reply{}, err
		}
	}
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() { written.Store(true) }})
	request, err := newRequest(ctx, method, uri, data)
	if err != nil {
		return reply{}, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return reply{}, unanswered(written.Load(), err)
	}
	defer response.Body.Close()
	r := reply{status: response.StatusCode, retryAfter: response.Header.Get("Retry-After")}
	// The status and the Location stand even if the body is cut short, which then shows nothing.
	r.body, _ = io.ReadAll(io.LimitReader(response.Body, maxBody))
	if at, err := response.Location(); err == nil && mayFollow(request.URL, at) && len(at.String()) <= maxLocation {
		r.location = strings.TrimSuffix(at.String(), "/")
	}
	return r, nil
}

func newRequest(ctx context.Context, method, uri string, body []byte) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, method, uri, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "AF") // It starts with the type of function (TS 29.500 5.2.2.2).
	request.Header.Set("Accept", "application/json, application/problem+json")
	if method == http.MethodPatch {
		request.Header.Set("Content-Type", "application/merge-patch+json")
	} else if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	return request, nil
}

// mayFollow never leaves TLS.
func mayFollow(from, to *url.URL) bool {
	return to.Host != "" && (to.Scheme == "https" || to.Scheme == "http" && from.Scheme == "http")
}

// followRedirect follows only what keeps the method and the body (TS 29.500 6.10.9).
func followRedirect(next *http.Request, before []*http.Request) error {
	status := next.Response.StatusCode
	if status != http.StatusTemporaryRedirect && status != http.StatusPermanentRedirect ||
		len(before) > maxRedirects || !mayFollow(before[len(before)-1].URL, next.URL) {
		return http.ErrUseLastResponse
	}
	return nil
}

// basis reads the features that both sides support. Those in an echo of our own request show nothing.
func (r reply) basis() mcptt.PriorityBasis {
	var answer struct {
		Response struct {
			Features string `json:"suppFeat"`
		} `json:"ascRespData"`
	}
	if json.Unmarshal(r.body, &answer) == nil {
		digits := answer.Response.Features
		if bits, err := strconv.ParseUint(digits[max(0, len(digits)-8):], 16, 32); err == nil && bits&featureMCPTT != 0 {
			return mcptt.ByFeature
		}
	}
	return mcptt.PriorityIgnored
}

// refusal judges an error answer (TS 29.514 5.7.3, TS 29.500 5.2.7).
func (r reply) refusal(now time.Time) error {
	var problem struct{ Cause, Title, Detail string }
	if json.Unmarshal(r.body, &problem) != nil {
		problem.Detail = strings.TrimSpace(string(r.body))
	}
	f := &failure{outcome: mcptt.RefusedForGood, status: r.status, text: fmt.Sprint("refused by the PCF with status ", r.status)}
	switch {
	case r.status == http.StatusNotFound, problem.Cause == "PDU_SESSION_NOT_AVAILABLE": // Open5GS says the former.
		f.outcome, f.noPDUSession = mcptt.RefusedForNow, true
		f.text += ": no PDU session for the UE address"
	case r.status == http.StatusGatewayTimeout:
		f.outcome = mcptt.Unknown
	case r.status >= 500 && r.status != http.StatusNotImplemented, r.status == http.StatusTooManyRequests,
		r.status == http.StatusRequestTimeout, problem.Cause == "REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED":
		f.outcome = mcptt.RefusedForNow
	case r.status == http.StatusUnauthorized:
		f.text += ": " + errToken.Error()
	}
	for _, words := range []string{problem.Cause, problem.Title, problem.Detail} {
		if words != "" {
			f.text += fmt.Sprintf(": %.120q", words)
		}
	}
	if seconds, err := strconv.ParseUint(r.retryAfter, 10, 32); err == nil {
		f.retryAfter = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(r.retryAfter); err == nil {
		f.retryAfter = max(0, at.Sub(now))
	}
	f.retryAfter = min(f.retryAfter, maxRetryAfter)
	return f
}

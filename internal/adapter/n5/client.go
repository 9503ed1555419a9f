// Package n5 sets the priority of bearers through a 5G PCF, as an application function
// of the Npcf_PolicyAuthorization service (TS 29.514).
package n5

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	sessionsPath = "/npcf-policyauthorization/v1/app-sessions"
	// maxOrdinary bounds the requests at normal priority, so that they leave most of the
	// connection's streams to emergencies. RFC 9113 6.5.2 has a server offer at least 100.
	maxOrdinary = 32
	// lateFactor times the time-out is how long the answer to a create is still listened for.
	lateFactor = 10
)

// Config says where the PCF is, and how it is to be asked.
type Config struct {
	// URL is the PCF's API root. NotifyURL is where it reaches this replica's [Notifications].
	URL, NotifyURL string
	TLS            *tls.Config
	Timeout        time.Duration
	// DNN and Slice, if set, help the PCF find the PDU session.
	DNN        string
	Slice      *Slice
	References References
	// MapsPriority is the operator's word that the PCF acts on the priority.
	MapsPriority bool
	// OnChange is called when the link comes up or goes down. It must not block.
	OnChange func()
	Now      func() time.Time
	Log      *slog.Logger
}

// Client keeps a link to one PCF. Calls for one session must follow one another.
type Client struct {
	cfg      Config
	sessions string // The URL of the collection.
	link     *link
	http     *http.Client
	ordinary chan struct{}
	issued   issued
	basis    atomic.Pointer[mcptt.PriorityBasis]

	alive   context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// New starts to connect, without waiting for the network.
func New(cfg Config) (*Client, error) {
	root, err := url.Parse(strings.TrimSuffix(cfg.URL, "/"))
	if err != nil || root.Scheme != "http" && root.Scheme != "https" || root.Hostname() == "" {
		return nil, fmt.Errorf("n5: want an http or https URL, not %q", cfg.URL)
	}
	cfg.NotifyURL = strings.TrimSuffix(cfg.NotifyURL, "/")
	c := &Client{cfg: cfg, sessions: root.String() + sessionsPath, ordinary: make(chan struct{}, maxOrdinary)}
	c.alive, c.stop = context.WithCancel(context.Background())
	c.link = newLink(&c.cfg, root)
	c.http = &http.Client{Transport: c.link, CheckRedirect: followRedirect}
	c.running.Go(func() { c.link.run(c.alive, c.sessions+"/probe") })
	return c, nil
}

// Close leaves the sessions open at the PCF, for another process to carry on.
func (c *Client) Close() {
	c.stop()
	c.running.Wait()
}

// Status is the health of the link.
func (c *Client) Status() Status { return c.link.snapshot() }

// Await is Status once the first attempt to connect has ended, or ctx has.
func (c *Client) Await(ctx context.Context) Status {
	select {
	case <-c.link.tried:
	case <-ctx.Done():
	}
	return c.Status()
}

// Basis is why the PCF is taken to act on the priority. It is empty until that is known.
func (c *Client) Basis() mcptt.PriorityBasis {
	seen := *cmp.Or(c.basis.Load(), new(mcptt.PriorityBasis))
	return c.basisOf(seen, len(c.cfg.References) > 0)
}

func (c *Client) basisOf(seen mcptt.PriorityBasis, referenced bool) mcptt.PriorityBasis {
	switch {
	case referenced:
		return mcptt.ByReference
	case seen != mcptt.ByFeature && c.cfg.MapsPriority:
		return mcptt.ByDeclaration
	}
	return seen
}

// Apply brings one application session to what is asked, within the time-out.
func (c *Client) Apply(ctx context.Context, r mcptt.BearerRequest) mcptt.BearerResult {
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	result := mcptt.BearerResult{Session: r.Session, Sent: r.Grant, Resource: r.Resource}
	if !r.Raised() {
		select {
		case c.ordinary <- struct{}{}:
			defer func() { <-c.ordinary }()
		case <-ctx.Done():
			return failed(result, &failure{outcome: mcptt.NotSent, text: "no turn on the link to the PCF"})
		}
	}
	if c.issued.toAnother(r.Resource, c.cfg.Now()) {
		result.Resource, result.Gone = mcptt.Resource{}, true
	}
	var err error
	if r.Grant.Closed {
		err = c.delete(ctx, result.Resource.URI)
	} else {
		err = c.authorize(ctx, &r, &result)
	}
	if err != nil {
		return failed(result, err)
	}
	return result
}

// authorize changes the session in place if it can, and otherwise makes a new one beside it.
// The caller then deletes the old one, so the handset is never without a rule.
func (c *Client) authorize(ctx context.Context, r *mcptt.BearerRequest, result *mcptt.BearerResult) error {
	request := c.describe(r)
	terms, seen := request.terms(), mcptt.PriorityBasis("")
	inPlace := result.Resource.URI != "" && result.Resource.Terms == terms
	var err error
	if inPlace {
		if err = c.patch(ctx, result.Resource.URI, request); statusOf(err) == http.StatusNotFound {
			result.Resource, result.Gone, inPlace = mcptt.Resource{}, true, false
		}
	}
	if !inPlace {
		var uri string
		if uri, seen, err = c.create(ctx, request); uri != "" {
			result.Resource = mcptt.Resource{URI: uri, Terms: terms}
		}
	}
	if err != nil {
		return err
	}
	if seen != "" {
		c.basis.Store(new(seen))
	}
	// A reference that an ordinary call has too raises nothing.
	reference := c.cfg.References.Of(r.Grant.Priority)
	referenced := reference != "" && (!r.Raised() || reference != c.cfg.References.Of(r.Normal))
	result.Peer, result.Basis = c.link.root.Host, c.basisOf(cmp.Or(seen, *cmp.Or(c.basis.Load(), &seen)), referenced)
	return nil
}

// create is TS 29.514 4.2.2.2. With an error it may still name a session, which then has to be deleted.
func (c *Client) create(ctx context.Context, request *requestData) (uri string, seen mcptt.PriorityBasis, err error) {
	r, err := c.postOutliving(ctx, request)
	if err != nil {
		return "", "", err
	}
	switch {
	case r.status != http.StatusCreated && r.status != http.StatusSeeOther:
		return "", "", r.refusal(c.cfg.Now())
	case r.location == "":
		return "", "", &failure{outcome: mcptt.RefusedForGood, text: "the PCF made a session, but its answer has no usable Location"}
	}
	c.issued.note(mcptt.Resource{URI: r.location, Terms: request.terms()}, c.cfg.Now())
	if r.status == http.StatusSeeOther { // The PCF has a session for these flows already.
		return r.location, "", c.patch(ctx, r.location, request)
	}
	return r.location, r.basis(), nil
}

// postOutliving sends a create. Only its answer names the session, so after a time-out
// that answer is still awaited, and the session that it names is deleted.
func (c *Client) postOutliving(ctx context.Context, request *requestData) (reply, error) {
	type ending struct {
		reply
		err error
	}
	longer, cancel := context.WithTimeout(c.alive, lateFactor*c.cfg.Timeout)
	var written atomic.Bool
	done := make(chan ending)
	go func() {
		defer cancel()
		r, err := c.exchange(longer, &written, http.MethodPost, c.sessions, &sessionContext{request})
		select {
		case done <- ending{r, err}:
		case <-ctx.Done():
			if r.status == http.StatusCreated {
				c.deleteLate(r.location)
			}
		}
	}()
	select {
	case e := <-done:
		return e.reply, e.err
	case <-ctx.Done():
		if !written.Load() {
			cancel()
		}
		return reply{}, unanswered(written.Load(), ctx.Err())
	}
}

func (c *Client) deleteLate(uri string) {
	if c.issued.has(uri, c.cfg.Now()) {
		return // A 303 has led the retry to it.
	}
	ctx, cancel := context.WithTimeout(c.alive, lateFactor*c.cfg.Timeout)
	defer cancel()
	if err := c.delete(ctx, uri); err != nil {
		c.cfg.Log.Warn("the PCF answered a create late, and may keep that session", "session", uri, "error", err)
	}
}

// patch is TS 29.514 4.2.3.2.
func (c *Client) patch(ctx context.Context, uri string, request *requestData) error {
	return c.expectSuccess(ctx, http.MethodPatch, uri, &sessionContext{&requestData{updateData: request.updateData}})
}

// delete is TS 29.514 4.2.4.2. A session that the PCF does not know counts as ended.
func (c *Client) delete(ctx context.Context, uri string) error {
	if uri == "" {
		return nil
	}
	if err := c.expectSuccess(ctx, http.MethodPost, uri+"/delete", nil); err != nil && statusOf(err) != http.StatusNotFound {
		return err
	}
	c.issued.forget(uri)
	return nil
}

func (c *Client) expectSuccess(ctx context.Context, method, uri string, body *sessionContext) error {
	r, err := c.exchange(ctx, new(atomic.Bool), method, uri, body)
	if err == nil && r.status != http.StatusOK && r.status != http.StatusNoContent {
		return r.refusal(c.cfg.Now())
	}
	return err
}

func failed(result mcptt.BearerResult, err error) mcptt.BearerResult {
	result.Outcome, result.Error = mcptt.RefusedForGood, "n5: "+err.Error()
	if f, ok := errors.AsType[*failure](err); ok {
		result.Outcome, result.RetryAfter, result.Gone = f.outcome, f.retryAfter, f.noPDUSession
	}
	return result
}

// Package pcf is a stand-in 5G PCF. It serves N5 (TS 29.514) in HTTP/2 on a real socket, turns each
// session into rules that can be inspected, and fails on demand. It shares no code with our client.
package pcf

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"

	"mcptt.example/mayday/internal/lab/diamserver"
)

// SessionsPath is the collection of application sessions.
const SessionsPath = "/npcf-policyauthorization/v1/app-sessions"

// Config may be left empty, for a PCF that supports MCPTT on a free port of 127.0.0.1.
type Config struct {
	Addr string
	// TLS protects the listener, and NotifyTLS the PCF's own requests.
	TLS, NotifyTLS *tls.Config
	// References gives the ARP level of each qosReference. Any other is refused.
	References map[string]int
	// Open5GS behaves as the PCF of Open5GS 2.8.0 was seen to. It ignores the priority, keeps the old rule
	// when a PATCH changes the qosReference, names no cause, and terminates with an empty body.
	Open5GS bool
	// OnRequest sees each create, patch and delete once it is carried out, before its answer is sent.
	OnRequest func(Request)
	// Intercept, if set, sees each request first, and returns true if it has answered it.
	Intercept func(http.ResponseWriter, *http.Request) bool
}

// Request is a create, a patch or a delete.
type Request struct {
	Session
	Operation string
	Status    int
	// Levels are the ARP levels of all the handset's rules afterwards, highest first.
	Levels []int
}

// PCF is a running stand-in. Its history is the Journal's (Requests, Count, Wait).
type PCF struct {
	diamserver.Journal[Request]
	cfg    Config
	client *http.Client

	mu       sync.Mutex
	server   *http.Server
	serial   int
	sessions map[string]Session
	detached map[netip.Addr]bool
}

// Start listens. The caller must call Close.
func Start(cfg Config) (*PCF, error) {
	cfg.Addr = cmp.Or(cfg.Addr, "127.0.0.1:0")
	p := &PCF{cfg: cfg, sessions: map[string]Session{}, detached: map[netip.Addr]bool{}}
	p.client = &http.Client{Transport: &http.Transport{Protocols: OnlyHTTP2(), TLSClientConfig: cfg.NotifyTLS}}
	return p, p.Resume()
}

// OnlyHTTP2 is what the functions of a 5G core speak to each other (TS 29.500 5.2).
func OnlyHTTP2() *http.Protocols {
	protocols := new(http.Protocols)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return protocols
}

// Resume listens again after Stop.
func (p *PCF) Resume() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	ln, err := new(net.ListenConfig).Listen(context.Background(), "tcp", p.cfg.Addr)
	if err != nil {
		return fmt.Errorf("pcf: %w", err)
	}
	server := &http.Server{Handler: p.routes(), Protocols: OnlyHTTP2(), TLSConfig: p.cfg.TLS.Clone()} //nolint:gosec // It is on loopback.
	p.server, p.cfg.Addr = server, ln.Addr().String()
	go func() { // Each returns only when it is closed.
		if server.TLSConfig != nil {
			_ = server.ServeTLS(ln, "", "")
		} else {
			_ = server.Serve(ln)
		}
	}()
	return nil
}

// Stop closes the port and the connections, and keeps the state, as a cut cable would.
func (p *PCF) Stop() {
	p.mu.Lock()
	server := p.server
	p.mu.Unlock()
	_ = server.Close() // Only a second call fails.
}

// Close ends the stand-in.
func (p *PCF) Close() {
	p.Stop()
	p.client.CloseIdleConnections()
}

// Forget loses the sessions, and numbers the next from 1 again.
func (p *PCF) Forget() {
	p.mu.Lock()
	p.serial = 0
	clear(p.sessions)
	p.mu.Unlock()
	p.Touch()
}

// URL is the API root.
func (p *PCF) URL() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cfg.TLS != nil {
		return "https://" + p.cfg.Addr
	}
	return "http://" + p.cfg.Addr
}

// Sessions is the open sessions, ordered by ID.
func (p *PCF) Sessions() []Session {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.SortedFunc(maps.Values(p.sessions), func(a, b Session) int { return cmp.Compare(a.ID, b.ID) })
}

// Levels are the ARP levels of a handset's rules, highest first.
func (p *PCF) Levels(ue netip.Addr) (levels []int) {
	for _, s := range p.Sessions() {
		if s.UE == ue {
			levels = append(levels, s.Levels...)
		}
	}
	slices.Sort(levels)
	return levels
}

// Attach undoes Detach.
func (p *PCF) Attach(ue netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.detached, ue)
}

// Detach ends a handset's PDU session, and returns its application sessions, which it has dropped.
func (p *PCF) Detach(ue netip.Addr) (ended []Session) {
	defer p.Touch()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.detached[ue] = true
	for id, s := range p.sessions {
		if s.UE == ue {
			ended = append(ended, s)
			delete(p.sessions, id)
		}
	}
	return ended
}

// Notify reports an event such as SUCCESSFUL_RESOURCES_ALLOCATION, and waits for the answer (TS 29.514 4.2.5.2).
func (p *PCF) Notify(ctx context.Context, s Session, event string) error {
	type notice struct {
		Event string `json:"event"`
	}
	body, _ := json.Marshal(struct { // Strings cannot fail.
		Subscription string   `json:"evSubsUri"`
		Events       []notice `json:"evNotifs"`
	}{p.uriOf(s) + "/events-subscription", []notice{{event}}})
	return p.post(ctx, s.EventsURI+"/notify", body)
}

// Terminate asks for the end of a session, and waits for the answer (TS 29.514 4.2.5.3).
func (p *PCF) Terminate(ctx context.Context, s Session) error {
	if p.cfg.Open5GS {
		return p.post(ctx, s.NotifURI+"/terminate", nil)
	}
	return p.post(ctx, s.NotifURI+"/terminate", fmt.Appendf(nil, `{"termCause": "PDU_SESSION_TERMINATION", "resUri": %q}`, p.uriOf(s)))
}

func (p *PCF) uriOf(s Session) string { return p.URL() + SessionsPath + "/" + s.ID }

func (p *PCF) post(ctx context.Context, uri string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, uri, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := p.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		return fmt.Errorf("pcf: a notification was answered with %d", response.StatusCode)
	}
	return nil
}

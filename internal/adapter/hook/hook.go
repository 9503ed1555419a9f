// Package hook answers the SIP proxy. It translates each message into an event
// and the engine's answer into a verdict, and decides nothing but form.
package hook

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/conference"
	"mcptt.example/mayday/internal/adapter/logon"
	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/base/ratelimit"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Path is the hook's one route.
const Path = "/v1/hooks/sip"

// Config is what a Handler needs.
type Config struct {
	Engine     *engine.Engine
	Presence   *presence.Service
	Conference *conference.Service
	Logon      *logon.Service
	Roster     *roster.Roster
	Positions  *roster.Positions
	// Documents is nil if no configuration documents are served.
	Documents *subscription.Notifier
	Composer  *compose.Composer
	// Token, if set, must come as a bearer token or as the password of basic authentication.
	Token  string
	Strict bool
	// Ordinary bounds the ordinary requests in progress, and PerUser a user's requests each second.
	Ordinary, PerUser int

	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Metrics
}

// Handler serves Path.
type Handler struct {
	Config
	token [sha256.Size]byte
	// A user's everyday requests never use up the allowance for their emergencies.
	everyday, urgent *ratelimit.Limiter[string]
	inProgress       atomic.Int64
}

// New returns a handler.
func New(cfg Config) *Handler {
	return &Handler{
		Config: cfg, token: sha256.Sum256([]byte(cfg.Token)),
		everyday: ratelimit.New[string](cfg.PerUser), urgent: ratelimit.New[string](cfg.PerUser),
	}
}

// exchange is one message on its way through the hook.
type exchange struct {
	*Handler
	*sipmsg.Message
	ctx       context.Context
	raw       []byte
	directory *mcptt.Directory

	fromMedia bool
	// verified is the identity that the proxy gave, and user the MCPTT ID that it stands for.
	verified, user string
	// asserted is the whole P-Asserted-Identity, if a peer that the proxy trusts wrote it.
	asserted string
	// address is the verified identity in canonical form. proven is true if an access token bound the user to it.
	address string
	proven  bool
	source  netip.Addr
	port    string
	// ended is the status with which the proxy itself has ended this request.
	ended int
	final bool
	toTag string
	// class labels the time that the verdict took.
	class string
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began := h.Now()
	if status, why := h.screen(r); status != 0 {
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Basic realm="mayday"`)
		}
		http.Error(w, why, status)
		return
	}
	x, err := h.read(r)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	v, err := x.decide()
	if err != nil {
		h.pass(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(&v) // The proxy has gone, and will ask again or fall back.
	h.Metrics.Hooks.WithLabelValues(v.Action).Inc()
	h.Metrics.HookSeconds.WithLabelValues(x.class).Observe(h.Now().Sub(began).Seconds())
}

// pass has the proxy ask the next replica. If all give one of the three
// statuses below, it comes back to the one that gave the highest.
func (h *Handler) pass(w http.ResponseWriter, err error) {
	status := http.StatusServiceUnavailable
	switch {
	case errors.Is(err, engine.ErrPass), errors.Is(err, engine.ErrFault), errors.Is(err, engine.ErrBusy):
		// The last two concern one group. With a 503 the proxy would take the whole replica for dead.
		status = http.StatusMisdirectedRequest
	case errors.Is(err, engine.ErrOwnerPass):
		status = http.StatusFailedDependency
	case errors.Is(err, engine.ErrEarlyPass):
		status = http.StatusTooEarly
	}
	h.Metrics.Hooks.WithLabelValues("pass").Inc()
	http.Error(w, err.Error(), status)
}

// screen refuses whatever is not the proxy. No browser posts without an Origin.
func (h *Handler) screen(r *http.Request) (status int, why string) {
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	switch {
	case r.URL.Path != Path:
		return http.StatusNotFound, "this listener serves only POST " + Path
	case r.Method != http.MethodPost:
		return http.StatusMethodNotAllowed, "the hook takes only POST"
	case r.Header.Get("Origin") != "":
		return http.StatusForbidden, "the hook takes no requests from web pages"
	case !h.authorised(r):
		return http.StatusUnauthorized, "the hook token is missing or wrong"
	case !strings.EqualFold(strings.TrimSpace(mediaType), "message/sip"):
		return http.StatusUnsupportedMediaType, "Content-Type must be message/sip"
	}
	return 0, ""
}

func (h *Handler) authorised(r *http.Request) bool {
	if h.Token == "" {
		return true
	}
	_, token, basic := r.BasicAuth()
	if scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " "); !basic && strings.EqualFold(scheme, "Bearer") {
		token = rest
	}
	given := sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(given[:], h.token[:]) == 1
}

func (h *Handler) read(r *http.Request) (*exchange, error) {
	query := r.URL.Query()
	x := &exchange{
		Handler: h, ctx: r.Context(), directory: h.Composer.Directory(), class: "dialog",
		verified: query.Get("user"), final: query.Get("final") == "1", toTag: query.Get("totag"), port: headerSafe(query.Get("port")),
	}
	x.asserted = query.Get("asserted")
	if query.Get("others") == "1" {
		x.ctx = engine.WithAlternative(x.ctx)
	}
	side := query.Get("side")
	if x.fromMedia = side == "media"; !x.fromMedia && side != "handset" {
		return nil, errors.New("side must be handset or media")
	}
	if source, err := netip.ParseAddr(strings.Trim(query.Get("src"), "[]")); err == nil {
		x.source = source.Unmap()
	}
	var err error
	if x.ended, err = strconv.Atoi(cmp.Or(query.Get("status"), "0")); err != nil {
		return nil, errors.New("status must be a SIP status code")
	}
	// One byte past the limit is enough for Parse to refuse it.
	switch encoding, length := query.Get("encoding"), r.ContentLength; {
	case encoding == "base64":
		x.raw, err = io.ReadAll(io.LimitReader(base64.NewDecoder(base64.StdEncoding, r.Body), sipmsg.MaxMessage+1))
	case encoding != "":
		err = errors.New("encoding must be base64, or left out")
	case length >= 0 && length <= sipmsg.MaxMessage:
		x.raw = make([]byte, length)
		_, err = io.ReadFull(r.Body, x.raw)
	default:
		x.raw, err = io.ReadAll(io.LimitReader(r.Body, sipmsg.MaxMessage+1))
	}
	return x, err
}

// decide returns an error only if another replica should be asked.
func (x *exchange) decide() (verdict, error) {
	var err error
	x.Message, err = sipmsg.Parse(x.raw)
	x.chooseIdentity()
	switch {
	case err != nil && (x.ended != 0 || x.Message != nil && (x.Status != 0 || x.Method == "ACK")):
		return verdict{Action: relay, Remove: names(resourcePriority)}, nil // Nothing can answer these.
	case err != nil:
		return x.malformed(err), nil
	case x.ended != 0:
		return x.endedByProxy()
	case x.fromMedia && x.Method != "":
		return x.mediaRequest()
	case x.fromMedia:
		return x.mediaReply()
	case x.Method == "":
		return x.handsetReply()
	}
	return x.handsetRequest()
}

package api

import (
	"crypto/sha256"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/wire/uri"
)

// Caller is who a request comes from. Only where nothing authenticates is there
// a dispatcher with no User, who has to name one in each cancel.
type Caller struct {
	Role config.Role `json:"role"`
	User string      `json:"user,omitempty"`
}

// screen keeps out other sites' pages, which on loopback would need no credential.
func (h *Handler) screen(r *http.Request) error {
	if !h.knownHost((&url.URL{Host: r.Host}).Hostname()) {
		return problem(http.StatusForbidden, "unknown_host", "The Host header names no IP address, localhost or entry of api_hosts.")
	}
	foreign := false
	switch origin := r.Header.Get("Origin"); r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
	case "":
		page, err := url.Parse(origin)
		foreign = origin != "" && (err != nil || !strings.EqualFold(page.Host, r.Host))
	default:
		// A link to the console may be followed from anywhere.
		foreign = r.URL.Path != "/" || r.Header.Get("Sec-Fetch-Dest") != "document"
	}
	if foreign {
		return problem(http.StatusForbidden, "cross_origin", "The API takes no requests from pages of another origin.")
	}
	return nil
}

// knownHost defeats DNS rebinding, which needs a name. A rebound page has no token
// and fails TLS, so with either of them names are checked only if some are listed.
func (h *Handler) knownHost(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil || len(h.Hosts) == 0 && (len(h.Tokens) > 0 || h.Mutual) {
		return true
	}
	same := func(name string) bool {
		return strings.EqualFold(strings.TrimSuffix(name, "."), strings.TrimSuffix(host, "."))
	}
	return same("localhost") || slices.ContainsFunc(h.Hosts, same)
}

// identify looks a token up by its hash, so the time taken tells nothing of the token.
func (h *Handler) identify(r *http.Request) (Caller, error) {
	switch {
	case len(h.Tokens) > 0:
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		caller, ok := h.callers[sha256.Sum256([]byte(strings.TrimSpace(token)))]
		if !ok || !strings.EqualFold(scheme, "Bearer") {
			return Caller{}, problem(http.StatusUnauthorized, "unauthenticated", "The bearer token is missing or wrong.")
		}
		return caller, nil
	case h.Mutual:
		// The listener has verified the chain.
		for _, name := range r.TLS.PeerCertificates[0].URIs {
			if user, err := uri.Canonical(name.String()); err == nil {
				return Caller{config.Dispatcher, user}, nil
			}
		}
		return Caller{Role: config.Viewer}, nil
	}
	return Caller{Role: config.Dispatcher}, nil
}

// allow serves next to callers who have one of the roles.
func (h *Handler) allow(roles []config.Role, next func(http.ResponseWriter, *request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller, err := h.identify(r)
		if err == nil && !slices.Contains(roles, caller.Role) {
			err = problem(http.StatusForbidden, "wrong_role", "A %s may not do this.", caller.Role)
		}
		if err == nil {
			err = next(w, &request{r, caller})
		}
		if err != nil {
			fail(w, err)
		}
	}
}

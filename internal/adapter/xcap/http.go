package xcap

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/idms"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// assertedIdentity is where an authentication proxy names the user (TS 24.109 G.3.2).
const assertedIdentity = "X-3GPP-Asserted-Identity"

// refusal is an HTTP status and its cause.
type refusal struct {
	status int
	cause  string
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	document, refused := s.read(r)
	switch refused.status {
	case 0:
		w.Header().Set("Content-Type", document.Type)
		w.Header().Set("ETag", `"`+document.ETag+`"`)
		w.Header().Set("Cache-Control", "private, no-cache")
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(document.Body)) // It answers If-None-Match.
		return
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="mayday"`)
	case http.StatusMethodNotAllowed:
		w.Header().Set("Allow", "GET, HEAD")
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	http.Error(w, refused.cause, refused.status)
}

func (s *Server) read(r *http.Request) (Document, refusal) {
	sel, current := parseSelector(r.URL.EscapedPath()), s.revision()
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		return Document{}, refusal{http.StatusMethodNotAllowed, "the documents are read-only; change the directory"}
	case sel.usage == "":
		return Document{}, refusal{http.StatusNotFound, "this listener serves only the XCAP usages " + strings.Join(usages(), ", ")}
	case slices.Contains(sel.rest, "~~"):
		return Document{}, refusal{http.StatusNotImplemented, "node selectors are not supported; fetch the whole document"}
	case sel.usage == usageInitial && s.Tokens != nil && s.endpoints() == idms.Endpoints{}:
		// A handset would keep a document that names no provider, and never log in.
		return Document{}, refusal{http.StatusServiceUnavailable, "the identity provider has not been reached yet"}
	}
	var user *mcptt.User
	if !sel.public() {
		id, refused := s.caller(r, current)
		if user = current.Users[id]; refused.status != 0 {
			return Document{}, refused
		} else if user == nil {
			return Document{}, refusal{http.StatusForbidden, "the user is not in the directory"}
		}
	}
	switch document, status := s.document(current, user, sel); status {
	case http.StatusOK:
		return document, refusal{}
	case http.StatusForbidden:
		return Document{}, refusal{status, "a user may read only their own profile and the groups that they are a member of"}
	default:
		return Document{}, refusal{status, "no such document"}
	}
}

// caller is the user that a token proves or, failing that, that a trusted proxy asserts.
func (s *Server) caller(r *http.Request, current *revision) (user string, _ refusal) {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); s.Tokens != nil && strings.EqualFold(scheme, "Bearer") {
		user, err := s.Tokens.Verify(r.Context(), strings.TrimSpace(token), "3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service")
		switch {
		case errors.Is(err, idms.ErrNoKeys):
			return "", refusal{http.StatusServiceUnavailable, err.Error()}
		case err != nil:
			return "", refusal{http.StatusUnauthorized, err.Error()}
		}
		return user, refusal{}
	}
	asserted := r.Header.Values(assertedIdentity)
	from, _ := netip.ParseAddrPort(r.RemoteAddr)
	trusted := slices.ContainsFunc(s.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(from.Addr().Unmap()) })
	// With two headers, one may be the client's own. No proxy passes a web page's request on as a user's.
	if len(asserted) != 1 || !trusted || r.Header.Get("Origin") != "" {
		return "", refusal{http.StatusUnauthorized, "the request has neither an access token of idms.issuer nor one " + assertedIdentity + " from xcap.trusted_proxies"}
	}
	for text := range strings.SplitSeq(asserted[0], ",") {
		address, _ := uri.Canonical(strings.Trim(text, `" `))
		if bound, proven := s.Roster.UserAt(address); proven {
			return bound, refusal{}
		}
		if user = cmp.Or(current.ByAddress[address], address); current.Users[user] != nil {
			break
		}
	}
	return user, refusal{}
}

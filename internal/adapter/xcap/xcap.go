// Package xcap serves the configuration documents of TS 24.484 and TS 24.481, read-only, as
// the directory has them (RFC 4825), and tells subscribers when a reload changes one (RFC 5875).
package xcap

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/idms"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/uri"
)

// The application usages, whose names begin the path of a document.
const (
	usageCapabilities = "xcap-caps"
	usageInitial      = "org.3gpp.mcptt.ue-init-config"
	usageUE           = "org.3gpp.mcptt.ue-config"
	usageProfile      = "org.3gpp.mcptt.user-profile"
	usageService      = "org.3gpp.mcptt.service-config"
	usageGroups       = "org.openmobilealliance.groups"
)

func usages() []string {
	return []string{usageCapabilities, usageInitial, usageUE, usageProfile, usageService, usageGroups}
}

// Config is what a Server needs.
type Config struct {
	// Root is the XCAP root that handsets are told. It ends in a slash.
	Root      string
	PLMN, APN string
	Floor     Floor
	// Tokens is nil without an identity provider.
	Tokens *idms.Verifier
	// TrustedProxies may assert who a request is from.
	TrustedProxies []netip.Prefix

	Composer *compose.Composer
	Roster   *roster.Roster
	Store    *store.Store
	Sender   compose.Sender
	Now      func() time.Time
	Log      *slog.Logger
}

// Server is safe for concurrent use.
type Server struct {
	Config
	// Subscriptions is the notifier of the xcap-diff event package.
	Subscriptions *subscription.Notifier
	current       atomic.Pointer[revision]
}

// New returns a server whose NOTIFYs stop when ctx ends.
func New(ctx context.Context, cfg Config) *Server {
	s := &Server{Config: cfg}
	s.Subscriptions = subscription.New(ctx, subscription.Config{
		Event: Event, Compose: s.notifications, Store: cfg.Store, Composer: cfg.Composer, Roster: cfg.Roster, Sender: cfg.Sender, Now: cfg.Now, Log: cfg.Log,
	})
	return s
}

// revision keeps what is costly to make of one revision of the directory.
type revision struct {
	*mcptt.Directory
	domain func() string
	groups map[string]func() Document
}

func (s *Server) revision() *revision {
	d := s.Composer.Directory()
	if r := s.current.Load(); r != nil && r.Directory == d {
		return r
	}
	r := &revision{Directory: d, groups: make(map[string]func() Document, len(d.Groups))}
	for id, g := range d.Groups {
		r.groups[id] = sync.OnceValue(func() Document { return groupDocument(d, g) })
	}
	r.domain = sync.OnceValue(func() string { return cmp.Or(uri.Host(s.Composer.PSI), commonestHost(d)) })
	s.current.Store(r)
	return r
}

func commonestHost(d *mcptt.Directory) (best string) {
	users := map[string]int{}
	for id := range d.Users {
		if host := uri.Host(d.Address(id)); host != "" {
			if users[host]++; users[host] > users[best] || users[host] == users[best] && host < best {
				best = host
			}
		}
	}
	return cmp.Or(best, "mayday.invalid")
}

func (s *Server) identity(domain string) string { return cmp.Or(s.Composer.PSI, "sip:mayday@"+domain) }

func (s *Server) endpoints() idms.Endpoints {
	if s.Tokens == nil {
		return idms.Endpoints{}
	}
	return s.Tokens.Endpoints()
}

// selector is the path of a document, or of a folder of them, below the root.
type selector struct {
	usage string
	// rest has the unescaped segments after the usage, such as "users", an XUI and a file name.
	rest []string
}

// parseSelector takes whatever comes before a known usage for the root, which a proxy may have moved.
func parseSelector(escapedPath string) (sel selector) {
	segments := strings.Split(strings.TrimSuffix(escapedPath, "/"), "/")
	at := slices.IndexFunc(segments, func(segment string) bool { return slices.Contains(usages(), segment) })
	if at < 0 {
		return sel
	}
	for _, segment := range segments[at+1:] {
		if unescaped, err := url.PathUnescape(segment); err == nil {
			segment = unescaped
		}
		sel.rest = append(sel.rest, segment)
	}
	sel.usage = segments[at]
	return sel
}

func (sel selector) String() string {
	path := sel.usage
	for _, segment := range sel.rest {
		path += "/" + url.PathEscape(segment)
	}
	return path
}

func (sel selector) public() bool { return sel.usage == usageInitial || sel.usage == usageCapabilities }

func (sel selector) in(tree string, segments int) bool {
	return len(sel.rest) == segments && sel.rest[0] == tree
}

// document returns what a user may read at a selector, or the HTTP status that says why not. A device or a
// file may have any name, since there is one document of each kind.
func (s *Server) document(r *revision, user *mcptt.User, sel selector) (Document, int) {
	switch {
	case sel.usage == usageCapabilities && sel.in("global", 2):
		return capabilities(), http.StatusOK
	case sel.usage == usageInitial && sel.in("users", 3):
		return s.initialConfiguration(r.domain()), http.StatusOK
	case user == nil:
	case sel.usage == usageUE && sel.in("users", 3):
		return ueConfiguration(r.Directory, user, r.domain()), http.StatusOK
	case sel.usage == usageService && sel.in("global", 2):
		return serviceConfiguration(r.Service, s.Floor, r.domain()), http.StatusOK
	case sel.usage == usageProfile && sel.in("users", 3):
		// The answer is the same whether or not another user exists.
		if owner, _ := uri.Canonical(sel.rest[1]); owner != user.ID && r.ByAddress[owner] != user.ID {
			return Document{}, http.StatusForbidden
		}
		return userProfile(r.Directory, user), http.StatusOK
	case sel.usage == usageGroups && sel.in("global", 3) && (sel.rest[1] == "byGroupID" || sel.rest[1] == "byGroup"):
		id, _ := uri.Canonical(sel.rest[2])
		if !slices.Contains(user.Groups, id) || user.Disabled {
			return Document{}, http.StatusForbidden
		}
		return r.groups[id](), http.StatusOK
	}
	return Document{}, http.StatusNotFound
}

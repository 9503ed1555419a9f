// Package idms verifies the access tokens of an OpenID provider, the identity management
// server of TS 24.482. It holds the provider's keys, so a log-on does not depend on the provider being up.
package idms

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lestrrat-go/jwx/v3/jws"
	"github.com/lestrrat-go/jwx/v3/jwt"

	"mcptt.example/mayday/internal/wire/uri"
)

// clockSkew is how far the provider's clock may differ from ours (TS 33.180 B.2.2).
const clockSkew = 30 * time.Second

// ErrNoKeys means that a token could not be judged. Any other error of Verify means that it is bad.
var ErrNoKeys = errors.New("the identity provider's keys cannot be had")

// KeyStore keeps what a provider has published across restarts; see store.Store.
type KeyStore interface {
	Issuer(ctx context.Context, issuer string) ([]byte, error)
	SetIssuer(ctx context.Context, issuer string, published []byte) error
}

// Config is what a Verifier needs.
type Config struct {
	Issuer string
	// Audience, if set, must be among a token's. Claim holds the MCPTT ID.
	Audience, Claim string
	// Scopes are those of which a token needs one.
	Scopes []string
	TLS    *tls.Config
	Store  KeyStore
	Now    func() time.Time
	Log    *slog.Logger
}

// Verifier is safe for concurrent use.
type Verifier struct {
	cfg    Config
	client *http.Client
	// wanted asks Run to fetch the keys now.
	wanted chan struct{}

	mu       sync.Mutex
	provider *provider
	fault    error
	// fetched is closed and replaced after each attempt.
	fetched chan struct{}
}

// New returns a verifier that has no keys until Run.
func New(cfg Config) *Verifier {
	return &Verifier{
		cfg: cfg, wanted: make(chan struct{}, 1), fetched: make(chan struct{}), fault: errors.New("it has not been asked yet"),
		client: &http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{TLSClientConfig: cfg.TLS, Proxy: http.ProxyFromEnvironment}},
	}
}

// keyWait is how long a token with an unknown key waits for the provider. The proxy gives the hook a second.
const keyWait = 400 * time.Millisecond

// Verify returns the MCPTT ID that a token proves. Further scopes do as well as the configured ones.
// No error quotes the token.
func (v *Verifier) Verify(ctx context.Context, token string, scopes ...string) (user string, err error) {
	message, err := jws.Parse([]byte(token), jws.WithCompact())
	if err != nil {
		return "", errors.New("the access token is not a signed JWT")
	}
	keyID, _ := message.Signatures()[0].ProtectedHeaders().KeyID()
	p, err := v.providerWith(ctx, keyID)
	if err != nil {
		return "", err
	}
	claims, err := jwt.ParseString(token, jwt.WithValidate(false),
		jwt.WithKeySet(p.keys, jws.WithInferAlgorithmFromKey(true), jws.WithRequireKid(keyID != "")))
	if err != nil {
		v.refresh() // A provider that names no keys may have changed them.
		return "", errors.New("the access token is not signed by the identity provider")
	}
	if err := v.check(claims, append(scopes, v.cfg.Scopes...)); err != nil {
		return "", err
	}
	var id string
	if claims.Get(v.cfg.Claim, &id) != nil {
		return "", fmt.Errorf("the access token has no %s claim", v.cfg.Claim)
	}
	if user, err = uri.Canonical(id); err != nil {
		return "", fmt.Errorf("the access token's %s: %w", v.cfg.Claim, err)
	}
	return user, nil
}

// providerWith fetches the keys again if a token names one that is not held, as after a rotation.
func (v *Verifier) providerWith(ctx context.Context, keyID string) (*provider, error) {
	v.mu.Lock()
	p, fetched := v.provider, v.fetched
	v.mu.Unlock()
	if p.has(keyID) {
		return p, nil
	}
	v.refresh()
	ctx, cancel := context.WithTimeout(ctx, keyWait)
	defer cancel()
	select {
	case <-fetched:
	case <-ctx.Done():
		return nil, ErrNoKeys
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if !v.provider.has(keyID) && v.fault != nil {
		return nil, ErrNoKeys
	}
	return v.provider, nil
}

func (v *Verifier) refresh() {
	select {
	case v.wanted <- struct{}{}:
	default:
	}
}

func (v *Verifier) check(claims jwt.Token, scopes []string) error {
	err := jwt.Validate(claims, jwt.WithClock(jwt.ClockFunc(v.cfg.Now)), jwt.WithAcceptableSkew(clockSkew), jwt.WithRequiredClaim(jwt.ExpirationKey))
	issuer, named := claims.Issuer() // TS 33.180 B.2.2 does not demand the claim.
	audience, _ := claims.Audience()
	switch {
	case errors.Is(err, jwt.TokenExpiredError()):
		return errors.New("the access token has expired")
	case err != nil:
		return errors.New("the access token has no expiry, or is not valid yet")
	case named && !sameIssuer(issuer, v.cfg.Issuer):
		return errors.New("the access token is of another issuer")
	case v.cfg.Audience != "" && !slices.Contains(audience, v.cfg.Audience):
		return errors.New("the access token is for another audience")
	case !slices.ContainsFunc(scopesOf(claims), func(scope string) bool { return slices.Contains(scopes, scope) }):
		return errors.New("the access token has none of the scopes " + strings.Join(scopes, ", "))
	}
	return nil
}

func sameIssuer(a, b string) bool { return strings.TrimSuffix(a, "/") == strings.TrimSuffix(b, "/") }

// scopesOf reads a claim that providers write as one text or as a list.
func scopesOf(claims jwt.Token) (scopes []string) {
	var text string
	if claims.Get("scope", &text) == nil {
		return strings.Fields(text)
	}
	var list []any
	_ = claims.Get("scope", &list) // Anything else is no scope.
	for _, item := range list {
		if scope, ok := item.(string); ok {
			scopes = append(scopes, scope)
		}
	}
	return scopes
}

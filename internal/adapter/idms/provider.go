package idms

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
)

const (
	// refreshEvery bounds how long a key that the provider has withdrawn is still believed.
	refreshEvery = 5 * time.Minute
	retryEvery   = 5 * time.Second
	// minPause keeps tokens with made-up key names from flooding the provider.
	minPause    = 250 * time.Millisecond
	maxDocument = 1 << 20
)

// Endpoints are those of the provider's discovery document that a handset is told.
type Endpoints struct {
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
}

// provider is what an issuer has published, as it is stored.
type provider struct {
	Endpoints
	Keys json.RawMessage `json:"keys"`

	keys jwk.Set
}

func (p *provider) has(keyID string) bool {
	if p == nil {
		return false
	}
	_, held := p.keys.LookupKeyID(keyID)
	return held || keyID == ""
}

// readKeys keeps the public signing keys. With a shared secret, anyone who read the set could sign.
func (p *provider) readKeys() error {
	var set struct{ Keys []json.RawMessage }
	if err := json.Unmarshal(p.Keys, &set); err != nil {
		return fmt.Errorf("its key set: %w", err)
	}
	p.keys = jwk.NewSet()
	for _, text := range set.Keys {
		key, err := jwk.ParseKey(text)
		if err != nil {
			continue // A kind of key that we do not know must not spoil the others (RFC 7517 5).
		}
		if use, _ := key.KeyUsage(); use != "enc" && key.KeyType() != jwa.OctetSeq() {
			if err := p.keys.AddKey(key); err != nil {
				return err
			}
		}
	}
	if p.keys.Len() == 0 {
		return errors.New("its key set has no public signing key")
	}
	return nil
}

// Endpoints returns where handsets log in, or the zero value if the provider was never reached.
func (v *Verifier) Endpoints() Endpoints {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.provider == nil {
		return Endpoints{}
	}
	return v.provider.Endpoints
}

// Status tells how many keys are held, and why the provider was not reached the last time.
func (v *Verifier) Status() (keys int, fault error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.provider != nil {
		keys = v.provider.keys.Len()
	}
	return keys, v.fault
}

// Run keeps the keys current until ctx ends.
func (v *Verifier) Run(ctx context.Context) {
	defer v.client.CloseIdleConnections()
	for failing := false; ; {
		if keys, _ := v.Status(); keys == 0 {
			v.recall(ctx)
		}
		pause, err := refreshEvery, v.Fetch(ctx)
		if err != nil {
			if pause = retryEvery; !failing && ctx.Err() == nil {
				keys, _ := v.Status()
				v.cfg.Log.Warn("The identity provider's keys were not fetched and stored; those held stay in use", "held", keys, "error", err)
			}
		}
		failing = err != nil
		for _, early := range []<-chan struct{}{nil, v.wanted} {
			wait := pause
			if early == nil {
				wait = minPause
			}
			select {
			case <-ctx.Done():
				return
			case <-early:
			case <-time.After(wait):
			}
		}
	}
}

// recall takes the keys that a replica stored earlier.
func (v *Verifier) recall(ctx context.Context) {
	var p provider
	stored, err := v.cfg.Store.Issuer(ctx, v.cfg.Issuer)
	if err == nil && stored == nil {
		return
	}
	if err == nil {
		err = errors.Join(json.Unmarshal(stored, &p), p.readKeys())
	}
	if err != nil {
		v.cfg.Log.Debug("The identity provider's stored keys were not read", "error", err)
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.provider = &p
	v.wake()
}

func (v *Verifier) wake() {
	close(v.fetched)
	v.fetched = make(chan struct{})
}

// Fetch asks the provider for its keys now, and stores them if there is a store.
func (v *Verifier) Fetch(ctx context.Context) error {
	p, err := v.discover(ctx)
	v.mu.Lock()
	if v.fault = err; err == nil {
		v.provider = p
	}
	v.wake()
	v.mu.Unlock()
	if err != nil || v.cfg.Store == nil {
		return err
	}
	stored, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return v.cfg.Store.SetIssuer(ctx, v.cfg.Issuer, stored)
}

// discover follows OpenID Connect Discovery 1.0 section 4.
func (v *Verifier) discover(ctx context.Context) (*provider, error) {
	var metadata struct {
		Endpoints
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	text, err := v.get(ctx, strings.TrimSuffix(v.cfg.Issuer, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return nil, err
	}
	switch err := json.Unmarshal(text, &metadata); {
	case err != nil:
		return nil, fmt.Errorf("its discovery document: %w", err)
	case !sameIssuer(metadata.Issuer, v.cfg.Issuer):
		return nil, fmt.Errorf("it calls itself %q, which idms.issuer must match", metadata.Issuer)
	}
	p := &provider{Endpoints: metadata.Endpoints}
	if p.Keys, err = v.get(ctx, metadata.Keys); err != nil {
		return nil, err
	}
	return p, p.readKeys()
}

func (v *Verifier) get(ctx context.Context, url string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := v.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("GET %q: status %d", url, response.StatusCode)
	case response.TLS == nil && strings.HasPrefix(v.cfg.Issuer, "https:"):
		return nil, fmt.Errorf("GET %q: it came without TLS, though the issuer has it", url)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxDocument))
}

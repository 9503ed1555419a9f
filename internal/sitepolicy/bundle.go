package sitepolicy

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/open-policy-agent/opa/v1/bundle"
)

// errUnavailable marks a failure of the bundle server that may pass by itself.
var errUnavailable = errors.New("the bundle server is unavailable")

func (r *reader) readBundleFile() (*Site, error) {
	archive, err := readFile(r.config.Source, maxBytes)
	var site *Site
	if err == nil {
		site, err = r.unpack(archive)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.config.name(), err)
	}
	return site, nil
}

func (r *reader) fetch(ctx context.Context) (site *Site, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", r.config.name(), err)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.config.Source, nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	// Some servers label a .tar.gz as gzip-encoded, which the client would undo.
	request.Header.Set("Accept-Encoding", "identity")
	if r.etag != "" {
		request.Header.Set("If-None-Match", r.etag)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnavailable, withoutURL(err))
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case code == http.StatusNotModified && r.cached != nil:
		return r.cached, nil
	case code >= http.StatusInternalServerError || code == http.StatusTooManyRequests:
		return nil, fmt.Errorf("%w: it answered %s", errUnavailable, response.Status)
	case code != http.StatusOK:
		return nil, fmt.Errorf("the bundle server answered %s", response.Status)
	}
	archive, err := readAll(response.Body, maxBytes)
	if errors.Is(err, errTooLarge) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnavailable, err)
	}
	if site, err = r.unpack(archive); err == nil {
		r.etag, r.cached = response.Header.Get("ETag"), site
	}
	return site, err
}

// withoutURL drops the URL from an error, since its query may hold a token.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

func (r *reader) unpack(archive []byte) (*Site, error) {
	// OPA bounds each file but not their sum.
	unzipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return nil, errors.New("want a .rego file, a folder, or a bundle (.tar.gz) made by `opa build`")
	}
	if _, err := readAll(unzipped, maxBytes); err != nil {
		return nil, err
	}
	loader := bundle.NewTarballLoaderWithBaseURL(bytes.NewReader(archive), "").
		WithSizeLimitBytes(maxBytes).
		WithFilter(func(_ string, info fs.FileInfo, _ int) bool { return isRego(info.Name()) && isLitter(info.Name()) })
	source := bundle.NewCustomReader(loader).WithSizeLimitBytes(maxBytes)
	if r.config.PublicKeyFile != "" {
		key, err := readPublicKey(r.config.PublicKeyFile)
		if err != nil {
			return nil, err
		}
		id := cmp.Or(r.config.KeyID, "default")
		source.WithBundleVerificationConfig(bundle.NewVerificationConfig(map[string]*bundle.KeyConfig{id: key}, id, "", nil))
	}
	unpacked, err := source.Read()
	if err != nil {
		return nil, err
	}
	if unpacked.Type() != bundle.SnapshotBundleType || len(unpacked.WasmModules)+len(unpacked.PlanModules) > 0 {
		return nil, errors.New("want a whole bundle of Rego source, not a delta, Wasm or plan bundle")
	}
	site := newSite()
	site.Data = unpacked.Data
	for _, module := range unpacked.Modules {
		site.addModule(strings.TrimPrefix(module.Path, "/"), module.Raw)
	}
	return site, site.seal(unpacked.Manifest.Revision)
}

// readPublicKey takes the algorithm from the key, never from the signature.
func readPublicKey(path string) (*bundle.KeyConfig, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("public key: %w", err)
	}
	block, _ := pem.Decode(plainText(content))
	if block == nil || block.Type != "PUBLIC KEY" {
		return nil, fmt.Errorf("public key %s: want a PEM file that starts with BEGIN PUBLIC KEY", path)
	}
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	if err != nil {
		return nil, fmt.Errorf("public key %s: %w", path, err)
	}
	config := &bundle.KeyConfig{Key: string(pem.EncodeToMemory(block))}
	switch key := key.(type) {
	case *rsa.PublicKey:
		config.Algorithm = "RS256"
	case *ecdsa.PublicKey:
		config.Algorithm = fmt.Sprintf("ES%d", min(key.Params().BitSize, 512)) // P-521 signs ES512
	case ed25519.PublicKey:
		config.Algorithm = "EdDSA"
	default:
		return nil, fmt.Errorf("public key %s: want an RSA, ECDSA or Ed25519 key", path)
	}
	return config, nil
}

package sitepolicy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"
)

const fetchTimeout = 20 * time.Second

// errUnavailable marks a failure of a server that may pass by itself.
var errUnavailable = errors.New("the server is unavailable")

// reader reads one source. It remembers the last good file, to spare a server sending
// it again and itself parsing it again.
type reader struct {
	source, token string
	client        *http.Client
	parse         func(raw []byte) (*Site, error)
	// walk reads a source that is not one file to parse. It reports false if this one is.
	walk func() (*Site, bool, error)

	etag string
	last *Site
}

func newReader(config Config, source, token string) *reader {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = config.TLS.Clone()
	return &reader{source: source, token: token, client: &http.Client{Transport: transport}}
}

func rulesReader(config Config) *reader {
	r := newReader(config, config.Source, config.Token)
	r.parse = func(archive []byte) (*Site, error) { return unpack(archive, config) }
	r.walk = func() (*Site, bool, error) {
		if config.Source != "" {
			info, err := os.Stat(config.Source)
			if err != nil {
				return nil, true, fmt.Errorf("policy: %w", err)
			}
			if info.Mode().IsRegular() && !isRego(config.Source) {
				return nil, false, nil
			}
		}
		if config.PublicKeyFile != "" && !config.Shadow {
			return nil, true, fmt.Errorf("%s: a public key is set, but only a bundle (.tar.gz) carries a signature", publicName(config.Source))
		}
		site, err := readFolder(config.Source)
		return site, true, err
	}
	return r
}

func dataReader(config Config) *reader {
	r := newReader(config, config.Data, config.DataToken)
	r.parse = func(raw []byte) (*Site, error) { return parseSeparateData(publicName(config.Data), raw) }
	return r
}

func (r *reader) read(ctx context.Context) (site *Site, err error) {
	var raw []byte
	var etag string
	if isURL(r.source) {
		raw, etag, err = r.fetch(ctx)
	} else {
		if r.walk != nil {
			if site, walked, err := r.walk(); walked {
				return site, err
			}
		}
		raw, err = readFile(r.source, maxBytes)
	}
	if err == nil {
		site, err = r.take(raw)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", publicName(r.source), err)
	}
	r.etag = etag
	return site, nil
}

func (r *reader) take(raw []byte) (*Site, error) {
	if r.last != nil && bytes.Equal(raw, r.last.raw) {
		return r.last, nil
	}
	site, err := r.parse(raw)
	if err != nil {
		return nil, err
	}
	site.raw, r.last = raw, site
	return site, nil
}

func (r *reader) forget() { r.etag, r.last = "", nil }

func (r *reader) fetch(ctx context.Context) (raw []byte, etag string, err error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.source, nil)
	if err != nil {
		return nil, "", withoutURL(err)
	}
	// Some servers label a .tar.gz as gzip-encoded, which the client would undo.
	request.Header.Set("Accept-Encoding", "identity")
	if r.etag != "" {
		request.Header.Set("If-None-Match", r.etag)
	}
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := r.client.Do(request)
	if err != nil {
		return nil, "", fmt.Errorf("%w: %w", errUnavailable, withoutURL(err))
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case code == http.StatusNotModified && r.last != nil:
		return r.last.raw, r.etag, nil
	case code >= http.StatusInternalServerError || code == http.StatusTooManyRequests:
		return nil, "", fmt.Errorf("%w: it answered %s", errUnavailable, response.Status)
	case code != http.StatusOK:
		return nil, "", fmt.Errorf("the server answered %s", response.Status)
	}
	if raw, err = readAll(response.Body, maxBytes); err != nil && !errors.Is(err, errTooLarge) {
		err = fmt.Errorf("%w: %w", errUnavailable, err)
	}
	return raw, response.Header.Get("ETag"), err
}

// withoutURL drops the URL from an error, since its query may hold a token.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

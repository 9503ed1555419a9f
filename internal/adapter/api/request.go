package api

import (
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/wire/uri"
)

const (
	maxBody = 4 << 10
	// MaxLimit is the most entries that one answer lists.
	MaxLimit     = 10_000
	defaultLimit = 100
)

// request is an HTTP request whose caller is known.
type request struct {
	*http.Request
	caller Caller
}

// query refuses a parameter that is not known, since a misspelt filter would match everything.
func (r *request) query(known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, badRequest("The query cannot be read: %v.", err)
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return nil, badRequest("Unknown parameter %q; there are %s.", name, strings.Join(known, ", "))
		}
		if len(values) > 1 {
			return nil, badRequest("%s is given more than once.", name)
		}
	}
	return query, nil
}

func limitOf(query url.Values) (int, error) {
	if !query.Has("limit") {
		return defaultLimit, nil
	}
	limit, err := textfile.ParseInt(query.Get("limit"), 1, MaxLimit)
	if err != nil {
		return 0, badRequest("limit: %v.", err)
	}
	return limit, nil
}

func canonical(name, text string) (string, error) {
	id, err := uri.Canonical(text)
	if err != nil {
		return "", badRequest("%s: %s.", name, strings.TrimPrefix(err.Error(), "uri: "))
	}
	return id, nil
}

// body insists on the JSON media type, which no HTML form can send.
func body[T any](r *request) (value T, err error) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != "application/json" {
		return value, problem(http.StatusUnsupportedMediaType, "bad_request", "Content-Type must be application/json.")
	}
	decoder := json.NewDecoder(http.MaxBytesReader(nil, r.Body, maxBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		if _, large := errors.AsType[*http.MaxBytesError](err); large {
			return value, problem(http.StatusRequestEntityTooLarge, "bad_request", "The body is longer than %d bytes.", maxBody)
		}
		return value, badRequest("The body cannot be read: %v.", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return value, badRequest("The body goes on after its JSON object.")
	}
	return value, nil
}

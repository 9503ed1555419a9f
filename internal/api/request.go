package api

import (
	"net/http"

	"mcptt.example/mayday/internal/uri"
)

// request is an HTTP request whose caller is known.
type request struct {
	*http.Request
	caller Caller
}

func canonical(name, text string) (string, error) {
	id, err := uri.Canonical(text)
	if err != nil {
		return "", badRequest("%s: %v.", name, err)
	}
	return id, nil
}

package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"mcptt.example/mayday/internal/engine"
)

// Problem is the body of every answer that is not a success.
type Problem struct {
	Status     int    `json:"-"`
	Code       string `json:"code"`
	Message    string `json:"message"`
	DecisionID string `json:"decision_id,omitempty"`
}

func (p *Problem) Error() string { return p.Message }

func problem(status int, code, format string, args ...any) *Problem {
	return &Problem{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) *Problem {
	return problem(http.StatusBadRequest, "bad_request", format, args...)
}

// problemOf takes any error that it does not know for the store's, since nothing else does I/O.
func problemOf(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	code := "store_down"
	switch {
	case errors.Is(err, engine.ErrBusy), errors.Is(err, context.Canceled):
		code = "busy"
	case errors.Is(err, engine.ErrFault):
		code = "fault"
	case errors.Is(err, engine.ErrStopped):
		code = "stopping"
	}
	return problem(http.StatusServiceUnavailable, code, "Try again: %v.", err)
}

func fail(w http.ResponseWriter, err error) {
	p := problemOf(err)
	switch p.Status {
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="mayday"`)
	}
	writeJSON(w, p.Status, p)
}

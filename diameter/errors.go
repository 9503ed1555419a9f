package diameter

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

var (
	// ErrDown means that nothing was done: no peer that could take the request had a link.
	ErrDown = errors.New("diameter: not sent")
	// ErrTimeout means that the request was sent and no usable answer came, so it
	// may have been carried out. It is safe to repeat.
	ErrTimeout = errors.New("diameter: outcome unknown")
	// ErrFloorRefused comes with the [*ResultError] of a first AAR that seems to have been
	// refused for describing floor control. The next AAR to that peer leaves it out.
	ErrFloorRefused = errors.New("diameter: floor control was not taken as a media component")
)

// Experimental results of TS 29.214 5.5 that we act on.
const (
	duplicatedSession       = 5064
	noIPCANSession          = 5065
	temporaryNetworkFailure = 5068
)

// Bits of MBMS-Bearer-Result (TS 29.468 6.4.8).
const (
	bearerSuccess     = 1 << 0
	bearerNoResources = 1 << 2
	bearerSystemError = 1 << 12
	bearerActivating  = 1 << 13
)

// ResultError is a refusal by a server or a relay.
type ResultError struct {
	// Code is the Result-Code or, if Experimental, the Experimental-Result-Code.
	Code         uint32
	Experimental bool
	// Bearer holds the failure bits of MBMS-Bearer-Result. Code may then be 2001.
	Bearer uint32
	// RetryAfter is the wait that the server asks for, if any.
	RetryAfter time.Duration
	// Host is who refused, and Message its Error-Message, if any.
	Host, Message string
}

func (e *ResultError) Error() string {
	text := "diameter: refused"
	if e.Host != "" {
		text += fmt.Sprintf(" by %.255q", e.Host)
	}
	switch {
	case e.Bearer != 0:
		text += fmt.Sprintf(": %s (bearer result %#x)", bearerText(e.Bearer), e.Bearer)
	case e.Experimental:
		text += fmt.Sprintf(": %s (experimental result %d)", e.meaning(), e.Code)
	default:
		text += fmt.Sprintf(": %s (result %d)", e.meaning(), e.Code)
	}
	if e.Message != "" {
		text += fmt.Sprintf(": %.200q", e.Message)
	}
	return text
}

// Retryable reports whether the same request may succeed later, after RetryAfter.
func (e *ResultError) Retryable() bool {
	if e.Bearer != 0 {
		return e.Bearer&^(bearerNoResources|bearerSystemError|bearerActivating) == 0
	}
	return e.Code == diam.UnableToDeliver || e.Code == diam.TooBusy || e.Code/1000 == 4 ||
		e.Experimental && e.Code == temporaryNetworkFailure
}

func (e *ResultError) meaning() string {
	// The two ranges do not overlap here, and Open5GS puts base codes in Experimental-Result.
	text, known := map[uint32]string{
		3001: "command unsupported",
		3002: "unable to deliver",
		3003: "realm not served",
		3004: "too busy",
		3005: "routing loop",
		3006: "redirected, which is not followed",
		3007: "application unsupported",
		3010: "this origin host is unknown to the peer",
		4261: "service temporarily not authorised",
		5001: "AVP unsupported",
		5002: "unknown session",
		5003: "authorisation rejected",
		5004: "invalid AVP value",
		5005: "missing AVP",
		5010: "no common application",
		5012: "unable to comply",
		5017: "no common security",
		5061: "invalid service information",
		5062: "flow description breaks the filter restrictions",
		5063: "service not authorised",
		5064: "duplicated AF session",
		5065: "no IP-CAN session for the UE address",
		5066: "non-emergency use of an emergency connection",
		5067: "sponsored data not authorised",
		5068: "temporary network failure",
	}[e.Code]
	if !known {
		return "unlisted failure"
	}
	return text
}

func bearerText(bits uint32) string {
	var causes []string
	for i, cause := range []string{
		"not authorised", "no resources", "unknown TMGI", "TMGI not in use", "service areas overlap",
		"unknown flow", "QoS refused", "unknown service area", "service area refused", "bad start time",
		"invalid AVP combination", "system error", "still activating",
	} {
		if bits&(2<<i) != 0 {
			causes = append(causes, cause)
		}
	}
	if causes == nil {
		return "unlisted failure"
	}
	return strings.Join(causes, ", ")
}

// result reads an answer's result, whether good or bad. Code is 0 if there is none.
func (m *message) result() ResultError {
	r := ResultError{Host: m.text(originHost), Message: m.text(errorMessage)}
	r.Code, _ = m.number(resultCode)
	for g := range m.groups(experimentalResult) {
		// Should an answer hold both kinds, a failure in either counts.
		if code, ok := g.number(experimentalResultCode); ok && (r.Code == 0 || r.Code/1000 == 2) {
			r.Code, r.Experimental = code, true
		}
	}
	seconds, _ := m.number(retryInterval)
	r.RetryAfter = time.Duration(seconds) * time.Second
	return r
}

// verdict is nil for an answer that reports success.
func (m *message) verdict() error {
	r := m.result()
	switch {
	case r.Code == 0:
		return fmt.Errorf("%w: the answer holds no result", ErrTimeout)
	case r.Code/1000 == 2:
		return nil
	}
	return new(r)
}

// codeOf is the result code in err, or 0.
func codeOf(err error) uint32 {
	if r, ok := errors.AsType[*ResultError](err); ok {
		return r.Code
	}
	return 0
}

// transient reports whether the same request may succeed at the same peer later.
func transient(err error) bool {
	r, refused := errors.AsType[*ResultError](err)
	return undelivered(err) || refused && r.Retryable()
}

// undelivered reports whether err concerns the path and not the request, so that
// another peer may do better (RFC 6733 7.1.3).
func undelivered(err error) bool {
	return errors.Is(err, ErrDown) || errors.Is(err, ErrTimeout) || codeOf(err)/1000 == 3
}

package n5

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
)

const notifyPath = "/n5/"

// ErrUnknownSession is how the taker of a report says that the session is not this replica's.
var ErrUnknownSession = errors.New("no such session")

// Notifications takes the PCF's event notifications (TS 29.514 4.2.5.2) and its
// requests to end a session (4.2.5.3). Each is acknowledged only once take has it.
func Notifications(take func(mcptt.BearerTrouble) error) http.Handler {
	mux := http.NewServeMux()
	for name, read := range map[string]func([]byte) ([]mcptt.BearerTrouble, error){"notify": readEvents, "terminate": readTermination} {
		mux.HandleFunc("POST "+notifyPath+"{session}/"+name, func(w http.ResponseWriter, r *http.Request) {
			session, err := base64.RawURLEncoding.DecodeString(r.PathValue("session"))
			if err != nil {
				refuse(w, http.StatusNotFound, ErrUnknownSession)
				return
			}
			body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
			var reports []mcptt.BearerTrouble
			if err == nil {
				reports, err = read(body)
			}
			if err != nil {
				refuse(w, http.StatusBadRequest, err)
				return
			}
			if len(body) == 0 && r.TLS == nil {
				// That is Open5GS. With libcurl 7.88.1 it fails a second request on a clear-text connection.
				w.Header().Set("Connection", "close")
			}
			deliver(w, string(session), reports, take)
		})
	}
	return mux
}

func deliver(w http.ResponseWriter, session string, reports []mcptt.BearerTrouble, take func(mcptt.BearerTrouble) error) {
	for _, report := range reports {
		report.Session = session
		switch err := take(report); {
		case errors.Is(err, ErrUnknownSession):
			refuse(w, http.StatusNotFound, err)
			return
		case err != nil:
			refuse(w, http.StatusServiceUnavailable, err)
			return
		}
	}
	w.WriteHeader(http.StatusNoContent)
}

func refuse(w http.ResponseWriter, status int, cause error) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(struct { // The PCF may have gone.
		Status int    `json:"status"`
		Detail string `json:"detail"`
	}{status, cause.Error()})
}

func readEvents(body []byte) (reports []mcptt.BearerTrouble, err error) {
	var n struct {
		Subscription string  `json:"evSubsUri"`
		Events       []event `json:"evNotifs"`
		QoS          []struct {
			Type string `json:"notifType"`
		} `json:"qncReports"`
	}
	if err := json.Unmarshal(body, &n); err != nil {
		return nil, fmt.Errorf("not an EventsNotification: %w", err)
	}
	if len(n.Events) == 0 {
		return nil, errors.New("evNotifs is missing")
	}
	said := map[string]bool{}
	for _, e := range n.Events {
		said[e.Event] = true
	}
	for _, report := range n.QoS {
		said[report.Type] = said[eventQoS]
	}
	report := mcptt.BearerTrouble{Resource: strings.TrimSuffix(n.Subscription, "/events-subscription")}
	switch { // Bad news of one flow outweighs good news of another.
	case said[eventFailed]:
		report.Error = "allocation failed"
	case said["NOT_GUARANTEED"]:
		report.Error = "QoS not guaranteed"
	case said[eventAllocated]:
		report.Allocated = true
	case !said["GUARANTEED"]:
		return nil, nil
	}
	return []mcptt.BearerTrouble{report}, nil
}

func readTermination(body []byte) ([]mcptt.BearerTrouble, error) {
	var info struct {
		Cause    string `json:"termCause"`
		Resource string `json:"resUri"`
	}
	if len(body) > 0 { // Open5GS sends none.
		if err := json.Unmarshal(body, &info); err != nil {
			return nil, fmt.Errorf("not a TerminationInfo: %w", err)
		}
	}
	report := mcptt.BearerTrouble{Aborted: true, Error: "aborted", Resource: info.Resource}
	if info.Cause != "" {
		report.Error += fmt.Sprintf(": %.60q", info.Cause)
	}
	return []mcptt.BearerTrouble{report}, nil
}

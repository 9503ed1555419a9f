package n5_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/n5"
	"mcptt.example/mayday/internal/mcptt"
)

// notify posts to the URI of the session "abc".
func notify(operation, body string, fault error) (status int, report mcptt.BearerTrouble) {
	w := httptest.NewRecorder()
	n5.Notifications(func(r mcptt.BearerTrouble) error {
		report = r
		return fault
	}).ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/n5/YWJj/"+operation, strings.NewReader(body)))
	return w.Code, report
}

// TS 29.514 4.2.5.
func TestNotifications(t *testing.T) {
	t.Parallel()
	type report = mcptt.BearerTrouble
	const head = `{"evSubsUri": "http://pcf/7/events-subscription", "evNotifs": `
	for _, tt := range []struct {
		operation, body string
		status          int
		want            report
	}{
		{"notify", head + `[{"event": "SUCCESSFUL_RESOURCES_ALLOCATION"}]}`, 204, report{Session: "abc", Resource: "http://pcf/7", Allocated: true}},
		{"notify", head + `[{"event": "SUCCESSFUL_RESOURCES_ALLOCATION"}, {"event": "FAILED_RESOURCES_ALLOCATION"}]}`, 204,
			report{Session: "abc", Resource: "http://pcf/7", Error: "allocation failed"}},
		{"notify", head + `[{"event": "QOS_NOTIF"}], "qncReports": [{"notifType": "NOT_GUARANTEED"}]}`, 204,
			report{Session: "abc", Resource: "http://pcf/7", Error: "QoS not guaranteed"}},
		{"notify", head + `[{"event": "QOS_NOTIF"}], "qncReports": [{"notifType": "GUARANTEED"}]}`, 204, report{Session: "abc", Resource: "http://pcf/7"}},
		{"notify", head + `[{"event": "PLMN_CHG"}]}`, 204, report{}},
		{"notify", head + `[]}`, 400, report{}},
		{"notify", strings.Repeat(" ", 1<<20), 400, report{}},
		{"terminate", "", 204, report{Session: "abc", Aborted: true, Error: "aborted"}},
		{"terminate", `{"termCause": "PS_TO_CS_HO", "resUri": "http://pcf/7"}`, 204,
			report{Session: "abc", Aborted: true, Error: `aborted: "PS_TO_CS_HO"`, Resource: "http://pcf/7"}},
		{"terminate", "{", 400, report{}},
	} {
		status, got := notify(tt.operation, tt.body, nil)
		if status != tt.status || got != tt.want {
			t.Errorf("%s %.200s: got %d %+v", tt.operation, tt.body, status, got)
		}
	}
	for want, fault := range map[int]error{404: n5.ErrUnknownSession, 503: errors.New("busy")} {
		status, _ := notify("terminate", "", fault)
		equal(t, "a report that was not taken", status, want)
	}
}

func FuzzNotification(f *testing.F) {
	f.Add(`{"evSubsUri": "x", "evNotifs": [{"event": "QOS_NOTIF"}], "qncReports": [{"notifType": "GUARANTEED"}]}`)
	f.Add(`{"termCause": "\u001b[2J", "resUri": "x"}`)
	f.Fuzz(func(t *testing.T, body string) {
		for _, operation := range []string{"notify", "terminate"} {
			status, report := notify(operation, body, nil)
			if status != 204 && (status != 400 || report.Session != "") || report.Allocated && report.Error != "" || strings.ContainsAny(report.Error, "\n\x1b") {
				t.Errorf("%s: %d %+v", operation, status, report)
			}
		}
	})
}

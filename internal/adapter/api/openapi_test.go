package api_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
)

func TestOpenAPIListsExactlyTheRoutes(t *testing.T) {
	spec := loadSpec(t)
	must(t, spec.Validate(t.Context()))
	var documented []string
	for path, item := range spec.Paths.Map() {
		if path == "/" {
			path = "/{$}"
		}
		for method := range item.Operations() {
			documented = append(documented, method+" "+path)
		}
	}
	slices.Sort(documented)
	equal(t, "routes", api.Patterns(), documented)
}

// Each operation of the file is tried by each role, so a new route has to be placed here.
func TestRoles(t *testing.T) {
	t.Parallel()
	r, c := start(t, apitest.WithTokens)
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	const public, staff = "nobody viewer dispatcher user", "viewer dispatcher"
	allowed := map[string]string{
		"console": public, "consoleFile": public, "health": public, "readiness": public, "openapi": public,
		"caller": staff + " user", "getUser": staff + " user",
		"metrics": staff, "status": staff, "listGroups": staff, "getGroup": staff, "listPairs": staff, "getPair": staff, "events": staff,
		"listCalls": staff, "listAlerts": staff, "listBearers": staff, "searchAudit": staff, "exportAudit": staff,
		"listIncidents": staff, "getIncident": staff, "nearest": staff, "acknowledge": "dispatcher",
		"cancelInGroup": "dispatcher", "cancelInPair": "dispatcher",
		"affiliate": "dispatcher user", "deaffiliate": "dispatcher user", "chooseNotification": "user", "resetNotification": "user",
	}
	fill := strings.NewReplacer("{group}", url.PathEscape(fire), "{user}", pump, "{a}", pump, "{b}", ladder, "{file}", "main.js",
		"{id}", c.as(apitest.ViewerToken).unit(fire).Incident.ID)
	callers := map[string]client{
		"nobody": c, "viewer": c.as(apitest.ViewerToken), "dispatcher": c.as(apitest.DispatcherToken), "user": c.as(apitest.UserToken),
	}
	// In this order the incident is acknowledged before anything cancels it.
	paths := c.spec.Paths.InMatchingOrder()
	slices.SortStableFunc(paths, func(a, b string) int { return strings.Count(a, "/cancel") - strings.Count(b, "/cancel") })
	for _, path := range paths {
		item := c.spec.Paths.Value(path)
		for method, operation := range item.Operations() {
			body := ""
			if operation.RequestBody != nil {
				body = map[string]string{http.MethodPost: `{"what": "emergency"}`, http.MethodPut: `{"notify": ["audio"]}`}[method]
			}
			if operation.OperationID == "acknowledge" {
				body = "{}"
			}
			equal(t, operation.OperationID+" is documented as public", operation.Security != nil, allowed[operation.OperationID] == public)
			for role, caller := range callers {
				want := http.StatusForbidden
				if strings.Contains(allowed[operation.OperationID], role) {
					want = http.StatusOK
				} else if role == "nobody" {
					want = http.StatusUnauthorized
				}
				status, _ := caller.do(method, fill.Replace(path), body)
				equal(t, operation.OperationID+" by "+role, status, want)
			}
		}
	}
}

func TestUnknownRoutes(t *testing.T) {
	t.Parallel()
	_, c := start(t)
	c.refused("GET /v2/status", "", 404, "no_route")
	c.refused("GET "+api.UnitPath(fire)+"/cancel", "", 405, "only POST")
	for _, file := range []string{"absent.js", "types.d.ts", "..%2Fconsole.go"} {
		status, _ := c.do(http.MethodGet, "/console/"+file, "")
		equal(t, file, status, 404)
	}
}

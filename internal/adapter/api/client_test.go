package api_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/google/go-cmp/cmp"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
)

const (
	pump, ladder, cadet, control = apitest.Pump, apitest.Ladder, apitest.Cadet, apitest.Control
	fire, rescue                 = apitest.Fire, apitest.Rescue
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// loadSpec closes each object, so that a key which the file leaves out fails a test.
func loadSpec(t testing.TB) *openapi3.T {
	t.Helper()
	spec, err := openapi3.NewLoader().LoadFromFile("openapi.yaml")
	must(t, err)
	for _, schema := range spec.Components.Schemas {
		if len(schema.Value.Properties) > 0 {
			schema.Value.AdditionalProperties.Has = new(false)
		}
	}
	return spec
}

// client holds every answer that it gets, and every request that succeeds, to openapi.yaml.
type client struct {
	t      testing.TB
	spec   *openapi3.T
	base   string
	http   *http.Client
	header http.Header
}

func connect(t testing.TB, addr string) client {
	return client{t: t, spec: loadSpec(t), base: "http://" + addr, http: http.DefaultClient, header: http.Header{"Content-Type": {"application/json"}}}
}

func start(t *testing.T, edits ...func(*config.Config)) (*apitest.Replica, client) {
	r := apitest.Start(t, edits...)
	return r, connect(t, r.APIAddr())
}

func (c client) with(name, value string) client {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

func (c client) as(token string) client { return c.with("Authorization", "Bearer "+token) }

func (c client) request(method, path, body string) *http.Request {
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, strings.NewReader(body))
	must(c.t, err)
	request.Header, request.Host = c.header.Clone(), c.header.Get("Host")
	return request
}

// route matches escaped segments, since an ID may hold a slash.
func (c client) route(request *http.Request) *openapi3filter.RequestValidationInput {
	segments := strings.Split(request.URL.EscapedPath(), "/")
paths:
	for path, item := range c.spec.Paths.Map() {
		pattern, params := strings.Split(path, "/"), map[string]string{}
		if len(pattern) != len(segments) || item.GetOperation(request.Method) == nil {
			continue
		}
		for i, part := range pattern {
			if strings.HasPrefix(part, "{") {
				params[strings.Trim(part, "{}")], _ = url.PathUnescape(segments[i])
			} else if part != segments[i] {
				continue paths
			}
		}
		return &openapi3filter.RequestValidationInput{
			Request: request, PathParams: params,
			Route:   &routers.Route{Spec: c.spec, Path: path, PathItem: item, Method: request.Method, Operation: item.GetOperation(request.Method)},
			Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true},
		}
	}
	return nil
}

func (c client) do(method, path, body string) (status int, answer []byte) {
	c.t.Helper()
	response, err := c.http.Do(c.request(method, path, body))
	must(c.t, err)
	defer response.Body.Close()
	if response.Header.Get("Content-Type") != "text/event-stream" {
		answer, err = io.ReadAll(response.Body)
		must(c.t, err)
	}
	in := c.route(c.request(method, path, body))
	if in == nil {
		c.conforms("Problem", answer)
		return response.StatusCode, answer
	}
	err = openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: in, Status: response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(answer)), Options: in.Options,
	})
	if err == nil && response.StatusCode == http.StatusOK {
		err = openapi3filter.ValidateRequest(c.t.Context(), in)
	}
	if err != nil {
		c.t.Errorf("%s %s: %d breaks openapi.yaml: %v", method, path, response.StatusCode, err)
	}
	return response.StatusCode, answer
}

func (c client) conforms(schema string, data []byte) {
	c.t.Helper()
	if err := c.spec.Components.Schemas[schema].Value.VisitJSON(decode[any](c.t, data)); err != nil {
		c.t.Errorf("%s is no %s: %v", data, schema, err)
	}
}

func decode[T any](t testing.TB, data []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		t.Fatalf("%v in %q", err, data)
	}
	return value
}

func send[T any](c client, method, path, body string) T {
	c.t.Helper()
	status, answer := c.do(method, path, body)
	if status != http.StatusOK {
		c.t.Fatalf("%s %s: %d %s", method, path, status, answer)
	}
	return decode[T](c.t, answer)
}

func get[T any](c client, path string) T {
	c.t.Helper()
	return send[T](c, http.MethodGet, path, "")
}

func (c client) unit(id string) api.Unit {
	c.t.Helper()
	return get[api.Unit](c, api.UnitPath(id))
}

func (c client) cancel(id, body string) api.Outcome {
	c.t.Helper()
	return send[api.Outcome](c, http.MethodPost, api.UnitPath(id)+"/cancel", body)
}

// refused wants a status, and a text in the problem's code or message. The request is a method and a path.
func (c client) refused(request, body string, status int, text string) api.Problem {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	got, answer := c.do(method, path, body)
	p := decode[api.Problem](c.t, answer)
	if got != status || !strings.Contains(p.Code+" "+p.Message, text) {
		c.t.Errorf("%s %.80s: got %d %s, want %d and %q", request, body, got, answer, status, text)
	}
	return p
}

func (c client) hasMetrics(lines ...string) {
	c.t.Helper()
	_, text := c.do(http.MethodGet, "/metrics", "")
	for _, line := range lines {
		if !bytes.Contains(text, []byte("\n"+line+"\n")) {
			c.t.Errorf("/metrics lacks %s", line)
		}
	}
}

func cancelAt(id string) string { return "POST " + api.UnitPath(id) + "/cancel" }

// byControl is the body of a cancel, with any further keys.
func byControl(what string, more ...string) string {
	return `{"what": "` + what + `", ` + strings.Join(append(more, `"as": "`+control+`"}`), ", ")
}

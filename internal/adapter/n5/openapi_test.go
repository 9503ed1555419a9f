package n5_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/adapter/n5"
	"mcptt.example/mayday/internal/lab/pcf"
)

// node is a mapping of an OpenAPI file.
type node = map[string]any

// openAPI reads 3GPP's files as they are referred to. A loader that follows every
// reference at once fails on parts of the set that N5 does not use.
type openAPI struct {
	t           *testing.T
	folder, top string
	files       map[string]node
}

func loadOpenAPI(t *testing.T) *openAPI {
	path := os.Getenv("MAYDAY_N5_OPENAPI")
	if path == "" || testing.Short() {
		t.Skip("MAYDAY_N5_OPENAPI does not name TS29514_Npcf_PolicyAuthorization.yaml: only the stand-in has judged the requests")
	}
	return &openAPI{t, filepath.Dir(path), filepath.Base(path), map[string]node{}}
}

// at is nil if the file has nothing there.
func (o *openAPI) at(file string, keys ...string) node {
	n, read := o.files[file]
	if !read {
		text, err := os.ReadFile(filepath.Join(o.folder, file))
		if err = cmp.Or(err, yaml.Unmarshal(text, &n)); err != nil {
			o.t.Error(err)
		}
		o.files[file] = n
	}
	for _, key := range keys {
		n, _ = n[key].(node)
	}
	return n
}

// inline resolves the references that a value needs. It also closes each object and
// enumeration, which the files leave open for later releases, so that a misspelling fails.
func (o *openAPI) inline(file string, schema node, value any) node {
	if ref, ok := schema["$ref"].(string); ok {
		other, pointer, _ := strings.Cut(ref, "#/")
		file = cmp.Or(other, file)
		return o.inline(file, o.at(file, strings.Split(pointer, "/")...), value)
	}
	schema = maps.Clone(schema)
	switch v := value.(type) {
	case node:
		defined, _ := schema["properties"].(node)
		properties := node{}
		for name, member := range v {
			if of, ok := defined[name].(node); ok {
				properties[name] = o.inline(file, of, member)
			} else if of, ok := schema["additionalProperties"].(node); ok {
				properties[name] = o.inline(file, of, member)
			}
		}
		schema["properties"], schema["additionalProperties"] = properties, false
	case []any:
		if items, ok := schema["items"].(node); ok {
			schema["items"] = o.inline(file, items, v[0])
		}
	case string:
		if choices, ok := schema["anyOf"].([]any); ok {
			return o.inline(file, choices[0].(node), v)
		}
	}
	return schema
}

func (o *openAPI) judge(method, path, contentType string, body []byte) error {
	path = regexp.MustCompile(`/\d+`).ReplaceAllString(strings.TrimPrefix(path, "/npcf-policyauthorization/v1"), "/{appSessionId}")
	operation := o.at(o.top, "paths", strings.Replace(path, "/probe", "/{appSessionId}", 1), strings.ToLower(method))
	if operation == nil {
		return fmt.Errorf("no operation %s %s", method, path)
	}
	if wanted, _ := operation["requestBody"].(node); len(body) == 0 && wanted["required"] != true {
		return nil
	}
	var value any
	described := o.at(o.top, "paths", path, strings.ToLower(method), "requestBody", "content", contentType, "schema")
	if json.Unmarshal(body, &value) != nil || described == nil {
		return fmt.Errorf("%s %s takes no such body of type %q", method, path, contentType)
	}
	var schema openapi3.Schema
	text, err := json.Marshal(o.inline(o.top, described, value))
	if err = cmp.Or(err, schema.UnmarshalJSON(text)); err != nil {
		return err
	}
	return schema.VisitJSON(value)
}

func TestRequestsFitTheOpenAPIFile(t *testing.T) {
	t.Parallel()
	spec := loadOpenAPI(t)
	p := startPCF(t, pcf.Config{Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		if err := spec.judge(r.Method, r.URL.Path, r.Header.Get("Content-Type"), body); err != nil {
			t.Error(err)
		}
		return false
	}})
	c := dial(t, p.URL(), withReferences, func(cfg *n5.Config) { cfg.DNN, cfg.Slice = "mcptt", &n5.Slice{SST: 1, SD: "00000a"} })
	v6 := request(2, 15)
	v6.Flows.UE, v6.Flows.FloorUE = netip.MustParseAddrPort("[2001:db8::2]:5000"), netip.AddrPort{}
	c.accepted(closing(c.accepted(after(c.accepted(request(1, 0)), request(1, 10)))))
	c.accepted(after(c.accepted(v6), v6))
	equal(t, "history", history(p), "create 201 [9], patch 204 [9], delete 204 [], create 201 [1], patch 204 [1]")

	// The judge can fail.
	const good = `"notifUri": "x", "suppFeat": "0", "ueIpv4": "10.0.0.1"`
	for fields, fits := range map[string]bool{
		good: true, good + `, "resPrio": "PRIO_0"`: false, good + `, "mcpttID": "x"`: false, `"notifUri": "x", "suppFeat": "0"`: false,
	} {
		equal(t, fields, spec.judge("POST", pcf.SessionsPath, "application/json", []byte(`{"ascReqData": {`+fields+`}}`)) == nil, fits)
	}
}

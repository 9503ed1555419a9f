package helm_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"text/template"

	"go.yaml.in/yaml/v3"
)

const release = "ptt"

// values is a tree of YAML, whose shape the user decides.
type values = map[string]any

// render is `helm template`. Without helm on PATH, text/template stands in, with the few functions that the chart uses.
func render(t *testing.T, files ...string) (string, error) {
	if helm, err := exec.LookPath("helm"); err == nil {
		t.Log("rendered by", helm)
		args := []string{"template", release, "mayday"}
		for _, file := range files {
			args = append(args, "--values", file)
		}
		out, err := exec.CommandContext(t.Context(), helm, args...).CombinedOutput()
		if err != nil {
			return "", fmt.Errorf("%w: %s", err, out)
		}
		return string(out), nil
	}
	t.Log("rendered by a stand-in, not Helm")
	all := values{}
	for _, file := range append([]string{"mayday/values.yaml"}, files...) {
		text, err := os.ReadFile(file)
		must(t, err)
		var layer values
		must(t, yaml.Unmarshal(text, &layer))
		merge(all, layer)
	}
	chart, err := template.New("").Funcs(functions()).ParseGlob("mayday/templates/*")
	must(t, err)
	manifests, err := filepath.Glob("mayday/templates/*.yaml")
	must(t, err)
	var out strings.Builder
	for _, manifest := range manifests {
		out.WriteString("---\n")
		if err := chart.ExecuteTemplate(&out, filepath.Base(manifest), values{"Values": all, "Release": values{"Name": release}}); err != nil {
			return "", err
		}
	}
	return out.String(), nil
}

func merge(into, from values) {
	for key, value := range from {
		inner, isMap := into[key].(values)
		if more, ok := value.(values); ok && isMap {
			merge(inner, more)
		} else {
			into[key] = value
		}
	}
}

func functions() template.FuncMap {
	encoder := func(marshal func(any) ([]byte, error)) func(any) (string, error) {
		return func(v any) (string, error) {
			text, err := marshal(v)
			return strings.TrimSpace(string(text)), err
		}
	}
	return template.FuncMap{
		"quote": strconv.Quote, "toYaml": encoder(yaml.Marshal), "toJson": encoder(json.Marshal),
		"sha256sum": func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) },
		"nindent":   func(n int, s string) string { return strings.ReplaceAll("\n"+s, "\n", "\n"+strings.Repeat(" ", n)) },
		"required": func(message, value string) (string, error) {
			if value == "" {
				return "", errors.New(message)
			}
			return value, nil
		},
	}
}

package release

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/test/rig"
)

// build is a source tree and its binary.
type build struct{ source, binary string }

func TestReleasedSurfaceIsStillThere(t *testing.T) {
	t.Parallel()
	before, now := build{releasedSource(t), releasedBinary(t)}, build{rig.Root(), rig.Mayday(t)}
	for name, c := range map[string]struct {
		read func(*testing.T, build) facts
		// known shows that read finds anything.
		known string
	}{
		"commands and flags": {commands, "mayday policy check --strict"},
		"settings":           {settings, "floor.latch --floor-latch MAYDAY_FLOOR_LATCH"},
		"API":                {openAPI, "/paths//v1/status/get"},
		"Rego input":         {regoInput, "request/properties/action"},
		"metrics":            {metrics, "hooks_total"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			offered := c.read(t, before)
			if !offered[c.known] {
				t.Fatalf("%q is not among the release's %d facts", c.known, len(offered))
			}
			for _, fact := range offered.missingFrom(c.read(t, now)) {
				t.Errorf("gone: %s", fact)
			}
		})
	}
}

// The routes and settings of the Kamailio include are those that the release's manual and main file name.
func TestReleasedKamailioSurfaceIsStillThere(t *testing.T) {
	t.Parallel()
	before, name := releasedSource(t), regexp.MustCompile(`\bMAYDAY_[A-Z_0-9]+\b|\$avp\(mayday_\w+\)`)
	inCode := func(source string) facts {
		code := regexp.MustCompile(`(?m)(^|\s)#([^!].*)?$`).ReplaceAllString(readAll(t, source, "deploy/kamailio", ".cfg"), "")
		return matches(name, code)
	}
	promised := matches(name, readAll(t, before, "docs", "kamailio.md")+readAll(t, before, "deploy/kamailio", "mayday.cfg"))
	if !promised["MAYDAY_HANDSETS"] {
		t.Fatalf("found only %v", promised)
	}
	for _, gone := range inCode(before).missingFrom(inCode(rig.Root())) {
		if promised[gone] {
			t.Errorf("gone: %s", gone)
		}
	}
}

// readAll joins the files below a folder whose names end in suffix.
func readAll(t *testing.T, source, folder, suffix string) string {
	t.Helper()
	var all strings.Builder
	must(t, filepath.WalkDir(filepath.Join(source, folder), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, suffix) {
			return err
		}
		text, err := os.ReadFile(path)
		all.Write(text)
		return err
	}))
	return all.String()
}

// matches gives each match of a pattern or, if it has groups, their words.
func matches(pattern *regexp.Regexp, text string) facts {
	found := facts{}
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found.add(match[min(1, len(match)-1):]...)
	}
	return found
}

// commands asks the binary itself, as shell completion does.
func commands(t *testing.T, b build) facts {
	found := facts{}
	complete := func(typed []string, current string) []string {
		return strings.Fields(string(run(t, b.source, b.binary, append(append([]string{"completion", "--words", "--"}, typed...), current)...)))
	}
	var walk func(typed []string)
	walk = func(typed []string) {
		for _, flag := range complete(typed, "-") {
			found.add("mayday", strings.Join(typed, " "), flag)
		}
		for _, word := range complete(typed, "") {
			found.add("mayday", strings.Join(typed, " "), word)
			walk(append(typed[:len(typed):len(typed)], word))
		}
	}
	walk(nil)
	return found
}

// settings reads the table of each key, flag and variable, which a test in package config holds to the code.
func settings(t *testing.T, b build) facts {
	return matches(regexp.MustCompile("(?m)^\\| `([^`]+)` \\| `(--[^`]+)` \\| `([^`]+)` \\|"), readAll(t, b.source, "docs", "configuration.md"))
}

// metrics finds each name that a help text follows.
func metrics(t *testing.T, b build) facts {
	return matches(regexp.MustCompile(`[( ]"([a-z_]+)", +"[A-Z]`), readAll(t, b.source, "internal", "metrics.go")+readAll(t, b.source, "internal", "gauges.go"))
}

// openAPI reads the description to which the API's tests hold every answer.
func openAPI(t *testing.T, b build) facts {
	found := facts{}
	outline(t, found, "", readAll(t, b.source, "internal", "openapi.yaml"))
	return found
}

func regoInput(t *testing.T, b build) facts {
	found := facts{}
	for _, question := range []string{"request", "floor", "preemption"} {
		outline(t, found, question, readAll(t, b.source, "rego/schemas/"+question, "input.json"))
	}
	return found
}

// outline lists the routes, parameters, fields, types and allowed values of a schema.
func outline(t *testing.T, found facts, name, text string) {
	t.Helper()
	var root map[string]any
	must(t, yaml.Unmarshal([]byte(text), &root))
	var walk func(path string, node any)
	walk = func(path string, node any) {
		switch node := node.(type) {
		case map[string]any:
			found.add(path)
			if name, isParameter := node["name"].(string); isParameter {
				path += "/" + name
			}
			for key, value := range node {
				if _, isText := value.(string); !isText || key == "type" || key == "$ref" || key == "in" {
					walk(path+"/"+key, value)
				}
			}
		case []any:
			for _, item := range node {
				walk(path, item)
			}
		case string:
			if !strings.Contains(path, "/example") {
				found.add(path, fmt.Sprintf("%q", node))
			}
		}
	}
	walk(name, root)
}

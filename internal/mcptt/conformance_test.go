package mcptt_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// TestConformanceTable fails when docs/conformance.md claims something with no test, or with one that does not exist.
func TestConformanceTable(t *testing.T) {
	page, err := os.ReadFile("../../docs/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := 0
	for line := range strings.Lines(string(page)) {
		cells := strings.Split(strings.TrimSpace(line), "|")
		if len(cells) < 6 || strings.HasPrefix(line, "|---") || strings.HasPrefix(line, "| Clause ") {
			continue
		}
		rows++
		status, _, _ := strings.Cut(strings.TrimSpace(cells[3]), ":")
		names := strings.FieldsFunc(cells[4], func(r rune) bool { return strings.ContainsRune("`, ", r) })
		if !slices.Contains([]string{"yes", "differs", "untested"}, status) || (status == "untested") != (len(names) == 0) {
			t.Errorf("status %q does not go with tests %v in: %s", status, names, line)
		}
		for _, name := range names {
			if !testExists(name) {
				t.Errorf("there is no test %s, named in: %s", name, line)
			}
		}
	}
	if rows == 0 {
		t.Error("the page has no table of four columns")
	}
}

// testExists finds a transcript, a demo given as demo:name, or a Go test given as folder.TestName.
func testExists(name string) bool {
	if demo, ok := strings.CutPrefix(name, "demo:"); ok {
		return inSource("internal/lab/demo/script_*.go", `Name: "`+demo+`"`)
	}
	folder, function, isGo := strings.Cut(name, ".")
	if !isGo {
		_, err := os.Stat(filepath.Join("testdata", name+".txt"))
		return err == nil
	}
	return strings.HasPrefix(function, "Test") && slices.ContainsFunc([]string{"", "internal/", "internal/*/"}, func(parent string) bool {
		return inSource(parent+folder+"/*_test.go", "\nfunc "+function+"(")
	})
}

func inSource(pattern, text string) bool {
	files, _ := filepath.Glob(filepath.Join("..", "..", pattern))
	return slices.ContainsFunc(files, func(file string) bool {
		source, err := os.ReadFile(file)
		return err == nil && bytes.Contains(source, []byte(text))
	})
}

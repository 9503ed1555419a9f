package mcptt_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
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

// TestConformanceNamesTheCode fails when the page names code that is not there, or claims a clause of
// TS 24.379 or TS 24.380 without saying where its code is.
func TestConformanceNamesTheCode(t *testing.T) {
	page, err := os.ReadFile("../../docs/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	number, place := regexp.MustCompile(`\d+(\.\d+)+`), regexp.MustCompile("`([\\w/]+\\.go): (\\w+)`")
	var section string
	located := map[string]bool{}
	for line := range strings.Lines(string(page)) {
		if title, ok := strings.CutPrefix(strings.TrimSpace(line), "## "); ok {
			section = title
		}
		cells := strings.Split(line, "|")
		switch {
		case len(cells) < 5:
		case section == "Where the code is":
			for _, named := range place.FindAllStringSubmatch(cells[3], -1) {
				declaration := regexp.MustCompile(`(?m)^(func( \(.*?\))?|type|var) ` + named[2] + `\b`)
				if source, _ := os.ReadFile(filepath.Join(codeFolder(named[1]), named[1])); !declaration.Match(source) {
					t.Errorf("%s does not declare %s", named[1], named[2])
				}
				for _, clause := range number.FindAllString(cells[2], -1) {
					located[strings.TrimSpace(cells[1])+" "+clause] = true
				}
			}
		case section == "TS 24.379" || section == "TS 24.380":
			for _, clause := range number.FindAllString(cells[1], -1) {
				if !located[section+" "+clause] {
					t.Errorf(`%s %s needs a row under "Where the code is"`, section, clause)
				}
			}
		}
	}
	if len(located) == 0 {
		t.Error("the page names no code")
	}
}

func codeFolder(file string) string {
	if strings.Contains(file, "/") {
		return ".."
	}
	return "."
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

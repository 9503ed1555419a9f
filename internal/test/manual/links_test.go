package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// prose is a page without its code blocks.
func prose(path string) (string, error) {
	page, err := os.ReadFile(path)
	return regexp.MustCompile("(?s)```.*?```").ReplaceAllString(string(page), ""), err
}

// anchors are the names that GitHub gives a page's headings.
func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksLeadSomewhereAndTheREADMEListsEachPage(t *testing.T) {
	t.Chdir(rig.Root())
	pages, err := filepath.Glob("docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	unlisted := slices.Clone(pages)
	link := regexp.MustCompile(`\]\(([^:#)]*)(?:#([^)]*))?\)`) // A colon means another site.
	for _, path := range append(pages, "README.md") {
		page, err := prose(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range link.FindAllStringSubmatch(page, -1) {
			target, anchor := path, m[2]
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(path), m[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if anchor != "" {
				if text, err := prose(target); err != nil || !slices.Contains(anchors(text), anchor) {
					t.Errorf("%s: %s has no heading #%s", path, target, anchor)
				}
			}
			if path == "README.md" {
				unlisted = slices.DeleteFunc(unlisted, func(p string) bool { return p == target })
			}
		}
	}
	if len(unlisted) > 0 {
		t.Errorf("the README does not list %v", unlisted)
	}
}

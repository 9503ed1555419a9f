package mcptt_test

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var rewrite = flag.Bool("rewrite", false, "record the output of the transcripts anew")

var citesClause = regexp.MustCompile(`(?m)^#.*(TS \d\d\.\d{3}|RFC \d{4})`)

// TestTranscripts plays each script in testdata, with the checks of the property tests on every step.
func TestTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			want := strings.ReplaceAll(string(text), "\r\n", "\n")
			if !citesClause.MatchString(want) || !strings.Contains(want, "\n----\n") {
				t.Error("a transcript must name the clause that it shows, and record some output")
			}
			got := play(t, want, 2)
			if diff := cmp.Diff(got, play(t, want, 1)); diff != "" {
				t.Errorf("beside a replica of format 1 it goes otherwise:\n%s", diff)
			}
			if *rewrite {
				if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")); diff != "" {
				t.Errorf("%s (-recorded +now); if the change is right, run with -rewrite:\n%s", path, diff)
			}
		})
	}
}

// play returns the script with fresh output between each "----" and the next empty line.
func play(t *testing.T, script string, format int) string {
	w := newWorld(t)
	w.env.Format = format
	w.check(checkStorage, checkTasks, checkStates)
	var out strings.Builder
	var output string
	recorded := false
	for i, line := range strings.Split(strings.TrimSpace(script), "\n") {
		if recorded = recorded && line != ""; recorded {
			continue
		}
		out.WriteString(line + "\n")
		switch command := strings.TrimSpace(line); {
		case command == "----":
			out.WriteString(output)
			recorded = true
		case command != "" && command[0] != '#':
			if err := w.run(command); err != nil {
				t.Fatalf("line %d: %s: %v", i+1, command, err)
			}
			output = w.ladder.take()
		}
	}
	return out.String()
}

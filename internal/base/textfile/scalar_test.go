package textfile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, " 30 Min ": 30 * time.Minute, "1h 30m": 90 * time.Minute, "1.5s": 1500 * time.Millisecond, "P0Y0M1DT2M": 24*time.Hour + 2*time.Minute,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "30", "-1s", "1,5s", "P1M", "PT", "1 month", "9999999d"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		want := time.Duration(rapid.Int64Range(0, int64(24*time.Hour)).Draw(t, "duration"))
		if got, err := ParseDuration(want.String()); got != want {
			t.Fatal(want, got, err)
		}
	})
}

func TestParseInt(t *testing.T) {
	for text, want := range map[string]int{"010": 10, " 5.0": 5, "5.000": -1, "0x10": -1, "101": -1, "": -1} {
		if got, err := ParseInt(text, 0, 100); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}

func TestAliasBombIsRefused(t *testing.T) {
	text := "x-0: &a0 {k: 1}\n"
	for i := range 20 {
		text += fmt.Sprintf("x-%d: &a%[1]d {<<: [*a%d, *a%[2]d, *a%[2]d, *a%[2]d]}\n", i+1, i)
	}
	var report Report
	ok := ReadYAML("f", NewText([]byte(text+"<<: *a20")), &report, nil, func(root Value) { root.Fields([]string{"k"}, func(Value) {}) })
	if ok || !strings.Contains(fmt.Sprint(report.Err()), "aliases expand") {
		t.Error(ok, report.Err())
	}
}

func TestJSONErrorsHaveLines(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\"k\": 1,\n\"j\": 2}": `f:3: unknown key "j"`,
		"{\n\"k\": 1\n\"j\": 2}":  "f:3: not valid JSON",
		"{\n\"k\": [1":            "f:2: not valid JSON",
	} {
		var report Report
		ReadJSON("f", NewText([]byte(text)), &report, nil, func(root Value) { root.Fields([]string{"k"}, func(Value) {}) })
		if got := fmt.Sprint(report.Err()); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

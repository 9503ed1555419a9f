//go:build linux

package bench

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// line is one line of the table. Round i of ours ran beside round i of base.
type line struct {
	work, baseline, unit string
	ours, base           []float64
	// reach bounds the ratio or, with no baseline, the figure itself. It is nil for a line that only informs.
	reach *bound
}

type bound struct {
	limit float64
	least bool
}

func atMost(limit float64) *bound  { return &bound{limit: limit} }
func atLeast(limit float64) *bound { return &bound{limit: limit, least: true} }

func (l *line) add(ours, base float64) { l.ours, l.base = append(l.ours, ours), append(l.base, base) }

func (l *line) cells() []string {
	judged, unit, base, ratio := l.ours, " "+l.unit, "", ""
	if l.base != nil {
		judged, unit = make([]float64, len(l.ours)), "×"
		for i := range judged {
			judged[i] = l.ours[i] / l.base[i]
		}
		base, ratio = l.baseline+": "+spread(l.base, " "+l.unit), spread(judged, unit)
	}
	reach := ""
	if r := l.reach; r != nil {
		sign, met := "≤", median(judged) <= r.limit
		if r.least {
			sign, met = "≥", median(judged) >= r.limit
		}
		if reach = fmt.Sprintf("%s %g%s", sign, r.limit, strings.TrimRight(unit, " ")); met {
			reach += ", met"
		} else {
			reach += ", **short**"
		}
	}
	return []string{l.work, spread(l.ours, " "+l.unit), base, ratio, reach}
}

func table(lines []line) string {
	text := "| Work | Mayday | Baseline in the same run | Ratio | Reach |\n|---|---|---|---|---|\n"
	for _, l := range lines {
		text += "| " + strings.Join(l.cells(), " | ") + " |\n"
	}
	return text
}

func spread(v []float64, unit string) string {
	text := figure(median(v)) + strings.TrimRight(unit, " ")
	if len(v) > 1 {
		text += " (" + figure(slices.Min(v)) + "–" + figure(slices.Max(v)) + ")"
	}
	return text
}

func figure(v float64) string {
	switch {
	case v >= 100 || v == math.Trunc(v):
		return strconv.FormatFloat(v, 'f', 0, 64)
	case v >= 10:
		return strconv.FormatFloat(v, 'f', 1, 64)
	}
	return strconv.FormatFloat(v, 'f', 2, 64)
}

// percentile is by nearest rank, so it is always a value that was measured.
func percentile(v []float64, p float64) float64 {
	return slices.Sorted(slices.Values(v))[int(math.Ceil(p*float64(len(v))/100))-1]
}

func median(v []float64) float64 { return percentile(v, 50) }

func millis(d time.Duration) float64 { return d.Seconds() * 1e3 }

// microsEach shares a time out.
func microsEach(d time.Duration, n int) float64 { return d.Seconds() * 1e6 / float64(n) }

func TestTableJudgesTheMedianOfThePairedRatios(t *testing.T) {
	got := table([]line{
		{work: "a", baseline: "b", unit: "ms", ours: []float64{3, 30, 8}, base: []float64{1, 10, 8}, reach: atMost(2)},
		{work: "c", baseline: "d", unit: "/s", ours: []float64{750}, base: []float64{1000}, reach: atLeast(0.7)},
		{work: "e", unit: "MB", ours: []float64{200.4}, reach: atMost(200)},
	})
	for _, want := range []string{
		"| a | 8 ms (3–30) | b: 8 ms (1–10) | 3× (1–3) | ≤ 2×, **short** |",
		"| c | 750 /s | d: 1000 /s | 0.75× | ≥ 0.7×, met |",
		"| e | 200 MB |  |  | ≤ 200 MB, **short** |",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in\n%s", want, got)
		}
	}
}

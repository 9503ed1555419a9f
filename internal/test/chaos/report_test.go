package chaos

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// report is what a run has measured.
type report struct {
	harm
	faults     int
	admissions []time.Duration
	refusals   []error
	takeOvers  []time.Duration
	// recoveries run from a fault to its take-over or failover, and settlings from its mending to a clean audit.
	recoveries, settlings map[string][]time.Duration
}

func newReport() *report {
	return &report{recoveries: map[string][]time.Duration{}, settlings: map[string][]time.Duration{}}
}

func (r *report) recovered(fault string, after time.Duration) {
	r.recoveries[fault] = append(r.recoveries[fault], after)
}

// spread is the median and the longest.
func spread(times []time.Duration) string {
	if len(times) == 0 {
		return "-"
	}
	sorted := slices.Sorted(slices.Values(times))
	return fmt.Sprintf("%.2f / %.2f", sorted[len(sorted)/2].Seconds(), sorted[len(sorted)-1].Seconds())
}

func (r *report) String() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "\nfaults\t%d\nacknowledged emergencies\t%d\n", r.faults, len(r.admissions))
	fmt.Fprintf(w, "acknowledged emergencies lost\t%d\nacknowledged cancels undone\t%d\n", len(r.lost), len(r.undone))
	fmt.Fprintf(w, "members not told of an emergency or its end\t%d\n", len(r.untold))
	fmt.Fprintf(w, "bearers left at the wrong priority\t%d\nrooms with two talkers\t%d\n", len(r.wrongBearers), len(r.twoTalkers))
	fmt.Fprintf(w, "leaked sessions\t%d\ndeclarations that had to be repeated\t%d\n", len(r.leaked), len(r.refusals))
	fmt.Fprintf(w, "faults in incidents' records or webhooks\t%d\n", len(r.unrecorded))
	fmt.Fprintf(w, "declaration to its 200, median / longest (s)\t%s\n", spread(r.admissions))
	fmt.Fprint(w, "\nfault\ttimes\tto take-over or failover (s)\tfrom mending to a clean audit (s)\n")
	for _, fault := range slices.Sorted(maps.Keys(r.settlings)) {
		fmt.Fprintf(w, "%s\t%d\t%s\t%s\n", fault, len(r.settlings[fault]), spread(r.recoveries[fault]), spread(r.settlings[fault]))
	}
	_ = w.Flush()
	return text.String()
}

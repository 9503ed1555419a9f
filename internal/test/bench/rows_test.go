//go:build linux

package bench

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

var scaleFlag = flag.Float64("scale", 1, "share of each row's full counts and times; only 1 gives figures to quote")

// scale shrinks a row.
type scale float64

func (s scale) of(n int) int { return max(2, int(math.Ceil(float64(s)*float64(n)))) }

func (s scale) time(d time.Duration) time.Duration { return time.Duration(float64(s) * float64(d)) }

// BenchmarkRows fails only if some work was done wrongly. A missed reach is shown in the table.
func BenchmarkRows(b *testing.B) {
	var all []line
	var clean cleanRate
	for _, row := range []struct {
		name string
		run  func(testing.TB, scale) []line
	}{
		{"hook", hookRow}, {"cookbook", cookbookRow}, {"rate", clean.rateRow}, {"upgrade", upgradeRow}, {"alert", alertRow}, {"floor", floorRow}, {"disk", diskRow},
		{"overload", overloadRow}, {"shed", clean.shedRow}, {"others", othersRow},
		{"directory", directoryRow}, {"legs", legsRow}, {"soak", soakRow}, {"access", accessRow}, {"audio", audioRow},
		{"mass", massRow}, {"million", millionRow},
	} {
		b.Run(row.name, func(b *testing.B) {
			if b.N > 1 {
				b.Fatal("a row has its own rounds: use -benchtime 1x")
			}
			lines := row.run(rig.Terse(b), scale(*scaleFlag))
			all = append(all, lines...)
			for _, l := range lines {
				fmt.Println(strings.Join(l.cells(), " | ")) // A run that is cut short keeps these.
			}
		})
	}
	fmt.Printf("\n%s\nScale %g. Each cell is the median of the rounds, then the least and the greatest.\n\n", table(all), *scaleFlag)
}

// TestRows keeps the benchmark's own client in step with the server.
func TestRows(t *testing.T) {
	for _, l := range slices.Concat(directoryRow(t, 0.002), cookbookRow(t, 0.002), upgradeRow(t, 0.01)) {
		if median(l.ours) <= 0 {
			t.Errorf("%s measured nothing: %v", l.work, l.ours)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

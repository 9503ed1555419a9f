//go:build linux

package bench

import (
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

const (
	rateRounds  = 3
	trialLength = 3 * time.Second
	resolution  = 1.06
	// A search begins at firstGuess calls a second, and gives up below lowestRate.
	firstGuess, lowestRate = 600, 10
)

// cleanRate is the highest clean call rate. The row rate finds it, and shed uses it.
type cleanRate struct{ found float64 }

// trial is clean if every call succeeded, nothing was sent twice and no backlog was left.
func (d *dialler) trial(o rig.KamailioOptions, rate float64, length time.Duration) (c tally, clean bool) {
	proxy, stop := d.start(o)
	defer stop()
	c = d.offer(proxy, rate, length)
	// Without a verdict Kamailio would fall back, and the call might still succeed.
	unasked := strings.Contains(proxy.Output(), "replica failed")
	d.t.Logf("at %.0f calls/s, %s; a hook call failed: %t", rate, c, unasked)
	return c, c.succeeded == c.calls && c.resent == 0 && !unasked && c.carried() > 0.9*rate
}

// highest finds the highest clean rate. It moves from a guess in growing steps
// until it has passed that rate, and then halves the gap.
func (d *dialler) highest(o rig.KamailioOptions, s scale, rate, step float64) (best float64) {
	var good, bad float64
	for {
		c, clean := d.trial(o, rate, s.time(trialLength))
		if clean {
			good, best = rate, c.carried()
		} else {
			bad = rate
		}
		switch {
		case bad == 0:
			rate *= step
		case good == 0:
			if rate /= step; rate < lowestRate {
				d.t.Fatalf("no rate is clean: at %.0f calls/s, %s", bad, c)
			}
		case bad/good > resolution:
			rate = math.Sqrt(good * bad)
		default:
			return best
		}
		step = min(step*step, 1.5)
	}
}

func (c *cleanRate) rateRow(t testing.TB, s scale) []line {
	r := startReplica(t, population{1000, 10, "chat"})
	d := newDialler(t, r.people, r.floorPort, groupCall())
	idle := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = io.WriteString(w, `{"action":"relay"}`)
	}))
	t.Cleanup(idle.Close)
	mayday := rig.KamailioOptions{Hooks: []string{"http://" + r.hook}}
	// The baseline never queues or refuses a call, so the cost of doing that cannot flatter the ratio.
	empty := rig.KamailioOptions{Hooks: []string{idle.URL}, Numbers: map[string]int{"MAYDAY_BUSY_PERCENT": 100}}

	l := line{work: "Highest clean call rate through Kamailio", baseline: "a hook that does nothing", unit: "calls/s", reach: atLeast(0.5)}
	ours := d.highest(mayday, s, firstGuess, 1.25)
	base := d.highest(empty, s, 2*ours, 1.25)
	l.add(ours, base)
	for range rateRounds - 1 {
		ours, base = d.highest(mayday, s, ours, 1.05), d.highest(empty, s, base, 1.05)
		l.add(ours, base)
	}
	c.found = median(l.ours)
	return []line{l}
}

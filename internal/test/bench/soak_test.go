//go:build linux

package bench

import (
	"cmp"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// idleUnits is how long a replica keeps a unit that has nothing to do, and a little more.
const idleUnits = 33 * time.Second

// flat allows for the noise of a collector.
const flat = 1.1

func soakRow(t testing.TB, s scale) []line {
	people := population{s.of(1000), 10, "chat"}
	r, rx, _ := withLinks(t, people, pcrf.Config{})
	proxy, made := dial(t, r.hook, 4*workers), 0
	var spent cost
	// Each call has a bearer. One in eleven is an emergency, so that each group has some.
	callsUpTo := func(total int) {
		spent.charge(t, r.Process, r.redis, func() {
			proxy.each(t, total-made, func(c *client, i int) error {
				n := made + i
				call := r.dialog(n%people.groups, n/people.groups%people.members)
				if n%11 == 0 {
					return cmp.Or(call.join(c, emergency(true)), call.standDown(c))
				}
				return cmp.Or(call.join(c, ordinary()), call.bye(c))
			})
			rig.Await(t, "every session to end", func() bool { return len(rx.Sessions()) == 0 })
		})
		made = total
	}
	lines := []line{
		{work: "Heap at rest after 100,000 calls", unit: "MB", reach: atMost(flat)},
		{work: "… resident memory", unit: "MB", reach: atMost(flat)},
		{work: "… goroutines", reach: atMost(flat)},
		{work: "… Redis keys, besides the records of incidents", reach: atMost(flat)},
		// This follows the rate, since a unit keeps its last 40 s of verdicts.
		{work: "… Redis memory, besides those and the audit", unit: "MB"},
		// These are kept on purpose, up to incident_limit.
		{work: "… the records of incidents, with their indexes and events", unit: "MB"},
	}
	atRest := func() []float64 {
		time.Sleep(idleUnits)
		// Reading the directory ends with a collection, which an idle process would not get round to.
		collections := r.metric(t, "go_gc_duration_seconds_count")
		r.Signal(syscall.SIGHUP)
		rig.Await(t, "a collection", func() bool { return r.metric(t, "go_gc_duration_seconds_count") > collections })
		settle(t, r.Process)
		keys, stored, records := storeSize(t, r.redis)
		return []float64{r.metric(t, "go_memstats_heap_alloc_bytes") / 1e6, memory(t, r.Process, "VmRSS"), r.metric(t, "go_goroutines"), keys, stored, records}
	}
	callsUpTo(s.of(10_000))
	before := atRest()
	callsUpTo(s.of(100_000))
	for i, after := range atRest() {
		lines[i].baseline = "after 10,000"
		lines[i].add(after, before[i])
	}
	return append(lines,
		line{work: "… CPU of one such call in Mayday", unit: "µs", ours: []float64{microsEach(spent.server, made)}},
		line{work: "… and in Redis", unit: "µs", ours: []float64{microsEach(spent.redis, made)}})
}

// storeSize leaves the audit out. The sizes are in MB.
func storeSize(t testing.TB, node *rig.RedisNode) (keys, state, records float64) {
	names, err := node.Admin.Keys(t.Context(), "*").Result()
	must(t, err)
	for _, name := range names {
		if strings.Contains(name, ":audit") {
			continue
		}
		size, err := node.Admin.MemoryUsage(t.Context(), name, 0).Result()
		if must(t, err); strings.Contains(name, "}:incident") || strings.Contains(name, "}:facts:") {
			records += float64(size) / 1e6
		} else {
			keys, state = keys+1, state+float64(size)/1e6
		}
	}
	return keys, state, records
}

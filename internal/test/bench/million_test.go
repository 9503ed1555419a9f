//go:build linux

package bench

import (
	"os/exec"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// millionRow compares a directory of 1,000,000 users with one of 100,000.
func millionRow(t testing.TB, s scale) []line {
	large, small := population{s.of(100_000), 10, "prearranged"}, population{s.of(10_000), 10, "prearranged"}
	check := func(path string) float64 {
		began := time.Now()
		if out, err := exec.CommandContext(t.Context(), rig.Mayday(t), "directory", "check", path).CombinedOutput(); err != nil {
			t.Fatalf("directory check: %v: %.300s", err, out)
		}
		return time.Since(began).Seconds()
	}
	load := line{work: "Loading 1,000,000 users and 100,000 groups", baseline: "a tenth of each", unit: "s", reach: atMost(12)}
	largeFile, smallFile := writeFile(t, "large.yaml", large.directory()), writeFile(t, "small.yaml", small.directory())
	for range 3 {
		load.add(check(largeFile), check(smallFile))
	}

	// The same number of groups is in use on both, so the directory is all that differs.
	n := s.of(1000)
	ours, base := newDeclarer(t, large.groups), newDeclarer(t, small.groups)
	ours.people.groups = small.groups
	for ours.count < small.groups {
		ours.pass(t, n, new(cost))
		base.pass(t, n, new(cost))
	}
	cpu := line{work: "Hook CPU with 1,000,000 users", baseline: "100,000", unit: "µs", reach: atMost(1.2)}
	var total, baseTotal cost
	for range cpuRounds * passes {
		ours.pass(t, n, &total)
		base.pass(t, n, &baseTotal)
	}
	// One round only: a heap this large is collected so seldom that the median of short rounds would leave the collector out.
	cpu.add(microsEach(total.server, cpuRounds*passes*n), microsEach(baseTotal.server, cpuRounds*passes*n))
	ours.check(t)
	base.check(t)
	return []line{load, cpu, {work: "… peak resident memory", unit: "MB", ours: []float64{memory(t, ours.Process, "VmHWM")}, reach: atMost(1500)}}
}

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
	mayday := rig.Mayday(t) // The first call builds it, which is no part of a load.
	check := func(path string) float64 {
		began := time.Now()
		if out, err := exec.CommandContext(t.Context(), mayday, "directory", "check", path).CombinedOutput(); err != nil {
			t.Fatalf("directory check: %v: %.300s", err, out)
		}
		return time.Since(began).Seconds()
	}
	load := line{work: "Loading 1,000,000 users and 100,000 groups", baseline: "a tenth of each", unit: "s", reach: atMost(12)}
	largeFile, smallFile := writeFile(t, "large.yaml", large.directory()), writeFile(t, "small.yaml", small.directory())
	// The short loads stand on both sides of the long ones, since a machine's speed drifts.
	long, short := 0.0, check(smallFile)
	for range 2 {
		long += check(largeFile)
		short += check(smallFile)
	}
	load.add(long/2, short/3)

	// The same groups are in use on both, so the directory is all that differs. They are few
	// enough to come round before they leave memory, on a slow machine too.
	n := s.of(1000)
	ours, base := newDeclarer(t, large.groups), newDeclarer(t, small.groups)
	ours.people.groups = min(2*n, small.groups)
	base.people.groups = ours.people.groups
	for ours.count < ours.people.groups {
		ours.pass(t, n, new(cost))
		base.pass(t, n, new(cost))
	}
	const turns = 14
	var invites, baseInvites, all, baseAll cost
	// A collection of this heap outlasts the pass that began it. So one line has all that each replica spends, in its turn or not.
	all.charge(t, ours.Process, nil, func() {
		baseAll.charge(t, base.Process, nil, func() {
			for range turns {
				ours.pass(t, n, &invites)
				base.pass(t, n, &baseInvites)
			}
		})
	})
	ours.check(t)
	base.check(t)
	// One round only: a heap this large is collected so seldom that the median of short rounds would leave the collector out.
	cpu := line{work: "Hook CPU with 1,000,000 users", baseline: "100,000", unit: "µs", reach: atMost(1.2)}
	cpu.add(microsEach(invites.server, turns*n), microsEach(baseInvites.server, turns*n))
	whole := line{work: "… with the BYE, the cancel and the time between", baseline: "100,000", unit: "µs", reach: atMost(1.2)}
	whole.add(microsEach(all.server, turns*n), microsEach(baseAll.server, turns*n))
	return []line{load, cpu, whole, {work: "… peak resident memory", unit: "MB", ours: []float64{memory(t, ours.Process, "VmHWM")}, reach: atMost(1500)}}
}

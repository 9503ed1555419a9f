//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	cpuRounds = 7
	// passes are enough for each round to pay for some collections.
	passes = 4
)

// declarer raises emergencies on a replica that has no links, so that all its CPU time is the hook's.
type declarer struct {
	*replica
	clients clients
	count   int
	// twoPerson is set if a cancel takes two initiators, as in the cookbook.
	twoPerson bool
}

func newDeclarer(t testing.TB, groups int, flags ...string) *declarer {
	// At a small scale the same few users ask all the time.
	r := startReplica(t, population{groups, 10, "prearranged"}, append(flags, "--overload-per-user", "1000")...)
	return &declarer{replica: r, clients: dial(t, r.hook, workers)}
}

// pass has n groups go from normal to emergency, and charges only that.
func (d *declarer) pass(t testing.TB, n int, spent *cost) {
	calls, seconds := make([]*dialog, n), make([]*dialog, n)
	for i := range calls {
		group, member := d.count%d.people.groups, d.count/d.people.groups
		calls[i], seconds[i] = d.dialog(group, member%d.people.members), d.dialog(group, (member+1)%d.people.members)
		d.count++
	}
	spent.charge(t, d.Process, d.redis, func() {
		d.clients.each(t, n, func(c *client, i int) error { return calls[i].invite(c, emergency(true)) })
	})
	d.clients.each(t, n, func(c *client, i int) error {
		if d.twoPerson {
			return calls[i].standDownWith(c, seconds[i])
		}
		return calls[i].standDown(c)
	})
}

func (d *declarer) check(t testing.TB) {
	started, failed := d.metric(t, `mayday_events_total{code="emergency_started"}`), d.metric(t, `mayday_commits_total{result="failed"}`)
	if int(started) != d.count || failed > 0 {
		t.Fatalf("%d INVITEs began %g emergencies, and %g commits failed", d.count, started, failed)
	}
}

// inputs reads from the audit what Mayday asked its policy about the latest emergencies.
func (d *declarer) inputs(t testing.TB, n int) (bodies []string) {
	for shard := range store.Shards {
		keys, err := d.redis.Admin.Keys(t.Context(), fmt.Sprintf("mayday:{%d}:audit*", shard)).Result()
		must(t, err)
		for _, key := range keys {
			entries, err := d.redis.Admin.XRevRangeN(t.Context(), key, "+", "-", int64(8*n)).Result()
			must(t, err)
			bodies = append(bodies, emergencyInputs(t, entries)...)
		}
	}
	if len(bodies) < n {
		t.Fatalf("the audit has %d decisions, want %d", len(bodies), n)
	}
	return bodies
}

func emergencyInputs(t testing.TB, entries []goredis.XMessage) (bodies []string) {
	for _, entry := range entries {
		var record mcptt.Record
		must(t, json.Unmarshal([]byte(entry.Values["record"].(string)), &record))
		if record.Input != nil && record.Input.Action == mcptt.EmergencyCall && record.Input.Group.State == mcptt.Normal {
			body, err := json.Marshal(map[string]*mcptt.Input{"input": record.Input})
			must(t, err)
			bodies = append(bodies, string(body))
		}
	}
	return bodies
}

// startOPA serves the built-in policy, and any folder among the flags. Each call of decide has it allow n of the inputs.
func startOPA(t testing.TB, inputs []string, n int, flags ...string) (opa *rig.Process, decide func()) {
	addr := freeAddr(t)
	opa = rig.Start(t, exec.Command(rig.Need(t, "opa"), append([]string{
		"run", "--server", "--addr", addr, "--skip-version-check", "--ignore", "*_test.rego", filepath.Join(rig.Root(), "rego", "mayday"),
	}, flags...)...))
	rig.AwaitTCP(t, addr)
	askers, asked := dial(t, addr, workers), 0
	decide = func() {
		askers.each(t, n, func(c *client, i int) error {
			return c.post("/v1/data/mayday/decision", "application/json", inputs[(asked+i)%len(inputs)], `"allow":true`)
		})
		asked += n
	}
	decide()
	return opa, decide
}

func hookRow(t testing.TB, s scale) []line {
	d, n := newDeclarer(t, s.of(1000)), s.of(1000)
	for range passes {
		d.pass(t, n, new(cost))
	}
	inputs := d.inputs(t, n)
	// By default each program logs two lines for a request.
	stock, askStock := startOPA(t, inputs, n)
	quiet, askQuiet := startOPA(t, inputs, n, "--log-level", "error")
	lines := []line{
		{work: "CPU of an emergency INVITE hook", baseline: "stock OPA server, decision only", unit: "µs", reach: atMost(1)},
		{work: "… the same", baseline: "OPA with its log off", unit: "µs"},
		{work: "… with the CPU of Redis added", baseline: "stock OPA server", unit: "µs"},
	}
	for range cpuRounds {
		var ours, base, silent cost
		for range passes {
			d.pass(t, n, &ours)
			base.charge(t, stock, nil, askStock)
			silent.charge(t, quiet, nil, askQuiet)
		}
		lines[0].add(microsEach(ours.server, passes*n), microsEach(base.server, passes*n))
		lines[1].add(microsEach(ours.server, passes*n), microsEach(silent.server, passes*n))
		lines[2].add(microsEach(ours.total(), passes*n), microsEach(base.server, passes*n))
	}
	d.check(t)
	return lines
}

// cookbookRow is hookRow with all of the cookbook's rules in both programs.
func cookbookRow(t testing.TB, s scale) []line {
	cookbook := filepath.Join(rig.Root(), "docs", "cookbook")
	// A rule that was dropped for the machine's slowness would flatter the figure.
	d, n := newDeclarer(t, s.of(1000), "--policy", cookbook, "--policy-deadline", "1m"), s.of(1000)
	d.twoPerson = true
	for range passes {
		d.pass(t, n, new(cost))
	}
	stock, askStock := startOPA(t, d.inputs(t, n), n, cookbook)
	cpu := line{work: "CPU of an emergency INVITE hook, with the cookbook's rules", baseline: "stock OPA server with the same rules", unit: "µs", reach: atMost(1.5)}
	for range cpuRounds {
		var ours, base cost
		for range passes {
			d.pass(t, n, &ours)
			base.charge(t, stock, nil, askStock)
		}
		cpu.add(microsEach(ours.server, passes*n), microsEach(base.server, passes*n))
	}
	d.check(t)
	if faults := d.metric(t, "mayday_policy_faults_total"); faults > 0 {
		t.Fatalf("site rules failed %g times", faults)
	}
	return []line{cpu}
}

func directoryRow(t testing.TB, s scale) []line {
	large, small, n := newDeclarer(t, s.of(10_000)), newDeclarer(t, s.of(1000)), s.of(1000)
	// A round uses every group of the large directory once, and is kept short since a unit leaves memory after 30 s of rest.
	round := func() (ours, base float64) {
		var spent, baseSpent cost
		turns, baseTurns := large.people.groups/n, 3
		for range baseTurns {
			small.pass(t, n, &baseSpent)
		}
		for range turns {
			large.pass(t, n, &spent)
		}
		return microsEach(spent.server, turns*n), microsEach(baseSpent.server, baseTurns*n)
	}
	round() // Now all groups are in memory and in Redis.
	cpu := line{work: "Hook CPU with 100,000 users and 10,000 groups", baseline: "a tenth of each", unit: "µs", reach: atMost(1.2)}
	rest := line{work: "… a group's rest; past 30 s it is read from Redis again", unit: "s"}
	for range 3 {
		began := time.Now()
		cpu.add(round())
		rest.ours = append(rest.ours, time.Since(began).Seconds())
	}
	large.check(t)
	small.check(t)
	return []line{cpu, rest, {work: "… peak resident memory", unit: "MB", ours: []float64{memory(t, large.Process, "VmHWM")}, reach: atMost(200)}}
}

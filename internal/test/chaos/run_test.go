package chaos

import (
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// run is one deployment under faults. Its seed fixes the faults and the squads' steps, but not how they interleave.
type run struct {
	*deployment
	t        *testing.T
	terse    testing.TB
	random   *rand.Rand
	squads   []*squad
	report   *report
	receiver *receiver.Receiver
	// patience is how long harm may last before it counts.
	patience time.Duration

	fault string
	// booked is how many of the moments with two talkers are in the report.
	booked int
}

// newRun always takes the stand-in media server, which counts each moment with two talkers.
func newRun(t *testing.T, seed uint64, report *report, p plan) *run {
	p.Replicas, p.relayed, p.Media = 2, true, rig.MediaOptions{StandIn: true, NoRTP: true}
	p.Kamailio.Workers = 8
	hooks, flags := startReceiver(t)
	p.Flags = slices.Concat(p.Flags, flags)
	r := &run{deployment: deploy(t, p), receiver: hooks, t: t, terse: rig.Terse(t), random: rand.New(rand.NewPCG(seed, 0)), report: report, patience: rig.Patience}
	for i := range r.teams {
		crew := r.crew(t, i, func(cfg *radio.Config) { cfg.NoRTP, cfg.Queueing = true, i%2 == 0 })
		r.squads = append(r.squads, &squad{crew: crew, random: rand.New(rand.NewPCG(seed, uint64(i+1)))})
	}
	r.awaitHealth(t)
	r.each((*squad).act)()
	r.settle()
	return r
}

// each starts all the squads on something, and returns the wait for them.
func (r *run) each(do func(*squad)) (wait func()) {
	var acting sync.WaitGroup
	for _, s := range r.squads {
		acting.Go(func() { do(s) })
	}
	r.t.Cleanup(acting.Wait)
	return acting.Wait
}

// suffer goes through the faults in a seeded order, again and again, until n have been injected or harm is found.
func (r *run) suffer(n int, faults []fault) {
	for i := 0; i < n && len(r.report.all()) == 0 && !r.t.Failed(); i++ {
		if i%len(faults) == 0 {
			r.random.Shuffle(len(faults), func(a, b int) { faults[a], faults[b] = faults[b], faults[a] })
		}
		r.round(faults[i%len(faults)])
	}
}

func (r *run) round(f fault) {
	r.fault = f.name
	wait := r.each((*squad).act)
	time.Sleep(between(r.random, 200*time.Millisecond, 900*time.Millisecond))
	began := time.Now()
	f.inject(r)
	mended := time.Now()
	wait()
	r.settle()
	r.report.faults++
	r.report.settlings[f.name] = append(r.report.settlings[f.name], time.Since(mended))
	r.t.Logf("%s %s for %.1f s", began.Format("15:04:05.000"), f.name, mended.Sub(began).Seconds())
}

// settle waits for a clean audit, and books what is still wrong after that.
func (r *run) settle() {
	r.awaitHealth(r.t)
	var found harm
	_ = poll(r.patience, func() error {
		if found = r.audit(); len(found.all()) > 0 {
			return errors.New("not clean")
		}
		return nil
	})
	for ; r.booked < r.Media.Lab.Overlaps(); r.booked++ {
		found.twoTalkers = append(found.twoTalkers, "a member was unmuted while another could be heard")
	}
	if lines := found.all(); len(lines) > 0 {
		r.t.Logf("%d harms after %q:\n%s", len(lines), r.fault, rig.Excerpt(r.t, "the harms", strings.Join(lines, "\n")))
	}
	r.report.add(found)
	for _, s := range r.squads {
		for _, err := range s.refusals {
			r.terse.Logf("%s: a declaration on %s had to be repeated: %v", r.fault, s.group, err)
		}
		r.report.admissions, r.report.refusals = append(r.report.admissions, s.admissions...), append(r.report.refusals, s.refusals...)
		s.admissions, s.refusals = nil, nil
		s.declarations = slices.DeleteFunc(s.declarations, func(d *declaration) bool { return len(d.cancellers) > 0 })
	}
}

// windUp ends every emergency and call, after which any session is a leak.
func (r *run) windUp() {
	r.fault = "the end"
	r.each(func(s *squad) {
		s.endEmergency(true)
		s.hangUp()
	})()
	r.settle()
}

func (r *run) requireNoHarm() {
	if len(r.report.all()) == 0 {
		r.windUp()
	}
	if found := r.report.all(); len(found) > 0 {
		r.t.Errorf("harm was done, first of all: %s", found[0])
	}
}

// TestChaos is `make chaos`. It runs with the default time-outs, and so wants a machine to itself.
func TestChaos(t *testing.T) {
	if os.Getenv("MAYDAY_CHAOS_SEED") == "" {
		t.Skip("this takes about ten minutes: run `make chaos`")
	}
	seed, err := strconv.ParseUint(os.Getenv("MAYDAY_CHAOS_SEED"), 10, 64)
	must(t, err)
	const teams = 16
	report := newReport()
	defer func() { t.Logf("seed %d%s", seed, report) }()
	t.Run("standalone", func(t *testing.T) {
		r := newRun(t, seed, report, plan{teams: teams})
		r.suffer(70, slices.Concat(replicaFaults(), storeFaults(), linkFaults()))
		r.requireNoHarm()
	})
	for i, start := range []func(testing.TB, rig.RedisOptions) *rig.RedisGroup{rig.RedisSentinel, rig.RedisCluster} {
		kind := []string{"Sentinel", "Cluster"}[i]
		t.Run(kind, func(t *testing.T) {
			group := start(t, rig.RedisOptions{TLS: true})
			o := site.Options{Redis: &group.RedisAccess, Flags: []string{"--redis-wait-replicas", "1"}}
			r := newRun(t, seed+uint64(i+1), report, plan{Options: o, teams: teams})
			r.suffer([]int{10, 20}[i], slices.Concat(replicaFaults(), groupFaults(kind, group)))
			r.requireNoHarm()
		})
	}
	if report.faults < 100 || len(report.admissions) < 1000 {
		t.Error("the run is short of 100 faults and 1,000 emergencies")
	}
	if longest := slices.Max(append(report.takeOvers, 0)); longest > takeOverLimit {
		t.Errorf("a take-over took %s, which is over %s", longest, takeOverLimit)
	}
}

// shortPlan lets a loaded machine be slow.
func shortPlan() plan {
	o := site.Options{Kamailio: rig.KamailioOptions{HookTimeout: 3 * time.Second}, Flags: []string{"--redis-timeout", "1s"}}
	return plan{Options: o, teams: 6}
}

func TestChaosInShort(t *testing.T) {
	t.Parallel()
	r := newRun(t, 1, newReport(), shortPlan())
	r.suffer(9, slices.Concat(replicaFaults(), storeFaults()))
	r.requireNoHarm()
	if t.Log(r.report); len(r.report.admissions) < r.report.faults {
		t.Error("there were too few emergencies to show anything")
	}
}

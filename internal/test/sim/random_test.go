package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

var (
	seedFlag = flag.Uint64("seed", 0, "run only this seed of TestRandomFaults")
	runsFlag = flag.Uint64("runs", 200, "how many seeds TestRandomFaults runs")
)

const scriptLength = 30 * time.Second

func TestRandomFaults(t *testing.T) {
	first, last := uint64(1), *runsFlag
	if *seedFlag != 0 {
		first, last = *seedFlag, *seedFlag
	} else if testing.Short() {
		last = 10
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			w := runSeed(t, seed)
			if *seedFlag == 0 {
				w.trace = nil
			}
			if w.report(t); t.Failed() {
				t.Logf("to see it again: go test ./internal/test/sim -run TestRandomFaults -seed %d -v", seed)
			}
		})
	}
}

func TestASeedGivesTheSameRunEachTime(t *testing.T) {
	for seed := uint64(1); seed <= max(2, *runsFlag/20) && (seed <= 2 || !testing.Short()); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			first, second := runSeed(t, seed).trace, runSeed(t, seed).trace
			for i := range min(len(first), len(second)) {
				if first[i] != second[i] {
					t.Fatalf("line %d differs:\n%s\n%s", i, first[i], second[i])
				}
			}
			if len(first) != len(second) || len(first) < 100 {
				t.Errorf("the traces have %d and %d lines", len(first), len(second))
			}
		})
	}
}

func runSeed(t *testing.T, seed uint64) *world {
	random := rand.New(rand.NewPCG(seed, 0))
	o := options{seed: seed, replicas: 2 + random.IntN(2), maxCalls: pick(random, 0, 0, 1, 2)}
	return run(t, o, func(w *world) {
		// Each group has one proxy or, in some runs, each member their own.
		mixed := random.IntN(3) == 0
		for _, group := range groups() {
			proxy := random.IntN(o.replicas)
			for member := range w.members {
				if w.member(group, member).proxy = proxy; mixed {
					w.member(group, member).proxy = random.IntN(o.replicas)
				}
			}
		}
		if random.IntN(5) > 0 {
			w.play(random, scriptLength)
			return
		}
		w.play(random, scriptLength/2)
		time.Sleep(35 * time.Second) // Idle groups leave memory.
		w.play(random, scriptLength/2)
	})
}

func (w *world) play(random *rand.Rand, d time.Duration) {
	end := time.Now().Add(d)
	fork := func(script func(*rand.Rand)) {
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		w.users.Go(func() { script(own) })
	}
	for _, group := range groups() {
		fork(func(random *rand.Rand) { w.useGroup(random, group, end) })
	}
	fork(func(random *rand.Rand) { w.upsetClocksAndRules(random, end) })
	w.failOneThingAtATime(random, end)
	w.users.Wait()
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// useGroup has the first three members act, often at once. The others only make ordinary calls and talk.
func (w *world) useGroup(random *rand.Rand, group string, end time.Time) {
	for time.Now().Before(end) {
		time.Sleep(between(random, 0, pick(random, 5*time.Millisecond, time.Second, 4*time.Second)))
		actor, anyone, r := w.member(group, random.IntN(3)), w.member(group, random.IntN(w.members)), pick(random, w.replicas...)
		w.users.Go(pick(random,
			func() { actor.declare() },
			func() { actor.declare() },
			func() { actor.cancelEmergency() },
			func() { w.dispatcherCancels(r, group) },
			func() { actor.alert() },
			func() { actor.cancelAlert() },
			func() { anyone.call() },
			func() { anyone.press() },
			func() { anyone.press() },
			func() { anyone.release() },
			func() { anyone.hangUp() },
			func() { w.endCall(group) },
		))
	}
}

// failOneThingAtATime keeps to what docs/failures.md promises: any one failure is survived.
func (w *world) failOneThingAtATime(random *rand.Rand, end time.Time) {
	for time.Now().Before(end) {
		time.Sleep(between(random, 0, 4*time.Second))
		r, d := pick(random, w.replicas...), between(random, 200*time.Millisecond, 6*time.Second)
		c := pick(random, cut, stalled, late, deaf)
		pick(random,
			func() { w.failStore(c, d) },
			func() { w.failLink(r.store, c, d) },
			func() { w.failLink(pick(random, r.media, r.pcrf, r.signals), c, d) },
			func() { w.restoreStore(memstore.Snapshot{}) },
			func() { // A failover loses the last writes.
				before := w.redis.Snapshot()
				time.Sleep(d / 4)
				w.failStore(cut, d/2)
				time.Sleep(d / 4)
				w.restoreStore(before)
			},
			func() { w.kill(r); time.Sleep(d); r.start() },
			func() { w.drain(r); time.Sleep(d); r.start() },
			func() { w.stepStoreClock(pick(random, time.Hour, -time.Hour, 2*time.Minute)) },
		)()
		for !w.calmSince(time.Now()) {
			time.Sleep(time.Second)
		}
	}
}

// upsetClocksAndRules causes, beside any failure, the troubles that must never be felt.
func (w *world) upsetClocksAndRules(random *rand.Rand, end time.Time) {
	for time.Now().Before(end) {
		time.Sleep(between(random, 0, 10*time.Second))
		switch r := pick(random, w.replicas...); random.IntN(5) {
		case 0:
			w.stepClock(r, pick(random, time.Hour, -time.Hour))
		case 1:
			step := pick(random, 5*time.Second, 2*time.Minute)
			w.stepClock(r, step)
			time.Sleep(time.Second)
			w.stepClock(r, -step)
		case 2:
			w.policy.slowRule(mcptt.GroupCall, between(random, 50*time.Millisecond, 150*time.Millisecond))
		case 3:
			w.policy.setRule(func(in *mcptt.Input) {
				if in.Action == mcptt.GroupCall && in.Group.ID == works {
					panic("a bug in a step")
				}
			})
		case 4:
			h := w.member(pick(random, groups()...), 4)
			w.hook(h.proxy, "unstorable", do(h.group, h.unstorableAlert()))
		}
	}
}

//go:build linux

package bench

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
)

// burst is how long each member talks.
const burst = 150 * time.Millisecond

// accessTimes are in milliseconds.
type accessTimes struct {
	mu            sync.Mutex
	setUp, access []float64
}

func (a *accessTimes) since(began time.Time, list *[]float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	*list = append(*list, millis(time.Since(began)))
}

// converse is a call in which each member talks in turn. Set-up lasts from when the call was due
// until the caller has the floor and every other member is in the call and has been told so.
func (m team) converse(ctx context.Context, due time.Time, times *accessTimes) error {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	calls, err := m.assemble(ctx, radio.WithFloor())
	for i := 0; i < len(calls) && err == nil; i++ {
		if i == 0 {
			err = calls[0].AwaitFloor(ctx, radio.HasPermission)
		} else {
			err = calls[i].AwaitTalker(ctx, m.users[0])
		}
	}
	times.since(due, &times.setUp)
	for i := 0; i < len(calls) && err == nil; i++ {
		if pressed := time.Now(); i > 0 {
			err = granted(ctx, calls[i])
			times.since(pressed, &times.access)
		}
		time.Sleep(burst)
		err = cmp.Or(err, calls[i].Release(ctx))
	}
	return cmp.Or(err, hangUp(ctx, calls))
}

// converseAt starts calls at random moments at a mean rate or, with rate 0, whenever a group is free.
func (d *deployment) converseAt(t testing.TB, rate float64, length time.Duration) (times *accessTimes, carried float64) {
	times = new(accessTimes)
	free := make(chan team, len(d.teams))
	for _, m := range d.teams {
		free <- m
	}
	var running sync.WaitGroup
	random, began := rand.New(rand.NewPCG(1, 2)), time.Now()
	for due := began; due.Sub(began) < length && !t.Failed(); {
		time.Sleep(time.Until(due))
		m, wanted := <-free, due
		running.Go(func() {
			if err := m.converse(t.Context(), wanted, times); err != nil {
				t.Errorf("%s: %v", m.group, err)
			}
			free <- m
		})
		if rate > 0 {
			due = due.Add(time.Duration(random.ExpFloat64() / rate * float64(time.Second)))
		} else {
			due = time.Now()
		}
	}
	if running.Wait(); t.Failed() {
		t.FailNow()
	}
	return times, float64(len(times.setUp)) / time.Since(began).Seconds()
}

func accessRow(t testing.TB, s scale) []line {
	// FreeSWITCH's pace must not be what limits the load.
	d := deploy(t, population{s.of(70), 3, "prearranged"}, rig.MediaOptions{}, "--freeswitch-sessions-per-second", "1000")
	_, capacity := d.converseAt(t, 0, s.time(10*time.Second))
	lines := []line{
		{work: "Key press to grant at 70% load, p95, on " + d.mediaName(), unit: "ms", reach: atMost(300)},
		{work: "… p99", unit: "ms", reach: atMost(300)},
		{work: "Call set-up at 70% load, p95", unit: "ms", reach: atMost(1000)},
		{work: "… p99", unit: "ms", reach: atMost(1000)},
	}
	load := line{work: "… that load", baseline: "all that the machine carries", unit: "calls/s"}
	for range 3 {
		times, carried := d.converseAt(t, 0.7*capacity, s.time(12*time.Second))
		for i, v := range []float64{percentile(times.access, 95), percentile(times.access, 99), percentile(times.setUp, 95), percentile(times.setUp, 99)} {
			lines[i].ours = append(lines[i].ours, v)
		}
		load.add(carried, capacity)
	}
	return append(lines, load)
}

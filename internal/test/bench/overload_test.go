//go:build linux

package bench

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	overloadRounds = 3
	// crowd is enough connections that some are free to offer a call while the rest wait in theirs.
	crowd = 768
	// probeGap is the time between emergencies, on each of the probing connections.
	probeGap = 20 * time.Millisecond
)

// traffic is ordinary calls and emergencies, on separate groups of one replica.
type traffic struct {
	t testing.TB
	*replica
	callers, probers   clients
	calls, emergencies atomic.Int64
}

// next takes turns through one half of the groups.
func (x *traffic) next(counter *atomic.Int64, half int) *dialog {
	n, groups := int(counter.Add(1)), x.people.groups/2
	return x.dialog(half*groups+n%groups, n/groups%x.people.members)
}

// offer starts whole calls at a rate, whatever became of the earlier ones. With
// rate 0 each caller starts one as its last ends. It returns calls a second.
func (x *traffic) offer(callers clients, rate float64, d time.Duration) (offered, carried float64) {
	var turns, started, ended atomic.Int64
	var running sync.WaitGroup
	began := time.Now()
	for _, c := range callers {
		running.Go(func() {
			for time.Since(began) < d {
				if rate > 0 {
					due := time.Duration(float64(turns.Add(1)) / rate * float64(time.Second))
					if due > d {
						return
					}
					time.Sleep(due - time.Since(began))
				}
				started.Add(1)
				call := x.next(&x.calls, 0)
				err := call.join(c, ordinary())
				if err == nil {
					err = call.bye(c)
					ended.Add(1)
				}
				if err != nil && !errors.Is(err, errShed) {
					x.t.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
	took := time.Since(began).Seconds()
	return float64(started.Load()) / took, float64(ended.Load()) / took
}

// probe times emergency INVITEs until stop closes, and counts those that were refused.
func (x *traffic) probe(stop <-chan struct{}) (times []float64, refused int) {
	var mu sync.Mutex
	var running sync.WaitGroup
	for i, c := range x.probers {
		running.Go(func() {
			time.Sleep(probeGap * time.Duration(i) / time.Duration(len(x.probers)))
			for tick := time.Tick(probeGap); ; {
				select {
				case <-stop:
					return
				case <-tick:
				}
				call, began := x.next(&x.emergencies, 1), time.Now()
				err := call.invite(c, emergency(true))
				took := millis(time.Since(began))
				mu.Lock()
				if times = append(times, took); err != nil {
					refused++
				}
				mu.Unlock()
				if err == nil {
					_ = call.standDown(c) // The group's next emergency is then a second initiator's, which is no cheaper.
				}
			}
		})
	}
	running.Wait()
	return times, refused
}

func overloadRow(t testing.TB, s scale) []line {
	// The kernel, and not this process's queue of callers, is to decide when a probe runs.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4 * runtime.NumCPU()))
	r := startReplica(t, population{10_000, 10, "chat"})
	x := &traffic{t: t, replica: r, callers: dial(t, r.hook, crowd), probers: dial(t, r.hook, 4)}

	most := line{work: "… capacity at the hook: INVITE, 200, ACK and BYE", unit: "calls/s"}
	for range overloadRounds {
		_, carried := x.offer(x.callers[:4*workers], 0, s.time(2*time.Second))
		most.ours = append(most.ours, carried)
	}
	capacity := median(most.ours)

	p99 := line{work: "Emergency hook p99, ordinary calls at twice capacity", baseline: "at half capacity", unit: "ms", reach: atMost(3)}
	refusals := line{work: "… emergencies refused", ours: []float64{0}, reach: atMost(0)}
	offers := line{work: "… ordinary calls offered meanwhile", baseline: "capacity", unit: "calls/s"}
	carries := line{work: "… ordinary calls carried meanwhile", baseline: "capacity", unit: "calls/s"}
	under := func(load float64) (p99, offered, carried float64) {
		stop := make(chan struct{})
		go func() {
			defer close(stop)
			offered, carried = x.offer(x.callers, load*capacity, s.time(6*time.Second))
		}()
		times, refused := x.probe(stop)
		refusals.ours[0] += float64(refused)
		t.Logf("load %g: %d emergencies, median %.2f ms, p95 %.2f, p99 %.2f", load, len(times), median(times), percentile(times, 95), percentile(times, 99))
		return percentile(times, 99), offered, carried
	}
	for range overloadRounds {
		base, _, _ := under(0.5)
		ours, offered, carried := under(2)
		p99.add(ours, base)
		offers.add(offered, capacity)
		carries.add(carried, capacity)
	}
	return []line{p99, refusals, most, offers, carries}
}

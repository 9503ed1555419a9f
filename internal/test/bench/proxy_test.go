//go:build linux

package bench

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
)

const (
	// probers is how many radios raise emergencies, each in a group that gets no ordinary calls.
	probers      = 20
	shedRounds   = 5
	shedLength   = 10 * time.Second
	othersRounds = 9
)

// emergencies times emergency calls, from the first INVITE to the 200, until ctx ends.
func emergencies(ctx context.Context, t testing.TB, people population, proxy string) (times []float64, lost int) {
	service, err := directory.LoadForClient("")
	must(t, err)
	var mu sync.Mutex
	var running sync.WaitGroup
	for i := range probers {
		group := people.groups - 1 - i
		r, err := radio.New(radio.Config{
			User: people.user(group, 0), Password: password, Proxy: proxy, LocalIP: people.ip(group, 0), Service: service.Service, NoRTP: true,
		})
		must(t, err)
		running.Go(func() {
			defer r.Close()
			time.Sleep(time.Duration(i) * probeGap)
			for tick := time.Tick(probers * probeGap); ctx.Err() == nil; <-tick {
				took, err := raiseAndCancel(t.Context(), r, people.group(group))
				mu.Lock()
				if times = append(times, millis(took)); err != nil {
					if lost++; lost <= 3 {
						t.Log("an emergency was lost:", err)
					}
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
	return times, lost
}

func raiseAndCancel(ctx context.Context, r *radio.Radio, group string) (took time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	began := time.Now()
	call, err := r.Call(ctx, group, radio.Chat(), radio.Emergency())
	if took = time.Since(began); err != nil {
		return took, err
	}
	// The cancel comes first, so that the BYE does not overtake the ACK in the proxy.
	_, err = r.CancelEmergency(ctx, group)
	_, _ = call.Hangup(ctx) // It is no part of the emergency.
	return took, err
}

// underLoad raises emergencies from the moment that ordinary calls begin to come at a rate.
func (d *dialler) underLoad(o rig.KamailioOptions, people population, rate float64, length time.Duration) (p99 float64, lost int, ordinary tally) {
	proxy, stop := d.start(o)
	defer stop()
	ctx, cancel := context.WithTimeout(d.t.Context(), length)
	defer cancel()
	var times []float64
	var raising sync.WaitGroup
	defer raising.Wait()
	raising.Go(func() { times, lost = emergencies(ctx, d.t, people, proxy.Addr) })
	ordinary = d.offer(proxy, rate, length)
	raising.Wait()
	if len(times) == 0 {
		d.t.Fatalf("no emergency was raised in %s", length)
	}
	p99 = percentile(times, 99)
	d.t.Logf("at %.0f calls/s, %s; %d emergencies: median %.1f ms, p95 %.1f, p99 %.1f", rate, ordinary, len(times), median(times), percentile(times, 95), p99)
	return p99, lost, ordinary
}

func (c *cleanRate) shedRow(t testing.TB, s scale) []line {
	r := startReplica(t, population{1000 + probers, 10, "chat"})
	d := newDialler(t, population{1000, 10, "chat"}, r.floorPort, groupCall())
	o := rig.KamailioOptions{Hooks: []string{"http://" + r.hook}, Users: r.people.passwords()}
	if c.found == 0 {
		c.found = d.highest(o, s, firstGuess, 1.25)
	} else {
		d.trial(o, c.found/2, s.time(trialLength)) // It warms the replica up, as the search does.
	}

	p99 := line{work: "Emergency INVITE to its 200 through Kamailio, p99, ordinary calls at twice the highest clean rate", baseline: "at half that rate", unit: "ms", reach: atMost(3)}
	losses := line{work: "… emergencies lost", ours: []float64{0}, reach: atMost(0)}
	offered := line{work: "… ordinary calls answered meanwhile, 503 included", baseline: "the highest clean rate", unit: "calls/s"}
	carried := line{work: "… ordinary calls carried meanwhile", baseline: "the highest clean rate", unit: "calls/s"}
	for range shedRounds {
		base, lostBefore, _ := d.underLoad(o, r.people, c.found/2, s.time(shedLength))
		ours, lost, ordinary := d.underLoad(o, r.people, c.found*2, s.time(shedLength))
		p99.add(ours, base)
		losses.ours[0] += float64(lostBefore + lost)
		offered.add((ordinary.succeeded+ordinary.refused)/ordinary.seconds, c.found)
		carried.add(ordinary.carried(), c.found)
	}
	return []line{p99, losses, offered, carried}
}

// familyCPU is cpuTime of a process and its children.
func familyCPU(t testing.TB, p *rig.Process) (total time.Duration) {
	children, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", p.PID()))
	must(t, err)
	for _, pid := range append(strings.Fields(string(children)), strconv.Itoa(p.PID())) {
		stat, err := os.ReadFile("/proc/" + pid + "/schedstat")
		must(t, err)
		var spent time.Duration
		must(t, failure(fmt.Sscan(string(stat), &spent)))
		total += spent
	}
	return total
}

// othersRow runs Debian's configuration with the patch and without. Nothing listens at the hook.
// A search for the clean rate is too coarse to show 5%, so each proxy carries all that it can.
func othersRow(t testing.TB, s scale) []line {
	d := newDialler(t, population{100, 1, "chat"}, 0, phoneCall())
	rate := line{work: "The proxy's other calls each second, with the include", baseline: "without it", unit: "calls/s", reach: atLeast(0.95)}
	cpu := line{work: "… Kamailio's CPU for each", baseline: "without it", unit: "µs"}
	for range othersRounds {
		var proxies [2]*rig.Proxy
		var stops [2]func()
		var calls int
		for i := range proxies {
			proxies[i], stops[i] = d.start(rig.KamailioOptions{
				Hooks: []string{"http://" + freeAddr(t)}, Defines: []string{`MAYDAY_GROUPS="^sip:(fire|incident)@"`}, Stock: &rig.StockOptions{Unpatched: i == 1},
			})
			// This warms the proxy up, and sizes a turn to about a quarter of a second.
			calls = s.of(int(d.saturate(proxies[i], s.of(1000)).carried() / 4))
		}
		var seconds [2]float64
		before := [2]time.Duration{familyCPU(t, proxies[0].Process), familyCPU(t, proxies[1].Process)}
		// With short turns in this order, a drift in the machine's speed favours neither.
		turns := slices.Repeat([]int{0, 1, 1, 0}, 8)
		for _, i := range turns {
			seconds[i] += d.saturate(proxies[i], calls).seconds
		}
		each := calls * len(turns) / 2
		rate.add(float64(each)/seconds[0], float64(each)/seconds[1])
		cpu.add(microsEach(familyCPU(t, proxies[0].Process)-before[0], each), microsEach(familyCPU(t, proxies[1].Process)-before[1], each))
		stops[0]()
		stops[1]()
	}
	return []line{rate, cpu}
}

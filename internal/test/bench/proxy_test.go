//go:build linux

package bench

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
)

// probers is how many radios raise emergencies, each in a group that gets no ordinary calls.
const probers = 20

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
					t.Log(err)
					lost++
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

func shedRow(t testing.TB, s scale) []line {
	r := startReplica(t, population{1000 + probers, 10, "chat"})
	d := newDialler(t, s, population{1000, 10, "chat"}, r.floorPort, "testdata/caller.xml")
	o := rig.KamailioOptions{Hooks: []string{"http://" + r.hook}, Users: r.people.passwords()}
	capacity := d.highest(o, 500, 1.4)

	p99 := line{work: "Emergency INVITE to its 200 through Kamailio, p99, ordinary calls at twice the highest clean rate", baseline: "at half that rate", unit: "ms", reach: atMost(3)}
	losses := line{work: "… emergencies lost", ours: []float64{0}, reach: atMost(0)}
	carries := line{work: "… ordinary calls carried meanwhile", baseline: "the highest clean rate", unit: "calls/s"}
	under := func(load float64) (p99, carried float64) {
		proxy, stop := d.start(o)
		defer stop()
		length := s.time(10 * time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), length)
		defer cancel()
		var offering sync.WaitGroup
		offering.Go(func() { carried, _ = d.offer(proxy, load*capacity, length) })
		times, lost := emergencies(ctx, t, r.people, proxy.Addr)
		offering.Wait()
		losses.ours[0] += float64(lost)
		t.Logf("load %g: %d emergencies, median %.2f ms, p95 %.2f, p99 %.2f", load, len(times), median(times), percentile(times, 95), percentile(times, 99))
		return percentile(times, 99), carried
	}
	for range overloadRounds {
		base, _ := under(0.5)
		ours, carried := under(2)
		p99.add(ours, base)
		carries.add(carried, capacity)
	}
	return []line{p99, losses, carries}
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
func othersRow(t testing.TB, s scale) []line {
	d := newDialler(t, s, population{100, 1, "chat"}, 0, "testdata/phone.xml")
	var options [2]rig.KamailioOptions
	for i := range options {
		options[i] = rig.KamailioOptions{
			Hooks: []string{"http://" + freeAddr(t)}, Defines: []string{`MAYDAY_GROUPS="^sip:(fire|incident)@"`}, Stock: &rig.StockOptions{Unpatched: i == 1},
		}
	}
	rate := line{work: "The proxy's other calls, highest clean rate with the include", baseline: "without it", unit: "calls/s", reach: atLeast(0.95)}
	cpu := line{work: "… Kamailio's CPU for each, at a quarter of that rate", baseline: "without it", unit: "µs"}
	rates, step := [2]float64{1000, 1000}, 1.4
	for range rateRounds {
		var spent [2]float64
		for i, o := range options {
			rates[i] = d.highest(o, rates[i], step)
		}
		// At once, so that both meet the same noise.
		var offering sync.WaitGroup
		for i, o := range options {
			proxy, stop := d.start(o)
			offering.Go(func() {
				defer stop()
				before := familyCPU(t, proxy.Process)
				d.offer(proxy, rates[1]/4, d.length)
				spent[i] = microsEach(familyCPU(t, proxy.Process)-before, int(rates[1]/4*d.length.Seconds()))
			})
		}
		offering.Wait()
		step = 1.05
		rate.add(rates[0], rates[1])
		cpu.add(spent[0], spent[1])
	}
	return []line{rate, cpu}
}

//go:build linux

package bench

import (
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

const legsRounds = 3

// incident is a prearranged call's whole life: set-up, an upgrade that takes the floor, a cancel, and the hang-ups.
func (d *deployment) incident(t testing.TB, m team) {
	ctx := site.Context(t)
	told := func(on bool) {
		for _, r := range m.radios[1:] {
			must(t, failure(r.Await(ctx, radio.Is(radio.GotReinvite), radio.EmergencyIs(on))))
		}
	}
	bearers := func(want int) {
		must(t, d.PCRF.Wait(ctx, func() bool { return d.PCRF.Count() >= want }))
	}
	n, before := len(m.radios), d.PCRF.Count()
	calls, err := m.assemble(ctx)
	must(t, err)
	bearers(before + n)
	must(t, failure(calls[0].Upgrade(ctx, radio.WithFloor())))
	told(true)
	bearers(before + 2*n)
	must(t, calls[0].Release(ctx))
	must(t, failure(calls[0].CancelEmergency(ctx)))
	told(false)
	bearers(before + 3*n)
	parallel(t, workers, n, func(_, i int) error { return failure(calls[i].Hangup(ctx)) })
	bearers(before + 4*n)
}

func legsRow(t testing.TB, s scale) []line {
	n := s.of(100)
	start := func(p population) *deployment {
		return deploy(t, p, rig.MediaOptions{StandIn: true, NoRTP: true}, "--freeswitch-sessions-per-second", "1000")
	}
	large, small := start(population{1, 10 * n, "prearranged"}), start(population{10, n, "prearranged"})
	round := func(d *deployment) (spent cost) {
		spent.charge(t, d.Mayday.Process, d.Redis, func() {
			for _, m := range d.teams {
				d.incident(t, m)
			}
			settle(t, d.Mayday.Process)
		})
		return spent
	}
	own := line{work: "CPU for each leg of a 1,000-member call", baseline: "100 members", unit: "µs", reach: atMost(1.5)}
	store := line{work: "… and in Redis", baseline: "100 members", unit: "µs", reach: atMost(1.5)}
	for range legsRounds {
		ours, base := round(large), round(small)
		own.add(microsEach(ours.server, 10*n), microsEach(base.server, 10*n))
		store.add(microsEach(ours.redis, 10*n), microsEach(base.redis, 10*n))
	}
	return []line{own, store}
}

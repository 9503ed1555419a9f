package sim

import (
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

func TestATimeLimitKeepsItsLengthWhateverTheClocksDo(t *testing.T) {
	const limit = time.Minute
	short := func(d *mcptt.Directory) { d.Service.GroupEmergencyLimit = limit }
	for name, upset := range map[string]func(*world){
		"the owner's steps forward": func(w *world) { w.stepClock(w.replicas[0], time.Hour) },
		"the owner's steps back":    func(w *world) { w.stepClock(w.replicas[0], -time.Hour) },
		"Redis's steps, and a replica starts": func(w *world) {
			w.stepStoreClock(time.Hour)
			time.Sleep(recovery)
			w.kill(w.replicas[0])
			w.replicas[0].start()
		},
		"all step together": func(w *world) {
			w.stepStoreClock(time.Hour)
			for _, r := range w.replicas {
				w.stepClock(r, time.Hour)
			}
		},
		"a replica that is behind takes over": func(w *world) {
			w.kill(w.replicas[0])
			w.stepClock(w.replicas[0], -time.Hour)
			w.replicas[0].start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, options{directory: short}, func(w *world) {
				began := time.Now()
				w.member(fire, 0).declare()
				upset(w)
				time.Sleep(limit - time.Second - time.Since(began))
				before := w.stored(fire).Head.State
				time.Sleep(2 * time.Second)
				if after := w.stored(fire).Head.State; before != mcptt.Emergency || after != mcptt.Normal {
					w.failf("a second before the limit the group is %s, and a second after it %s", before, after)
				}
				w.member(fire, 0).cancelEmergency() // This tells the promise that it has ended.
			})
		})
	}
}

func TestTheSharedTimeFollowsTheHostsOnceNothingDependsOnIt(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).alert()
		w.stepStoreClock(time.Hour)
		for _, r := range w.replicas {
			w.stepClock(r, time.Hour)
		}
		for _, want := range []time.Duration{time.Hour, 0} {
			time.Sleep(130 * time.Second)
			for _, r := range w.replicas {
				if got := r.process.Load().Status().ClockAhead; (got - want).Abs() > time.Second {
					w.failf("the clock of %s is %v ahead of the shared time, and not %v", r.name, got, want)
				}
			}
			w.member(fire, 0).cancelAlert()
		}
	})
}

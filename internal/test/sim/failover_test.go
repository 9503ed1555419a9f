package sim

import (
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

func TestAnEmergencySurvivesAKill(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).declare()
		w.kill(w.replicas[0])
	})
}

func TestAnEmergencyIsAdmittedWithoutRedisAndWrittenToAnEmptyOne(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.failStore(stalled, 3*time.Second)
		w.member(fire, 0).declare()
		w.member(police, 0).alert()
		w.restoreStore(memstore.Snapshot{})
	})
}

// The second replica takes a peril during the outage, and so claims the room. Only the first knows of the alert.
func TestADeposedOwnerGivesBackWhatRedisHasLost(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).call()
		time.Sleep(time.Second)
		w.snapshot(w.replicas[1], fire)
		before := w.redis.Snapshot()
		w.member(fire, 1).alert()
		time.Sleep(time.Second)
		w.failStore(cut, 2*time.Second)
		time.Sleep(time.Second)
		h := w.member(fire, 2)
		w.replicas[1].ask("peril", false, do(fire, h.request(mcptt.Message, mcptt.Indications{Peril: mcptt.True})))
		w.restoreStore(before)
	})
}

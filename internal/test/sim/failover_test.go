package sim

import (
	"testing"
	"time"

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

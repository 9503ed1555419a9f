package sim

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/memstore"
)

// backUpAnEmergency returns a snapshot with an emergency and an alert, which have since been cancelled.
func (w *world) backUpAnEmergency() memstore.Snapshot {
	w.member(fire, 0).declare()
	w.member(fire, 1).alert()
	time.Sleep(time.Second)
	backup := w.redis.Snapshot()
	w.member(fire, 0).cancelEmergency()
	w.member(fire, 1).cancelAlert()
	w.endCall(fire)
	time.Sleep(time.Second)
	return backup
}

func (w *world) expectRestored() {
	time.Sleep(3 * recovery)
	u, h := w.stored(fire), w.member(fire, 4)
	if u.Head.State != mcptt.Emergency || !u.Restored() || !h.believes("") || !h.believes(userOf(fire, 1)) {
		w.failf("the group is %s, marked %t; a member knows of the emergency: %t, and of the alert: %t",
			u.Head.State, u.Restored(), h.believes(""), h.believes(userOf(fire, 1)))
	}
	if n := len(slices.DeleteFunc(w.redis.Audit(), func(r mcptt.Record) bool { return r.Code != "restored" })); n != 1 {
		w.failf("the audit has %d records of the restore", n)
	}
	w.dispatcherCancels(w.replicas[0], fire)
	w.member(fire, 1).cancelAlert()
	if w.member(fire, 2).declare(); w.stored(fire).Restored() {
		w.failf("a new emergency is marked as restored")
	}
}

func TestARestoredEmergencyThatNoReplicaRemembersIsRunAndMarked(t *testing.T) {
	for name, beforeTheBeat := range map[string]func(*world){
		"unread":                    func(*world) {},
		"read at once by its owner": func(w *world) { w.snapshot(w.replicas[0], fire) },
		"whose owner is gone":       func(w *world) { w.kill(w.replicas[0]); time.Sleep(2 * recovery); w.replicas[0].start() },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, options{}, func(w *world) {
				backup := w.backUpAnEmergency()
				time.Sleep(time.Minute)
				w.restoreStore(backup)
				beforeTheBeat(w)
				w.expectRestored()
			})
		})
	}
}

func TestARestoreWhileMaydayWasStoppedIsKnownByItsMark(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		backup := w.backUpAnEmergency()
		for _, r := range w.replicas {
			w.drain(r)
		}
		w.restoreStore(backup)
		w.redis.MarkRestored()
		w.mend()
		w.expectRestored()
	})
}

func TestARestoreUndoesNoCancelThatAReplicaRemembers(t *testing.T) {
	simulate(t, options{}, func(w *world) { w.restoreStore(w.backUpAnEmergency()) })
}

func TestAStaleCopyThatIsWrittenBackUndoesNoCancel(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).declare()
		w.member(fire, 1).alert()
		time.Sleep(time.Second)
		w.snapshot(w.replicas[1], fire)
		w.member(fire, 0).cancelEmergency()
		w.member(fire, 1).cancelAlert()
		w.endCall(fire)
		time.Sleep(time.Second)
		w.restoreStore(memstore.Snapshot{})
		w.snapshot(w.replicas[1], fire)
	})
}

func TestATakeOverIsNoRestore(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).declare()
		w.kill(w.replicas[0])
		time.Sleep(recovery)
		if u := w.stored(fire); u.Head.Owner != "b" || u.Restored() {
			w.failf("the owner is %q, and the mark %t", u.Head.Owner, u.Restored())
		}
	})
}

func TestABadRecordCostsOnlyItself(t *testing.T) {
	for _, kind := range []string{"head", "floor", "seen:", "alert:", "notice:state", "notice:alert", "audience:", "delivery:", "told:", "bearer:", "leg:"} {
		t.Run(kind, func(t *testing.T) {
			simulate(t, options{replicas: 1}, func(w *world) {
				r := w.replicas[0]
				w.member(fire, 0).declare()
				w.member(fire, 1).alert()
				time.Sleep(time.Second)
				w.kill(r)
				names := slices.Sorted(maps.Keys(w.redis.Fields(fire)))
				field := names[slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, kind) })]
				w.redis.Overwrite(fire, field, `{"at":`)
				r.start()
				time.Sleep(recovery)

				if problems := r.process.Load().Status().Problems; len(problems) != 1 || !strings.Contains(problems[0], field) {
					w.failf("the status does not name %s: %q", field, problems)
				}
				if u := w.stored(fire); !slices.Equal(u.Head.Initiators, []string{userOf(fire, 0)}) || u.Head.LimitAt.IsZero() {
					w.failf("the head is now %+v", u.Head)
				}
				if session, lost := strings.CutPrefix(field, "bearer:"); lost {
					locked(w, func() bool { delete(w.bearers, session); return true }) // Only the PCRF's own timer can end it.
				}
				w.member(fire, 2).alert()
			})
		})
	}
}

func TestAGroupThatCannotBeReadIsNoOutage(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.member(fire, 0).declare()
		w.member(police, 0).declare()
		w.redis.FailReads(fire, true)
		w.kill(w.replicas[0])
		for range 40 {
			time.Sleep(recovery / 20)
			if down := w.replicas[1].process.Load().Status().ShardsDown; down > 0 {
				w.failf("%d of %d shards count as down", down, store.Shards)
			}
		}
		w.dispatcherCancels(w.replicas[1], police)
		w.redis.FailReads(fire, false)
	})
}

package sim

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// soon is far less than any wait for Redis in these tests.
const soon = 10 * time.Millisecond

// slowDisk has every call to Redis take from 40 to 80 ms.
func (w *world) slowDisk() {
	w.troubled(0)
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range w.replicas {
		r.store.latency = 40 * time.Millisecond
	}
}

// inChat makes a chat call of the first n members of fire, at the first replica.
func inChat(t *testing.T, replicas, n int, script func(*world)) {
	t.Helper()
	chat := func(d *mcptt.Directory) { d.Groups[fire].Type = mcptt.Chat }
	simulate(t, options{replicas: replicas, directory: chat}, func(w *world) {
		for i := range n {
			w.member(fire, i).call()
		}
		time.Sleep(time.Second)
		script(w)
	})
}

func (w *world) storedTalker(group string) string {
	u := w.stored(group)
	leg, _ := u.Legs.Get(u.Floor.Holder)
	return leg.User
}

func (w *world) expectGrant(h *handset) {
	w.within(soon, "the press of "+h.user, func() {
		if kind := h.press(); kind != mcptt.FloorGranted {
			w.failf("%s got %q", h.user, kind)
		}
	})
}

func (w *world) expectShown(h *handset, kind mcptt.FloorKind, talker string) {
	if got := locked(w, func() mcptt.FloorSignal { return h.shown }); got.Kind != kind || got.Party != talker {
		w.failf("%s shows %s %s, and not %s %s", h.user, got.Kind, got.Party, kind, talker)
	}
}

func TestTheFloorAndOrdinarySetUpWaitForNoDisk(t *testing.T) {
	inChat(t, 2, 2, func(w *world) {
		w.slowDisk()
		w.within(soon, "joining", func() { w.member(fire, 2).call() })
		if sessions := locked(w, func() int { return len(w.bearers) }); sessions != 2 {
			w.failf("the PCRF has %d sessions, though Redis knows of two legs", sessions)
		}
		for i := range 3 {
			w.expectGrant(w.member(fire, i))
			w.member(fire, i).release()
		}
		w.expectGrant(w.member(fire, 2))
		w.within(soon, "leaving", w.member(fire, 0).hangUp)
		time.Sleep(300 * time.Millisecond)
		if legs, talker := w.stored(fire).Legs.Len(), w.storedTalker(fire); legs != 2 || talker != userOf(fire, 2) {
			w.failf("Redis has %d legs, and %q as the talker", legs, talker)
		}
	})
}

func TestADeclarationAndACancelAreStoredBeforeTheirAnswers(t *testing.T) {
	inChat(t, 2, 2, func(w *world) {
		w.slowDisk()
		h := w.member(fire, 2)
		for _, step := range []struct {
			send func() answer
			want mcptt.State
		}{
			{func() answer { return h.send(h.request(mcptt.Message, mcptt.Indications{Emergency: mcptt.True})) }, mcptt.Emergency},
			{h.cancelEmergency, mcptt.Normal},
		} {
			// One commit is on its way, and another has gathered behind it.
			w.expectGrant(w.member(fire, 0))
			w.member(fire, 0).release()
			if a := step.send(); !a.ok() || w.stored(fire).Head.State != step.want || w.storedTalker(fire) != "" {
				w.failf("at the answer %v Redis has %s, and %q as the talker", a, w.stored(fire).Head.State, w.storedTalker(fire))
			}
			time.Sleep(3 * time.Second)
		}
	})
}

func TestEarlyAnswersSurviveAnEmergencyAtAnotherReplica(t *testing.T) {
	inChat(t, 2, 2, func(w *world) {
		w.failLink(w.replicas[0].store, stalled, storeTimeout/3)
		joiner, declarer := w.member(fire, 2), w.member(fire, 3)
		w.within(soon, "joining", func() { joiner.call() })
		w.expectGrant(w.member(fire, 0))
		declarer.proxy = 1
		declarer.declare()
		time.Sleep(time.Second)
		if leg, _ := w.stored(fire).Legs.Get(joiner.dialog().id); leg.Phase != mcptt.Joined || w.storedTalker(fire) != declarer.user {
			w.failf("the early leg is %q, and %q has the floor", leg.Phase, w.storedTalker(fire))
		}
		w.expectShown(w.member(fire, 0), mcptt.FloorTaken, declarer.user)
	})
}

// The owner has not heard of the emergency, which lets its declarer override.
func TestAStaleCopyDeniesNobodyTheFloor(t *testing.T) {
	inChat(t, 2, 2, func(w *world) {
		w.expectGrant(w.member(fire, 0))
		time.Sleep(100 * time.Millisecond)
		w.failLink(w.replicas[0].store, stalled, storeTimeout/3)
		h := w.member(fire, 1)
		h.proxy = 1
		h.send(h.request(mcptt.Message, mcptt.Indications{Emergency: mcptt.True}))
		if kind := h.press(); kind != mcptt.FloorGranted {
			w.failf("the declarer got %q", kind)
		}
	})
}

func TestEarlyAnswersAreKeptThroughAnOutageAndADrain(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"outage": func(w *world) { w.failStore(cut, time.Second) },
		"deaf":   func(w *world) { w.failStore(deaf, time.Second) },
		"drain": func(w *world) {
			w.slowDisk()
			w.users.Go(func() { time.Sleep(soon); w.drain(w.replicas[0]) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			inChat(t, 2, 2, func(w *world) {
				fault(w)
				w.member(fire, 2).call()
				w.users.Wait()
				w.mend()
				if leg, _ := w.stored(fire).Legs.Get(w.member(fire, 2).dialog().id); leg.Phase != mcptt.Joined {
					w.failf("the early leg is %q", leg.Phase)
				}
			})
		})
	}
}

// This is what an early answer can lose. The member still hears of an emergency at once, and can raise one.
func TestALegThatACrashLostKeepsNobodyFromAnEmergency(t *testing.T) {
	// Only one commit is on its way at a time, and the next dies with the replica.
	for name, c := range map[string]struct {
		pressFirst bool
		stored     mcptt.Phase
		declarer   int
	}{
		"no leg, hears": {true, "", 0}, "no leg, declares": {true, "", 2},
		"no 200, hears": {false, mcptt.Early, 0}, "no 200, declares": {false, mcptt.Early, 2},
	} {
		t.Run(name, func(t *testing.T) {
			inChat(t, 2, 2, func(w *world) {
				h := w.member(fire, 2)
				if w.failLink(w.replicas[0].store, stalled, storeTimeout/3); c.pressFirst {
					w.expectGrant(w.member(fire, 0))
				}
				h.call()
				w.kill(w.replicas[0])
				time.Sleep(2 * lease)
				if leg, _ := w.stored(fire).Legs.Get(h.dialog().id); leg.Phase != c.stored {
					w.failf("the stored leg is %q, so this tests something else", leg.Phase)
				}
				w.member(fire, c.declarer).declare()
				if time.Sleep(time.Second); c.declarer != 2 && !h.believes("") {
					w.failf("%s has not been told", h.user)
				}
			})
		})
	}
}

// Without word, the talker would go on into a muted channel.
func TestATalkerWhoseGrantACrashLostIsToldSo(t *testing.T) {
	for _, replicas := range []int{1, 2} {
		t.Run(strconv.Itoa(replicas), func(t *testing.T) {
			inChat(t, replicas, 3, func(w *world) {
				time.Sleep(20 * time.Second) // Idle is no longer being repeated.
				w.failLink(w.replicas[0].store, cut, 50*time.Millisecond)
				w.slowDisk()
				w.expectGrant(w.member(fire, 0))
				w.member(fire, 0).release()
				w.expectGrant(w.member(fire, 1))
				if w.kill(w.replicas[0]); replicas == 1 {
					time.Sleep(100 * time.Millisecond)
					w.replicas[0].start()
				}
				time.Sleep(2 * lease)
				w.expectShown(w.member(fire, 1), mcptt.FloorIdle, "")
				w.expectShown(w.member(fire, 2), mcptt.FloorIdle, "")
			})
		})
	}
}

func TestEarlyAnswersEndWithTheLeaseAndTheirLossIsAudited(t *testing.T) {
	inChat(t, 2, 2, func(w *world) {
		l := w.replicas[0].store
		w.mu.Lock()
		l.timeout = time.Minute // Nothing but the lease tells this replica that it is cut off.
		w.mu.Unlock()
		w.failLink(l, stalled, 3*lease)
		w.expectGrant(w.member(fire, 0))
		w.member(fire, 0).release()
		time.Sleep(lease / 2)
		if kind := w.member(fire, 1).press(); kind == mcptt.FloorGranted {
			w.failf("the floor was granted with less than half of the lease left")
		}
		w.mend()
		if !slices.ContainsFunc(w.redis.Audit(), func(r mcptt.Record) bool { return r.Code == "early_answers_lost" }) {
			w.failf("the audit does not show the loss")
		}
	})
}

package sim

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

// escalateTwice tells a member of police after 10 s, and all of works after 20 s.
func (w *world) escalateTwice() {
	w.policy.escalate.Store(&[]mcptt.EscalationStep{{After: 10, Users: []string{userOf(police, 0)}}, {After: 20, Groups: []string{works}}})
}

func (w *world) acknowledge(at *replica, group string) {
	in, _ := w.stored(group).OpenIncident()
	if a := at.ask("acknowledge", false, do(group, mcptt.AcknowledgeIncident{User: dispatcher, Incident: in})); !a.ok() {
		w.failf("the acknowledgement got %v", a)
	}
}

// wantStories compares the events of each incident, without the updates.
func (w *world) wantStories(want ...string) {
	var got []string
	for _, stored := range w.redis.Incidents() {
		var types []string
		for _, e := range stored.Events {
			if e.Type != mcptt.IncidentUpdated {
				types = append(types, string(e.Type))
			}
		}
		got = append(got, strings.Join(types, " "))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		w.failf("the incidents' events are %q, want %q", got, want)
	}
}

func recordOf(stored mcptt.IncidentWrite) incident.Record {
	reader := incident.NewReader(stored.Summary)
	for i := range stored.Facts {
		reader.Take(&stored.Facts[i])
	}
	return reader.Record()
}

// auditIncident is part of every scenario's promise: what stands is on record, with all who raised it.
func (w *world) auditIncident(u *mcptt.Unit, note notes) {
	in, open := u.OpenIncident()
	note(open != (len(u.InDistress()) > 0), "%s has %v in distress, and an open incident: %t", u.Head.ID, u.InDistress(), open)
	if !open {
		return
	}
	stored := w.redis.Incidents()[in.ID]
	if stored.Summary == nil || !stored.Summary.Open() {
		note(true, "the incident of %s stands, and its record is %+v", u.Head.ID, stored.Summary)
		return
	}
	record := recordOf(stored)
	for _, user := range u.InDistress() {
		note(!slices.Contains(record.Initiators, user), "the record of %s lacks %s", u.Head.ID, user)
	}
}

func TestStepsFireOnceAcrossATakeOver(t *testing.T) {
	// The owner dies before a step, as it is due, just after it, and between the two.
	for _, at := range []time.Duration{time.Second, 9 * time.Second, 10 * time.Second, 10*time.Second + time.Millisecond, 15 * time.Second} {
		t.Run(at.String(), func(t *testing.T) {
			simulate(t, options{replicas: 2}, func(w *world) {
				w.escalateTwice()
				w.member(fire, 0).declare()
				in, _ := w.stored(fire).OpenIncident()
				time.Sleep(time.Until(in.Started.Add(at)))
				w.kill(w.replicas[slices.IndexFunc(w.replicas, func(r *replica) bool { return r.runs(fire) })])
				time.Sleep(time.Minute)
				w.wantStories("started escalated escalated")
				for _, h := range []*handset{w.member(police, 0), w.member(works, 1)} {
					if w.stored(fire).FirstTold(h.user).Before(in.Started.Add(10 * time.Second)) {
						w.failf("%s was told at %v", h.user, w.stored(fire).FirstTold(h.user))
					}
				}
			})
		})
	}
}

func TestStepsStopAtAnAcknowledgementAndResumeAtANewAlert(t *testing.T) {
	simulate(t, options{replicas: 2}, func(w *world) {
		w.escalateTwice()
		w.member(fire, 0).declare()
		time.Sleep(15 * time.Second)
		w.acknowledge(w.replicas[1], fire)
		time.Sleep(30 * time.Second)
		w.wantStories("started escalated acknowledged")
		w.member(fire, 1).alert()
		time.Sleep(19 * time.Second)
		w.wantStories("started escalated acknowledged")
		time.Sleep(30 * time.Second)
		w.wantStories("started escalated acknowledged escalated")
	})
}

func TestStepsStopAtTheEnd(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		w.escalateTwice()
		w.member(fire, 0).declare()
		time.Sleep(5 * time.Second)
		w.member(fire, 0).cancelEmergency()
		time.Sleep(time.Minute)
		w.wantStories("started ended")
	})
}

func TestIncidentRaisedEscalatedAndAcknowledgedWithoutRedis(t *testing.T) {
	simulate(t, options{replicas: 1}, func(w *world) {
		w.escalateTwice()
		w.failStore(cut, 18*time.Second)
		time.Sleep(time.Second)
		w.member(fire, 0).declare()
		time.Sleep(12 * time.Second)
		var in mcptt.IncidentSummary
		_ = w.replicas[0].process.Load().Read(context.Background(), fire, func(u *mcptt.Unit) { in, _ = u.OpenIncident() })
		w.replicas[0].ask("acknowledge", false, do(fire, mcptt.AcknowledgeIncident{User: dispatcher, Incident: in}))
		time.Sleep(time.Minute)
		w.wantStories("started escalated acknowledged")
		if record := recordOf(w.redis.Incidents()[in.ID]); record.Incomplete || len(record.NeverReached) > 0 || len(record.Members) != w.members+1 {
			w.failf("the record is %+v", record)
		}
	})
}

func TestRecordIsRecalledAfterRedisLosesIt(t *testing.T) {
	simulate(t, options{members: 30}, func(w *world) {
		w.member(fire, 29).silent.Store(true)
		w.member(fire, 0).alert()
		time.Sleep(5 * time.Second)
		in, _ := w.stored(fire).OpenIncident()
		w.restoreStore(memstore.Snapshot{})
		time.Sleep(20 * time.Second)
		record := recordOf(w.redis.Incidents()[in.ID])
		if !record.Incomplete || len(record.Members) != 30 || !slices.Equal(record.NeverReached, []string{userOf(fire, 29)}) {
			w.failf("the record is %+v", record)
		}
	})
}

// The owner never hears of the cancel, and takes the second declaration for a repeat of the first.
func TestADeclarationOverAnUnseenCancelIsANewEmergency(t *testing.T) {
	simulate(t, options{}, func(w *world) {
		h := w.member(fire, 0)
		h.declare()
		time.Sleep(time.Minute)
		w.failLink(w.replicas[0].store, cut, time.Second)
		w.dispatcherCancels(w.replicas[1], fire)
		w.failLink(w.replicas[1].store, cut, time.Second)
		time.Sleep(500 * time.Millisecond)
		asked := time.Now()
		h.declare()
		answered := time.Now()
		w.mend()
		u := w.stored(fire)
		in, _ := u.OpenIncident()
		for what, at := range map[string]time.Time{"state": u.Head.Since, "record": in.Started, "time limit": u.Head.LimitAt.Add(-emergencyLimit)} {
			if at.Before(asked) || at.After(answered) {
				w.failf("the %s runs from %v after the declaration", what, at.Sub(asked))
			}
		}
		w.wantStories("started", "started ended")
	})
}

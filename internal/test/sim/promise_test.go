package sim

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

const (
	// promptly is the most that a declaration or a cancel may take when nothing has failed.
	promptly = 50 * time.Millisecond
	// settleLimit is how long after the last fault all work must be done.
	settleLimit = 90 * time.Second
)

// attempt is one declaration or cancel, as its user saw it.
type attempt struct {
	group, by string
	// topic is the user with the alert, or "" for the emergency.
	topic            string
	declares         bool
	began, ended     time.Time
	accepted, unsure bool
}

// attempt sends a request, and checks the first half of the promise: an authorised emergency gets through.
func (w *world) attempt(group string, r mcptt.Request, send func() answer) answer {
	at := &attempt{group: group, by: r.User, declares: r.Declares(), began: time.Now()}
	if r.Emergency == mcptt.Absent {
		at.topic = r.User
	}
	w.logf("%s asks %s for %+v", r.User, group, r.Indications)
	full := w.fullOfEmergencies(group)
	a := send()
	w.logf("%s got %v", r.User, a)
	if !r.Declares() && !r.Cancels() {
		return a
	}
	calm := w.calmSince(at.began)
	// An emergency stands even if its call cannot be made.
	callFailed := a.Code == "call_ended" || a.Code == "no_resources" && (full || w.fullOfEmergencies(group) || !calm)
	at.ended, at.accepted, at.unsure = time.Now(), a.ok() || callFailed, a.unsure || !calm
	switch took := at.ended.Sub(at.began); {
	case w.refusalExpected.Load():
	case !at.accepted && (calm || at.declares && w.running() > 0 && !a.unsure):
		w.failf("%s was refused %+v on %s: %v", r.User, r.Indications, group, a)
	case calm && took > promptly+time.Duration(w.policy.preemptTakes.Load())*3:
		w.failf("%s waited %v for %+v on %s", r.User, took.Round(time.Millisecond), r.Indications, group)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.attempts = append(w.attempts, at)
	return a
}

func (w *world) running() (n int) {
	for _, r := range w.replicas {
		if r.process.Load() != nil {
			n++
		}
	}
	return n
}

// fullOfEmergencies reports whether other groups' emergency calls take all the room, or did so lately that a replica may not know better.
func (w *world) fullOfEmergencies(except string) bool {
	calls := 0
	for _, group := range groups() {
		if w.maxCalls == 0 || group == except {
			continue
		}
		lately := locked(w, func() bool { return time.Since(w.emergencyCalls[group]) < lease/2 })
		if lately || w.stored(group).Summary().CallType == mcptt.Emergency {
			calls++
		}
	}
	return w.maxCalls > 0 && calls >= w.maxCalls
}

// owed tells from the users' answers alone whether an emergency or an alert must stand, or must have ended.
func (w *world) owed(group, topic string) (stands, ended bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	same := slices.DeleteFunc(slices.Clone(w.attempts), func(a *attempt) bool { return a.group != group || a.topic != topic })
	ended = !slices.ContainsFunc(same, func(a *attempt) bool { return a.declares })
	for _, a := range same {
		undone := slices.ContainsFunc(same, func(other *attempt) bool {
			return other.declares != a.declares && (other.accepted || other.unsure) && w.mayActUntil(other).After(a.began)
		})
		if a.accepted && !undone {
			stands, ended = stands || a.declares, ended || !a.declares
		}
	}
	return stands, ended
}

// mayActUntil allows for a declaration that one replica holds through an outage: it wins over a cancel made meanwhile.
func (w *world) mayActUntil(a *attempt) time.Time {
	until := a.ended
	for _, t := range w.troubles {
		if a.unsure && (a.declares || !a.accepted) && t.from.Before(a.ended) && t.until.After(until) {
			until = t.until
		}
	}
	return until
}

// checkPromise checks its second half, that nothing is forgotten, and that all work comes to an end.
func (w *world) checkPromise() {
	var wrong []string
	for began := time.Now(); time.Since(began) < settleLimit; {
		time.Sleep(max(time.Second, time.Since(began)/2))
		if wrong = w.audit(); len(wrong) == 0 {
			break
		}
	}
	for _, text := range wrong {
		w.failf("%s", text)
	}
	for _, r := range w.replicas {
		for _, group := range groups() {
			w.checkRead(r, group)
		}
	}
}

func (w *world) audit() (wrong []string) {
	note := func(present bool, format string, args ...any) {
		if present {
			wrong = append(wrong, fmt.Sprintf(format, args...))
		}
	}
	bearers := locked(w, func() map[string]mcptt.Priority { return maps.Clone(w.bearers) })
	for _, group := range groups() {
		u := w.stored(group)
		w.auditTopic(u, "", u.Head.State == mcptt.Emergency, note)
		for i := range w.members {
			user := userOf(group, i)
			_, stands := u.Alerts.Get(user)
			w.auditTopic(u, user, stands, note)
		}
		w.auditCall(u, bearers, note)
		w.auditIncident(u, note)
		w.checkTally(u)
		note(u.Active() && !slices.ContainsFunc(w.replicas, func(r *replica) bool { return r.runs(group) && r.name == u.Head.Owner }),
			"nobody runs %s, whose owner is %q", group, u.Head.Owner)
	}
	note(len(bearers) > 0, "the PCRF keeps sessions that belong to no leg: %v", bearers)
	for _, r := range w.replicas {
		status := r.process.Load().Status()
		note(status.Unsaved+status.ShardsDown > 0, "%s has %d units unsaved and %d shards down", r.name, status.Unsaved, status.ShardsDown)
	}
	slices.Sort(wrong)
	return wrong
}

func (r *replica) runs(group string) bool {
	for _, entry := range r.process.Load().Status().Owned {
		if entry.Call.ID == group {
			return true
		}
	}
	return false
}

type notes func(present bool, format string, args ...any)

func (w *world) auditTopic(u *mcptt.Unit, topic string, stands bool, note notes) {
	group, what := u.Head.ID, "the alert of "+topic
	if topic == "" {
		what = "the emergency of " + group
	}
	must, mustNot := w.owed(group, topic)
	note(must && !stands, "%s was accepted and is lost", what)
	note(mustNot && stands, "%s was cancelled and still stands", what)
	if !stands {
		return
	}
	// Those who declare or cancel learn from their answers, which a handset here does not read.
	for _, member := range w.directory.Load().Groups[group].Members {
		h, user := w.handsets[member.ID], w.directory.Load().Users[member.ID]
		if h != nil && !h.silent.Load() && !user.Disabled && u.Affiliated(w.directory.Load().Groups[group], h.user) && !h.acted(topic) {
			note(!h.believes(topic), "%s was never told of %s", h.user, what)
		}
	}
}

// auditCall takes the sessions that the call accounts for out of bearers.
func (w *world) auditCall(u *mcptt.Unit, bearers map[string]mcptt.Priority, note notes) {
	room := mcptt.Room(u.Head.ID)
	for id, leg := range u.Legs.All() {
		present := w.media.change(leg.Channel, func(*channel) {})
		note(leg.Phase != mcptt.Joined || !present, "the leg %s of %s is %s, and its channel exists: %t", id, leg.User, leg.Phase, present)
		note(bearers[leg.Session] != u.Priority(), "the bearer of %s is at %q, and its group at %v", leg.User, bearers[leg.Session], u.Priority())
		delete(bearers, leg.Session)
	}
	var want []string
	if holder, taken := u.Legs.Get(u.Floor.Holder); taken {
		want = append(want, holder.Channel)
	}
	note(!slices.Equal(w.media.talkers(room), want), "in %s %v are heard, and %v has the floor", u.Head.ID, w.media.talkers(room), want)
}

// checkRead shows that a replica still serves a group, and agrees with Redis.
func (w *world) checkRead(r *replica, group string) {
	read := make(chan mcptt.Standing, 1)
	a := r.ask("read "+group, false, func(ctx context.Context, e *engine.Engine) (mcptt.Verdict, error) {
		return mcptt.Verdict{}, e.Read(ctx, group, func(u *mcptt.Unit) { read <- u.Standing() })
	})
	if a.err != nil {
		w.failf("%s does not answer for %s: %v", r.name, group, a.err)
	} else if got, want := <-read, w.stored(group).Standing(); got != want {
		w.failf("%s reads %s as %+v, and Redis has %+v", r.name, group, got, want)
	}
}

// acted reports whether the user has declared or cancelled the emergency, or for another topic whether it is their own alert.
func (h *handset) acted(topic string) bool {
	return topic == h.user || topic == "" && locked(h.w, func() bool {
		return slices.ContainsFunc(h.w.attempts, func(a *attempt) bool { return a.by == h.user && a.topic == "" })
	})
}

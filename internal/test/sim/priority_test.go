package sim

import (
	"context"
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// snapshot is a dispatcher's read through one replica's API; nil if it fails.
func (w *world) snapshot(at *replica, group string) *mcptt.Unit {
	read := make(chan *mcptt.Unit, 1)
	a := at.ask("snapshot "+group, false, func(ctx context.Context, e *engine.Engine) (mcptt.Verdict, error) {
		u, _, err := e.Snapshot(ctx, group)
		read <- u
		return mcptt.Verdict{}, err
	})
	if a.err != nil {
		w.failf("%s cannot show %s: %v", at.name, group, a.err)
		return nil
	}
	return <-read
}

func chat(d *mcptt.Directory) { d.Groups[fire].Type = mcptt.Chat }

// Each of 40 joins takes 100 ms in the site's rule. send checks that each declaration and cancel is prompt.
func TestAnEmergencyWaitsForNoSlowRuleInItsOwnGroup(t *testing.T) {
	simulate(t, options{replicas: 1, members: 42, directory: chat}, func(w *world) {
		w.policy.slowRule(mcptt.GroupCall, 100*time.Millisecond)
		p := w.replicas[0].process.Load()
		for i := range 40 {
			w.users.Go(func() {
				h := w.member(fire, 2+i)
				r := h.request(mcptt.Invite, mcptt.Indications{})
				r.Leg, r.Offer = legOf(r.CallID), &h.media
				time.Sleep(w.delay(h.user, 5*time.Millisecond))
				if v, err := p.Do(context.Background(), fire, r, false); err != nil || v.Refused() {
					w.failf("%s could not join: %+v, %v", h.user, v, err)
				}
				w.inDialog(0, r.Leg, mcptt.ServerReply{Leg: r.Leg, CSeq: r.CSeq, Status: 486})
			})
		}
		time.Sleep(250 * time.Millisecond)
		w.within(15*time.Millisecond, "an emergency INVITE with its 200 and ACK", func() { w.member(fire, 0).declare() })
		time.Sleep(330 * time.Millisecond)
		w.within(5*time.Millisecond, "a dispatcher's read", func() { w.snapshot(w.replicas[0], fire) })
		time.Sleep(130 * time.Millisecond)
		w.within(5*time.Millisecond, "a dispatcher's cancel", func() { w.dispatcherCancels(w.replicas[0], fire) })
		// Giving way costs the joins no more than their own decisions.
		w.within(4*time.Second, "the rest of the joins", w.users.Wait)
	})
}

// 6,000 MESSAGEs are answered while the emergencies begin. invite checks that each 200 has its floor line.
func TestDeliveryResultsHoldUpNoDialogAndNoDispatcher(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	simulate(t, options{members: 300}, func(w *world) {
		for i := range 20 {
			w.users.Go(func() { w.member(fire, i).alert() })
		}
		w.users.Wait()
		for i := range 6 {
			w.within(promptly, "an emergency INVITE with its 200 and ACK", func() { w.member(fire, 20+i).declare() })
			at := w.replicas[i%2] // The second does not own the group, and competes with the owner's commits.
			w.within(promptly, "a dispatcher's read", func() { w.checkTally(w.snapshot(at, fire)) })
		}
		if w.stored(fire).Backlog().Notices < 1000 {
			w.failf("the backlog is too short to test anything: %+v", w.stored(fire).Backlog())
		}
		w.dispatcherCancels(w.replicas[1], fire)
	})
}

// checkTally holds the fast count of who is told to Unit.Told.
func (w *world) checkTally(u *mcptt.Unit) {
	if u == nil {
		return
	}
	var senders []string
	want := map[mcptt.AlertTold]bool{}
	for sender := range u.Alerts.All() {
		for _, user := range u.Addressees(mcptt.AlertTopic(sender)) {
			if state := u.Told(mcptt.AlertTopic(sender), user); state != "" {
				want[mcptt.AlertTold{Alert: len(senders), User: user, State: state}] = true
			}
		}
		senders = append(senders, sender)
	}
	got := slices.Collect(u.AlertsTold(senders))
	if len(got) != len(want) || slices.ContainsFunc(got, func(told mcptt.AlertTold) bool { return !want[told] }) {
		w.failf("AlertsTold gives %d answers, and Told %d or others", len(got), len(want))
	}
}

func TestTwoEmergenciesDoNotCountOnTheSameRoom(t *testing.T) {
	simulate(t, options{replicas: 1, maxCalls: 1}, func(w *world) {
		w.member(works, 0).call()
		w.policy.preemptTakes.Store(int64(20 * time.Millisecond))
		for _, group := range []string{fire, police} {
			w.users.Go(func() { w.member(group, 0).declare() })
		}
		time.Sleep(time.Second)
		if calls := min(w.stored(fire).Legs.Len(), 1) + min(w.stored(police).Legs.Len(), 1) + w.stored(works).Legs.Len(); calls != 1 {
			w.failf("%d calls run, with room for one", calls)
		}
	})
}

package sim

import (
	"maps"
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// await fails the run unless done comes true within limit.
func (w *world) await(limit time.Duration, what string, done func() bool) {
	for began := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > limit {
			w.failf("%s did not happen within %v", what, limit)
			return
		}
	}
}

// reload gives the replicas a changed copy of the directory.
func (w *world) reload(change func(d *mcptt.Directory, fire *mcptt.Group)) {
	d := *w.directory.Load()
	d.Users, d.Groups = maps.Clone(d.Users), maps.Clone(d.Groups)
	group := *d.Groups[fire]
	group.Members, d.Groups[fire] = slices.Clone(group.Members), &group
	change(&d, &group)
	w.directory.Store(&d)
}

func TestOneRadioRepeatingItsAlertCostsOneNoticeForEachMember(t *testing.T) {
	simulate(t, options{members: 30, noticeRate: 100}, func(w *world) {
		for range 40 {
			w.member(fire, 0).alert()
			time.Sleep(250 * time.Millisecond)
		}
		for i := 1; i < w.members; i++ {
			if n := w.member(fire, i).messages.Load(); n != 1 {
				w.failf("member %d was sent %d MESSAGEs", i, n)
			}
		}
	})
}

func TestAnEmergencyWithManyAlertsIsResumedAfterARestart(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	simulate(t, options{members: 40, replicas: 1, noticeRate: 100}, func(w *world) {
		w.member(fire, 0).declare()
		w.member(police, 0).declare()
		for i := range 30 {
			w.member(fire, i).alert()
		}
		// For each member a leg, a bearer, a progress record and a few deliveries; for each alert a few more.
		if fields := len(w.redis.Fields(fire)); fields > 6*40+6*30 || w.stored(fire).Backlog().Notices < 500 {
			w.failf("Redis has %d fields, for a backlog of %+v", fields, w.stored(fire).Backlog())
		}
		w.kill(w.replicas[0])
		w.replicas[0].start()
		w.within(100*time.Millisecond, "a cancel in another group", func() {
			if a := w.member(police, 0).cancelEmergency(); !a.ok() {
				w.failf("the cancel got %v", a)
			}
		})
		w.await(time.Minute, "the end of the backlog", func() bool { return w.stored(fire).Backlog().Notices == 0 })
	})
}

func TestMembersOutOfCoverageHoldUpNoOtherGroup(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	simulate(t, options{members: 40, replicas: 1, noticeRate: 100}, func(w *world) {
		for i := 30; i < 40; i++ {
			w.member(fire, i).silent.Store(true)
		}
		for i := range 30 {
			w.member(fire, i).alert()
		}
		time.Sleep(3 * time.Second)
		if b := w.stored(fire).Backlog(); b.Notices < 500 || b.Unreachable != 10 {
			w.failf("the backlog is %+v", b)
		}
		h := w.member(police, 0)
		h.send(h.request(mcptt.Message, mcptt.Indications{Emergency: mcptt.True}))
		w.await(50*time.Millisecond, "word of the other group's emergency", func() bool {
			return !slices.ContainsFunc(w.directory.Load().Groups[police].Members[1:], func(m mcptt.Member) bool { return !w.handsets[m.ID].believes("") })
		})
		time.Sleep(20 * time.Second)
		for i := 30; i < 40; i++ {
			if n := w.member(fire, i).messages.Load(); n > 6 {
				w.failf("member %d, who is silent, was sent %d MESSAGEs", i, n)
			}
			w.member(fire, i).silent.Store(false)
		}
		w.await(time.Minute, "the end of the backlog", func() bool { return w.stored(fire).Backlog().Notices == 0 })
	})
}

func TestACancelWithdrawsWhatWaitsForItsTurn(t *testing.T) {
	simulate(t, options{members: 40, replicas: 1, noticeRate: 10}, func(w *world) {
		w.member(fire, 0).alert()
		w.member(fire, 0).cancelAlert()
		time.Sleep(20 * time.Second)
		var sent int64
		for i := range w.members {
			sent += w.member(fire, i).messages.Load()
		}
		// The burst, each member's cancel, and the receipt.
		if sent > 10+39+2 {
			w.failf("%d MESSAGEs were sent", sent)
		}
	})
}

func TestAMemberWhomOnlyRedisKnowsIsToldAfterAStall(t *testing.T) {
	late := userOf(fire, 3)
	unaffiliated := func(d *mcptt.Directory) { d.Groups[fire].Members[3].Affiliated = false }
	simulate(t, options{members: 4, replicas: 1, directory: unaffiliated}, func(w *world) {
		w.hook(0, "affiliate", do(fire, mcptt.ChangeAffiliation{Via: mcptt.ViaSIP, User: late, Affiliated: true}))
		time.Sleep(33 * time.Second) // The group leaves the replica's memory.
		w.failStore(stalled, time.Second)
		w.member(fire, 0).alert()
		w.await(5*time.Second, "word to the late member", func() bool { return w.handsets[late].believes(userOf(fire, 0)) })
	})
}

func TestAReloadDuringAnEmergency(t *testing.T) {
	var first *mcptt.Directory
	withoutLast := func(d *mcptt.Directory) { first, d.Groups[fire].Members = d, d.Groups[fire].Members[:4] }
	simulate(t, options{directory: withoutLast}, func(w *world) {
		disabled, removed, added := w.member(fire, 1), w.member(fire, 2), w.member(fire, 4)
		removed.silent.Store(true)
		w.member(fire, 0).declare()
		w.member(fire, 3).alert()
		time.Sleep(15 * time.Second)
		w.member(fire, 0).release()
		if disabled.press() != mcptt.FloorGranted {
			w.failf("the member did not have the floor to begin with")
		}
		w.reload(func(d *mcptt.Directory, group *mcptt.Group) {
			d.Users[disabled.user] = &mcptt.User{ID: disabled.user, Disabled: true}
			group.Members = append(slices.Delete(group.Members, 2, 3), mcptt.Member{ID: added.user, Affiliated: true})
		})
		w.await(300*time.Millisecond, "the end of the disabled member's part", func() bool {
			return disabled.dialog().id == "" && w.stored(fire).Floor.Holder == ""
		})
		w.await(2*time.Second, "word to the new member", func() bool {
			return added.believes("") && added.believes(userOf(fire, 3)) && added.dialog().id != ""
		})
		before := removed.messages.Load()
		time.Sleep(time.Minute)
		if n := removed.messages.Load() - before; n > 0 {
			w.failf("the removed member was sent %d more MESSAGEs", n)
		}
		// Once they are back, the promise holds for them too.
		removed.silent.Store(false)
		w.reload(func(d *mcptt.Directory, group *mcptt.Group) {
			d.Users[disabled.user], group.Members = first.Users[disabled.user], first.Groups[fire].Members[:5]
		})
	})
}

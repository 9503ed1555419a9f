package mcptt_test

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

func TestMergeKeepsAReleaseOfTheFloor(t *testing.T) {
	s := newWorld(t)
	for _, command := range []string{"alice invite fire", "bob press fire", "store down", "bob release fire", "store up"} {
		if err := s.run(command); err != nil {
			t.Fatal(err)
		}
	}
	if holder := s.unit(uri("fire")).Floor.Holder; holder != "" {
		t.Errorf("leg %s has the floor again", holder)
	}
}

// The commit of a request timed out but was written, and the request was then run from memory.
func TestMergeInvitesNobodyTwice(t *testing.T) {
	stored, local, fire := newWorld(t), newWorld(t), uri("fire")
	local.serial += 1000
	local.env.StoreDown = true
	for _, s := range []*world{stored, local} {
		s.step(fire, mcptt.Request{
			Method: mcptt.Invite, User: uri("alice"), Leg: "leg", Offer: &mcptt.Media{}, Indications: mcptt.Indications{Emergency: mcptt.True},
		})
	}
	stored.merge(local.unit(fire))
	if legs := stored.unit(fire).LegsOf(uri("bob")); len(legs) != 1 {
		t.Errorf("Bob has %d legs", len(legs))
	}
}

// The owner loses the store for a moment, in which another replica stores a handset's answer.
func TestWithdrawKeepsWhatAnotherReplicaStored(t *testing.T) {
	stored, local, fire := newWorld(t), newWorld(t), uri("fire")
	for _, w := range []*world{stored, local} {
		if err := w.run("alice invite fire"); err != nil {
			t.Fatal(err)
		}
	}
	bob, carol := local.unit(fire).LegsOf(uri("bob"))[0], local.unit(fire).LegsOf(uri("carol"))[0]
	local.env.StoreDown = true
	for _, w := range []*world{stored, local} {
		w.step(fire, mcptt.ServerInvite{Leg: bob.ID, CSeq: 9})
	}
	local.step(fire, mcptt.FloorRequest{Leg: bob.ID})
	local.step(fire, mcptt.ChannelGone{Channel: carol.Channel})
	stored.step(fire, mcptt.HandsetReply{Leg: bob.ID, CSeq: 9, Status: 200})

	stored.step(fire, mcptt.Withdraw{Local: local.unit(fire)})
	u := stored.unit(fire)
	if leg, _ := u.Legs.Get(bob.ID); leg.Offer.Open || u.Floor.Holder != bob.ID || len(u.LegsOf(uri("carol"))) > 0 {
		t.Errorf("Bob's offer is %+v, the floor is %+v, and Carol has %v", leg.Offer, u.Floor, u.LegsOf(uri("carol")))
	}
}

// Redis loses Bob's alert, and Alice cancels hers at another replica before the owner has noticed.
func TestMergeTellsALostAlertFromACancelledOne(t *testing.T) {
	stored, local, fire := newWorld(t), newWorld(t), uri("fire")
	alert := func(w *world, user string, on mcptt.Indication) {
		w.step(fire, mcptt.Request{Via: mcptt.ViaSIP, User: uri(user), Indications: mcptt.Indications{Alert: on}})
	}
	alert(stored, "alice", mcptt.True)
	alert(local, "alice", mcptt.True)
	alert(local, "bob", mcptt.True)
	local.unit(fire).Settle(true)
	alert(stored, "alice", mcptt.False)
	if !stored.unit(fire).Lacks(local.unit(fire)) {
		t.Error("the loss is not seen")
	}
	stored.step(fire, mcptt.Merge{Local: local.unit(fire), Whole: true})
	if alerts := &stored.unit(fire).Alerts; alerts.Len() != 1 || !has(alerts.Get(uri("bob"))) {
		t.Errorf("%d alerts stand, want only Bob's", alerts.Len())
	}
}

func has(_ mcptt.Alert, ok bool) bool { return ok }

package policy_test

import (
	"testing"

	"mcptt.example/mayday/policy"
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
		s.step(fire, policy.Request{
			Method: policy.Invite, User: uri("alice"), Leg: "leg", Offer: &policy.Media{}, Indications: policy.Indications{Emergency: policy.True},
		})
	}
	stored.merge(local.unit(fire))
	if legs := stored.unit(fire).LegsOf(uri("bob")); len(legs) != 1 {
		t.Errorf("Bob has %d legs", len(legs))
	}
}

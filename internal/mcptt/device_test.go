package mcptt_test

import (
	"net/netip"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

// A proxy may fork one INVITE to two contacts. The media server then hangs up on one of the answers.
func TestForkedAnswerEndsOnlyItself(t *testing.T) {
	media := map[string]*mcptt.Media{
		"first":  {Audio: netip.MustParseAddrPort("192.0.2.1:4000")},
		"second": {Audio: netip.MustParseAddrPort("192.0.2.2:4000")},
	}
	for dropped, kept := range map[string]string{"first": "second", "second": "first"} {
		w, u := newWorld(t), mcptt.NewUnit(uri("fire"))
		u.Step(&w.env, mcptt.Request{Method: mcptt.Invite, Via: mcptt.ViaSIP, User: uri("alice"), Leg: "caller", Offer: media["first"]})
		leg := u.LegsOf(uri("bob"))[0].ID
		u.Step(&w.env, mcptt.ServerInvite{Leg: leg, CSeq: 1})
		for _, tag := range []string{"first", "second"} {
			u.Step(&w.env, mcptt.HandsetReply{Leg: leg, Tag: tag, CSeq: 1, Status: 200, Media: media[tag]})
		}
		for range 2 {
			u.Step(&w.env, mcptt.Bye{Leg: leg, Tag: dropped, ByServer: true})
		}
		if legs := u.LegsOf(uri("bob")); len(legs) != 1 || legs[0].Media != *media[kept] {
			t.Errorf("after a BYE to the %s answer: %+v", dropped, legs)
		}
		if u.Step(&w.env, mcptt.Bye{Leg: leg, Tag: kept, User: uri("bob")}); u.LegsOf(uri("bob")) != nil {
			t.Errorf("the %s answer cannot hang up", kept)
		}
	}
}

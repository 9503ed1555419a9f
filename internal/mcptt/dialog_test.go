package mcptt_test

import (
	"net/netip"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

// The events here are below the level of a transcript.

var roads = uri("roads")

func worldAfter(t *testing.T, commands ...string) *world {
	w := newWorld(t)
	w.check(checkStorage, checkTasks, checkStates)
	w.must(commands...)
	return w
}

// must runs commands and returns their output.
func (w *world) must(commands ...string) string {
	w.t.Helper()
	for _, command := range commands {
		if err := w.run(command); err != nil {
			w.t.Fatalf("%s: %v", command, err)
		}
	}
	return w.ladder.take()
}

func (w *world) legOf(user string) mcptt.Leg { return w.unit(roads).LegsOf(uri(user))[0] }

// RFC 3264 8: the o= version rises when, and only when, the SDP changes.
func TestSDPVersion(t *testing.T) {
	w := worldAfter(t, "dave invite roads")
	first := w.legOf("erin").Version
	w.must("dave reinvite roads emergency=true")
	if got := w.legOf("erin").Version; got != first {
		t.Errorf("a re-INVITE with the same SDP has version %d, want %d", got, first)
	}
	w.must("restart mayday")
	if got := w.legOf("erin").Version; got != first+1 {
		t.Errorf("a new floor address has version %d, want %d", got, first+1)
	}
}

// TS 24.380 14.3: the answer has only what was offered, and no priority above the user's.
func TestFloorTermsOfTheAnswer(t *testing.T) {
	w := worldAfter(t)
	offer := w.media(uri("dave"))
	offer.Floor.Queueing, offer.Floor.HasPriority, offer.Floor.Priority = false, true, 200
	w.step(roads, mcptt.Request{Method: mcptt.Invite, User: uri("dave"), Leg: "leg", CSeq: 1, Offer: offer})
	got := w.step(roads, mcptt.ServerReply{Leg: "leg", CSeq: 1, Status: 200, Channel: "channel", SDP: serverSDP}).Dress.Floor
	if want := (mcptt.FloorTerms{Addr: w.env.FloorAddr, HasPriority: true, Priority: 1}); *got != want {
		t.Errorf("got %+v, want %+v", *got, want)
	}
}

func TestUpdateMovesTheBearer(t *testing.T) {
	w := worldAfter(t, "dave invite roads")
	leg := w.legOf("dave")
	leg.Media.Audio = netip.AddrPortFrom(leg.Media.Audio.Addr(), 5000)
	w.step(roads, mcptt.HandsetUpdate{Leg: leg.ID, Media: leg.Media})
	if dress := w.step(roads, mcptt.UpdateAnswer{Leg: leg.ID, SDP: *serverSDP}).Dress; dress.Floor == nil {
		t.Error("the answer to the UPDATE has lost its floor line")
	}
	b, _ := w.unit(roads).Bearers.Get(leg.Session)
	if out := w.must("wait 1s"); out != "dave <- bearer: AAR mcpttp.0\n" || b.Flows.UE != leg.Media.Audio {
		t.Errorf("the session has %v after:\n%s", b.Flows.UE, out)
	}
}

func TestDialogBelongsToItsUser(t *testing.T) {
	w := worldAfter(t)
	source := netip.MustParseAddr("198.51.100.1")
	w.ask(roads, mcptt.Request{Method: mcptt.Invite, User: uri("dave"), Leg: "leg", CSeq: 1, Source: source, Offer: w.media(uri("dave"))})
	w.settle()
	upgrade := mcptt.Request{Method: mcptt.Reinvite, Leg: "leg", CSeq: 2, Source: source.Next(), Indications: mcptt.Indications{Emergency: mcptt.True}}
	for _, ev := range []mcptt.Event{mcptt.Bye{Leg: "leg", User: uri("erin")}, upgrade} {
		if v := w.step(roads, ev); v.Code != "wrong_dialog" {
			t.Errorf("%+v got %+v", ev, v)
		}
	}
	// A proxy need not challenge a request inside a dialog, if it comes from where the dialog began.
	upgrade.Source = source
	if v := w.step(roads, upgrade); v.Refused() || stateLine(w.unit(roads)) != roads+" is emergency initiators="+uri("dave") {
		t.Errorf("got %+v, and %s", v, stateLine(w.unit(roads)))
	}
}

// TS 22.179 draft 4.6.1.1.1: the state stands from the request, though the media server refuses the caller.
func TestMediaServerRefusesTheInitiator(t *testing.T) {
	w := worldAfter(t)
	w.step(roads, mcptt.Request{
		Method: mcptt.Invite, User: uri("dave"), Leg: "leg", CSeq: 1, Offer: w.media(uri("dave")),
		Indications: mcptt.Indications{Emergency: mcptt.True},
	})
	w.step(roads, mcptt.ServerReply{Leg: "leg", CSeq: 1, Status: 503})
	if out := w.must("wait 1s"); !strings.Contains(out, "erin <- INVITE from=dave emergency=true") || len(w.unit(roads).LegsOf(uri("dave"))) > 0 {
		t.Errorf("legs %+v after:\n%s", legs(w.unit(roads)), out)
	}
}

func TestLegWithoutAChannelIsToldByMessage(t *testing.T) {
	w := worldAfter(t, "answer erin 486")
	w.step(roads, mcptt.Request{Method: mcptt.Invite, User: uri("dave"), Leg: "leg", CSeq: 1, Offer: w.media(uri("dave"))})
	w.step(roads, mcptt.ServerReply{Leg: "leg", CSeq: 1, Status: 200, SDP: serverSDP})
	if out := w.must("erin message roads emergency=true"); !strings.Contains(out, "dave <- MESSAGE from=erin emergency=true") {
		t.Errorf("dave was not told:\n%s", out)
	}
	w.step(roads, mcptt.ServerReply{Leg: "leg", CSeq: 1, Status: 200, Channel: "channel", SDP: serverSDP})
	if out := w.must("wait 1s"); !strings.Contains(out, "dave <- re-INVITE from=erin emergency=true") {
		t.Errorf("dave's leg was not raised:\n%s", out)
	}
}

func TestLatchBindsOnce(t *testing.T) {
	w := worldAfter(t, "dave invite roads")
	first, second := netip.MustParseAddrPort("203.0.113.1:1"), netip.MustParseAddrPort("203.0.113.2:2")
	w.step(roads, mcptt.Latch{Leg: w.legOf("dave").ID, Addr: first})
	w.step(roads, mcptt.Latch{Leg: w.legOf("dave").ID, Addr: second})
	if leg := w.legOf("dave"); leg.FloorPeer() != first {
		t.Errorf("floor packets go to %v, want %v", leg.FloorPeer(), first)
	}
}

func TestSessionOpenedByALateReplicaIsEnded(t *testing.T) {
	w := worldAfter(t)
	w.sessions["stray"] = mcpttp(14)
	w.step(roads, mcptt.BearerResult{Session: "stray", Sent: mcptt.Grant{Priority: mcpttp(14)}, Outcome: mcptt.Accepted})
	if w.settle(); len(w.sessions) > 0 || w.unit(roads).Active() {
		t.Errorf("the PCRF has %v", w.sessions)
	}
}

func TestOnlyACancelIsGivenUp(t *testing.T) {
	w := newWorld(t)
	if out := w.must("answer erin 408", "dave message roads alert=true", "wait 1h"); strings.Contains(out, "not_told") ||
		w.unit(roads).Told(mcptt.AlertTopic(uri("dave")), uri("erin")) != mcptt.Pending {
		t.Error("a standing alert was given up")
	}
	if out := w.must("dave message roads alert=false", "wait 4m"); strings.Contains(out, "not_told") {
		t.Error("the cancel was given up within four minutes")
	}
	if out := w.must("wait 2m"); !strings.Contains(out, "audit: not_told (erin)") || w.unit(roads).Active() {
		t.Errorf("after six minutes:\n%s", out)
	}
}

// A handset that lacks the one codec may answer 200 with its audio line refused (RFC 3264 6), and not 488.
func TestAnAnswerWithNoAudioBringsASecondOffer(t *testing.T) {
	w, fire := newWorld(t), uri("fire")
	w.step(fire, mcptt.Request{Method: mcptt.Invite, User: uri("alice"), Leg: "leg", Offer: &mcptt.Media{}, Indications: mcptt.Indications{Emergency: mcptt.True}})
	for _, wantOne := range []bool{true, false} {
		leg := w.unit(fire).LegsOf(uri("bob"))[0]
		if v := w.step(fire, mcptt.ServerInvite{Leg: leg.ID, CSeq: 1, SDP: &mcptt.ServerSDP{Choice: true}}); v.Dress.OneCodec != wantOne {
			t.Fatalf("one codec: %v, want %v", v.Dress.OneCodec, wantOne)
		}
		w.step(fire, mcptt.HandsetReply{Leg: leg.ID, CSeq: 1, Status: 200, NoAudio: true})
		if after, _ := w.unit(fire).Legs.Get(leg.ID); after.Phase != mcptt.Ending {
			t.Fatalf("a leg with no audio is %s", after.Phase)
		}
	}
	if u := w.unit(fire); len(u.LegsOf(uri("bob"))) > 0 || len(u.Head.Callbacks) > 0 || u.Told(mcptt.StateTopic, uri("bob")) != mcptt.Pending {
		t.Errorf("Bob should be told by MESSAGE, and not called a third time: %+v", u.LegsOf(uri("bob")))
	}
}

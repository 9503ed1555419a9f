package mcptt_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// erinsBearer plays the PCRF by hand for Erin's bearer in a call of roads.
type erinsBearer struct {
	*world
	t *testing.T
}

// newBearer stops when the first request is due.
func newBearer(t *testing.T, indications string) erinsBearer {
	return erinsBearer{worldAfter(t, "pause pcrf", "dave invite roads "+indications), t}
}

func (b erinsBearer) session() string { return b.legOf("erin").Session }

func (b erinsBearer) request() mcptt.BearerRequest { return b.unit(roads).BearerRequest(b.session()) }

func (b erinsBearer) answer(r mcptt.BearerRequest, result mcptt.BearerResult) {
	result.Session, result.Sent = r.Session, r.Grant
	b.step(roads, result)
}

func (b erinsBearer) accept(basis mcptt.PriorityBasis) {
	b.answer(b.request(), mcptt.BearerResult{Peer: "pcrf", Basis: basis})
}

func (b erinsBearer) report(trouble mcptt.BearerTrouble) {
	trouble.Session = b.session()
	b.step(roads, trouble)
}

// pause is the wait until the next request, or -1 if there is none.
func (b erinsBearer) pause() time.Duration {
	at, needed := b.unit(roads).Due(mcptt.Task{Kind: mcptt.TaskBearer, ID: b.session()}, b.env.Settings.Links)
	if !needed {
		return -1
	}
	return max(0, at.Sub(b.env.Now))
}

func (b erinsBearer) closing() (sessions []string) {
	for session, bearer := range b.unit(roads).Bearers.All() {
		if bearer.Closing {
			sessions = append(sessions, session)
		}
	}
	return sessions
}

// shows checks what another replica would read: the status, raised, and ignored.
func (b erinsBearer) shows(want string) {
	b.t.Helper()
	if got := fmt.Sprint(b.load(roads).MemberBearers()[uri("erin")]); got != "{"+want+"}" {
		b.t.Fatalf("the bearer is shown as %s, want {%s}", got, want)
	}
}

const asEmergency = "emergency=true alert=false"

func TestBearerStatusNamesItsEvidence(t *testing.T) {
	b := newBearer(t, asEmergency)
	b.shows("asked false false")
	b.accept(mcptt.ByFeature)
	b.shows("accepted true false")
	b.report(mcptt.BearerTrouble{Allocated: true})
	b.shows("allocated true false")
	b.step(roads, mcptt.Reassert{})
	b.shows("unknown false false")
	b.answer(b.request(), mcptt.BearerResult{Outcome: mcptt.NotSent, Error: "no link"})
	b.shows("unknown false false")
	b.accept("")
	b.shows("accepted true false")
	b.report(mcptt.BearerTrouble{Error: "bearer lost"})
	b.shows("lost false false")
	b.answer(b.request(), mcptt.BearerResult{Outcome: mcptt.RefusedForNow, Error: "busy"})
	b.report(mcptt.BearerTrouble{Allocated: true})
	b.shows("refused false false")
}

func TestRaisedNeedsAPeerThatActsOnThePriority(t *testing.T) {
	for basis, want := range map[mcptt.PriorityBasis]string{
		mcptt.ByDeclaration: "true false", mcptt.ByReference: "true false", mcptt.PriorityIgnored: "false true", "": "false false",
	} {
		b := newBearer(t, asEmergency)
		b.accept(basis)
		b.shows("accepted " + want)
	}
	b := newBearer(t, asEmergency)
	b.accept(mcptt.ByFeature)
	b.answer(b.request(), mcptt.BearerResult{Peer: "another"})
	b.shows("accepted false false")
}

func TestReportThatOvertakesItsAnswer(t *testing.T) {
	b := newBearer(t, asEmergency)
	b.report(mcptt.BearerTrouble{Allocated: true})
	b.shows("asked false false")
	b.accept(mcptt.ByFeature)
	b.shows("allocated true false")

	b = newBearer(t, asEmergency)
	sent := b.request()
	b.report(mcptt.BearerTrouble{Error: "allocation failed"})
	b.answer(sent, mcptt.BearerResult{Basis: mcptt.ByFeature})
	b.shows("lost false false")

	// The report on the ordinary bearer says nothing of the raised one.
	b = newBearer(t, "")
	b.accept(mcptt.ByFeature)
	b.must("dave reinvite roads " + asEmergency)
	b.report(mcptt.BearerTrouble{Allocated: true})
	b.accept("")
	b.shows("accepted true false")
}

func TestRefusedFirstRequestLeavesNoSessionToTheRetry(t *testing.T) {
	for outcome, pause := range map[mcptt.Outcome]time.Duration{mcptt.AskAfresh: 0, mcptt.RefusedForNow: 500 * time.Millisecond, mcptt.RefusedForGood: -1} {
		b := newBearer(t, "")
		first := b.request()
		b.answer(first, mcptt.BearerResult{Outcome: outcome, Error: "no"})
		if next := b.request(); next.Session == first.Session || next.Opened || b.pause() != pause || b.closing() != nil {
			t.Errorf("after outcome %d: %+v in %s, with %v to close", outcome, next, b.pause(), b.closing())
		}
	}

	// An earlier owner may have opened the session, so it is ended too.
	b := newBearer(t, "")
	b.step(roads, mcptt.Reassert{})
	first := b.request()
	b.answer(first, mcptt.BearerResult{Outcome: mcptt.RefusedForNow, Error: "no"})
	if !slices.Equal(b.closing(), []string{first.Session}) {
		t.Errorf("sessions to close: %v", b.closing())
	}
}

func TestHandsetWithNoIPSessionIsAskedForWhileItsLegLasts(t *testing.T) {
	for indications, want := range map[string]string{
		"":           "[500ms 1s 2s 4s 8s 16s 30s 30s]",
		"peril=true": "[500ms 1s 2s 4s 4s 4s 4s 4s]",
		asEmergency:  "[500ms 1s 2s 2s 2s 2s 2s 2s]",
	} {
		b, sessions := newBearer(t, indications), map[string]bool{}
		b.accept(mcptt.ByFeature)
		var pauses []time.Duration
		for range 8 {
			sessions[b.session()] = true
			b.answer(b.request(), mcptt.BearerResult{Outcome: mcptt.RefusedForNow, Gone: true, Error: "no IP-CAN session"})
			pauses = append(pauses, b.pause())
		}
		if fmt.Sprint(pauses) != want || len(sessions) != 8 || len(b.closing()) != 1 {
			t.Errorf("%q: pauses %v in %d sessions, with %v to close", indications, pauses, len(sessions), b.closing())
		}
	}

	b := newBearer(t, asEmergency)
	for range 10 {
		b.accept(mcptt.ByFeature)
		b.report(mcptt.BearerTrouble{Aborted: true, Error: "aborted"})
		if b.shows("lost false false"); b.pause() < 0 || b.pause() > 2*time.Second {
			t.Fatalf("after an ASR the next request is in %s", b.pause())
		}
	}
}

func TestReplacedResourceIsEndedAfterItsSuccessorStands(t *testing.T) {
	b := newBearer(t, "")
	b.answer(b.request(), mcptt.BearerResult{Resource: mcptt.Resource{URI: "pcf/1"}})
	b.must("dave reinvite roads " + asEmergency)
	if b.closing() != nil {
		t.Fatal("a session is closed before the new one is made")
	}
	b.answer(b.request(), mcptt.BearerResult{Resource: mcptt.Resource{URI: "pcf/2"}, Basis: mcptt.ByReference})
	if old := b.load(roads).BearerRequest(b.closing()[0]); !old.Grant.Closed || old.Resource.URI != "pcf/1" || b.request().Resource.URI != "pcf/2" {
		t.Errorf("ends %+v, and keeps %+v", old, b.request())
	}
	b.report(mcptt.BearerTrouble{Aborted: true, Resource: "pcf/1"})
	b.shows("accepted true false")

	// A restarted PCF may have given the old number to another handset.
	b.answer(b.request(), mcptt.BearerResult{Resource: mcptt.Resource{URI: "pcf/3"}, Gone: true})
	if len(b.closing()) != 1 {
		t.Errorf("a session that is gone is ended too: %v", b.closing())
	}
}

func TestHandsetThatMovesBetweenNetworks(t *testing.T) {
	b := erinsBearer{newWorld(t), t}
	b.env.Settings.Bearers = &mcptt.BearerSettings{Networks: []mcptt.HandsetNetwork{
		{Prefix: netip.MustParsePrefix("198.51.100.0/24")}, {Prefix: netip.MustParsePrefix("2001:db8::/32"), Link: mcptt.OverN5},
	}}
	b.must("erin invite roads "+asEmergency, "erin reinvite roads audio=[2001:db8::7]:4000")
	if link := b.request().Link; link != mcptt.OverN5 {
		t.Errorf("the bearer is asked for over %s", link)
	}
	b.must("erin reinvite roads audio=203.0.113.9:4000")
	if b.shows(" false false"); len(b.sessions) != 1 {
		t.Errorf("the core has %v, want only Dave's", b.sessions)
	}
}

func TestRaisedBearerIsRefreshed(t *testing.T) {
	w := newWorld(t)
	w.env.Settings.Bearers = &mcptt.BearerSettings{Refresh: 10 * time.Second}
	w.must("dave invite roads " + asEmergency)
	clear(w.sessions) // A restart that nobody saw.
	if w.must("wait 11s"); len(w.sessions) != 2 {
		t.Errorf("the PCRF has %v", w.sessions)
	}
	w.must("dave reinvite roads emergency=false")
	if pause := (erinsBearer{w, t}).pause(); pause >= 0 {
		t.Errorf("an ordinary bearer is refreshed in %s", pause)
	}
}

func TestMulticastMemberIsRaisedUnlessTheAudioGoesThatWay(t *testing.T) {
	w := worldAfter(t, "set mbms roads", "set member roads erin multicast=true", "dave invite roads "+asEmergency)
	priority := func() mcptt.Priority { return w.sessions[w.legOf("erin").Session] }
	if priority() != mcpttp(0) {
		t.Errorf("with the audio on multicast she is at %v", priority())
	}
	w.env.Settings.Bearers = nil
	if w.must("restart mayday"); priority() != mcpttp(14) {
		t.Errorf("without that setting she is at %v", priority())
	}
}

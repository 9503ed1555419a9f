package esl_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// TestContract is what Mayday relies on, and the faults that it works around.
// The stand-in and FreeSWITCH must both pass it unchanged.
func TestContract(t *testing.T) {
	rig.Long(t, "it takes seconds")
	onBoth(t, rig.MediaOptions{}, func(t *testing.T, m *rig.Media) {
		for name, test := range map[string]func(*testing.T, *stage){
			"only the unmuted member is heard":   onlyTheUnmutedIsHeard,
			"tones reach one member":             tonesReachOneMember,
			"keys":                               keys,
			"packet count":                       packetCount,
			"incoming call":                      incomingCall,
			"incoming calls refused":             incomingCallsRefused,
			"wait room":                          waitRoom,
			"wait room left unanswered":          waitRoomLeftUnanswered,
			"originate":                          originateJoins,
			"originate refused":                  originateRefused,
			"originate given up":                 originateGivenUp,
			"multipart 200 is fatal":             multipartAnswerIsFatal,
			"prompted requests":                  promptedRequests,
			"refused re-INVITE":                  refusedReinvite,
			"lost dialog":                        lostDialog,
			"route set":                          routeSet,
			"hold":                               hold,
			"statuses that end a leg":            statusesThatEndALeg,
			"only an offer ends a hold":          onlyAnOfferEndsAHold,
			"a muted member's sound is reported": mutedSoundIsReported,
			"audio follows a NAT":                audioFollowsNAT,
			"AMR-WB is answered":                 amrIsAnswered,
			"glare":                              glare,
			"UPDATE while a re-INVITE is held":   updateBeforeReinvite,
			"hang-up":                            hangUp,
			"a claim is heard":                   claimIsHeard,
			"missing channel":                    missingChannel,
			"users' URIs stay text":              urisStayText,
			"a Reason stays text":                reasonStaysText,
			"a caller's name forges no event":    nameForgesNoEvent,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, newStage(t, m, esl.Config{}))
			})
		}
	})
}

func claimIsHeard(t *testing.T, s *stage) {
	const claimant = "0f8fad5b-d9cb-469f-a165-70867728950e"
	must(t, s.Claim(t.Context(), s.room, claimant))
	equal(t, "event", s.await(esl.Claimed, ""), esl.Event{Kind: esl.Claimed, Room: s.room, Claimant: claimant})
}

const floorLine = "m=application 45000 udp MCPTT\r\na=fmtp:MCPTT mc_queueing\r\n"

func multipart(sdp string) string {
	return "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<mcpttinfo/>\r\n--b\r\n" + sdpType + "\r\n" + sdp + "\r\n--b--\r\n"
}

func incomingCall(t *testing.T, s *stage) {
	p := s.caller(s.room)
	p.request("INVITE", "Content-Type: multipart/mixed;boundary=b\r\n", multipart(p.sdp()+floorLine))
	res := s.joined(p)
	equal(t, "type of the answer", header(res, "Content-Type"), "application/sdp")
	if !strings.Contains(string(res.Body()), "m=application 0 udp 19") {
		t.Errorf("the floor line was not refused:\n%s", res.Body())
	}
	callID, fromTag, err := s.Dialog(t.Context(), p.channel)
	must(t, err)
	equal(t, "dialog", callID+" "+fromTag, p.callID+" "+p.tag)

	must(t, s.Renegotiate(t.Context(), p.channel))
	equal(t, "type of the re-INVITE", header(p.accept(sip.INVITE, p.sdp()), "Content-Type"), "application/sdp")

	p.request("BYE", "", "")
	p.status(sip.StatusOK)
	equal(t, "hang-up", s.await(esl.HungUp, p.channel), esl.Event{Kind: esl.HungUp, Room: s.room, Channel: p.channel, Cause: "NORMAL_CLEARING"})
	equal(t, "room left", s.await(esl.Left, p.channel).Room, s.room)
	rig.Await(t, "an empty room", func() bool { return len(s.members()) == 0 })
}

func incomingCallsRefused(t *testing.T, s *stage) {
	s.dial("lobby").status(sip.StatusNotFound)

	p := s.caller(s.room)
	p.request("INVITE", "Require: resource-priority\r\n"+sdpType, p.sdp())
	equal(t, "Unsupported", header(p.status(sip.StatusBadExtension), "Unsupported"), "resource-priority")

	p = s.caller(s.room)
	p.request("INVITE", "", strings.NewReplacer("AVP 0 ", "AVP 96 ", "0 PCMU/8000", "96 EVS/16000").Replace(p.sdp()))
	p.status(sip.StatusNotAcceptableHere)
}

func (s *stage) waiting() (*phone, string) {
	s.t.Helper()
	p := s.dial("wait-" + s.room)
	return p, header(p.status(sip.StatusRinging), "X-Leg")
}

func waitRoom(t *testing.T, s *stage) {
	p, channel := s.waiting()
	equal(t, "exists while waiting", s.exists(channel), true)
	is(t, "unmute while waiting", s.Unmute(t.Context(), s.room, channel), esl.ErrGone)
	must(t, s.Admit(t.Context(), channel, s.room))
	must(t, s.Admit(t.Context(), channel, s.room))
	s.joined(p)
	equal(t, "channel", p.channel, channel)
	equal(t, "speakers", s.speakers(), "")

	// Admitting again must not cost a talker of either kind the floor.
	callee := s.callOut()
	p.hum(400)
	callee.hum(1000)
	must(t, s.Unmute(t.Context(), s.room, channel))
	must(t, s.Admit(t.Context(), channel, s.room))
	must(t, s.Admit(t.Context(), callee.channel, s.room))
	callee.hears(400, 1000)
	equal(t, "times left", len(s.seen(esl.Left, channel))+len(s.seen(esl.Left, callee.channel)), 0)
}

func waitRoomLeftUnanswered(t *testing.T, s *stage) {
	for cause, status := range map[string]int{"USER_BUSY": 486, "CALL_REJECTED": 603, "NO_ANSWER": 480, "": 480} {
		p, channel := s.waiting()
		must(t, s.Hangup(t.Context(), channel, cause, ""))
		p.status(status)
	}
	p, channel := s.waiting()
	p.request("CANCEL", "", "")
	p.status(sip.StatusOK)
	p.status(sip.StatusRequestTerminated)
	equal(t, "cause", s.await(esl.HungUp, channel).Cause, "ORIGINATOR_CANCEL")
}

func promptedRequests(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		must(t, s.Unmute(t.Context(), s.room, p.channel))
		for range 2 {
			must(t, s.Renegotiate(t.Context(), p.channel))
			equal(t, "audio after a re-INVITE", p.audioOf(p.accept(sip.INVITE, p.sdp())).String(), p.far.String())

			must(t, s.Update(t.Context(), p.channel))
			update := p.accept(sip.UPDATE, "")
			if p.audioOf(update); header(update, "P-Asserted-Identity") == "" {
				t.Errorf("no P-Asserted-Identity in\n%s", update)
			}

			must(t, s.Info(t.Context(), p.channel))
			equal(t, "type of the INFO", header(p.accept(sip.INFO, ""), "Content-Type"), "application/x-placeholder")
		}
		equal(t, "speakers", s.speakers(), p.channel)
		must(t, s.Mute(t.Context(), s.room, p.channel))
	})
}

func refusedReinvite(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		for _, status := range []int{491, 488, 403, 500} {
			must(t, s.Renegotiate(t.Context(), p.channel))
			p.respond(p.expect(sip.INVITE), status, "")
			p.expect(sip.ACK)
		}
		// The leg has survived all but the last.
		p.accept(sip.BYE, "")
		s.await(esl.HungUp, p.channel)
	})
}

func lostDialog(t *testing.T, s *stage) {
	for status, cause := range map[int]string{408: "RECOVERY_ON_TIMER_EXPIRE", 481: "NORMAL_TEMPORARY_FAILURE"} {
		for method, prompt := range map[sip.RequestMethod]func(context.Context, string) error{sip.INVITE: s.Renegotiate, sip.UPDATE: s.Update} {
			want := map[sip.RequestMethod]string{sip.INVITE: cause, sip.UPDATE: "ORIGINATOR_CANCEL"}[method]
			s.eachLeg(func(p *phone) {
				must(t, prompt(t.Context(), p.channel))
				p.respond(p.expect(method), status, "")
				equal(t, fmt.Sprint("cause after ", status, " to ", method), s.await(esl.HungUp, p.channel).Cause, want)
			})
		}
	}
}

// RFC 3261 12.1: the proxy stays in the path, whichever side began the dialog.
func routeSet(t *testing.T, s *stage) {
	near, far := "<"+s.peer.uri()+";lr;hop=near>", "<"+s.peer.uri()+";lr;hop=far>"
	in := s.caller(s.room)
	in.request("INVITE", "Record-Route: "+near+"\r\nRecord-Route: "+far+"\r\n"+sdpType, in.sdp())
	s.joined(in)

	out, outcome := s.originate(s.newCall())
	invite := out.expect(sip.INVITE)
	invite.AppendHeader(sip.NewHeader("Record-Route", far))
	invite.AppendHeader(sip.NewHeader("Record-Route", near))
	out.respond(invite, sip.StatusOK, out.sdp())
	equal(t, "first route of the ACK", header(out.expect(sip.ACK), "Route"), near)
	must(t, next(t, outcome, "the outcome"))

	for _, p := range []*phone{in, out} {
		must(t, s.Hangup(t.Context(), p.channel, "", ""))
		equal(t, "routes of the BYE", fmt.Sprint(p.accept(sip.BYE, "").GetHeaders("Route")), "[Route: "+near+" Route: "+far+"]")
	}
}

func glare(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		must(t, s.Renegotiate(t.Context(), p.channel))
		theirs := p.expect(sip.INVITE)
		p.request("INVITE", "", p.sdp())
		p.status(sip.StatusRequestPending)
		p.respond(theirs, sip.StatusOK, p.sdp())
		p.expect(sip.ACK)
		p.request("INVITE", "", p.sdp())
		p.status(sip.StatusOK)
	})
}

// The proxy holds the handset's re-INVITE, strips the UPDATE's offer, and lets the re-INVITE go after the 200.
func updateBeforeReinvite(t *testing.T, s *stage) {
	s.eachLeg(func(p *phone) {
		must(t, s.Update(t.Context(), p.channel))
		p.accept(sip.UPDATE, "")
		p.request("INVITE", "", p.sdp())
		equal(t, "audio", p.audioOf(p.status(sip.StatusOK)).String(), p.far.String())
	})
}

func hangUp(t *testing.T, s *stage) {
	const preemption = `preemption;cause=1;text="UA Preemption"` // RFC 4411 5.1
	for _, c := range []struct{ cause, reason, wantCause, wantReason string }{
		{"", "", "NORMAL_CLEARING", `Q.850;cause=16;text="NORMAL_CLEARING"`},
		{"PRE_EMPTED", "", "PRE_EMPTED", `Q.850;cause=45;text="PRE_EMPTED"`},
		{"PRE_EMPTED", preemption, "PRE_EMPTED", preemption},
	} {
		s.eachLeg(func(p *phone) {
			must(t, s.Hangup(t.Context(), p.channel, c.cause, c.reason))
			equal(t, "Reason", header(p.accept(sip.BYE, ""), "Reason"), c.wantReason)
			equal(t, "cause", s.await(esl.HungUp, p.channel).Cause, c.wantCause)
			s.await(esl.Left, p.channel)
		})
	}
}

func missingChannel(t *testing.T, s *stage) {
	ctx, id := t.Context(), uuid.NewString()
	equal(t, "members of no room", len(s.members()), 0)
	is(t, "mute in no room", s.Mute(ctx, s.room, id), esl.ErrGone)
	s.dialIn()
	_, packets := s.Packets(ctx, id)
	_, _, dialog := s.Dialog(ctx, id)
	for name, err := range map[string]error{
		"Mute": s.Mute(ctx, s.room, id), "Unmute": s.Unmute(ctx, s.room, id), "Play": s.Play(ctx, s.room, id, esl.ToneDeny),
		"Renegotiate": s.Renegotiate(ctx, id), "Update": s.Update(ctx, id), "Info": s.Info(ctx, id),
		"Hangup": s.Hangup(ctx, id, "", ""), "Admit": s.Admit(ctx, id, s.room), "Packets": packets, "Dialog": dialog,
	} {
		is(t, name, err, esl.ErrGone)
	}
	equal(t, "exists", s.exists(id), false)
}

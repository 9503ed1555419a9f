package esl_test

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
)

func originateJoins(t *testing.T, s *stage) {
	call := s.newCall()
	p, outcome := s.originate(call)
	invite := p.expect(sip.INVITE)
	equal(t, "Request-URI", invite.Recipient.String(), call.To)
	equal(t, "To", invite.To().Address.String(), call.To)
	equal(t, "From", invite.From().Address.String(), call.From)
	equal(t, "X-Leg", header(invite, "X-Leg"), call.Channel)
	equal(t, "Content-Type", header(invite, "Content-Type"), "application/sdp")
	equal(t, "Route", header(invite, "Route"), "")

	p.respond(invite, sip.StatusSessionInProgress, p.sdp())
	equal(t, "exists while ringing", s.exists(call.Channel), true)
	equal(t, "the same channel again", causeOf(s.Originate(t.Context(), call)), "DESTINATION_OUT_OF_ORDER")
	equal(t, "members on early media", len(s.members()), 0)

	p.respond(invite, sip.StatusOK, p.sdp())
	p.expect(sip.ACK)
	must(t, next(t, outcome, "the outcome"))
	equal(t, "room", s.await(esl.Joined, call.Channel).Room, s.room)
	callID, fromTag, err := s.Dialog(t.Context(), call.Channel)
	must(t, err)
	wantTag, _ := invite.From().Params.Get("tag")
	equal(t, "dialog", callID+" "+fromTag, call.CallID+" "+wantTag)
}

func originateRefused(t *testing.T, s *stage) {
	for status, cause := range map[int]string{
		403: "CALL_REJECTED", 404: "UNALLOCATED_NUMBER", 408: "RECOVERY_ON_TIMER_EXPIRE", 480: "NO_USER_RESPONSE",
		486: "USER_BUSY", 488: "INCOMPATIBLE_DESTINATION", 503: "NORMAL_TEMPORARY_FAILURE", 603: "CALL_REJECTED",
	} {
		p, outcome := s.originate(s.newCall())
		p.respond(p.expect(sip.INVITE), status, "")
		p.expect(sip.ACK)
		equal(t, "outcome", causeOf(next(t, outcome, "the outcome")), cause)
		equal(t, "cause", s.await(esl.HungUp, p.channel).Cause, cause)
	}
}

func originateGivenUp(t *testing.T, s *stage) {
	for cause, timeout := range map[string]time.Duration{"NO_ANSWER": time.Second, "NORMAL_CLEARING": time.Minute} {
		call := s.newCall()
		call.Timeout = timeout
		p, outcome := s.originate(call)
		invite := p.expect(sip.INVITE)
		if p.respond(invite, sip.StatusRinging, ""); timeout == time.Minute {
			must(t, s.Hangup(t.Context(), p.channel, "", ""))
		}
		p.accept(sip.CANCEL, "")
		p.respond(invite, sip.StatusRequestTerminated, "")
		p.expect(sip.ACK)
		equal(t, "outcome", causeOf(next(t, outcome, "the outcome")), cause)
	}
}

func multipartAnswerIsFatal(t *testing.T, s *stage) {
	p, outcome := s.originate(s.newCall())
	p.respondWith(p.expect(sip.INVITE), sip.StatusOK, "multipart/mixed;boundary=b", multipart(p.sdp()))
	p.expect(sip.ACK)
	p.accept(sip.BYE, "")
	equal(t, "outcome", causeOf(next(t, outcome, "the outcome")), "NORMAL_TEMPORARY_FAILURE")
}

func urisStayText(t *testing.T, s *stage) {
	for uri, want := range map[string]string{
		"sip:a,sip_h_X-Forged=1,b@mc.example": "",
		"sip:o'brien@mc.example":              "",
		"sip:'a,b'@mc.example":                "",
		"sip:a&b=$(c)+d!*~@mc.example":        "",
		"sip:a%20b@mc.example":                "",
		"sip:a%0D%0AX-Forged%3A1@mc.example":  "",
		"sip:+4930123@mc.example;user=phone":  "",
		"sip:bob@mc.example?X-Forged=1":       "sip:bob@mc.example",
	} {
		if want == "" {
			want = uri
		}
		call := s.newCall()
		call.To, call.From = uri, uri
		invite := s.refuse(call)
		equal(t, "Request-URI", invite.Recipient.String(), want)
		equal(t, "To", invite.To().Address.String(), want)
		equal(t, "From", invite.From().Address.String(), want)
		equal(t, "X-Forged", header(invite, "X-Forged"), "")
	}

	call := s.newCall()
	call.To = "tel:+4930123"
	invite := s.refuse(call)
	equal(t, "Request-URI", invite.Recipient.String(), "sip:+4930123@"+strings.TrimPrefix(s.peer.uri(), "sip:")+";user=phone")
	equal(t, "To", invite.To().Address.String(), call.To)
}

// refuse returns the INVITE of a call, which it answers with 486.
func (s *stage) refuse(call esl.Call) *sip.Request {
	s.t.Helper()
	s.t.Log("calling", call.To)
	p, outcome := s.originate(call)
	invite := p.expect(sip.INVITE)
	p.respond(invite, sip.StatusBusyHere, "")
	equal(s.t, "outcome", causeOf(next(s.t, outcome, "the outcome")), "USER_BUSY")
	return invite
}

func reasonStaysText(t *testing.T, s *stage) {
	const reason = `SIP;cause=480;text="it's 'Åsa', {a} \r\nX-Forged: 1 \\ \s"`
	p := s.dialIn()
	must(t, s.Hangup(t.Context(), p.channel, "", reason))
	bye := p.accept(sip.BYE, "")
	equal(t, "Reason", header(bye, "Reason"), reason)
	equal(t, "X-Forged", header(bye, "X-Forged"), "")
}

func nameForgesNoEvent(t *testing.T, s *stage) {
	p := s.caller(s.room)
	p.local = `"a%0AConference-Name: room-x%0A%0A;hear|speak" <sip:a%0AUnique-ID%3A%20x@mc.example>;tag=` + p.tag
	p.request("INVITE", "", p.sdp())
	s.joined(p)
	equal(t, "members", len(s.members()), 1)
	equal(t, "speakers", s.speakers(), "")
}

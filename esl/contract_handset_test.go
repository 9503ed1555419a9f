package esl_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// These are the ways in which FreeSWITCH takes what real handsets do.

// The proxy turns a handset's refusal into 488, because FreeSWITCH would hang up on any of these.
func statusesThatEndALeg(t *testing.T, s *stage) {
	fatal := []int{404, 408, 410, 416, 480, 481, 482, 483, 484, 485, 500, 501, 502, 503, 504, 599, 600, 604}
	harmless := []int{400, 403, 406, 415, 420, 486, 487, 488, 491, 505, 513, 580, 603, 606}
	for method, prompt := range map[sip.RequestMethod]func(context.Context, string) error{sip.INVITE: s.Renegotiate, sip.UPDATE: s.Update} {
		refuse := func(p *phone, status int) {
			must(t, prompt(t.Context(), p.channel))
			if p.respond(p.expect(method), status, ""); method == sip.INVITE {
				p.expect(sip.ACK)
			}
		}
		for _, status := range slices.Concat(fatal, harmless, []int{405}) {
			t.Log(status, "to", method)
			p := s.dialIn()
			refuse(p, status)
			if slices.Contains(fatal, status) || status == 405 && method == sip.INVITE {
				s.await(esl.HungUp, p.channel)
				continue
			}
			p.request("INVITE", "", p.sdp()) // A BYE would come before the answer.
			p.status(sip.StatusOK)
			must(t, s.Hangup(t.Context(), p.channel, "", ""))
			p.accept(sip.BYE, "")
		}
	}
}

// The hook gives FreeSWITCH an offer in the place of a held handset's empty re-INVITE.
func onlyAnOfferEndsAHold(t *testing.T, s *stage) {
	talker, p := s.dialIn(), s.dialIn()
	talker.hum(400)
	must(t, s.Unmute(t.Context(), s.room, talker.channel))
	direction := func(version, offered string) string {
		body := ""
		if version != "" {
			body = strings.Replace(p.sdp(), "o=- 1 1", "o=- 1 "+version, 1) + offered
		}
		p.request("INVITE", "", body)
		res := p.next200()
		if body == "" {
			p.write("ACK", "ack"+p.branch, "", strings.Replace(p.sdp(), "o=- 1 1", "o=- 1 3", 1)+"a=sendrecv\r\n")
		} else {
			p.write("ACK", "ack"+p.branch, "", "")
		}
		return map[bool]string{true: "held", false: "open"}[strings.Contains(string(res.Body()), "a=recvonly")]
	}
	equal(t, "after a hold", direction("2", "a=sendonly\r\n"), "held")
	equal(t, "at an empty re-INVITE", direction("", ""), "held")
	talker.listen()
	frames := len(p.recording())
	talker.listen()
	equal(t, "frames after a sendrecv answer in the ACK", len(p.recording())-frames, 0)
	equal(t, "after an offer", direction("4", ""), "open")
	p.hears(400, 1000)
}

// next200 is status for a 200 that the caller acknowledges itself.
func (d *dialog) next200() *sip.Response {
	d.t.Helper()
	for {
		if res, ok := next(d.t, d.inbox, "status 200").(*sip.Response); !ok || res.StatusCode > sip.StatusOK {
			d.t.Fatalf("want status 200, got %v", res)
		} else if res.IsSuccess() {
			return res
		}
	}
}

func mutedSoundIsReported(t *testing.T, s *stage) {
	quiet := s.dialIn()
	s.eachLeg(func(p *phone) {
		p.hum(400)
		equal(t, "room", s.await(esl.Talking, p.channel).Room, s.room)
		// A talker who goes on after losing the floor is reported anew.
		must(t, s.Unmute(t.Context(), s.room, p.channel))
		quiet.hears(400, 1000)
		before := len(s.seen(esl.Talking, p.channel))
		must(t, s.Mute(t.Context(), s.room, p.channel))
		rig.Await(t, "a second report", func() bool { return len(s.seen(esl.Talking, p.channel)) > before })
	})
	equal(t, "reports of the quiet member", len(s.seen(esl.Talking, quiet.channel)), 0)
}

// A listener whose SDP names a port that is not its own hears the room once it has sent ten packets.
func audioFollowsNAT(t *testing.T, s *stage) {
	talker, p := s.dialIn(), s.caller(s.room)
	talker.hum(400)
	must(t, s.Unmute(t.Context(), s.room, talker.channel))
	own, inside := p.rtp.LocalAddr().(*net.UDPAddr).Port, listen(t).LocalAddr().(*net.UDPAddr).Port
	sdp := strings.Replace(p.sdp(), fmt.Sprint("audio ", own), fmt.Sprint("audio ", inside), 1)
	p.request("INVITE", "", sdp)
	s.joined(p)
	talker.listen()
	equal(t, "frames before it has sent any", len(p.recording()), 0)
	rig.Await(t, "ten packets to be counted", func() bool {
		p.speak(0, 1)
		n, err := s.Packets(t.Context(), p.channel)
		return err == nil && n >= 10
	})
	p.hears(400, 1000)

	for _, version := range []string{"1", "2"} {
		must(t, s.Renegotiate(t.Context(), p.channel))
		p.accept(sip.INVITE, strings.Replace(sdp, "o=- 1 1", "o=- 1 "+version, 1))
		talker.listen()
		t.Log("after a re-INVITE answered with version", version)
		p.hears(400, 1000)
	}
	p.request("INVITE", "", strings.Replace(sdp, "o=- 1 1", "o=- 1 3", 1))
	p.status(sip.StatusOK)
	talker.listen()
	t.Log("after its own re-INVITE")
	p.hears(400, 1000)
}

func amrIsAnswered(t *testing.T, s *stage) {
	for offered, want := range map[string]string{
		"max-red=0":                     "mode-set=8;octet-align=0",
		"mode-set=0,1,2":                "mode-set=0,1,2;octet-align=0",
		"octet-align=1; mode-set=0,1,2": "mode-set=0,1,2;octet-align=1",
	} {
		p := s.caller(s.room)
		p.request("INVITE", "", strings.NewReplacer("AVP 0 ", "AVP 97 ", "0 PCMU/8000", "97 AMR-WB/16000\r\na=fmtp:97 "+offered).Replace(p.sdp()))
		if answer := string(s.joined(p).Body()); !strings.Contains(answer, "a=fmtp:97 "+want) {
			t.Errorf("the answer to %s lacks %s:\n%s", offered, want, answer)
		}
	}
}

func TestContractProbeFindsAMRWB(t *testing.T) {
	for _, missing := range []bool{false, true} {
		onBoth(t, rig.MediaOptions{NoAMRWB: missing}, func(t *testing.T, m *rig.Media) {
			report, err := esl.Probe(t.Context(), m.ESLAddr, m.Password)
			must(t, err)
			equal(t, "AMR-WB", report.AMRWB, !missing)
			equal(t, "codecs", report.Codecs, "AMR-WB,PCMU,PCMA")
		})
	}
}

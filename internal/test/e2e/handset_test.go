package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// rewriting has a radio imitate another handset, by an edit of each SIP message that it sends.
func rewriting(edit func(head, body string) (string, string)) func(*radio.Config) {
	length := regexp.MustCompile(`Content-Length: \d+`)
	return func(cfg *radio.Config) {
		cfg.Rewrite = func(message []byte) []byte {
			head, body, _ := strings.Cut(string(message), "\r\n\r\n")
			head, body = edit(head+"\r\n", body)
			return []byte(length.ReplaceAllString(head, fmt.Sprint("Content-Length: ", len(body))) + "\r\n" + body)
		}
	}
}

func replacing(pattern, with string) func(*radio.Config) {
	re := regexp.MustCompile(pattern)
	return rewriting(func(head, body string) (string, string) {
		return re.ReplaceAllString(head, with), re.ReplaceAllString(body, with)
	})
}

// refusing gives a status in the place of each 200 to a method, while on is set.
func refusing(method string, status int, on *atomic.Bool) func(*radio.Config) {
	return rewriting(func(head, body string) (string, string) {
		if rest, ok := strings.CutPrefix(head, "SIP/2.0 200 OK"); ok && on.Load() && strings.Contains(head, " "+method+"\r\n") {
			return fmt.Sprint("SIP/2.0 ", status, " No", rest), body
		}
		return head, body
	})
}

func (c crew) awaitNotHearing(group, user, why string) {
	c.Helper()
	c.site.Mayday.AwaitGroup(c, group, fmt.Sprintf("not_hearing %q", why), func(u api.Unit) bool {
		return u.Call != nil && slices.ContainsFunc(u.Call.Legs, func(leg api.Leg) bool {
			return leg.User == user && leg.Phase == mcptt.Joined && leg.NotHearing == why
		})
	})
}

func TestNobodyIsCutOff(t *testing.T) {
	playTogether(t, "", site.Options{Flags: []string{"--sip-probe-interval", "1s"}},
		play{"a phone that does not allow UPDATE gets none", updateNotAllowed},
		play{"a phone answers UPDATE with 501", updateNotImplemented},
		play{"a member who is cut off in an emergency is called back", calledBack},
	)
}

func updateNotAllowed(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch(), replacing("UPDATE, ", ""))
	c.gather(engine1, dispatch)
	dispatch.gets(radio.Is(radio.GotReinvite))
	dispatch.gets(radio.Is(radio.GotReinvite))
	dispatch.never(radio.Is(radio.GotUpdate))
}

func updateNotImplemented(c crew) {
	var always atomic.Bool
	always.Store(true)
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch(), refusing("UPDATE", 501, &always))
	c.gather(engine1, dispatch)
	dispatch.gets(radio.Is(radio.GotUpdate))
	dispatch.gets(radio.Is(radio.GotReinvite))
	engine1.press(floor.Granted)
	dispatch.hears(engine1)
	dispatch.never(radio.Is(radio.GotBye))
}

func calledBack(c crew) {
	var lost atomic.Bool
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch(), refusing("UPDATE", 481, &lost))
	engine1.dial(c.Fire(), radio.Emergency(), radio.WithFloor())
	dispatch.joins(c.Fire())
	lost.Store(true)
	c.awaitRecord(c.Fire(), "cut_off", c.Dispatch())
	lost.Store(false)
	c.tellsOfEmergency(dispatch.joins(c.Fire()), c.Fire(), c.Engine1())
	c.awaitRecord(c.Fire(), "called_back", c.Dispatch())
	dispatch.hears(engine1)
}

func TestWhatHandsetsDoInACall(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"an emergency re-INVITE is refused with 503", reinviteRefused},
		play{"hold, and resume without SDP", holdAndResume},
		play{"a listener behind a NAT", listenerBehindNAT},
		play{"media without the floor", mediaWithoutFloor},
		play{"each floor message has the SSRCs", floorSSRCs},
		play{"a broadcast", broadcast},
		play{"participants, and joining again", participantsAndRejoin},
		play{"an alert in words", alertInWords},
		play{"MCOP drops floor messages with fields that it does not expect", mcopFloor},
		play{"MCOP needs the called party to see a private emergency", mcopPrivateEmergency},
		play{"MCOP's INVITE raises an alert", mcopInvite},
	)
}

func reinviteRefused(c crew) {
	var busy atomic.Bool
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch(), refusing("INVITE", 503, &busy))
	c.gather(engine1, dispatch)
	busy.Store(true)
	engine1.upgrade(radio.WithFloor())
	dispatch.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(true))
	dispatch.hears(engine1)
	dispatch.never(radio.Is(radio.GotBye))
}

func holdAndResume(c crew) {
	var holding, empty atomic.Bool
	var answer atomic.Pointer[string]
	description := regexp.MustCompile(`(?s)v=0.*a=fmtp:MCPTT[^\r]*\r\n`)
	dispatch := c.member(c.Dispatch(), rewriting(func(head, body string) (string, string) {
		switch {
		case holding.Load():
			body = strings.NewReplacer("a=sendrecv", "a=sendonly", " 1 IN IP4", " 20 IN IP4", " 2 IN IP4", " 20 IN IP4").Replace(body)
		case empty.Load() && strings.HasPrefix(head, "INVITE"):
			answer.Store(new(description.FindString(body)))
			head, body = regexp.MustCompile(`Content-Type: .*\r\n`).ReplaceAllString(head, ""), ""
		case empty.Load() && strings.HasPrefix(head, "ACK"):
			head, body = head+"Content-Type: application/sdp\r\n", *answer.Load()
		}
		return head, body
	}))
	engine1 := c.member(c.Engine1())
	c.gather(engine1, dispatch)
	holding.Store(true)
	c.accepted(dispatch.call.Reinvite(c.ctx()))
	c.awaitNotHearing(c.Fire(), c.Dispatch(), "hold")

	holding.Store(false)
	empty.Store(true)
	offer := c.accepted(dispatch.call.Reinvite(c.ctx())).SDP
	same(c, "the offer in the 200 holds, or lacks its floor line", offer.Holds() || offer.Floor == nil, false)
	c.awaitNotHearing(c.Fire(), c.Dispatch(), "")
	empty.Store(false)
	dispatch.press(floor.Granted)
	engine1.hears(dispatch)
	engine1.upgrade(radio.WithFloor())
	dispatch.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
	dispatch.hears(engine1)
}

func listenerBehindNAT(c crew) {
	inside := replacing(`c=IN IP4 \S+\r\nt=`, "c=IN IP4 127.1.251.1\r\nt=")
	engine1, called, caller := c.member(c.Engine1()), c.member(c.Dispatch(), inside), c.member(c.Engine2(), inside, answering(radio.AnswerDecline))
	c.gather(engine1, called)
	caller.dial(c.Fire())
	engine1.press(floor.Granted)
	for _, m := range []*crewMember{called, caller} {
		c.awaitNotHearing(c.Fire(), m.User(), "nat")
		m.hears(nil, engine1)
		drone(m)
		c.awaitNotHearing(c.Fire(), m.User(), "")
		m.call.SetSending(radio.SendNever)
		m.hears(engine1)
	}
	c.awaitNotHearing(c.Fire(), c.Engine1(), "")
}

func mediaWithoutFloor(c crew) {
	engine1, called := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, called)
	drone(engine1, called)
	for _, m := range []*crewMember{engine1, called, engine1, called} {
		same(c, "the cause", m.gets(radio.FloorIs(floor.Revoke)).Floor.Cause, floor.RevokeNoPermission)
	}
}

func floorSSRCs(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	audio, own := engine1.call.SSRCs()
	_, other := dispatch.call.SSRCs()
	granted, taken := engine1.press(floor.Granted), dispatch.gets(radio.FloorIs(floor.Taken)).Floor
	same(c, "the header's and the talker's in Granted", [2]uint32{granted.SSRC, granted.TalkerSSRC}, [2]uint32{own, audio})
	same(c, "those in Taken", [2]uint32{taken.SSRC, taken.TalkerSSRC}, [2]uint32{other, audio})
}

func broadcast(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Broadcast(), radio.WithFloor())
	same(c, "broadcast-ind", dispatch.joins(c.Fire()).Info.Broadcast, true)
	taken := dispatch.gets(radio.FloorIs(floor.Taken)).Floor
	same(c, "a Taken that says so", !taken.MayRequest && taken.Indicator&floor.IndicatorBroadcast != 0, true)
	same(c, "the cause", dispatch.press(floor.Deny).Cause, floor.DenyReceiveOnly)
	dispatch.hears(engine1)
}

func participantsAndRejoin(c crew) {
	engine1, engine2, dispatch := c.member(c.Engine1()), c.member(c.Engine2()), c.member(c.Dispatch())
	c.gather(engine1, engine2, dispatch)
	lists := func(m *crewMember, want ...string) {
		c.Helper()
		_, err := m.call.Participants(c.ctx(), func(users []string) bool { return slices.Equal(users, want) })
		c.ok(err)
	}
	lists(dispatch, c.Dispatch(), c.Engine1(), c.Engine2())
	engine2.hangUp()
	lists(dispatch, c.Dispatch(), c.Engine1())
	engine2.dial(c.Fire(), radio.Rejoin(engine2.call))
	same(c, "the session identity", engine2.call.Identity()[strings.Index(engine2.call.Identity(), "mcptt-session"):],
		engine1.call.Identity()[strings.Index(engine1.call.Identity(), "mcptt-session"):])
	lists(dispatch, c.Dispatch(), c.Engine1(), c.Engine2())

	ended := make(chan struct{}, 8)
	trainee := c.member(c.Trainee(), func(cfg *radio.Config) {
		cfg.Trace = func(sent bool, message []byte) {
			if !sent && strings.Contains(string(message), "terminated;reason=noresource") {
				ended <- struct{}{}
			}
		}
	})
	trainee.dial(c.Fire())
	lists(trainee, c.Dispatch(), c.Engine1(), c.Engine2(), c.Trainee())
	trainee.hangUp()
	rig.Await(c, "the end of the subscription", func() bool { return len(ended) > 0 })

	engine1.dial(c.Engine2(), radio.Private())
	_, err := engine1.call.Participants(c.ctx(), nil)
	same(c, "the answer in a private call", radio.Refused(err).Status, 404)
}

func alertInWords(c crew) {
	phone, engine1, _ := c.phoneCall(c.Phone())
	// The directory does not say that this one is a plain phone.
	var unmarked atomic.Bool
	trainee := c.member(c.Trainee(), refusing("MESSAGE", 415, &unmarked), func(cfg *radio.Config) {
		cfg.Trace = func(sent bool, message []byte) {
			if !sent {
				unmarked.Store(strings.Contains(string(message), sipmsg.TypeInfo))
			}
		}
	})
	c.accepted(engine1.Alert(c.ctx(), c.Rescue(), radio.WithLocation(radio.At(48.1, 11.6))))
	for _, m := range []*crewMember{phone, trainee} {
		text := m.gets(radio.Is(radio.GotMessage), func(e radio.Event) bool { return strings.HasPrefix(e.Header("Content-Type"), "text/plain") })
		if !regexp.MustCompile(`^EMERGENCY ALERT on rescue.* by engine1.*Position: 48.\d+, 11.\d+\.$`).Match(text.Body) || text.Header("Accept-Contact") != "" {
			c.Fatalf("%s got %q, for %q", m.User(), text.Body, text.Header("Accept-Contact"))
		}
	}
}

// MCOP also forgets the floor's state at a re-INVITE, and names no SSRC in its SDP.
func mcopFloor(c crew) {
	engine1, trainee := c.member(c.Engine1()), c.member(c.Trainee(), replacing(`;mc_floor_ssrc=\d+|a=ssrc:.*\r\n`, ""))
	c.gather(engine1, trainee)
	drone(trainee)
	same(c, "a talker's SSRC is missing", trainee.press(floor.Granted).TalkerSSRC == 0, false)
	engine1.upgrade(radio.WithFloor())
	reinvite := trainee.gets(radio.Is(radio.GotReinvite))
	trainee.gets(radio.FloorIs(floor.Taken), func(e radio.Event) bool { return e.Seq > reinvite.Seq })
	for range 2 {
		revoke := trainee.gets(radio.FloorIs(floor.Revoke), func(e radio.Event) bool { return e.Floor.Cause == floor.RevokePreempted })
		same(c, "the Floor Indicator of a Revoke", revoke.Floor.Indicator, 0)
	}
	deny := trainee.press(floor.Deny)
	same(c, "the Floor Indicator of a Deny", deny.Indicator, 0)
	same(c, "the words of a Deny, without which it crashes", deny.Phrase, "Another user has the floor")
}

func mcopPrivateEmergency(c crew) {
	engine1, engine2 := c.member(c.Engine1(), replacing(`<mcptt-client-id.*</mcptt-client-id>`, "")), c.member(c.Engine2())
	engine1.dial(c.Engine2(), radio.Private(), radio.Emergency())
	info := engine2.joins(c.Engine1()).Info
	same(c, "the caller and the called party", [2]string{info.CallingUser, info.CalledParty}, [2]string{c.Engine1(), c.Engine2()})
	same(c, "emergency-ind", info.Emergency, sipmsg.True)
}

// It has alert-ind alone at the emergency's priority, an empty client ID, AMR-WB in both packings
// before PCMU, mc_granted, no session timer, and a digest that calls itself AKA.
func mcopInvite(c crew) {
	edits := strings.NewReplacer(
		"RTP/AVP 0 101\r\ni=speech\r\n", "RTP/AVP 110 111 0 101\r\ni=speech\r\na=rtpmap:110 AMR-WB/16000/1\r\na=fmtp:110 octet-align=0\r\n"+
			"a=rtpmap:111 AMR-WB/16000/1\r\na=fmtp:111 octet-align=1\r\n",
		"mc_implicit_request", "mc_granted;mc_implicit_request", "Supported: timer\r\nSession-Expires: 1800\r\n", "")
	engine1 := c.member(c.Engine1(), rewriting(func(head, body string) (string, string) {
		head = regexp.MustCompile(`(Authorization: Digest )`).ReplaceAllString(strings.ReplaceAll(head, "algorithm=MD5, ", ""), "${1}algorithm=AKAv1-MD5, ")
		return edits.Replace(head), regexp.MustCompile(`urn:uuid:[-0-9a-f]+`).ReplaceAllString(edits.Replace(body), "")
	}))
	dispatch := c.member(c.Dispatch())
	answer := engine1.dial(c.Fire(), radio.WithAlert(), radio.WithPriority("mcpttp.15"), radio.WithFloor())
	same(c, "the call's priority and session timer", answer.Priority+answer.Header("Session-Expires"), "mcpttp.0")
	same(c, "the codecs of the answer", fmt.Sprint(answer.SDP.Codecs()), "[amr-wb]")
	same(c, "an answer with many modes", strings.Contains(string(answer.Body), "mode-set=0,1,2,3,4,5,6,7"), true)
	dispatch.gets(radio.Is(radio.GotMessage), radio.AlertIs(true), radio.From(c.Engine1()))
	engine1.gets(radio.FloorIs(floor.Granted))
	c.wantState(c.Fire(), mcptt.Normal)
}

// TestOneCodecAndFullDuplex has a site of its own, since two are unmuted at once.
func TestOneCodecAndFullDuplex(t *testing.T) {
	t.Parallel()
	const team = site.Team("duplex")
	c := crew{t, team, site.Start(t, site.Options{
		Directory: site.Directory("", team), Media: rig.MediaOptions{OfferAMRWB: true},
		Flags: []string{"--redis-timeout", "10s"}, Kamailio: rig.KamailioOptions{HookTimeout: 10 * time.Second},
	})}
	engine1, engine2 := c.member(c.Engine1()), c.member(c.Engine2())
	same(c, "a floor line in the answer", engine1.dial(c.Engine2(), radio.Private(), radio.Emergency(), radio.FullDuplex()).SDP.Floor, nil)
	first := engine2.gets(radio.Is(radio.NoCodec))
	if !regexp.MustCompile(`RTP/AVP \d+\r\ni=speech\r\n`).Match(first.Body) || fmt.Sprint(first.SDP.Codecs()) != "[amr-wb]" ||
		regexp.MustCompile(`mode-set|octet-align=1`).Match(first.Body) {
		t.Errorf("the first offer is not AMR-WB alone, in its default form:\n%s", first.Body)
	}
	invite := engine2.joins(c.Engine1())
	same(c, "a floor line in the offer", invite.SDP.Floor, nil)
	same(c, "the session timer", invite.Header("Session-Expires"), "1800")
	engine1.hears(engine2)
	engine2.hears(engine1)
	engine2.never(radio.Is(radio.GotMessage), radio.EmergencyIs(true))
}

func TestEmergencyWithNoCodecInCommon(t *testing.T) {
	c := playAlone(t, "", site.Options{Media: rig.MediaOptions{NoAMRWB: true}})
	engine1 := c.member(c.Engine1(), replacing(`(?s)RTP/AVP 0 101.*a=ptime`, "RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\na=ptime"))
	dispatch := c.member(c.Dispatch())
	_, err := engine1.Call(c.ctx(), c.Fire(), radio.Emergency())
	if m := radio.Refused(err); m.Status != 488 || m.Info.Emergency != sipmsg.True || !strings.Contains(m.Header("Warning"), "no codec in common") {
		t.Fatal(err)
	}
	c.awaitRecord(c.Fire(), "media_failed", c.Engine1())
	c.tellsOfEmergency(dispatch.joins(c.Fire()), c.Fire(), c.Engine1())
}

// The media server sits on its first call to a member until Mayday has given that up, and then places it.
func TestCallThatIsPlacedLate(t *testing.T) {
	var stalled atomic.Bool
	resume := make(chan struct{})
	c := playAlone(t, "", site.Options{Media: rig.MediaOptions{StandIn: true, OnCommand: func(command string) {
		if strings.HasPrefix(command, "originate") && strings.Contains(command, "dispatch") && stalled.CompareAndSwap(false, true) {
			select {
			case <-resume:
			case <-t.Context().Done():
			}
		}
	}}})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Emergency())
	dispatch.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(true))
	close(resume)
	c.tellsOfEmergency(dispatch.joins(c.Fire()), c.Fire(), c.Engine1())
	c.ok(engine1.call.Talk(c.ctx()))
	dispatch.hears(engine1)
	dispatch.never(radio.Is(radio.GotInvite), func(e radio.Event) bool { return e.Info.Emergency != sipmsg.True })
}

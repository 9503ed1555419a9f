package e2e

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// TS 24.379 10.1.1.4 and 10.1.2.4.
func TestEmergencyGroupCalls(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"origination affiliates and invites", emergencyOrigination},
		play{"upgrade and cancel", emergencyUpgradeAndCancel},
		play{"second initiator", secondInitiator},
		play{"two upgrades cross", upgradesCross},
		play{"the state outlives the call", stateOutlivesTheCall},
		play{"refusals change nothing", refusalsChangeNothing},
		play{"forged identity and priority", forgeriesGainNothing},
		play{"one participant's failure", oneFailureHoldsUpNobody},
	)
}

// tellsOfEmergency checks a request that brings word of an emergency.
func (c crew) tellsOfEmergency(m radio.Message, group, initiator string) {
	c.Helper()
	same(c, m.Method+"'s emergency-ind", m.Info.Emergency, sipmsg.True)
	same(c, m.Method+"'s calling user", m.Info.CallingUser, initiator)
	same(c, m.Method+"'s calling group", m.Info.CallingGroup, group)
	if m.Method == "INVITE" {
		same(c, "Resource-Priority", strings.Join(m.Headers("Resource-Priority"), ","), "mcpttp.15")
	}
}

func emergencyOrigination(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	answer := engine2.dial(c.Rescue(), radio.Chat(), radio.Emergency(), radio.WithFloor())
	same(c, "mc_granted in the 200", answer.SDP.Floor.Granted, false)
	c.wantState(c.Rescue(), mcptt.Emergency, c.Engine2())
	same(c, "affiliated", c.affiliated(c.Rescue(), c.Engine2()), true)
	granted := engine2.gets(radio.FloorIs(floor.Granted))
	same(c, "the Floor Indicator", granted.Floor.Indicator, floor.IndicatorEmergency|floor.IndicatorQueueing)
	for _, m := range []*crewMember{engine1, trainee, dispatch} {
		c.tellsOfEmergency(m.joins(c.Rescue()), c.Rescue(), c.Engine2())
		m.gets(radio.FloorIs(floor.Taken), radio.From(c.Engine2()))
	}
	drone(engine1, trainee)
	dispatch.hears(engine2, engine1, trainee)
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
}

var sdpOrigin = regexp.MustCompile(`(?m)^o=(\S+ \S+) (\d+) (.*)$`)

// checkVersions holds a dialog's descriptions to RFC 3264 8: the version rises by one, and must if anything changes.
func (c crew) checkVersions(messages ...radio.Message) {
	c.Helper()
	var lastOrigin, lastRest string
	var last int
	for i, m := range messages {
		sdp := string(m.Part(sipmsg.TypeSDP))
		o := sdpOrigin.FindStringSubmatch(sdp)
		version, err := strconv.Atoi(o[2])
		c.ok(err)
		rest := strings.Replace(sdp, o[0], "", 1)
		if i > 0 {
			if rest != lastRest || version != last {
				last++
			}
			same(c, "the origin", o[1]+o[3], lastOrigin)
			same(c, "the o= version", version, last)
		}
		lastOrigin, lastRest, last = o[1]+o[3], rest, version
	}
}

func emergencyUpgradeAndCancel(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	trainee := c.member(c.Trainee())

	raised := engine1.upgrade(radio.WithFloor())
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	told := dispatch.gets(radio.Is(radio.GotReinvite))
	c.tellsOfEmergency(told.Message, c.Fire(), c.Engine1())
	c.tellsOfEmergency(trainee.joins(c.Fire()), c.Fire(), c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch(), c.Trainee())
	trainee.hears(engine1)
	trainee.hangUp()

	// Dispatch is no initiator, and has the right.
	restored := dispatch.cancel()
	c.wantState(c.Fire(), mcptt.Normal)
	over := engine1.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(false), radio.From(c.Dispatch()))
	same(c, "Resource-Priority", over.Priority, "mcpttp.0")
	trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false), radio.From(c.Dispatch()))
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	c.awaitRecord(c.Fire(), "emergency_cancelled", c.Dispatch())
	c.checkVersions(engine1.call.Opening(), raised, over.Message)
	c.checkVersions(dispatch.call.Opening(), told.Message, restored)
}

func secondInitiator(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	engine1.upgrade()
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
	}
	engine2.upgrade()
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1(), c.Engine2())
	for _, m := range []*crewMember{engine1, trainee, dispatch} {
		c.tellsOfEmergency(m.gets(radio.Is(radio.GotMessage)).Message, c.Fire(), c.Engine2())
	}
	engine2.cancel()
	c.wantState(c.Fire(), mcptt.Normal)
	for _, m := range []*crewMember{engine1, trainee, dispatch} {
		m.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(false), radio.From(c.Engine2()))
		m.never(radio.Is(radio.GotReinvite), radio.EmergencyIs(true), radio.From(c.Engine2()))
	}
}

// Each user's re-INVITE may meet the one that tells them of the other's.
func upgradesCross(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	results := make(chan error, 2)
	for _, m := range []*crewMember{engine1, engine2} {
		go func() {
			_, err := m.call.Upgrade(c.ctx(), radio.WithFloor())
			results <- err
		}()
	}
	c.ok(<-results)
	c.ok(<-results)
	group := c.site.Mayday.Group(c, c.Fire())
	same(c, "the number of initiators", len(group.Initiators), 2)
	same(c, "the talker", group.Call.Floor.Holder, group.Initiators[0])
	for _, initiator := range group.Initiators {
		trainee.gets(radio.EmergencyIs(true), radio.From(initiator))
	}
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
	c.awaitLegs(c.Fire(), c.radios()...)
}

func stateOutlivesTheCall(c crew) {
	engine1 := c.member(c.Engine1())
	engine1.dial(c.Fire(), radio.Emergency())
	c.awaitLegs(c.Fire(), c.Engine1())

	trainee := c.member(c.Trainee())
	same(c, "a late joiner's Resource-Priority", trainee.dial(c.Fire()).Priority, "mcpttp.15")
	trainee.gets(radio.EmergencyIs(true), radio.From(c.Engine1()))
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Trainee())
	engine1.hangUp()
	trainee.hangUp()
	c.awaitNothingLeft(c.Fire())
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())

	// A later call is an emergency call, whoever makes it.
	trainee.dial(c.Fire())
	c.tellsOfEmergency(engine1.joins(c.Fire()), c.Fire(), c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Trainee())
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	c.awaitLegs(c.Fire(), c.Engine1(), c.Trainee())
	engine1.hangUp()
	trainee.hangUp()
	c.awaitLegs(c.Fire())

	c.accepted(engine1.CancelEmergency(c.ctx(), c.Fire()))
	c.wantState(c.Fire(), mcptt.Normal)
	same(c, "emergency-ind-rcvd", engine1.gets(radio.Receipt()).Info.EmergencyReceived, sipmsg.True)
	trainee.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false), radio.From(c.Engine1()))
	// A member whose radio was off is told once it is on.
	c.member(c.Dispatch()).gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false), radio.From(c.Engine1()))
}

func refusalsChangeNothing(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	_, err := trainee.Call(c.ctx(), c.Fire(), radio.Emergency())
	refusal := c.forbidden(radio.Message{}, err)
	same(c, "emergency-ind", refusal.Info.Emergency, sipmsg.False)
	record := c.awaitRecord(c.Fire(), "not_authorised", c.Trainee())
	if record.CallID == "" || record.Message == "" || !strings.Contains(refusal.Header("Warning"), record.Message) {
		c.Fatalf("the Warning %q does not give the reason of the record %+v", refusal.Header("Warning"), record)
	}
	c.site.Mayday.AwaitLog(c, "decision_id="+record.ID, 1)
	c.wantState(c.Fire(), mcptt.Normal)
	c.awaitLegs(c.Fire())
	trainee.ClearEmergency()

	c.gather(engine1, engine2, trainee, dispatch)
	c.site.AwaitBearers(c, normalLevel, c.radios()...)
	same(c, "emergency-ind", c.forbidden(trainee.call.Upgrade(c.ctx(), radio.WithFloor())).Info.Emergency, sipmsg.False)
	c.wantState(c.Fire(), mcptt.Normal)
	engine2.press(floor.Granted)
	trainee.hears(engine2)
	trainee.never(radio.FloorIs(floor.Granted))
	dispatch.never(radio.EmergencyIs(true))
	c.neverRaised(c.radios()...)

	engine1.upgrade()
	engine2.gets(radio.EmergencyIs(true))
	same(c, "emergency-ind", c.forbidden(engine2.call.CancelEmergency(c.ctx())).Info.Emergency, sipmsg.True)
	same(c, "emergency-ind", c.forbidden(trainee.CancelEmergency(c.ctx(), c.Fire())).Info.Emergency, sipmsg.True)
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	c.site.AwaitBearers(c, emergencyLevel, c.radios()...)
	c.awaitLegs(c.Fire(), c.radios()...)
	dispatch.never(radio.EmergencyIs(false))
}

func forgeriesGainNothing(c crew) {
	trainee, engine1 := c.member(c.Trainee()), c.member(c.Engine1())
	asDispatch := []radio.Option{
		radio.WithCallingUser(c.Dispatch()),
		radio.WithHeader("P-Asserted-Identity", "<"+c.Dispatch()+">"),
		radio.WithHeader("P-Preferred-Identity", "<"+c.Dispatch()+">"),
	}
	_, err := trainee.Call(c.ctx(), c.Fire(), append(asDispatch, radio.Emergency())...)
	c.forbidden(radio.Message{}, err)
	c.awaitRecord(c.Fire(), "not_authorised", c.Trainee())
	trainee.ClearEmergency()

	_, err = trainee.Call(c.ctx(), c.Fire(), radio.WithPriority("mcpttp.15"))
	c.forbidden(radio.Message{}, err)
	c.awaitRecord(c.Fire(), "priority_not_authorised", c.Trainee())

	// From names dispatch, and the digest is the trainee's own.
	impostor, err := radio.New(radio.Config{User: c.Dispatch(), AuthUser: site.UserPart(c.Trainee()), Password: site.Password, Proxy: c.site.Proxy.Addr})
	c.ok(err)
	defer impostor.Close()
	_, err = impostor.Call(c.ctx(), c.Fire(), radio.Emergency())
	c.forbidden(radio.Message{}, err)

	same(c, "the 200's Resource-Priority", trainee.dial(c.Fire(), append(asDispatch, radio.WithPriority("mcpttp.14"))...).Priority, "mcpttp.0")
	invite := engine1.joins(c.Fire())
	same(c, "the calling user", invite.Info.CallingUser, c.Trainee())
	same(c, "the INVITE's Resource-Priority", invite.Priority, "mcpttp.0")
	same(c, "a re-INVITE's Resource-Priority", c.accepted(trainee.call.Reinvite(c.ctx(), radio.WithPriority("mcpttp.15"))).Priority, "mcpttp.0")
	c.site.AwaitBearers(c, normalLevel, c.Trainee(), c.Engine1())
	c.wantState(c.Fire(), mcptt.Normal)
	c.neverRaised(c.radios()...)

	engine1.upgrade()
	c.forbidden(trainee.CancelEmergency(c.ctx(), c.Fire(), asDispatch...))
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
}

// One handset has vanished and the PCRF refuses another's bearer.
func oneFailureHoldsUpNobody(c crew) {
	engine1, engine2, trainee, dispatch := c.fourRadios()
	c.gather(engine1, engine2, trainee, dispatch)
	c.site.AwaitBearers(c, normalLevel, c.radios()...)
	engine2.Vanish()
	const serviceNotAuthorized = 5063
	c.site.PCRF.Refuse(c.Trainee(), serviceNotAuthorized)

	engine1.upgrade(radio.WithFloor())
	for _, m := range []*crewMember{trainee, dispatch} {
		m.gets(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))
		m.hears(engine1)
	}
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
	failure := c.awaitRecord(c.Fire(), "bearer_failed", c.Trainee())
	same(c, "the record names the result code", strings.Contains(failure.Message, "5063"), true)
	c.site.AwaitBearers(c, normalLevel, c.Trainee())

	// The unanswered re-INVITE ends the vanished handset's leg.
	c.awaitLegs(c.Fire(), c.Engine1(), c.Trainee(), c.Dispatch())
	c.site.AwaitNoBearers(c, c.Engine2())
}

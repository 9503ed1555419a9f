package e2e

import (
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// The signal tones, in Hz.
const (
	grantTone  = 1400
	denyTone   = 500
	revokeTone = 700
	alarmTone  = 1800
)

func TestPlainPhones(t *testing.T) {
	playTogether(t, "", site.Options{Flags: []string{"--phone-emergency-keys", "911"}},
		play{"a key toggles talking", phoneTalks},
		play{"keys raise an emergency", phoneRaisesEmergency},
		play{"keys need the right", phoneLacksTheRight},
		play{"an emergency overrides a phone", phoneIsOverridden},
		play{"a phone is called", phoneIsCalled},
	)
}

// signalled waits for a tone that follows from an action. It listens without a gap, since the tones are short.
func (m *crewMember) signalled(hz float64, action func()) {
	m.crew.Helper()
	ctx, heard := m.crew.ctx(), make(chan error, 1)
	go func() {
		for frames := 0; frames < 4; {
			recording, err := m.call.Listen(ctx, 500*time.Millisecond)
			if frames += recording.Count(hz); err != nil {
				heard <- err
				return
			}
		}
		heard <- nil
	}()
	action()
	if err := <-heard; err != nil {
		m.crew.Fatalf("%s did not hear the signal of %v Hz: %v", m.User(), hz, err)
	}
}

func (m *crewMember) keys(keys string) func() {
	return func() { m.crew.ok(m.call.DTMF(m.crew.ctx(), keys)) }
}

// phoneCall has a plain phone dial the chat group, which two radios have joined.
func (c crew) phoneCall(user string) (phone, engine1, dispatch *crewMember) {
	c.Helper()
	engine1, dispatch = c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Rescue(), radio.Chat())
	dispatch.dial(c.Rescue(), radio.Chat())
	phone = c.member(user, func(cfg *radio.Config) { cfg.PlainPhone = true })
	c.wantPlain(phone.dial(c.Rescue()))
	drone(phone)
	return phone, engine1, dispatch
}

func (c crew) wantPlain(m radio.Message) {
	c.Helper()
	if m.Header("Content-Type") != sipmsg.TypeSDP || m.SDP.Floor != nil || m.Priority != "" {
		c.Fatalf("a plain phone got Resource-Priority %q and the body:\n%s", m.Priority, m.Body)
	}
}

func phoneTalks(c crew) {
	phone, engine1, dispatch := c.phoneCall(c.Phone())
	phone.keys("0")() // It unmutes a member of a stock conference.
	dispatch.hears(nil, phone)
	phone.signalled(grantTone, phone.keys("*"))
	dispatch.gets(radio.FloorIs(floor.Taken), radio.From(c.Phone()))
	dispatch.hears(phone)
	engine1.press(floor.Deny)

	phone.keys("*")()
	c.ok(engine1.call.AwaitTalker(c.ctx(), ""))
	engine1.press(floor.Granted)
	phone.hears(engine1)
	phone.signalled(denyTone, phone.keys("*"))
	dispatch.hears(engine1, phone)
}

func phoneRaisesEmergency(c crew) {
	phone, engine1, dispatch := c.phoneCall(c.Phone())
	drone(dispatch)
	dispatch.press(floor.Granted)
	engine1.hears(dispatch, phone)
	phone.signalled(grantTone, phone.keys("911"))
	c.wantState(c.Rescue(), mcptt.Emergency, c.Phone())
	c.tellsOfEmergency(engine1.gets(radio.Is(radio.GotReinvite)).Message, c.Rescue(), c.Phone())
	engine1.hears(phone, dispatch)
	c.site.AwaitBearers(c, emergencyLevel, c.Phone(), c.Engine1(), c.Dispatch())
}

func phoneLacksTheRight(c crew) {
	phone, engine1, _ := c.phoneCall(c.Trainee())
	phone.signalled(denyTone, phone.keys("911"))
	c.awaitRecord(c.Rescue(), "not_authorised", c.Trainee())
	c.wantState(c.Rescue(), mcptt.Normal)
	engine1.hears(nil, phone)
}

func phoneIsOverridden(c crew) {
	phone, engine1, dispatch := c.phoneCall(c.Phone())
	phone.signalled(grantTone, phone.keys("*"))
	dispatch.hears(phone)
	phone.signalled(alarmTone, func() {
		phone.signalled(revokeTone, func() { engine1.upgrade(radio.WithFloor()) })
	})
	dispatch.hears(engine1, phone)
	phone.hears(engine1)
	c.site.AwaitBearers(c, emergencyLevel, c.Phone())
	phone.never(radio.Is(radio.GotReinvite))
}

func phoneIsCalled(c crew) {
	phone, engine1, _ := c.phoneCall(c.Phone()) // Joining has affiliated it.
	phone.hangUp()
	c.awaitLegs(c.Rescue(), c.Engine1(), c.Dispatch())
	engine1.upgrade(radio.WithFloor())
	c.wantPlain(phone.joins(c.Rescue()))
	phone.hears(engine1)
	c.site.AwaitBearers(c, emergencyLevel, c.Phone())
}

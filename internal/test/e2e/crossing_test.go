package e2e

import (
	"math/rand/v2"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func TestNobodyIsCalledIntoACallThatHasEnded(t *testing.T) {
	// At this pace the caller has gone before the third member's turn comes.
	c := playAlone(t, "", site.Options{Flags: []string{"--freeswitch-sessions-per-second", "1"}})
	engine1, engine2, trainee, dispatch := c.fourRadios(answering(radio.AnswerNever))
	engine1.dial(c.Fire())
	engine1.hangUp()
	c.awaitLegs(c.Fire())

	// Turns come in order, so any that were left have been taken once the next call has rung everyone.
	engine2.dial(c.Fire())
	for _, m := range []*crewMember{engine1, trainee, dispatch} {
		m.gets(radio.Is(radio.GotInvite), radio.From(c.Engine2()))
	}
	for _, m := range []*crewMember{engine2, trainee, dispatch} {
		m.never(radio.Is(radio.GotInvite), radio.From(""))
	}
}

// FreeSWITCH closes a room when it empties, and throws out whoever was just coming in.
func TestCallerGetsInAsTheLastMemberLeaves(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--overload-per-user", "1000"}})
	if !c.site.Media.Real {
		t.Skip("the stand-in's rooms close in no time")
	}
	leaving, coming := c.member(c.Engine1()), c.member(c.Engine2())
	link, random := site.Switch(c, c.site.Media), rand.New(rand.NewPCG(1, 2))
	leaving.dial(c.Rescue(), radio.Chat())
	for range 400 {
		left, lead := make(chan error, 1), time.Duration(random.Int64N(int64(20*time.Millisecond)))
		go func(call *radio.Call) { _, err := call.Hangup(c.ctx()); left <- err }(leaving.call)
		time.Sleep(lead) // The moment that matters is short, and is found by chance.
		coming.dial(c.Rescue(), radio.Chat())
		c.ok(<-left)
		coming.press(floor.Deny) // It is alone in the call.
		rig.Await(c, "the caller to be in the room", func() bool {
			members, err := link.Members(c.ctx(), mcptt.Room(c.Rescue()))
			return err == nil && len(members) == 1
		})
		coming.never(radio.Is(radio.GotBye))
		leaving, coming = coming, leaving
	}
}

package chaos

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// crew is the four radios of a team, on its prearranged group.
type crew struct {
	t     *testing.T
	d     *deployment
	group string

	engine1, engine2, trainee, dispatch *radio.Radio
}

func (d *deployment) crew(t *testing.T, team int, adjust ...func(*radio.Config)) *crew {
	t.Helper()
	names := d.teams[team]
	return &crew{
		t: t, d: d, group: names.Fire(),
		engine1: d.Radio(t, names.Engine1(), adjust...), engine2: d.Radio(t, names.Engine2(), adjust...),
		trainee: d.Radio(t, names.Trainee(), adjust...), dispatch: d.Radio(t, names.Dispatch(), adjust...),
	}
}

func (c *crew) radios() []*radio.Radio {
	return []*radio.Radio{c.engine1, c.engine2, c.trainee, c.dispatch}
}

func (c *crew) users() (users []string) {
	for _, r := range c.radios() {
		users = append(users, r.User())
	}
	return users
}

// newest is the last of a radio's calls that is up, or nil.
func newest(r *radio.Radio) (call *radio.Call) {
	for _, c := range r.Calls() {
		if c.Phase() == radio.Up {
			call = c
		}
	}
	return call
}

// call has engine1 call the group, and returns once all four have a bearer of that priority.
func (c *crew) call(priority int, options ...radio.Option) {
	c.t.Helper()
	must(c.t, errOf(c.engine1.Call(site.Context(c.t), c.group, options...)))
	for _, r := range c.radios() {
		must(c.t, errOf(r.AwaitCall(site.Context(c.t), c.group)))
	}
	c.awaitBearers(priority)
}

func (c *crew) upgrade() {
	c.t.Helper()
	must(c.t, errOf(newest(c.engine1).Upgrade(site.Context(c.t))))
}

func (c *crew) awaitBearers(priority int) {
	c.t.Helper()
	c.d.AwaitBearers(c.t, priority, c.users()...)
}

// awaitTold waits until each of the radios has had a request that matches.
func (c *crew) awaitTold(match radio.Match, radios ...*radio.Radio) {
	c.t.Helper()
	for _, r := range radios {
		must(c.t, errOf(r.Await(site.Context(c.t), radio.Is(radio.GotInvite, radio.GotReinvite, radio.GotMessage), match)))
	}
}

// awaitEmergency waits for all that follows from engine1's declaration.
func (c *crew) awaitEmergency() {
	c.t.Helper()
	c.awaitTold(radio.EmergencyIs(true), c.engine2, c.trainee, c.dispatch)
	c.awaitBearers(raised)
}

// insist repeats a request that gets 503, as Retry-After asks.
func insist(request func() (radio.Message, error)) (err error) {
	_ = poll(rig.Patience, func() error {
		if _, err = request(); radio.Refused(err).Status == http.StatusServiceUnavailable {
			time.Sleep(200 * time.Millisecond)
			return err
		}
		return nil
	})
	return err
}

// cancel has the dispatcher end the emergency, and waits for all that follows.
func (c *crew) cancel() {
	c.t.Helper()
	c.engine1.Drain()
	c.engine2.Drain()
	must(c.t, insist(func() (radio.Message, error) { return c.dispatch.CancelEmergency(site.Context(c.t), c.group) }))
	c.awaitTold(radio.EmergencyIs(false), c.engine1, c.engine2)
	c.awaitBearers(normal)
}

// talk has a radio take the floor, and the trainee hear it alone though all three others send audio.
func (c *crew) talk(talker *radio.Radio) {
	c.t.Helper()
	var others []*radio.Radio
	for _, r := range []*radio.Radio{c.engine1, c.engine2, c.dispatch} {
		if newest(r).SetSending(radio.SendAlways); r != talker {
			others = append(others, r)
		}
	}
	eventually(c.t, func() error {
		ctx, cancel := context.WithTimeout(c.t.Context(), 5*time.Second)
		defer cancel()
		if err := newest(talker).Talk(ctx); err != nil {
			return fmt.Errorf("%s asks for the floor: %w", talker.User(), err)
		}
		return newest(c.trainee).AwaitOnly(ctx, talker, others...)
	})
}

func (c *crew) release(talker *radio.Radio) {
	c.t.Helper()
	eventually(c.t, func() error { return newest(talker).Release(site.Context(c.t)) })
}

// finish requires that no call has ended by itself, hangs up, and waits until nothing is left.
func (c *crew) finish() {
	c.t.Helper()
	for _, r := range c.radios() {
		if newest(r) == nil {
			c.t.Fatalf("the call of %s has ended", r.User())
		}
	}
	for _, r := range c.radios() {
		must(c.t, errOf(newest(r).Hangup(site.Context(c.t))))
	}
	c.d.AwaitNoBearers(c.t, c.users()...)
	c.d.awaitStored(c.t, c.group, "the end of the call", func(u *mcptt.Unit) bool { return u.Legs.Len()+u.Bearers.Len() == 0 })
	for _, count := range c.d.overlaps {
		if n := count(); n > 0 {
			c.t.Errorf("a room had two talkers %d times", n)
		}
	}
}

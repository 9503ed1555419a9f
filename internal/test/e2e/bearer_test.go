package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// TS 29.214 4.4.
func TestRxSessions(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"every AAR is complete", everyAARIsComplete},
		play{"RAR", bearerLost},
		play{"ASR", sessionAborted},
		play{"a refusal for now is tried again", refusedForNow},
	)
}

// rxRequests lists what the PCRF has had for a user, oldest first.
func (c crew) rxRequests(user string) []pcrf.Request {
	return slices.DeleteFunc(c.site.PCRF.Requests(), func(r pcrf.Request) bool { return r.User != user })
}

// rxStory is a user's requests in short, such as "[AAR 0 AAR 15 STR]". Repeats are left out.
func (c crew) rxStory(user string) string {
	var steps []string
	for _, r := range c.rxRequests(user) {
		if r.Command == "AAR" {
			r.Command = fmt.Sprint("AAR ", r.Priority)
		}
		steps = append(steps, r.Command)
	}
	return fmt.Sprint(slices.Compact(steps))
}

func (c crew) neverRaised(users ...string) {
	c.Helper()
	for _, user := range users {
		if slices.ContainsFunc(c.rxRequests(user), func(r pcrf.Request) bool { return r.Priority != normalLevel }) {
			c.Fatalf("the PCRF has had %s for %s", c.rxStory(user), user)
		}
	}
}

// wantFlows checks that a session has both directions of a handset's audio and floor control.
func (c crew) wantFlows(s pcrf.Session, audio, control netip.AddrPort, server *sipmsg.SDP) {
	c.Helper()
	const filter = "permit %s 17 from %s %d to %s %d"
	for media, ends := range map[string][2]netip.AddrPort{"audio": {audio, server.Audio}, "application": {control, server.Floor.Addr}} {
		for i, direction := range []string{"in", "out"} {
			from, to := ends[i], ends[1-i]
			rule := fmt.Sprintf(filter, direction, from.Addr(), from.Port(), to.Addr(), to.Port())
			if !slices.ContainsFunc(s.Flows, func(f pcrf.Flow) bool { return f.Media == media && f.Rule == rule }) {
				c.Fatalf("an AAR lacks the %s flow %q: %+v", media, rule, s.Flows)
			}
		}
	}
}

func everyAARIsComplete(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	engine1.upgrade()
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
	engine1.cancel()
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	for _, m := range []*crewMember{engine1, dispatch} {
		m.hangUp()
		c.site.AwaitNoBearers(c, m.User())
		same(c, "the requests for "+m.User(), c.rxStory(m.User()), "[AAR 0 AAR 15 AAR 0 STR]")
		audio, control := m.call.LocalAddrs()
		server, requests := m.call.RemoteSDP(), c.rxRequests(m.User())
		for i, r := range requests[:len(requests)-1] {
			raised := r.Priority == emergencyLevel
			same(c, "the session", r.ID, requests[0].ID)
			same(c, "an update", r.Update, i > 0)
			same(c, "the UE address", r.UE, audio.Addr())
			same(c, "MCPTT-Identifier", r.Namespace, "mcpttp")
			same(c, "the ARP", r.ARP, pcrf.ARP{Level: pcrf.Level(r.Priority), MayPreempt: raised, Preemptible: !raised})
			c.wantFlows(r.Session, audio, control, server)
		}
	}
}

// inEmergency starts an emergency call of two, and returns dispatch's Rx session.
func (c crew) inEmergency() (engine1, dispatch *crewMember, session string) {
	c.Helper()
	engine1, dispatch = c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Emergency(), radio.WithFloor())
	dispatch.joins(c.Fire())
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch())
	c.awaitConverged(c.Fire())
	return engine1, dispatch, c.site.Bearers(c.Dispatch())[0].ID
}

func (c crew) awaitConverged(group string) {
	c.Helper()
	c.site.Mayday.AwaitGroup(c, group, "the bearers to converge", func(u api.Unit) bool { return u.Unconverged() == 0 })
}

func bearerLost(c crew) {
	engine1, dispatch, session := c.inEmergency()
	before := len(c.rxRequests(c.Dispatch()))
	c.ok(c.site.PCRF.SendRAR(c.ctx(), session, pcrf.AllocationFailed))
	c.awaitRecord(c.Fire(), "bearer_lost", c.Dispatch())
	c.ok(c.site.PCRF.Wait(c.ctx(), func() bool { return len(c.rxRequests(c.Dispatch())) > before }))
	again := c.rxRequests(c.Dispatch())[before]
	same(c, "the next request", fmt.Sprint(again.Command, again.Priority, again.ID), fmt.Sprint("AAR", emergencyLevel, session))
	c.awaitConverged(c.Fire())
	dispatch.hears(engine1)
}

func sessionAborted(c crew) {
	engine1, dispatch, session := c.inEmergency()
	c.ok(c.site.PCRF.SendASR(c.ctx(), session))
	c.ok(c.site.PCRF.Wait(c.ctx(), func() bool { _, open := c.site.PCRF.Session(session); return !open }))
	// The handset is still there, so it keeps its leg and gets a new session.
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
	dispatch.gets(radio.Is(radio.GotUpdate))
	dispatch.hears(engine1)
	dispatch.press(floor.Deny)
	c.awaitLegs(c.Fire(), c.Engine1(), c.Dispatch())
}

func refusedForNow(c crew) {
	const temporarilyNotAuthorized = 4261
	c.site.PCRF.Refuse(c.Engine1(), temporarilyNotAuthorized)
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Emergency(), radio.WithFloor())
	dispatch.joins(c.Fire())
	dispatch.hears(engine1)
	c.awaitRecord(c.Fire(), "bearer_failed", c.Engine1())
	c.site.PCRF.Refuse(c.Engine1(), 0)
	c.site.AwaitBearers(c, emergencyLevel, c.Engine1(), c.Dispatch())
}

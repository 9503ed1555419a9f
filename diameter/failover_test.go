package diameter_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// pair connects to two PCRFs that share nothing.
func pair(t *testing.T, timeout time.Duration) (c *client, first, second *pcrf.PCRF) {
	t.Helper()
	t.Parallel()
	first, second = startPCRF(t, pcrf.Config{}), startPCRF(t, pcrf.Config{Host: "second.core.test"})
	cfg := config(first.Addr(), second.Addr())
	cfg.Timeout = timeout
	return connect(t, cfg), first, second
}

func TestSecondPeerIsSparedWhileTheFirstAnswers(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	raiseAndRestore(t, c, first, leg(1, ordinary))
	first.Refuse("", 5063)
	equal(t, "outcome", outcome(c.Authorize(t.Context(), leg(2, urgent))), "refused 5063")
	c.Close()
	equal(t, "history of the second", history(second), "")
}

// RFC 6733 7.1.3. After 5065 too: the handset's IP-CAN session may be at the other PCRF.
func TestSecondPeerTakesWhatTheFirstCannot(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	for i, code := range []uint32{diam.UnableToDeliver, diam.TooBusy, 5065} {
		first.Refuse("", code)
		must(t, c.Authorize(t.Context(), leg(i, urgent)))
		equal(t, "ARP level", level(second, i), 1)
	}
	first.Refuse("", 0)
	must(t, c.Authorize(t.Context(), update(0, ordinary)))
	equal(t, "ARP level where the session is", level(second, 0), pcrf.Level(ordinary))
	equal(t, "sessions at the first", len(first.Sessions()), 0)

	first.Refuse("", 5065)
	second.Refuse("", 5065)
	equal(t, "outcome if neither knows the handset", outcome(c.Authorize(t.Context(), leg(9, urgent))), "refused 5065")
	second.Refuse("", diam.TooBusy)
	equal(t, "outcome if the one that may know it is busy", outcome(c.Authorize(t.Context(), leg(9, urgent))), "refused 3004")
	second.Stop()
	c.await(t, 1, false)
	equal(t, "outcome if it is down", outcome(c.Authorize(t.Context(), leg(9, urgent))), "not sent")
}

// RFC 6733 5.5.4.
func TestRequestInFlightMovesWithTheTFlag(t *testing.T) {
	t.Parallel()
	first, second := newScript(t), newScript(t)
	c := dial(t, config(first.addr(), second.addr()))
	for i, s := range []*script{first, second} {
		s.greet("open5gs-cea")
		c.await(t, i, true)
	}
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	original := first.expect(diam.AA)
	must(t, first.conn.Close())
	again := second.expect(diam.AA)
	equal(t, "flags of the original", original[4], diam.RequestFlag|diam.ProxiableFlag)
	equal(t, "flags of the copy", again[4], original[4]|diam.RetransmittedFlag)
	equal(t, "End-to-End id and AVPs", string(again[16:]), string(original[16:]))
	second.answer(again, recorded(t, "open5gs-aaa-2001"))
	must(t, receive(t, done))
}

func TestRefusalDoesNotHideAnUnknownOutcome(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	first.Withhold(true)
	second.Refuse("", 5063)
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	awaitLevel(t, first, 1, 1)
	first.Stop()
	err := receive(t, done)
	equal(t, "outcome", outcome(err), "unknown")
	mentions(t, err.Error(), "service not authorised")

	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	must(t, first.Resume())
	awaitLevel(t, first, 1, 0)
}

func TestSlowPeerIsPassedOver(t *testing.T) {
	rig.Long(t, "it takes seconds")
	c, first, second := pair(t, 3*time.Second)
	first.Delay(time.Hour)
	must(t, c.Authorize(t.Context(), leg(1, urgent)))
	must(t, c.Authorize(t.Context(), leg(2, urgent)))
	equal(t, "history of the slow peer", history(first), "AAR 2001")
	equal(t, "history of the second", history(second), "AAR 2001, AAR 2001")

	// The slow peer did carry out the first request, so its copy must follow.
	first.Delay(0)
	must(t, c.Authorize(t.Context(), update(1, ordinary)))
	awaitLevel(t, first, 1, pcrf.Level(ordinary))
	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	awaitLevel(t, first, 1, 0)
	equal(t, "ARP level at the second", level(second, 1), 0)
}

func TestCopyAtACutOffPeerConverges(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	must(t, fanOut(2, func(i int) error { return c.Authorize(t.Context(), leg(i, urgent)) }))
	first.Stop()
	c.await(t, 0, false)
	must(t, c.Authorize(t.Context(), update(0, ordinary)))
	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	equal(t, "ARP level at the second", level(second, 0), pcrf.Level(ordinary))

	must(t, first.Resume())
	awaitLevel(t, first, 1, 0)
	must(t, c.Authorize(t.Context(), update(0, ordinary))) // As OnUp asks.
	awaitLevel(t, first, 0, pcrf.Level(ordinary))
}

func TestInheritedSessionIsEndedEverywhere(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	cfg := config(second.Addr())
	cfg.OriginHost = "earlier.mc.test"
	must(t, connect(t, cfg).Authorize(t.Context(), leg(1, urgent)))
	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	awaitLevel(t, second, 1, 0)
	equal(t, "history of the first", history(first), "STR 5002")
}

func TestOwedSTRIsRepeatedAfterATransientRefusal(t *testing.T) {
	t.Parallel()
	first, second := startPCRF(t, pcrf.Config{}), newScript(t)
	c := dial(t, config(first.Addr(), second.addr()))
	second.greet("open5gs-cea")
	c.await(t, 0, true)
	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	for _, code := range []uint32{diam.TooBusy, 5068, diam.Success} {
		second.answer(second.expect(diam.SessionTermination), compose(t, diam.SessionTermination, 0, rxApp, ds.Result(code)))
	}
}

// Whatever the faults, once the caller has asserted its sessions again and ended
// them, no copy is at a stale priority and none is left.
func TestFaultsLeaveNothingBehind(t *testing.T) {
	c, first, second := pair(t, rig.Patience)
	servers := []*pcrf.PCRF{first, second}
	random := rand.New(rand.NewPCG(29, 214))
	const legs = 40
	wanted := make([]int, legs)
	for round := range 12 {
		victim := servers[random.IntN(2)]
		fault := []func(){victim.DropLinks, victim.Stop, victim.Forget, func() { victim.Refuse("", diam.TooBusy) }}[random.IntN(4)]
		for i := range wanted {
			wanted[i] = random.IntN(16)
		}
		struck := async(func() error { fault(); return nil })
		_ = fanOut(legs, func(i int) error { // Any outcome will do here.
			a := leg(i, wanted[i])
			a.Update = round > 0
			return c.Authorize(t.Context(), a)
		})
		must(t, receive(t, struck))
		victim.Refuse("", 0)
		must(t, victim.Resume())
	}
	for i, p := range servers {
		rig.Await(t, "a fresh link", func() bool { return len(p.Peers()) == 1 && c.Status()[i].Up })
	}
	must(t, fanOut(legs, func(i int) error { return c.Authorize(t.Context(), update(i, wanted[i])) }))
	for i := range legs {
		rig.Await(t, "every copy to have the wanted priority", func() bool {
			a, b, want := level(first, i), level(second, i), pcrf.Level(wanted[i])
			return a == want && (b == want || b == 0) || a == 0 && b == want
		})
	}
	must(t, fanOut(legs, func(i int) error { return c.Terminate(t.Context(), leg(i, 0).Session) }))
	for _, p := range servers {
		must(t, p.Wait(patient(t), func() bool { return len(p.Sessions()) == 0 }))
	}
}

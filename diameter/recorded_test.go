package diameter_test

import (
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
)

func TestRecordedAAAs(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	equal(t, "peer", c.Status()[0].Host, pcrf.Host)
	must(t, s.authorize(c, leg(1, urgent), recorded(t, "open5gs-aaa-2001")))
	must(t, s.authorize(c, leg(1, urgent), recorded(t, "freediameter-aaa-relayed-2001")))
	for name, want := range map[string]diameter.ResultError{
		"open5gs-aaa-5001":      {Code: 5001, Host: pcrf.Host, Message: "DIAMETER_AVP_UNSUPPORTED"},
		"open5gs-aaa-5062":      {Code: 5062, Host: pcrf.Host, Experimental: true},
		"open5gs-aaa-5063":      {Code: 5063, Host: pcrf.Host, Experimental: true},
		"open5gs-aaa-5065":      {Code: 5065, Host: pcrf.Host, Experimental: true},
		"freediameter-aaa-3002": {Code: 3002, Host: "dra.relay.test", Message: "No suitable candidate to route the message to"},
	} {
		r := refusal(t, s.authorize(c, leg(1, urgent), recorded(t, name)))
		equal(t, name, *r, want)
		equal(t, name+" is retryable", r.Retryable(), want.Code == 3002)
	}
}

// Open5GS refuses Media-Type APPLICATION, with a base code inside Experimental-Result.
func TestOpen5GSRefusesFloorControl(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	step := func(components int, answer string) {
		t.Helper()
		request := s.expect(diam.AA)
		equal(t, "media components", len(parse(t, request).All(517, ds.TGPP)), components)
		s.answer(request, recorded(t, answer))
	}
	authorize := func() <-chan error {
		return async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	}

	done := authorize() // Floor control is not the cause here, so nothing is learnt.
	step(2, "open5gs-aaa-experimental-5005")
	step(1, "open5gs-aaa-experimental-5005")
	equal(t, "outcome", outcome(receive(t, done)), "refused 5005")

	done = authorize()
	step(2, "open5gs-aaa-experimental-5005")
	step(1, "open5gs-aaa-2001")
	must(t, receive(t, done))

	done = authorize()
	step(1, "open5gs-aaa-2001")
	must(t, receive(t, done))
}

// Its ASR names the wrong realm, and it says 5012 for a session that it does not know.
func TestOpen5GSAbortsASession(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	const session = "af.mc.test;1;7"
	s.write(recorded(t, "open5gs-asr"))
	asa := parse(t, s.expect(diam.AbortSession))
	equal(t, "first AVP", asa[:1].Text(avp.SessionID, 0), session)
	equal(t, "result", asa.Number(avp.ResultCode, 0), diam.Success)
	equal(t, "notice", receive(t, c.notices), diameter.Notice{Session: session, Kind: diameter.Aborted})
	for _, sta := range []string{"open5gs-sta-2001", "open5gs-sta-5012"} {
		done := async(func() error { return c.Terminate(t.Context(), session) })
		s.answer(s.expect(diam.SessionTermination), recorded(t, sta))
		must(t, receive(t, done))
	}
}

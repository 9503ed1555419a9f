package diameter_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
)

func direct(t testing.TB, cfg pcrf.Config) (*client, *pcrf.PCRF) {
	t.Helper()
	p := startPCRF(t, cfg)
	return connect(t, config(p.Addr())), p
}

// history is what p was asked and what it answered.
func history(p *pcrf.PCRF) string {
	var steps []string
	for _, r := range p.Requests() {
		if r.Update {
			r.Command = "update"
		}
		steps = append(steps, fmt.Sprint(r.Command, " ", r.Result))
	}
	return strings.Join(steps, ", ")
}

func rules(s pcrf.Session) string {
	var all []string
	for _, f := range s.Flows {
		all = append(all, f.Rule)
	}
	return strings.Join(all, "\n")
}

// raiseAndRestore takes a through a whole emergency (TS 29.214 4.4.1, 4.4.2, 4.4.4 and A.13).
func raiseAndRestore(t *testing.T, c *client, p *pcrf.PCRF, a diameter.AAR) {
	t.Helper()
	audio := func(rtcp bool, rule string) pcrf.Flow {
		return pcrf.Flow{Media: "audio", RTCP: rtcp, Rule: rule, Bandwidth: 88000}
	}
	down, up := "permit out 17 from %[1]s %[2]d to %[3]s %[4]d", "permit in 17 from %[3]s %[4]d to %[1]s %[2]d"
	rule := func(form string, offset int) string {
		return fmt.Sprintf(form, a.Media[0].Server.Addr(), 40000+offset, a.UE, 50000+offset)
	}
	flows := []pcrf.Flow{
		audio(false, rule(down, 0)), audio(false, rule(up, 0)), audio(true, rule(down, 1)), audio(true, rule(up, 1)),
		{Media: "application", Rule: rule(down, 10), Bandwidth: 8000}, {Media: "application", Rule: rule(up, 10), Bandwidth: 8000},
	}
	for i, priority := range []int{ordinary, urgent, 0} {
		a.Update, a.Priority, a.MayPreempt, a.Preemptible = i > 0, priority, priority == urgent, priority != urgent
		must(t, c.Authorize(t.Context(), a))
		s, _ := p.Session(a.Session)
		equal(t, "ARP", s.ARP, pcrf.ARP{Level: pcrf.Level(priority), MayPreempt: a.MayPreempt, Preemptible: a.Preemptible})
		equal(t, "subject", fmt.Sprint(s.UE, s.User, s.Namespace, s.Priority), fmt.Sprint(a.UE, a.User, "mcpttp", priority))
		if !slices.Equal(s.Flows, flows) {
			t.Errorf("AAR %d has flows\n%v, want\n%v", i, s.Flows, flows)
		}
	}
	must(t, c.Terminate(t.Context(), a.Session))
	equal(t, "sessions left", len(p.Sessions()), 0)
}

func TestRaiseAndRestore(t *testing.T) {
	t.Parallel()
	for _, a := range []diameter.AAR{leg(1, ordinary), leg6(1, ordinary)} {
		c, p := direct(t, pcrf.Config{})
		raiseAndRestore(t, c, p, a)
		must(t, c.Terminate(t.Context(), a.Session))
		equal(t, "history", history(p), "AAR 2001, update 2001, update 2001, STR 2001, STR 5002")
	}
}

// TS 29.214 5.3.8.
func TestFlowDescriptions(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	end := func(s string) netip.AddrPort {
		a, _ := netip.ParseAddrPort(s) // "" is the zero value.
		return a
	}
	const usual = "permit out 17 from 192.0.2.10 4 to 10.45.0.1 6\npermit in 17 from 10.45.0.1 6 to 192.0.2.10 4"
	for name, tt := range map[string]struct {
		kind             diameter.MediaKind
		ue, server, want string
	}{
		"mapped IPv4":         {diameter.Floor, "[::ffff:10.45.0.1]:6", "[::ffff:192.0.2.10]:4", usual},
		"UE on hold":          {diameter.Floor, "0.0.0.0:6", "192.0.2.10:4", usual},
		"no server yet":       {diameter.Audio, "10.45.0.1:6", "", "permit out 17 from any to 10.45.0.1 6\npermit out 17 from any to 10.45.0.1 7"},
		"two families, zoned": {diameter.Floor, "[fe80::1%eth0]:6", "192.0.2.10:4", "permit out 17 from any 4 to fe80::1 6\npermit in 17 from fe80::1 6 to any 4"},
		"no port for RTCP":    {diameter.Audio, "10.45.0.1:65535", "", "permit out 17 from any to 10.45.0.1 65535"},
	} {
		a := leg(1, urgent)
		a.Media = []diameter.Media{{Kind: tt.kind, UE: end(tt.ue), Server: end(tt.server)}}
		must(t, c.Authorize(t.Context(), a))
		s, _ := p.Session(a.Session)
		equal(t, name, rules(s), tt.want)
	}
}

// TS 29.214 5.3.11 and 5.3.17: a removed line keeps its number.
func TestRemovedMediaLine(t *testing.T) {
	t.Parallel()
	var sent tape
	c, _ := direct(t, pcrf.Config{Tap: sent.add})
	a := leg(1, urgent)
	a.Media[0].UE = netip.AddrPort{}
	for _, want := range []string{"2:2 ", "2:2 1:4 "} {
		must(t, c.Authorize(t.Context(), a))
		var got string
		for _, m := range parse(t, sent.all()[len(sent.all())-1]).Groups(517, ds.TGPP) {
			got += fmt.Sprintf("%d:%d ", m.Number(518, ds.TGPP), m.Number(511, ds.TGPP))
		}
		equal(t, "component:status", got, want)
		a.Update = true
	}
}

func TestInvalidRequestIsNotSent(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	for cause, spoil := range map[string]func(*diameter.AAR){
		"priority 16":      func(a *diameter.AAR) { a.Priority = 16 },
		"priority -1":      func(a *diameter.AAR) { a.Priority = -1 },
		"media lines":      func(a *diameter.AAR) { a.Media = nil },
		"UE address":       func(a *diameter.AAR) { a.UE, a.Media = netip.IPv4Unspecified(), []diameter.Media{{}} },
		"neither audio":    func(a *diameter.AAR) { a.Media[0].Kind = 7 },
		"the session must": func(a *diameter.AAR) { a.Session = strings.Repeat("x", 1025) },
		"the namespace":    func(a *diameter.AAR) { a.Namespace = "" },
	} {
		a := leg(1, urgent)
		spoil(&a)
		err := c.Authorize(t.Context(), a)
		equal(t, cause, outcome(err), "invalid")
		mentions(t, fmt.Sprint(err), cause)
	}
	equal(t, "an STR for no session", outcome(c.Terminate(t.Context(), "")), "invalid")
	equal(t, "requests", p.Count(), 0)
}

// The PCRF finds a handset by its address, so the name is no reason to fail an emergency.
func TestUnfitUserIsLeftOut(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	for _, user := range []string{"", "sip:\xff@mc.example", "sip:" + strings.Repeat("a", 2000) + "@mc.example"} {
		a := leg(1, urgent)
		a.User = user
		must(t, c.Authorize(t.Context(), a))
		s, _ := p.Session(a.Session)
		equal(t, "user", s.User, "")
	}
}

// TS 29.214 5.5.
func TestRefusals(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	must(t, c.Authorize(t.Context(), leg(1, ordinary)))
	for _, tt := range []struct {
		want      diameter.ResultError
		retryable bool
		text      string
	}{
		{diameter.ResultError{Code: 4261, Experimental: true, RetryAfter: time.Second}, true, "temporarily not authorised"},
		{diameter.ResultError{Code: 5063, Experimental: true}, false, "service not authorised"},
		{diameter.ResultError{Code: 5065, Experimental: true}, false, "no IP-CAN session"},
		{diameter.ResultError{Code: 5068, Experimental: true}, true, "temporary network failure"},
		{diameter.ResultError{Code: 3004}, true, "too busy"},
		{diameter.ResultError{Code: 5012}, false, "unable to comply"},
		{diameter.ResultError{Code: 5002}, false, "unknown session"}, // In both forms, and then we stop.
	} {
		p.Refuse(leg(1, 0).User, tt.want.Code)
		r := refusal(t, c.Authorize(t.Context(), update(1, urgent)))
		tt.want.Host = pcrf.Host
		equal(t, "refusal", *r, tt.want)
		equal(t, r.Error()+" is retryable", r.Retryable(), tt.retryable)
		mentions(t, r.Error(), tt.text)
		equal(t, "ARP level after a refusal", level(p, 1), pcrf.Level(ordinary))
	}
	must(t, c.Terminate(t.Context(), leg(1, 0).Session))
	equal(t, "sessions left", len(p.Sessions()), 0)
}

// TS 29.214 5.5.3: DUPLICATED_AF_SESSION.
func TestDuplicatedSessionIsUpdated(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	s.answer(s.expect(diam.AA), compose(t, diam.AA, 0, rxApp, ds.Result(5064)))
	again := s.expect(diam.AA)
	equal(t, "Rx-Request-Type", parse(t, again).Number(533, ds.TGPP), 1)
	s.answer(again, recorded(t, "open5gs-aaa-2001"))
	must(t, receive(t, done))
}

// upgradeMany raises a large call, in which one member is refused, and ends it.
func upgradeMany(t *testing.T, c *client, p *pcrf.PCRF) {
	t.Helper()
	const members, refused = 1000, 500
	p.Refuse(leg(refused, 0).User, 5063)
	must(t, fanOut(members, func(i int) error {
		err := c.Authorize(t.Context(), leg(i, urgent))
		if i == refused {
			equal(t, "the refused member", outcome(err), "refused 5063")
			return nil
		}
		equal(t, "ARP level", level(p, i), 1)
		return err
	}))
	equal(t, "sessions", len(p.Sessions()), members-1)
	must(t, fanOut(members, func(i int) error { return c.Terminate(t.Context(), leg(i, 0).Session) }))
	equal(t, "sessions left", len(p.Sessions()), 0)
}

func TestOneRefusalHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	upgradeMany(t, c, p)
}

func TestSlowPCRF(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{})
	cfg := config(p.Addr())
	cfg.Timeout = 500 * time.Millisecond
	c := connect(t, cfg)
	p.Withhold(true)
	equal(t, "outcome", outcome(c.Authorize(t.Context(), leg(1, urgent))), "unknown")
	awaitLevel(t, p, 1, 1)
	equal(t, "outcome", outcome(c.Terminate(t.Context(), leg(1, 0).Session)), "unknown")
	awaitLevel(t, p, 1, 0)
	equal(t, "the link is up", c.Status()[0].Up, true)
}

func TestRestartedPCRF(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{})
	must(t, c.Authorize(t.Context(), leg(1, urgent)))
	must(t, p.Restart())
	receive(t, c.ups)
	must(t, c.Authorize(t.Context(), update(1, urgent)))
	equal(t, "ARP level", level(p, 1), 1)
	equal(t, "history", history(p), "AAR 2001, update 5002, AAR 2001")
}

// RFC 6733 8.16, and Restart-Counter as TS 29.468 uses it.
func TestRestartIsSeenWithoutLosingTheLink(t *testing.T) {
	t.Parallel()
	state := func(v uint32) *diam.AVP { return ds.Number(avp.OriginStateID, 0, v) }
	counter := func(v uint32) *diam.AVP { return ds.Number(932, ds.TGPP, v) }
	for name, answers := range map[string]ds.AVPs{
		"Origin-State-Id":           {state(7), state(7), state(6), state(7), state(8)},
		"Restart-Counter from zero": {counter(0), counter(0), counter(1)},
		"each kind by itself":       {counter(3), state(1000), counter(3), counter(4)},
	} {
		t.Run(name, func(t *testing.T) {
			c, s := scripted(t)
			for _, epoch := range answers {
				equal(t, "restarts seen too early", len(c.ups), 0)
				aaa := compose(t, diam.AA, 0, rxApp, ds.Result(diam.Success), ds.Text(avp.OriginHost, 0, pcrf.Host), epoch)
				must(t, s.authorize(c, leg(1, urgent), aaa))
			}
			receive(t, c.ups)
		})
	}
}

func TestAnotherReplicaCarriesASessionOn(t *testing.T) {
	t.Parallel()
	first, p := direct(t, pcrf.Config{})
	must(t, first.Authorize(t.Context(), leg(1, urgent)))
	first.Close()
	equal(t, "ARP level after Close", level(p, 1), 1)

	cfg := config(p.Addr())
	cfg.OriginHost = "second.mc.test"
	second := connect(t, cfg)
	must(t, second.Authorize(t.Context(), update(1, ordinary)))
	reportsBearerEvents(t, second, p, leg(1, 0).Session)
	equal(t, "history", history(p), "AAR 2001, update 2001, STR 2001")
}

// reportsBearerEvents has p report on a session and abort it (TS 29.214 4.4.6.1 and 4.4.6.2).
func reportsBearerEvents(t *testing.T, c *client, p *pcrf.PCRF, session string) {
	t.Helper()
	must(t, p.SendRAR(patient(t), session, pcrf.Allocated))
	must(t, p.SendRAR(patient(t), session, pcrf.BearerLost, pcrf.BearerLost, pcrf.BearerRecovered))
	must(t, p.SendRAR(patient(t), session, pcrf.AllocationFailed, pcrf.BearerReleased, 6))
	must(t, p.SendASR(patient(t), session))
	for _, kind := range []diameter.NoticeKind{
		diameter.Allocated, diameter.BearerLost, diameter.BearerRecovered,
		diameter.AllocationFailed, diameter.BearerReleased, diameter.Other, diameter.Aborted,
	} {
		equal(t, "notice", receive(t, c.notices), diameter.Notice{Session: session, Kind: kind})
	}
	must(t, c.Terminate(t.Context(), session))
	equal(t, "sessions left", len(p.Sessions()), 0)
}

func TestNoticeMayCallTheClient(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{})
	clients, ended := make(chan *diameter.Rx, 1), make(chan error, 1)
	rx, err := diameter.NewRx(config(p.Addr()), func(n diameter.Notice) {
		rx := <-clients
		err := rx.Terminate(t.Context(), n.Session)
		rx.Close()
		ended <- err
	})
	must(t, err)
	t.Cleanup(rx.Close)
	clients <- rx
	must(t, rx.Authorize(t.Context(), leg(1, urgent)))
	must(t, p.SendASR(patient(t), leg(1, 0).Session))
	must(t, receive(t, ended))
	equal(t, "sessions left", len(p.Sessions()), 0)
}

func TestUnreadNoticesAreBounded(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	rx, err := diameter.NewRx(config(s.addr()), func(diameter.Notice) { <-t.Context().Done() })
	must(t, err)
	t.Cleanup(rx.Close)
	s.greet("open5gs-cea")
	const room = 8192
	s.write(slices.Repeat(recorded(t, "open5gs-asr"), room+2))
	results := map[int]int{}
	for range room + 2 {
		results[parse(t, s.expect(diam.AbortSession)).Number(avp.ResultCode, 0)]++
	}
	if results[diam.Success] < room || results[diam.TooBusy] == 0 {
		t.Errorf("results: %v", results)
	}
	must(t, s.authorize(&client{Rx: rx}, leg(1, urgent), recorded(t, "open5gs-aaa-2001")))
}

func TestNoFloor(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{AudioOnly: true})
	cfg := config(p.Addr())
	cfg.NoFloor = true
	must(t, connect(t, cfg).Authorize(t.Context(), leg(1, urgent)))
	equal(t, "history", history(p), "AAR 2001")
}

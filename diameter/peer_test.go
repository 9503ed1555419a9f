package diameter_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

func TestBadConfigNamesTheCause(t *testing.T) {
	for cause, spoil := range map[string]func(*diameter.Config){
		"origin host is missing":       func(c *diameter.Config) { c.OriginHost = "" },
		"origin realm is missing":      func(c *diameter.Config) { c.OriginRealm = "" },
		"destination realm is missing": func(c *diameter.Config) { c.DestinationRealm = "" },
		"is not a domain name":         func(c *diameter.Config) { c.DestinationHost = "aaa://pcrf.core.test" },
		"want 1 to 16 peers":           func(c *diameter.Config) { c.Peers = nil },
		"want host:port":               func(c *diameter.Config) { c.Peers = []string{"127.0.0.1"} },
		"listed twice":                 func(c *diameter.Config) { c.Peers = append(c.Peers, c.Peers[0]) },
		"cannot be negative":           func(c *diameter.Config) { c.Timeout = -1 },
		"must verify":                  func(c *diameter.Config) { c.TLS = &tls.Config{InsecureSkipVerify: true} },
	} {
		cfg := config(newScript(t).addr())
		spoil(&cfg)
		_, errRx := diameter.NewRx(cfg, nil)
		_, errMB2 := diameter.NewMB2(cfg)
		mentions(t, fmt.Sprint(errRx), cause)
		mentions(t, fmt.Sprint(errMB2), cause)
	}
}

// RFC 6733 6.2.1: the Hop-by-Hop id pairs an answer with its request, and a stray answer is dropped.
func TestAnswersInAnyOrder(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	const n = 50
	var calls []<-chan error
	var requests [][]byte
	endToEnd := map[string]bool{}
	for i := range n {
		calls = append(calls, async(func() error { return c.Authorize(t.Context(), leg(i, urgent)) }))
		requests = append(requests, s.expect(diam.AA))
		endToEnd[string(requests[i][16:20])] = true
	}
	equal(t, "distinct End-to-End ids", len(endToEnd), n)

	s.answer(bytes.Repeat([]byte{0xee}, 20), recorded(t, "open5gs-aaa-2001")) // To no request.
	for i, request := range slices.Backward(requests) {
		s.answer(request, recorded(t, "open5gs-sta-2001")) // Of another command.
		s.answer(request, compose(t, diam.AA, 0, rxApp, ds.Result(uint32(5100+i))))
		s.answer(request, recorded(t, "open5gs-aaa-2001")) // A second one.
	}
	for i, call := range calls {
		equal(t, "outcome", outcome(receive(t, call)), fmt.Sprint("refused ", 5100+i))
	}
}

func TestAnswerSplitIntoBytes(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	for piece := range slices.Chunk(answerTo(s.expect(diam.AA), recorded(t, "open5gs-aaa-2001")), 1) {
		s.write(piece)
	}
	must(t, receive(t, done))
}

func TestLateAnswerIsNotTakenForTheNext(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	ctx, cancel := context.WithCancel(t.Context())
	first := async(func() error { return c.Authorize(ctx, leg(1, urgent)) })
	abandoned := s.expect(diam.AA)
	cancel()
	equal(t, "the abandoned call", outcome(receive(t, first)), "unknown")
	equal(t, "a call that is over before it starts", outcome(c.Authorize(ctx, leg(1, urgent))), "not sent")

	second := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	request := s.expect(diam.AA)
	s.answer(abandoned, recorded(t, "open5gs-aaa-2001"))
	s.answer(request, recorded(t, "open5gs-aaa-5063"))
	equal(t, "the next call", outcome(receive(t, second)), "refused 5063")
}

// The script reads nothing, and is sent more than the socket and the in-flight limit take.
func TestStalledPeerHoldsNoCallerPastItsDeadline(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	cfg := config(s.addr())
	cfg.Timeout = 300 * time.Millisecond
	c := dial(t, cfg)
	s.greet("open5gs-cea")
	receive(t, c.ups)
	must(t, receive(t, async(func() error {
		return fanOut(6000, func(i int) error {
			if err := c.Authorize(t.Context(), leg(i, urgent)); !errors.Is(err, context.DeadlineExceeded) {
				return fmt.Errorf("got %q, want a deadline", fmt.Sprint(err))
			}
			return nil
		})
	})))
}

func TestLostLinkFailsItsCallsAndIsDialledAgain(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	s.expect(diam.AA)
	must(t, s.conn.Close())
	err := receive(t, done)
	equal(t, "a call in flight", outcome(err), "unknown")
	mentions(t, err.Error(), "closed the connection")
	equal(t, "a call with no link", outcome(c.Authorize(t.Context(), leg(1, urgent))), "not sent")

	s.greet("open5gs-cea")
	receive(t, c.ups)
	must(t, s.authorize(c, leg(1, urgent), recorded(t, "open5gs-aaa-2001")))
}

func TestPeerThatStartsLater(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{})
	p.Stop()
	c := dial(t, config(p.Addr()))
	err := c.Authorize(t.Context(), leg(1, urgent))
	equal(t, "outcome", outcome(err), "not sent")
	mentions(t, err.Error(), "connection refused")

	must(t, p.Resume())
	receive(t, c.ups)
	must(t, c.Authorize(t.Context(), leg(1, urgent)))
	status := c.Status()[0]
	equal(t, "status", status, diameter.PeerStatus{Addr: p.Addr(), Host: pcrf.Host, Up: true, Since: status.Since})
}

func TestFirstCallWaitsForTheLink(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{})
	must(t, dial(t, config(p.Addr())).Authorize(t.Context(), leg(1, urgent)))
}

// RFC 3539 3.4.1. TestWatchdog has the timing.
func TestFrozenPeerIsReplaced(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	cfg := config(s.addr())
	cfg.Watchdog = 50 * time.Millisecond
	dial(t, cfg)
	s.greet("open5gs-cea")
	s.expect(diam.DeviceWatchdog)
	_, err := readFrame(s.conn)
	equal(t, "after an unanswered DWR", err, io.EOF)
	s.accept()
}

// RFC 3539 3.4.1: a peer in REOPEN takes no traffic until three of its DWRs are answered.
func TestLinkWaitsOutReopen(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	c := dial(t, config(s.addr()))
	s.answer(s.accept(), recorded(t, "freediameter-cea-2001"))
	for range 3 {
		ours := s.expect(diam.DeviceWatchdog)
		s.write(compose(t, diam.DeviceWatchdog, diam.RequestFlag, 0))
		s.expect(diam.DeviceWatchdog)
		equal(t, "up during REOPEN", c.Status()[0].Up, false)
		s.answer(ours, recorded(t, "freediameter-dwa"))
	}
	s.answer(s.expect(diam.DeviceWatchdog), recorded(t, "freediameter-dwa"))
	receive(t, c.ups)
}

// RFC 6733 5.4.
func TestPeerDisconnects(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	done := async(func() error { return c.Authorize(t.Context(), leg(1, urgent)) })
	request := s.expect(diam.AA)
	dpr := compose(t, diam.DisconnectPeer, diam.RequestFlag, 0, ds.Number(avp.DisconnectCause, 0, 0))
	s.write(slices.Concat(dpr, answerTo(request, recorded(t, "open5gs-aaa-2001"))))
	equal(t, "DPA", parse(t, s.expect(diam.DisconnectPeer)).Number(avp.ResultCode, 0), diam.Success)
	must(t, receive(t, done))
	c.awaitCause(t, "asked to disconnect")
	equal(t, "a call after the DPR", outcome(c.Authorize(t.Context(), leg(2, urgent))), "not sent")
	must(t, s.conn.Close())
	s.greet("open5gs-cea")
	receive(t, c.ups)
}

// RFC 6733 5.4.
func TestCloseSendsDPR(t *testing.T) {
	t.Parallel()
	for _, answered := range []bool{true, false} {
		c, s := scripted(t)
		closed := async(func() error { c.Close(); return nil })
		if dpr := s.expect(diam.DisconnectPeer); answered {
			s.answer(dpr, recorded(t, "freediameter-dpa"))
		}
		must(t, receive(t, closed))
		if _, err := readFrame(s.conn); err == nil {
			t.Error("a message follows the DPR")
		}
		err := c.Authorize(t.Context(), leg(1, urgent))
		equal(t, "a call after Close", outcome(err), "not sent")
		mentions(t, err.Error(), "client is closed")
	}
}

// RFC 6733 5.3.
func TestFailedHandshakeNamesTheCause(t *testing.T) {
	t.Parallel()
	gxOnly := compose(t, diam.CapabilitiesExchange, 0, 0,
		ds.Result(diam.Success), ds.Text(avp.OriginHost, 0, pcrf.Host), ds.Number(avp.AuthApplicationID, 0, 16777238))
	for cause, cea := range map[string][]byte{
		"origin host is unknown to the peer":      recorded(t, "freediameter-cea-3010"),
		"another process use origin host " + self: recorded(t, "freediameter-cea-5012-duplicate"),
		"does not offer application 16777236":     gxOnly,
		"not Diameter version 1":                  []byte("HTTP/1.1 400 Bad Request\r\n\r\n"),
		"over the limit":                          append([]byte{1, 0xff, 0xff, 0xfc}, gxOnly[4:]...),
		"shorter than the 20 byte header":         append([]byte{1, 0, 0, 4}, gxOnly[4:]...),
	} {
		s := newScript(t)
		c := dial(t, config(s.addr()))
		s.answer(s.accept(), cea)
		c.awaitCause(t, cause)
	}
}

func TestBadlySizedAVPCostsNeitherAnswerNorLink(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	odd := ds.Text(avp.OriginStateID, 0, "abc")
	must(t, s.authorize(c, leg(1, urgent), compose(t, diam.AA, 0, rxApp, odd, ds.Result(diam.Success))))
	for want, avps := range map[string]ds.AVPs{
		"refused 5004": {ds.Group(avp.FailedAVP, 0, odd, ds.Result(diam.Success)), ds.Result(5004)},
		"refused 5063": {ds.Result(diam.Success), ds.Result(5063)},
		"unknown":      {ds.Text(avp.ResultCode, 0, "\x07\xd1"), ds.Number(avp.ResultCode, ds.TGPP, diam.Success)},
	} {
		equal(t, "outcome", outcome(s.authorize(c, leg(1, urgent), compose(t, diam.AA, 0, rxApp, avps...))), want)
	}
}

// RFC 6733 6.2 and 7.1.3: every request is answered, with its ids and Proxy-Info.
func TestUnwantedRequestsAreAnswered(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	proxy := ds.Group(avp.ProxyInfo, 0, ds.Text(avp.ProxyHost, 0, "dra.relay.test"), ds.Text(avp.ProxyState, 0, "state"))
	for _, tt := range []struct {
		app, command uint32
		result       int
		flags        byte
	}{
		{rxApp, diam.SessionTermination, diam.CommandUnsupported, diam.ErrorFlag},
		{0, diam.Accounting, diam.CommandUnsupported, diam.ErrorFlag},
		{16777238, diam.ReAuth, diam.ApplicationUnsupported, diam.ErrorFlag},
		{rxApp, diam.AbortSession, diam.UnknownSessionID, 0}, // It names no session.
	} {
		request := compose(t, tt.command, diam.RequestFlag|diam.ProxiableFlag, tt.app, proxy)
		s.write(request)
		raw := s.expect(tt.command)
		equal(t, "flags", raw[4], tt.flags|diam.ProxiableFlag)
		equal(t, "ids", string(raw[8:20]), string(request[8:20]))
		equal(t, "result", parse(t, raw).Number(avp.ResultCode, 0), tt.result)
		equal(t, "Proxy-State", parse(t, raw).Group(avp.ProxyInfo, 0).Text(avp.ProxyState, 0), "state")
	}
	equal(t, "notices", len(c.notices), 0)
}

// RFC 6733 13.1.
func TestTLS(t *testing.T) {
	t.Parallel()
	certs := rig.NewCerts(t)
	p := startPCRF(t, pcrf.Config{TLS: certs.ServerTLS()})
	for cause, spoil := range map[string]func(*tls.Config){
		"unknown authority":    func(c *tls.Config) { c.RootCAs = rig.NewCerts(t).ClientTLS().RootCAs },
		"not other.core.test":  func(c *tls.Config) { c.ServerName = "other.core.test" },
		"has expired":          func(c *tls.Config) { c.Time = func() time.Time { return time.Now().AddDate(1, 0, 0) } },
		"certificate required": func(c *tls.Config) { c.Certificates = nil },
	} {
		cfg := config(p.Addr())
		cfg.TLS = certs.ClientTLS()
		spoil(cfg.TLS)
		c := dial(t, cfg)
		equal(t, cause, outcome(c.Authorize(t.Context(), leg(1, urgent))), "not sent")
		c.awaitCause(t, cause)
		c.Close()
	}
	equal(t, "requests on unverified links", p.Count(), 0)

	cfg := config(p.Addr())
	cfg.TLS = certs.ClientTLS()
	must(t, connect(t, cfg).Authorize(t.Context(), leg(1, urgent)))
	equal(t, "ARP level", level(p, 1), 1)
}

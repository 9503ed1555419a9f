package diameter_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

func TestThroughFreeDiameter(t *testing.T) {
	t.Parallel()
	if !rig.InRelayNamespace(t) {
		return
	}
	p := startPCRF(t, pcrf.Config{Addr: rig.RelayIP + ":3870"})
	b := startBMSC(t, bmsc.Config{Addr: rig.RelayIP + ":3871", Host: "bmsc.mbms.test", Realm: "mbms.test"})
	addr, relay := rig.FreeDiameter(t, map[string]string{p.Host(): p.Addr(), b.Host(): b.Addr()})
	c := connect(t, config(addr))
	equal(t, "peer", c.Status()[0].Host, "dra.relay.test")

	t.Run("raise and restore", func(t *testing.T) {
		raiseAndRestore(t, c, p, leg(2001, ordinary))
		raiseAndRestore(t, c, p, leg6(2002, ordinary))
	})
	t.Run("RAR and ASR", func(t *testing.T) {
		must(t, c.Authorize(t.Context(), leg(2003, urgent)))
		reportsBearerEvents(t, c, p, leg(2003, 0).Session)
	})
	t.Run("a large call", func(t *testing.T) { upgradeMany(t, c, p) })
	t.Run("MB2-C", func(t *testing.T) {
		cfg := config(addr)
		cfg.OriginHost, cfg.DestinationRealm = "mb2.mc.test", b.Realm()
		modifiesARP(t, dialMB2(t, cfg), b)
	})
	t.Run("refused identities", func(t *testing.T) {
		for host, cause := range map[string]string{self: "another process use origin host", "stranger.test": "unknown to the peer"} {
			cfg := config(addr)
			cfg.OriginHost = host
			dial(t, cfg).awaitCause(t, cause)
		}
	})
	t.Run("DPR", func(t *testing.T) {
		cfg := config(addr)
		cfg.OriginHost = "leaver.mc.test"
		connect(t, cfg).Close()
		rig.Await(t, "the relay to log the DPR", func() bool {
			return strings.Contains(relay.Output(), "'leaver.mc.test' sent a DPR with cause: REBOOTING")
		})
	})
	t.Run("no answer is lost after a cut link", func(t *testing.T) {
		cable := newCable(t, addr)
		cfg := config(cable.addr)
		cfg.OriginHost = "cut.mc.test"
		c := connect(t, cfg)
		for i := range 10 {
			cable.cut()
			receive(t, c.ups)
			must(t, c.Authorize(t.Context(), leg(3000+i, urgent)))
			must(t, c.Terminate(t.Context(), leg(3000+i, 0).Session))
		}
		mentions(t, relay.Output(), "STATE_REOPEN")
	})
	t.Run("the PCRF restarts behind it", func(t *testing.T) {
		must(t, c.Authorize(t.Context(), leg(2004, urgent)))
		since := c.Status()[0].Since
		p.Stop()
		r := refusal(t, c.Authorize(t.Context(), update(2004, urgent)))
		equal(t, "refusal", fmt.Sprint(r.Code, r.Retryable()), "3002 true")

		must(t, p.Restart())
		rig.Await(t, "the relay to deliver again", func() bool { return c.Authorize(t.Context(), leg(2005, urgent)) == nil })
		receive(t, c.ups)
		must(t, c.Authorize(t.Context(), update(2004, urgent)))
		equal(t, "ARP level", level(p, 2004), 1)
		equal(t, "our link is up since", c.Status()[0].Since, since)
	})
}

// cable passes connections on to one address, and can cut them with no DPR.
type cable struct {
	addr string
	cuts chan struct{}
}

func newCable(t *testing.T, to string) *cable {
	ln := newScript(t).listener
	c := &cable{ln.Addr().String(), make(chan struct{})}
	go func() {
		for {
			near, err := ln.Accept()
			if err != nil {
				return
			}
			c.carry(near, to)
		}
	}()
	return c
}

func (c *cable) carry(near net.Conn, to string) {
	defer near.Close()
	far, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer far.Close()
	pump := func(dst, src net.Conn) <-chan error {
		return async(func() error { _, err := io.Copy(dst, src); return err })
	}
	select {
	case <-pump(near, far): //nolint:errcheck // Either end, for any cause, ends both.
	case <-pump(far, near): //nolint:errcheck // Either end, for any cause, ends both.
	case <-c.cuts:
	}
}

func (c *cable) cut() { c.cuts <- struct{}{} }

package diameter_test

import (
	"crypto/tls"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

func kernelHasSCTP() bool {
	const protocol = 132
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, protocol)
	return err == nil && syscall.Close(fd) == nil
}

func overSCTP(addr, host string) diameter.Config {
	cfg := config(addr)
	cfg.SCTP, cfg.OriginHost = true, host
	return cfg
}

func TestSCTPSaysWhyItIsDown(t *testing.T) {
	t.Parallel()
	cfg := overSCTP(fmt.Sprint("127.0.0.1:", rig.FreePort(t)), self)
	dial(t, cfg).awaitCause(t, map[bool]string{true: "connection refused", false: "this kernel has no SCTP"}[kernelHasSCTP()])
	cfg.TLS = new(tls.Config)
	_, err := diameter.NewRx(cfg, nil)
	mentions(t, fmt.Sprint(err), "DTLS")
}

// RFC 6733 2.1.1. The relay speaks SCTP to us, and TCP to the stand-in.
func TestSCTPThroughFreeDiameter(t *testing.T) {
	t.Parallel()
	if !kernelHasSCTP() {
		t.Skip("this kernel has no SCTP, so Diameter over SCTP was NOT tried")
	}
	if !rig.InRelayNamespace(t) {
		return
	}
	p := startPCRF(t, pcrf.Config{Addr: rig.RelayIP + ":3870"})
	addr, relay := rig.FreeDiameterSCTP(t, map[string]string{p.Host(): p.Addr()})
	c := connect(t, overSCTP(addr, self))
	mentions(t, relay.Output(), "SCTP,soc#")

	t.Run("raise and restore", func(t *testing.T) { raiseAndRestore(t, c, p, leg(2001, ordinary)) })
	t.Run("RAR and ASR", func(t *testing.T) {
		must(t, c.Authorize(t.Context(), leg(2003, urgent)))
		reportsBearerEvents(t, c, p, leg(2003, 0).Session)
	})
	t.Run("a large call", func(t *testing.T) { upgradeMany(t, c, p) })
	t.Run("DPR", func(t *testing.T) {
		connect(t, overSCTP(addr, "leaver.mc.test")).Close()
		rig.Await(t, "the relay to log the DPR", func() bool { return strings.Contains(relay.Output(), "'leaver.mc.test' sent a DPR") })
	})
	t.Run("the relay hangs, and goes on", func(t *testing.T) {
		cfg := overSCTP(addr, "watcher.mc.test")
		cfg.Timeout, cfg.Watchdog = 2*time.Second, 2*time.Second
		watcher := connect(t, cfg)
		relay.Signal(syscall.SIGSTOP)
		// More than the socket's buffers hold, so that a write blocks.
		err := fanOut(1000, func(i int) error { return watcher.Authorize(t.Context(), leg(3000+i, urgent)) })
		mentions(t, outcome(err), "unknown")
		watcher.await(t, 0, false)
		relay.Signal(syscall.SIGCONT)
		rig.Await(t, "a new association", func() bool { return watcher.Authorize(t.Context(), leg(2004, urgent)) == nil })
	})
	t.Run("the relay dies", func(t *testing.T) {
		relay.Kill()
		c.awaitCause(t, "connection refused")
	})
}

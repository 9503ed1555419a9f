package doctor_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/doctor"
)

func TestKamailio(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	proxy, absent := rig.Kamailio(t, rig.KamailioOptions{Hooks: []string{"http://" + cfg.HookListen}}), freeAddr(t)
	cfg.SIP.Proxy, cfg.SIP.LocalIP = []string{proxy.Addr, absent}, rig.SenderIP
	examine(t, cfg).failures(1).has(doctor.OK, "sip.proxy "+proxy.Addr).has(doctor.Failure, "sip.proxy "+absent, "start Kamailio")

	cfg.SIP.Proxy, cfg.SIP.LocalIP = []string{proxy.Addr}, "127.0.0.9"
	examine(t, cfg).failures(1).has(doctor.Failure, "sip.proxy", "407", "MAYDAY_SENDER_NETS")
}

func withMedia(t *testing.T, options rig.MediaOptions) (config.Config, *rig.Media) {
	cfg, media := site(t), rig.MediaServer(t, options)
	cfg.FreeSWITCH.ESL, cfg.FreeSWITCH.Password, cfg.FreeSWITCH.Proxy = []string{media.ESLAddr}, config.Secret(media.Password), freeAddr(t)
	return cfg, media
}

func TestFreeSWITCH(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	cfg, media := withMedia(t, rig.MediaOptions{MaxSessions: 100, SessionsPerSecond: 30})
	examine(t, cfg).failures(0).has(doctor.OK, "freeswitch", "version 1.").has(doctor.Warning, "floor.advertise").
		has(doctor.Warning, "freeswitch", "max-sessions is 100", "not set").has(doctor.Warning, "freeswitch", "sessions-per-second is 30", "to 400")

	cfg.Capacity.Legs, cfg.FreeSWITCH.SessionsPerSecond = 99, 30
	examine(t, cfg).failures(0).has(doctor.OK, "freeswitch", "capacity.legs is 99").has(doctor.OK, "freeswitch", "1 replica at 30")
	cfg.Capacity.Legs = 2
	examine(t, cfg).has(doctor.Warning, "capacity.legs", "3 legs")
	cfg.Capacity.Legs = 100
	examine(t, cfg).failures(1).has(doctor.Failure, "freeswitch", "refuses an emergency", "below 100")

	two, absent := cfg, freeAddr(t)
	two.FreeSWITCH.ESL, two.FreeSWITCH.SIP = []string{media.ESLAddr, absent}, []string{media.SIPAddr, absent}
	examine(t, two).failures(1).has(doctor.Warning, "freeswitch "+media.ESLAddr, "unevenly").has(doctor.Failure, "freeswitch "+absent, "Nothing listens")

	cfg.FreeSWITCH.Password, cfg.FreeSWITCH.Proxy = "wrong", ""
	examine(t, cfg).failures(2).has(doctor.Failure, "freeswitch", "freeswitch.password").has(doctor.Failure, "freeswitch", "no proxy")
}

func TestFreeSWITCHThatIsTooSmallOrClosed(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	cfg, _ := withMedia(t, rig.MediaOptions{MaxSessions: 2})
	examine(t, cfg).failures(1).has(doctor.Failure, "freeswitch", "sip:fire@mc.example takes 3 legs")
	cfg, _ = withMedia(t, rig.MediaOptions{ESLAllow: "127.0.0.9/32"})
	examine(t, cfg).failures(1).has(doctor.Failure, "freeswitch", "apply-inbound-acl")
}

func peer(addr, realm string) config.Diameter {
	return config.Diameter{Peers: []string{addr}, OriginHost: "one.mc.test", OriginRealm: "mc.test", DestinationRealm: realm, Timeout: rig.Patience}
}

func startPCRF(t *testing.T, cfg pcrf.Config) *pcrf.PCRF {
	p, err := pcrf.Start(cfg)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func TestDiameter(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	cfg, p := site(t), startPCRF(t, pcrf.Config{})
	b, err := bmsc.Start(bmsc.Config{})
	must(t, err)
	defer b.Close()
	cfg.Rx.Diameter, cfg.MB2C.Diameter = peer(p.Addr(), p.Realm()), peer(b.Addr(), b.Realm())
	examine(t, cfg).failures(0).has(doctor.OK, "rx", p.Host(), "takes doctor.one.mc.test").has(doctor.OK, "mb2c", b.Host())
	examine(t, cfg, ownIdentity).failures(0).has(doctor.OK, "rx", "takes one.mc.test")
	if len(p.Sessions()) > 0 || b.Count() > 0 {
		t.Errorf("the doctor left sessions %v, and sent %d requests to the BM-SC", p.Sessions(), b.Count())
	}

	cfg.MB2C.Peers = cfg.Rx.Peers
	examine(t, cfg).failures(1).has(doctor.Failure, "mb2c", "a name of its own")

	cfg.MB2C, cfg.Rx.Peers = config.MB2C{}, []string{b.Addr(), freeAddr(t)}
	examine(t, cfg).failures(2).has(doctor.Failure, "rx "+b.Addr(), "application").has(doctor.Failure, "rx", "Nothing listens")

	cfg.Rx.Peers, cfg.Rx.Timeout = []string{p.Addr()}, 200*time.Millisecond
	p.Withhold(true)
	examine(t, cfg).failures(1).has(doctor.Failure, "rx", "gave no answer to a request")
	p.Freeze(true)
	examine(t, cfg, func(o *doctor.Options) { o.Patience = 500 * time.Millisecond }).has(doctor.Failure, "rx", "capabilities exchange", "not hung")

	certs := rig.NewCerts(t)
	cfg.Rx.Diameter = peer(startPCRF(t, pcrf.Config{TLS: certs.ServerTLS()}).Addr(), p.Realm())
	cfg.Rx.TLS = config.ClientTLS{CA: rig.NewCerts(t).CA, Cert: certs.ClientCert, Key: certs.ClientKey}
	examine(t, cfg).failures(1).has(doctor.Failure, "rx", "rx.tls")
}

func TestThroughFreeDiameter(t *testing.T) {
	t.Parallel()
	if !rig.InRelayNamespace(t) {
		return
	}
	cfg, p := site(t), startPCRF(t, pcrf.Config{Addr: rig.RelayIP + ":3870"})
	addr, relay := rig.FreeDiameter(t, map[string]string{p.Host(): p.Addr()})
	cfg.Rx.Diameter = peer(addr, p.Realm())
	serve(t, cfg)
	changes := func() (n int) {
		for line := range strings.Lines(relay.Output()) {
			if strings.Contains(line, "'STATE_OPEN'") && strings.Contains(line, "'one.mc.test'") {
				n++
			}
		}
		return n
	}
	rig.Await(t, "the replica's link", func() bool { return changes() == 1 })
	examine(t, cfg).failures(0).has(doctor.OK, "rx", "dra.relay.test", "realm core.test answers")

	// This replica is stopped, and has been given the name of the one that runs.
	twin := site(t)
	twin.Rx = cfg.Rx
	examine(t, twin, ownIdentity).failures(1).has(doctor.Failure, "rx", "its own rx.origin_host")
	if changes() != 1 {
		t.Errorf("the replica's link changed state:\n%s", relay.Output())
	}

	twin.Rx.OriginHost, twin.Rx.DestinationRealm = "two.mc.test", "absent.test"
	examine(t, twin).failures(1).has(doctor.Failure, "rx", "3002", "rx.destination_realm")
	twin.Rx.OriginHost = "stranger.test"
	examine(t, twin).failures(0).has(doctor.Warning, "rx", "doctor.stranger.test", "--own-identity")
	examine(t, twin, ownIdentity).failures(1).has(doctor.Failure, "rx", "Allow stranger.test")
}

func TestBesideRunningReplicas(t *testing.T) {
	t.Parallel()
	cfg, _ := withMedia(t, rig.MediaOptions{SessionsPerSecond: 500, StandIn: true})
	node, p := rig.Redis(t, rig.RedisOptions{}), startPCRF(t, pcrf.Config{})
	cfg.Redis, cfg.Rx.Diameter = config.Secret(node.URL), peer(p.Addr(), p.Realm())
	serve(t, cfg)
	rig.Await(t, "the replica's link", func() bool { return slices.Contains(p.Peers(), "one.mc.test") })

	examine(t, cfg, ownIdentity).failures(0).has(doctor.OK, "floor_listen", "a Mayday answers").has(doctor.OK, "redis", "running: one@").
		has(doctor.Warning, "rx", "is running").has(doctor.OK, "rx", "takes doctor.one.mc.test").has(doctor.OK, "freeswitch", "1 replica at 400")

	// From elsewhere, only the lease shows that it runs.
	elsewhere := cfg
	elsewhere.HookListen, elsewhere.APIListen, elsewhere.FloorListen = freeAddr(t), freeAddr(t), freeAddr(t)
	examine(t, elsewhere, ownIdentity).failures(0).has(doctor.Warning, "rx", "is running")
	elsewhere.Replica = "two"
	examine(t, elsewhere).failures(1).has(doctor.Failure, "freeswitch", "2 replicas at 400", "to 800", "to 250")

	if leases := node.Admin.HKeys(t.Context(), "mayday:{0}:replicas").Val(); len(leases) != 1 {
		t.Errorf("leases: %q", leases)
	}
	for _, request := range p.Requests() {
		if request.Command != "STR" || !strings.HasPrefix(request.ID, "doctor.") {
			t.Errorf("the PCRF got %+v", request)
		}
	}
}

package doctor_test

import (
	"net/netip"
	"testing"

	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/tool/doctor"
)

func handset(o *doctor.Options) { o.Handset = netip.MustParseAddr("10.45.0.1") }

func TestRxPriority(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	t.Parallel()
	cfg, able, deaf := site(t), startPCRF(t, pcrf.Config{}), startPCRF(t, pcrf.Config{Open5GS: true})
	cfg.Rx.Diameter = peer(able.Addr(), able.Realm())
	examine(t, cfg, handset).has(doctor.OK, "rx", "supports MCPTT priority")

	cfg.Rx.Peers = []string{deaf.Addr()}
	examine(t, cfg).failures(0).has(doctor.Note, "rx", "is not known", "--handset")
	examine(t, cfg, handset).has(doctor.Warning, "rx", "accepts the priority and ignores it", "rx.maps_priority")
	cfg.Rx.MapsPriority = true
	examine(t, cfg, handset).has(doctor.Note, "rx", "the settings say")
	if left := append(able.Sessions(), deaf.Sessions()...); len(left) > 0 {
		t.Errorf("the doctor left %v", left)
	}
}

func TestN5(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	t.Parallel()
	p, err := pcf.Start(pcf.Config{Open5GS: true, References: map[string]int{"normal": 9}})
	must(t, err)
	defer p.Close()
	cfg := site(t)
	cfg.N5.URL = p.URL()
	examine(t, cfg, handset).failures(0).has(doctor.Warning, "n5", "accepts the priority and ignores it", "n5.qos_references")
	cfg.N5.QoSReferences = []string{"mcpttp.0=normal"}
	examine(t, cfg, handset).failures(0).has(doctor.Warning, "n5.qos_references", "no qosReference of its own")
	cfg.N5.QoSReferences = append(cfg.N5.QoSReferences, "mcpttp.1=unlisted")
	examine(t, cfg, handset).failures(1).has(doctor.Failure, "n5", "no bearer at mcpttp.1", "403")
	if left := p.Sessions(); len(left) > 0 {
		t.Errorf("the doctor left %v", left)
	}
	cfg.N5.URL = "http://" + freeAddr(t)
	examine(t, cfg).failures(1).has(doctor.Failure, "n5", "connection refused")
}

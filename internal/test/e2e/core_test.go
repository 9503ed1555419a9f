package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/open5gs"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
)

// The ARP levels of the Open5GS configuration in docs/bearers.md.
const (
	normalARP    = 9
	emergencyARP = 1
)

// core is the PCRF or the PCF of Open5GS, or a stand-in that behaves as it does, seen from the gateway.
type core interface {
	Attach(ue netip.Addr)
	Detach(ue netip.Addr)
	// Stop is a crash. After Start, no handset is attached.
	Stop()
	Start()
	Rules(ue netip.Addr) []open5gs.Rule
}

// fiveGCore also tells the ARP levels of a handset's rules after each change.
type fiveGCore interface {
	core
	History(ue netip.Addr) [][]int
}

// mimic is what the two stand-ins share: the handsets to detach at a restart.
type mimic struct {
	t        *testing.T
	attached []netip.Addr
}

func (m *mimic) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

type mimicPCRF struct {
	mimic
	*pcrf.PCRF
}

func startMimicPCRF(t *testing.T) *mimicPCRF {
	p, err := pcrf.Start(pcrf.Config{Addr: fmt.Sprint("127.0.0.1:", rig.FreePort(t)), Open5GS: true})
	m := &mimicPCRF{mimic{t: t}, p}
	m.must(err)
	t.Cleanup(p.Close)
	return m
}

func (m *mimicPCRF) Attach(ue netip.Addr) {
	m.attached = append(m.attached, ue)
	m.PCRF.Attach(ue)
}

func (m *mimicPCRF) Detach(ue netip.Addr) {
	for _, s := range m.PCRF.Detach(ue) {
		m.must(m.Abort(site.Context(m.t), s))
	}
}

func (m *mimicPCRF) Start() {
	for _, ue := range m.attached {
		m.PCRF.Detach(ue)
	}
	m.must(m.Restart())
}

func (m *mimicPCRF) Rules(ue netip.Addr) (rules []open5gs.Rule) {
	for _, s := range m.Sessions() {
		if rule := (open5gs.Rule{Level: s.ARP.Level}); s.UE == ue {
			for _, flow := range s.Flows {
				rule.Filters = append(rule.Filters, flow.Rule)
			}
			rules = append(rules, rule)
		}
	}
	return rules
}

type mimicPCF struct {
	mimic
	*pcf.PCF
}

func startPCF(t *testing.T, cfg pcf.Config) *mimicPCF {
	cfg.Addr, cfg.References = fmt.Sprint("127.0.0.1:", rig.FreePort(t)), map[string]int{"ptt-normal": normalARP, "ptt-emergency": emergencyARP}
	p, err := pcf.Start(cfg)
	m := &mimicPCF{mimic{t: t}, p}
	m.must(err)
	t.Cleanup(p.Close)
	return m
}

func (m *mimicPCF) Attach(ue netip.Addr) {
	m.attached = append(m.attached, ue)
	m.PCF.Attach(ue)
}

func (m *mimicPCF) Detach(ue netip.Addr) {
	for _, s := range m.PCF.Detach(ue) {
		m.must(m.Terminate(site.Context(m.t), s))
	}
}

func (m *mimicPCF) Start() {
	for _, ue := range m.attached {
		m.PCF.Detach(ue)
	}
	m.Forget()
	m.must(m.Resume())
}

func (m *mimicPCF) Rules(ue netip.Addr) (rules []open5gs.Rule) {
	for _, s := range slices.DeleteFunc(m.Sessions(), func(s pcf.Session) bool { return s.UE != ue }) {
		for _, level := range s.Levels {
			rules = append(rules, open5gs.Rule{Level: level, Filters: s.Filters})
		}
	}
	return rules
}

func (m *mimicPCF) History(ue netip.Addr) (history [][]int) {
	for _, r := range m.Requests() {
		if r.UE == ue {
			history = append(history, r.Levels)
		}
	}
	return history
}

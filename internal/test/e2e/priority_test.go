package e2e

import (
	"bytes"
	"strings"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const perilLevel = 10

// The demos use mcpttp, so these use the other namespace of RFC 8101.
func TestResourcePriority(t *testing.T) {
	const service = "resource_priority: {emergency: mcpttq.12, imminent_peril: mcpttq.7, normal: mcpttq.1}"
	playTogether(t, service, site.Options{Flags: []string{"--sip-hold-limit", "2500ms"}},
		play{"an UPDATE is not answered", holdHasADeadline},
		play{"peril and its cancel are corrected", perilPriorityIsCorrected},
		play{"an unknown namespace is required", unknownNamespace},
	)
}

// TS 24.379 10.1.2.4.1.3 steps 2 a, 4 a and 5.
func perilPriorityIsCorrected(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	corrected := func(answer radio.Message, want string, level int) {
		c.Helper()
		same(c, "the priority of the 200", answer.Priority, want)
		same(c, "the 200 has an SDP answer", answer.SDP != nil, true)
		same(c, "the UPDATEs before the 200", len(engine1.Events(radio.Is(radio.GotUpdate), withPriority(want))), 1)
		dispatch.gets(radio.Is(radio.GotReinvite), withPriority(want))
		c.site.AwaitBearers(c, level, c.Engine1(), c.Dispatch())
		same(c, "the namespace at the PCRF", c.site.Bearers(c.Engine1())[0].Namespace, "mcpttq")
	}
	// The level is right, and the namespace is not.
	corrected(c.accepted(engine1.call.UpgradePeril(c.ctx(), radio.WithPriority("mcpttp.7"))), "mcpttq.7", 7)
	corrected(c.accepted(engine1.call.CancelPeril(c.ctx(), radio.WithPriority("mcpttq.7"))), "mcpttq.1", 1)

	same(c, "the priority of the 200", engine1.upgrade().Priority, "mcpttq.12")
	engine1.never(radio.Is(radio.GotUpdate), withPriority("mcpttq.12"))
}

func withPriority(value string) radio.Match {
	return func(e radio.Event) bool { return e.Priority == value }
}

func holdHasADeadline(c crew) {
	var lost atomic.Int32
	engine1 := c.member(c.Engine1(), func(cfg *radio.Config) {
		cfg.Trace = func(sent bool, message []byte) {
			if sent && bytes.HasPrefix(message, []byte("SIP/2.0 200")) && bytes.Contains(message, []byte(" UPDATE\r\n")) {
				clear(message) // These are the bytes that go out.
				lost.Add(1)
			}
		}
	})
	dispatch := c.member(c.Dispatch())
	c.gather(engine1, dispatch)

	same(c, "the priority of the 200", engine1.upgrade(radio.WithPriority(""), radio.WithFloor()).Priority, "mcpttq.12")
	same(c, "the UPDATE was sent again", lost.Load() > 1, true)
	same(c, "re-INVITEs to the member during the hold", len(dispatch.Events(radio.Is(radio.GotReinvite), radio.EmergencyIs(true))), 1)
	same(c, "the member's bearer at the 200", c.site.Bearers(c.Dispatch())[0].Priority, 12)
	c.wantState(c.Fire(), mcptt.Emergency, c.Engine1())
	dispatch.hears(engine1)
}

// RFC 4412 4.6.2.
func unknownNamespace(c crew) {
	engine1 := c.member(c.Engine1())
	foreign := []radio.Option{radio.Chat(), radio.WithPriority("dsn.flash"), radio.WithHeader("Require", "resource-priority")}

	_, err := engine1.Call(c.ctx(), c.Rescue(), foreign...)
	refusal := radio.Refused(err)
	same(c, "the status", refusal.Status, 417)
	for _, value := range []string{"mcpttp.15", "mcpttq.0"} {
		same(c, "Accept-Resource-Priority has "+value, headerMentions(refusal, "Accept-Resource-Priority", value), true)
	}
	same(c, "a call began", c.site.Mayday.Group(c, c.Rescue()).Call != nil, false)

	same(c, "the priority when it is not required", engine1.dial(c.Rescue(), foreign[:2]...).Priority, "mcpttq.1")
	engine1.hangUp()
	same(c, "the priority of an emergency", engine1.dial(c.Rescue(), append(foreign, radio.Emergency())...).Priority, "mcpttq.12")
}

func TestPriorityIsCorrectedInThe200(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--sip-priority-correction", "response", "--sip-true-peril-state"}})
	engine1, trainee := c.member(c.Engine1()), c.member(c.Trainee())
	c.gather(engine1, trainee)

	same(c, "the priority of the 200", c.accepted(engine1.call.UpgradePeril(c.ctx(), radio.WithPriority("mcpttp.2"))).Priority, "mcpttp.10")
	trainee.gets(radio.Is(radio.GotReinvite), radio.PerilIs(true))
	c.site.AwaitBearers(c, perilLevel, c.Engine1(), c.Trainee())
	engine1.never(radio.Is(radio.GotUpdate))
	same(c, "holds", c.site.Mayday.Metric(c, `mayday_hooks_total{action="hold"}`), 0)

	same(c, "imminentperil-ind with sip.true_peril_state", c.forbidden(trainee.call.CancelPeril(c.ctx())).Info.Peril, sipmsg.True)
}

func headerMentions(m radio.Message, name, text string) bool {
	return strings.Contains(strings.Join(m.Headers(name), ","), text)
}

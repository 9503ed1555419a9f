package demo

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
)

// FiveGNetwork is the n5.networks of a scenario that needs a PCF. It holds every radio.
const FiveGNetwork = "127.0.0.0/8"

func fiveGScenario() Scenario {
	return Scenario{
		Name: "5g", Summary: "an emergency raises bearers through a 5G PCF", FiveG: true, script: playFiveG,
		setting: "Alice, Bob, Carol and Dave are the group \"fire\", on a 5G core whose PCF supports MCPTT priority. ARP 1 is the highest.",
	}
}

func playFiveG(p *play) {
	alice, bob, carol, dave := p.crew()
	crew := team{alice, bob, carol, dave}

	p.step("Alice calls the group.")
	p.check("Each member has a session at the PCF, and none at the PCRF.",
		accepted(alice.invite(fire), normalLevel), crew.join(fire), crew.fiveGBearersAt(normalLevel), p.noBearers())

	p.step("She declares an emergency.")
	p.check("The PCF accepts the emergency's priority for everyone.", accepted(alice.reinvite((*radio.Call).Upgrade, fire), emergencyLevel),
		crew.fiveGBearersAt(emergencyLevel), p.showsBearer(bob, mcptt.BearerAccepted))

	p.step("The PCF reports that the radio network has found the resources for Bob.")
	p.check("Only now is his bearer shown as allocated.", p.pcfSends(bob, "resources allocated", func(ctx context.Context, s pcf.Session) error {
		return p.PCF.Notify(ctx, s, "SUCCESSFUL_RESOURCES_ALLOCATION")
	}), p.showsBearer(bob, mcptt.BearerAllocated))

	p.step("Bob loses coverage for a moment, and the PCF ends his session.")
	p.check("He stays in the call, and gets a new session at the emergency's priority.", p.pcfSends(bob, "terminate", p.PCF.Terminate),
		p.showsBearer(bob, mcptt.BearerAccepted), crew.fiveGBearersAt(emergencyLevel))

	p.step("Alice cancels the emergency.")
	p.check("Every bearer is back to normal.", accepted(alice.reinvite((*radio.Call).CancelEmergency, fire), normalLevel), crew.fiveGBearersAt(normalLevel))
}

// carries reports whether a session has the filter for what is sent to a handset's port.
func carries(s pcf.Session, ue netip.AddrPort) bool {
	return slices.ContainsFunc(s.Filters, func(f string) bool { return strings.HasSuffix(f, fmt.Sprint(" to ", ue.Addr(), " ", ue.Port())) })
}

func (u *user) fiveGSession(ctx context.Context) (pcf.Session, error) {
	call, err := u.AwaitCall(ctx, fire)
	if err != nil {
		return pcf.Session{}, err
	}
	audio, _ := call.LocalAddrs()
	own := slices.DeleteFunc(u.p.PCF.Sessions(), func(s pcf.Session) bool { return !carries(s, audio) })
	if len(own) != 1 {
		return pcf.Session{}, fmt.Errorf("%s has %d sessions at the PCF, not 1", u.name, len(own))
	}
	return own[0], nil
}

func (t team) fiveGBearersAt(level int) condition {
	return eventually(t.each(func(ctx context.Context, u *user) error {
		s, err := u.fiveGSession(ctx)
		if err != nil {
			return err
		}
		return equal("the priority of "+u.name, s.Priority, level)(ctx)
	}))
}

func (p *play) pcfSends(u *user, text string, send func(context.Context, pcf.Session) error) condition {
	return func(ctx context.Context) error {
		s, err := u.fiveGSession(ctx)
		if err != nil {
			return err
		}
		p.ladder.add(rung{party: "PCF", way: in, layer: layerN5, text: text + ": " + shorten(u.User())})
		return send(ctx, s)
	}
}

// showsBearer waits until the API shows a member as raised, on that evidence.
func (p *play) showsBearer(u *user, status mcptt.BearerStatus) condition {
	return p.reports(fire, string(status)+" true", func(unit *api.Unit) string {
		for _, m := range unit.Members {
			if m.User == u.User() {
				return fmt.Sprint(m.Bearer, " ", m.Raised)
			}
		}
		return "no such member"
	})
}

func (o *observer) n5(r pcf.Request) {
	text := r.Operation
	if r.Operation != "delete" {
		text += fmt.Sprintf(" %s PRIO_%d (ARP %d)", r.Namespace, r.Priority+1, pcrf.Level(r.Priority))
	}
	o.mu.Lock()
	about := "a session"
	for _, u := range o.units {
		for _, b := range u.Bearers.All() {
			if carries(r.Session, b.Flows.UE) {
				about = shorten(b.User)
			}
		}
	}
	o.mu.Unlock()
	o.add(rung{party: "PCF", way: out, lane: laneUnicast, layer: layerN5, text: text + ":", about: about})
}

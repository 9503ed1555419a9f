package state

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// input reads "sent fire E+ A-": a kind, a target (bob is a private peer), and indications.
func input(text string) Input {
	words := strings.Fields(text)
	in := Input{Kind: Kind(slices.Index([]string{"sent", "2xx", "403", "failed", "told", "ended", "reset"}, words[0]))}
	for _, word := range words[1:] {
		switch ind := sipmsg.IndOf(strings.HasSuffix(word, "+")); strings.TrimRight(word, "+-") {
		case "E":
			in.Emergency = ind
		case "A":
			in.Alert = ind
		case "P":
			in.Peril = ind
		case "unconfirmed":
			in.Unconfirmed = true
		case "receipt":
			in.Receipt = true
		default:
			in.Target, in.Private = word, word == "bob"
		}
	}
	return in
}

// TS 24.379 4.6 and Annex G. A line is an input, and after > the states of its target.
func TestTransitions(t *testing.T) {
	const (
		emergency = "sent fire E+ A-\n2xx fire E+ A-\n"
		alert     = "sent fire A+\n2xx fire A+\n"
		peril     = "sent fire P+\n2xx fire P+\n"
	)
	for name, script := range map[string]string{
		"emergency call and cancel": `
			sent fire E+ A- > MES=set MEG=confirm-pending MEGC=emergency-call-requested
			2xx fire E+ A-  > MES=set MEG=in-progress MEGC=emergency-call-granted
			sent fire E-    > MES=set MEG=cancel-pending MEGC=emergency-call-granted
			2xx fire E-     > all clear`,
		"a forbidden emergency leaves nothing": `
			sent fire E+ A+ > MES=set MEG=confirm-pending MEGC=emergency-call-requested MEA=emergency-alert-confirm-pending
			403 fire E+ A+  > all clear`,
		"an unanswered emergency leaves the user in emergency": `
			sent fire E+
			failed fire E+ > MES=set`,
		"a refusal on another group does not clear the user": emergency + `
			ended fire
			sent roads E+
			403 roads E+ > MES=set`,
		"a refused cancel": emergency + `
			sent fire E-
			403 fire E- > MES=set MEG=in-progress MEGC=emergency-call-granted`,
		"the emergency outlives the call": emergency + `
			ended fire  > MES=set MEG=in-progress
			sent fire E-
			2xx fire E- > all clear`,
		"a dispatcher's cancel leaves the user's state": emergency + `
			told fire E- > MES=set
			reset        > all clear`,
		"another user's emergency": `
			told fire E+ A+ > MEG=in-progress
			told fire E-    > all clear`,
		"an earlier cancel crosses the request": `
			sent fire E+
			told fire E- > MES=set MEG=confirm-pending MEGC=emergency-call-requested`,
		"two emergencies need two cancels": emergency + `
			sent roads E+
			2xx roads E+
			sent fire E-
			2xx fire E-  > MES=set
			sent roads E-
			2xx roads E- > all clear`,
		"alert and cancel by MESSAGE": `
			sent fire A+            > MES=set MEA=emergency-alert-confirm-pending
			2xx fire A+             > MES=set MEA=emergency-alert-initiated
			sent fire A-            > MES=set MEA=emergency-alert-cancel-pending
			2xx fire A- unconfirmed > MEA=emergency-alert-cancel-pending
			told fire A- receipt    > all clear`,
		"the alert's receipt comes after the cancel has left": alert + `
			sent fire A-
			2xx fire A- unconfirmed
			told fire A+ receipt > MES=set MEA=emergency-alert-initiated
			told fire A- receipt > all clear`,
		"the cancel's receipt comes after a new alert has left": alert + `
			sent fire A-
			2xx fire A- unconfirmed
			sent fire A+
			told fire A- receipt > MES=set MEA=emergency-alert-confirm-pending`,
		"a refused alert cancel": alert + `
			sent fire A-
			403 fire A- > MES=set MEA=emergency-alert-initiated`,
		"a dispatcher's alert cancel leaves the user's state": alert + `
			told fire A- > MES=set`,
		"an alert keeps the user in emergency after the call's cancel": alert + emergency + `
			sent fire E-
			2xx fire E- > MES=set MEA=emergency-alert-initiated`,
		"the emergency is granted and its alert is not": `
			sent fire E+ A+
			2xx fire E+ A+ unconfirmed > MES=set MEG=in-progress MEGC=emergency-call-granted MEA=emergency-alert-confirm-pending
			told fire E+ A-            > MES=set MEG=in-progress MEGC=emergency-call-granted`,
		"the emergency is cancelled and its alert is not": alert + emergency + `
			sent fire E- A-
			2xx fire E- A- unconfirmed
			told fire A+ > MES=set MEA=emergency-alert-initiated`,
		"peril does not put the user in emergency": `
			sent fire P+ > MIG=confirm-pending MIGC=imminent-peril-call-requested
			2xx fire P+  > MIG=in-progress MIGC=imminent-peril-call-granted
			sent fire P- > MIG=cancel-pending MIGC=imminent-peril-call-granted
			403 fire P-  > MIG=in-progress MIGC=imminent-peril-call-granted
			sent fire P-
			2xx fire P-  > all clear`,
		"an emergency ends a peril for good": peril + `
			told fire E+ > MEG=in-progress
			told fire E- > all clear`,
		"a private emergency with an alert": `
			sent bob E+ A+ > MES=set MEPC=emergency-pc-requested MEPP=confirm-pending MPEA=emergency-alert-confirm-pending
			2xx bob E+ A+  > MES=set MEPC=emergency-pc-granted MEPP=in-progress MPEA=emergency-alert-initiated
			sent bob E- A- > MES=set MEPC=emergency-pc-granted MEPP=cancel-pending MPEA=emergency-alert-cancel-pending
			2xx bob E- A-  > all clear`,
		"there is no private peril": `
			told bob P+ > all clear`,
	} {
		t.Run(name, func(t *testing.T) {
			var c Client
			for line := range strings.Lines(script) {
				text, want, checked := strings.Cut(strings.TrimSpace(line), "> ")
				if text == "" {
					continue
				}
				in := input(text)
				if c = c.Step(in); checked && c.View(in.Target).String() != want {
					t.Fatalf("after %s: %s, want %s", text, c.View(in.Target), want)
				}
			}
		})
	}
}

func TestPropertyStates(t *testing.T) {
	targets := []string{"fire", "roads", "bob"}
	asks := []string{"E+ A-", "E+ A+", "E-", "E- A-", "A+", "A-", "P+", "P-"}
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		pick := func(from ...string) string { return from[random.IntN(len(from))] }
		var c Client
		var history []string
		step := func(text string) {
			history = append(history, text)
			before, held, in := c, maps.Clone(c.Targets), input(text)
			c = c.Step(in)
			switch now := c.Targets[in.Target]; {
			case !maps.Equal(before.Targets, held):
				t.Fatalf("Step changed its receiver: %q", history)
			case before.Emergency && !c.Emergency && (in.Kind == Told || in.Kind == CallEnded || in.Kind == Failed):
				t.Fatalf("the network cleared the user's emergency state: %q", history)
			case now.MEG == InProgress && now.MIG != None:
				t.Fatalf("peril stands beside an emergency: %q", history)
			}
			for _, other := range targets {
				if other != in.Target && c.Targets[other] != held[other] {
					t.Fatalf("%s changed: %q", other, history)
				}
			}
		}
		for range 30 {
			request := pick(targets...) + " " + pick(asks...)
			step("sent " + request)
			if random.IntN(2) == 0 {
				step(pick("told", "ended") + " " + pick(targets...) + " " + pick("E+", "E-", "P+", "P-"))
			}
			step(pick("2xx", "403", "failed") + " " + request)
			for _, target := range targets {
				if text := c.View(target).String(); strings.Contains(text, "pending") || strings.Contains(text, "requested") {
					t.Fatalf("every request is answered, yet %s has %s: %q", target, text, history)
				}
			}
		}
		for _, target := range targets {
			for _, text := range []string{"sent %s E- A-", "2xx %s E- A-", "sent %s P-", "2xx %s P-"} {
				step(fmt.Sprintf(text, target))
			}
		}
		if c.Emergency || len(c.Targets) > 0 {
			t.Fatalf("after cancelling everything: %+v: %q", c, history)
		}
	}
}

func TestTheNetworkCannotGrowTheStateWithoutBound(t *testing.T) {
	var c Client
	for i := range maxTargets + 10 {
		c = c.Step(input(fmt.Sprintf("told g%d E+", i)))
	}
	if len(c.Targets) != maxTargets {
		t.Errorf("%d targets are kept", len(c.Targets))
	}
	if c = c.Step(input("sent fire E+")); c.Targets["fire"].MEG != ConfirmPending {
		t.Error("the bound kept out the user's own emergency")
	}
}

func TestValues(t *testing.T) {
	for machine, want := range map[string]string{
		"MES":  "clear set",
		"MIG":  "no-imminent-peril in-progress cancel-pending confirm-pending",
		"MEPC": "emergency-pc-capable emergency-pc-requested emergency-pc-granted",
	} {
		if got := strings.Join(Values(machine), " "); got != want {
			t.Errorf("%s: %s, want %s", machine, got, want)
		}
	}
}

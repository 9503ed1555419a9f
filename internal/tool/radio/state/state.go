// Package state is the emergency state of an MCPTT client (TS 24.379 4.6 and
// Annex G), as a pure machine.
package state

import (
	"fmt"
	"slices"
	"strings"
)

// Condition is a value of MEG, MIG or MEPP: what the client knows of the server's state.
type Condition uint8

// The conditions, in the order of Annex G.
const (
	None Condition = iota
	InProgress
	CancelPending
	ConfirmPending
)

// Call is a value of MEGC, MIGC or MEPC: how far the user's own request has come.
type Call uint8

// The call states, in the order of Annex G.
const (
	Capable Call = iota
	Requested
	Granted
)

// Alert is a value of MEA or MPEA.
type Alert uint8

// The alert states, in the order of Annex G.
const (
	NoAlert Alert = iota
	AlertConfirmPending
	AlertInitiated
	AlertCancelPending
)

// Target holds the machines of one group (the first five) or one private peer.
type Target struct {
	MEG  Condition
	MEGC Call
	MEA  Alert
	MIG  Condition
	MIGC Call
	MEPP Condition
	MEPC Call
	MPEA Alert
}

// View is the user's emergency state together with the machines of one target.
type View struct {
	Emergency bool
	Target
}

// Named is one machine's value under the standard's names.
type Named struct{ Machine, Value string }

// Names lists every machine. MES is the user's emergency state.
func (v View) Names() []Named {
	condition := func(c Condition, none string) string {
		return [...]string{none, "in-progress", "cancel-pending", "confirm-pending"}[c]
	}
	call := func(c Call, capable, prefix string) string {
		return [...]string{capable, prefix + "-requested", prefix + "-granted"}[c]
	}
	alert := [...]string{"no-alert", "emergency-alert-confirm-pending", "emergency-alert-initiated", "emergency-alert-cancel-pending"}
	mes := "clear"
	if v.Emergency {
		mes = "set"
	}
	return []Named{
		{"MES", mes},
		{"MEG", condition(v.MEG, "no-emergency")},
		{"MEGC", call(v.MEGC, "emergency-gc-capable", "emergency-call")},
		{"MEA", alert[v.MEA]},
		{"MIG", condition(v.MIG, "no-imminent-peril")},
		{"MIGC", call(v.MIGC, "imminent-peril-gc-capable", "imminent-peril-call")},
		{"MEPC", call(v.MEPC, "emergency-pc-capable", "emergency-pc")},
		{"MEPP", condition(v.MEPP, "no-emergency")},
		{"MPEA", alert[v.MPEA]},
	}
}

// Values lists what a machine can be, in the order of Annex G.
func Values(machine string) (values []string) {
	for n := range uint8(4) {
		condition, call, alert := Condition(n), min(Call(n), Granted), Alert(n)
		for _, named := range (View{n > 0, Target{condition, call, alert, condition, call, condition, call, alert}}).Names() {
			if named.Machine == machine {
				values = append(values, named.Value)
			}
		}
	}
	return slices.Compact(values)
}

// String names the machines that are not at rest.
func (v View) String() string {
	var words []string
	rest := View{}.Names()
	for i, n := range v.Names() {
		if n != rest[i] {
			words = append(words, fmt.Sprintf("%s=%s", n.Machine, n.Value))
		}
	}
	if words == nil {
		return "all clear"
	}
	return strings.Join(words, " ")
}

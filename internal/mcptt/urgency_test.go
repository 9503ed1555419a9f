package mcptt_test

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

func TestUrgency(t *testing.T) {
	calm, alerting := mcptt.Standing{CallType: mcptt.Normal}, mcptt.Standing{CallType: mcptt.Normal, Alerts: 1}
	alert := mcptt.Indications{Alert: mcptt.True}
	for name, c := range map[string]struct {
		unit  mcptt.Standing
		event mcptt.Event
		want  mcptt.Urgency
	}{
		"a unit that is not known":       {mcptt.Standing{}, nil, mcptt.Routine},
		"a unit with only an alert":      {alerting, nil, mcptt.Incident},
		"a system call":                  {mcptt.Standing{CallType: mcptt.System}, nil, mcptt.Incident},
		"a call":                         {calm, mcptt.Request{Method: mcptt.Invite}, mcptt.Routine},
		"a call with alert-ind false":    {calm, mcptt.Request{Method: mcptt.Invite, Indications: mcptt.Indications{Alert: mcptt.False}}, mcptt.Routine},
		"a call where an alert stands":   {alerting, mcptt.Request{Method: mcptt.Invite}, mcptt.Incident},
		"the 200 of an emergency":        {mcptt.Standing{CallType: mcptt.Emergency}, mcptt.ServerReply{}, mcptt.Incident},
		"an alert":                       {calm, mcptt.Request{Indications: alert}, mcptt.Immediate},
		"an unauthenticated alert":       {calm, mcptt.Request{Via: mcptt.ViaOffNetwork, Indications: alert}, mcptt.Routine},
		"a dispatcher's cancel":          {calm, mcptt.Request{Via: mcptt.ViaAPI, Indications: mcptt.Indications{Emergency: mcptt.False}}, mcptt.Immediate},
		"a floor request":                {calm, mcptt.FloorRequest{}, mcptt.Realtime},
		"a floor request in an incident": {alerting, mcptt.FloorRequest{}, mcptt.Immediate},
		"the result of a notice":         {alerting, mcptt.MessageResult{}, mcptt.Routine},
	} {
		if got := mcptt.UrgencyOf(c.unit, c.event); got != c.want {
			t.Errorf("%s has urgency %d, want %d", name, got, c.want)
		}
	}
}

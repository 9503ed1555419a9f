package compose_test

import (
	"testing"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/mcptt"
)

func TestNoticesInWords(t *testing.T) {
	const pump, desk, fire = "sip:pump@mc.example", "tel:+15550100", "sip:fire@mc.example"
	directory := &mcptt.Directory{
		Users:  map[string]*mcptt.User{pump: {Name: "Pump\n1"}},
		Groups: map[string]*mcptt.Group{fire: {Name: "Fire"}},
	}
	c := &compose.Composer{Directory: func() *mcptt.Directory { return directory }}
	const who, where = "Pump 1 (pump@mc.example)", " on Fire (fire@mc.example)"
	for want, n := range map[string]mcptt.Notice{
		"EMERGENCY ALERT" + where + ", raised by " + who + ". Organization: County. Position: -33.86880, 151.20930.": {
			Actor: pump, Indications: mcptt.Indications{Alert: mcptt.True}, Organization: "County",
			Location: &mcptt.Location{HasCoordinate: true, Latitude: -33.8688, Longitude: 151.2093},
		},
		"EMERGENCY" + where + ", declared by " + who + ".": {
			Actor: pump, Indications: mcptt.Indications{Emergency: mcptt.True, Alert: mcptt.False, Peril: mcptt.False},
		},
		"The emergency" + where + " was ended by its time limit.": {Indications: mcptt.Indications{Emergency: mcptt.False}},
		"The alert of " + who + where + " was cancelled by +15550100.": {
			Actor: desk, OriginatedBy: pump, Indications: mcptt.Indications{Alert: mcptt.False},
		},
	} {
		if got := c.Text(fire, &n); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

package hook

import (
	"regexp"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// pressed finds an indication that is true, in a message that cannot be read as a whole.
var pressed = regexp.MustCompile(`(emergency|imminentperil|alert)-ind\b[^<>]*>\s*(?:<[^<>/]*>\s*)?(?:true|1)\s*<`)

// reportPress shows dispatchers an emergency, a peril or an alert that is refused before any unit has seen it.
// Somebody pressed the button, whatever was wrong with the request.
func (x *exchange) reportPress(result mcptt.Verdict) {
	found := pressed.FindSubmatch(x.raw)
	if found == nil || x.fromMedia || x.directory.Users[x.user] == nil {
		return
	}
	unit, press := engine.Stray, mcptt.Refused{User: x.user, Verdict: result}
	switch string(found[1]) {
	case "emergency":
		press.Emergency = mcptt.True
	case "imminentperil":
		press.Peril = mcptt.True
	default:
		press.Alert = mcptt.True
	}
	if x.Message != nil {
		if a, err := x.readAsk(); err == nil && a.Declares() {
			press.Indications = a.Indications
			if target, err := x.target(a); err == nil {
				unit = target
			}
		}
	}
	// A unit that is too busy for the request is too busy for this.
	if !x.Engine.Post(unit, press, true) && !x.Engine.Post(engine.Stray, press, true) {
		x.Log.Error("A refused emergency could not be put on record", "user", x.user, "reason", result.Message)
	}
}

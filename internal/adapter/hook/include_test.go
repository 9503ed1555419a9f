package hook_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// An expression that the include does not know works, but Kamailio compiles it for each message.
func TestIncludeKnowsTheExpressionsOfAnOrdinaryCall(t *testing.T) {
	include, err := os.ReadFile(filepath.Join(rig.Root(), "deploy", "kamailio", "mayday", "verdicts.cfg"))
	if err != nil {
		t.Fatal(err)
	}
	p := start(t)
	for _, v := range []verdict{
		p.from(pump, invite(sdp(offer), info(fire, "")).in("call", 1)),
		p.ask("side=media", answer("call", 1)),
		p.from(pump, message{method: "BYE"}.in("call", 2)),
	} {
		if v.Action != "relay" || !strings.Contains(string(include), ` "`+v.Remove+`"`+"\n") {
			t.Errorf("verdicts.cfg does not define the expression of %+v", v)
		}
	}
}

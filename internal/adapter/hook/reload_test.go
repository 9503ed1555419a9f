package hook_test

import (
	"os"
	"path/filepath"
	"testing"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
)

func TestAnEmergencyToARemovedCalleeCanBeCancelled(t *testing.T) {
	const private = "<session-type>private</session-type>"
	const caller = "users:\n  - {id: " + pump + ", allow: [emergency_private_call]}\n"
	const group = "groups:\n  - {id: " + fire + ", members: [{id: " + pump + "}]}\n"
	for name, cancel := range map[string]message{
		"list":    text(info("", private+ind("emergency", false)), callees(ladder)),
		"private": text(info(ladder, private+ind("emergency", false))),
		"in body": text(info(ladder, ind("emergency", false))),
	} {
		t.Run(name, func(t *testing.T) {
			path, pair := filepath.Join(t.TempDir(), "directory.yaml"), mcptt.PairID(pump, ladder)
			write := func(text string) {
				if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			write(caller + "  - {id: " + ladder + ", allow: [receive_emergency_private_call]}\n" + group)
			p := start(t, func(cfg *config.Config) { cfg.Directory = path })
			p.from(pump, text(info("", private+ind("emergency", true)), callees(ladder)))
			write(caller + group)
			p.server.Reload()
			if state, _, _, _ := p.unit(pair); state != mcptt.Emergency {
				t.Fatalf("the pair is %s", state)
			}
			v := p.from(pump, cancel)
			if state, _, _, _ := p.unit(pair); v.Code != 200 || state != mcptt.Normal {
				t.Errorf("the pair is %s after %+v", state, v)
			}
		})
	}
}

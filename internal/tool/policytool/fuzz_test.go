package policytool

import (
	"bytes"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/sitepolicy"
)

// Whatever a file holds, what is read from it can be decided, and a change stays on its three lines.
func FuzzRecords(f *testing.F) {
	f.Add([]byte(`{"kind":"request","time":"2030-01-01T00:00:00Z","input":{"action":"alert","user":{"id":"a\nb"}},"decision":{"allow":true}}`))
	f.Add([]byte(`{"kind":"floor","time":"2030-01-01T00:00:00Z","floor_input":{},"floor_decision":{"result":"queue"}}`))
	f.Add([]byte(`{"call":{},"candidates":[{"id":"a"}]}`))
	f.Add([]byte(`{"action":"alert","target":null}`))
	c, err := Load(&sitepolicy.Site{}, Options{})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if r, err := ReadQuestion(bytes.NewReader(text)); err == nil {
			answer, _ := c.decide(r)
			if outcome, _ := answer.outcome(); outcome == "" {
				t.Errorf("no answer to %s", evaluator.Question(r))
			}
		}
		_, _ = c.Replay(t.Context(), bytes.NewReader(text), func(change Change) {
			if change.Now.Fault == "" && strings.Count(change.String(), "\n") != 2 {
				t.Errorf("a record broke out of its lines: %s", change)
			}
		})
	})
}

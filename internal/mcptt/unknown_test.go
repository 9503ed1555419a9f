package mcptt

import (
	"maps"
	"strings"
	"testing"
	"time"
)

// A later release wrote this unit. Each key and field that it added is named later.
func laterUnit() map[string]string {
	return map[string]string{
		"head":          `{"format":1,"id":"sip:g@x","state":"normal","later_top":12345678901234567890,"call":{"started":"2030-01-01T00:00:00Z","later_call":[1]}}`,
		"floor":         `{"later_floor":true,"queue":[{"leg":"a","later_a":1},{"leg":"b","later_b":2}]}`,
		"leg:a":         `{"id":"a","user":"sip:a@x","phase":"joined","keys":"1","media":{"layout":"a","later_media":{"x":"y"}},"later_leg":"z"}`,
		"alert:sip:a@x": `{"since":"2030-01-01T00:00:00Z","later_alert":1}`,
		"later:field":   `not even JSON`,
	}
}

func TestUnknownKeysAreWrittenBack(t *testing.T) {
	stored := laterUnit()
	u, err := DecodeUnit(stored)
	if err != nil {
		t.Fatal(err)
	}
	commit := func(all bool, want, gone string) {
		t.Helper()
		change, err := u.Change(all)
		if err != nil {
			t.Fatal(err)
		}
		if u.Settle(true); all {
			clear(stored)
		}
		for _, field := range change.Set {
			stored[field.Name] = string(field.Value)
		}
		for _, name := range change.Delete {
			delete(stored, name)
		}
		text := stored["later:field"]
		for value := range maps.Values(stored) {
			text += value
		}
		for _, part := range strings.Fields(want) {
			if !strings.Contains(text, part) {
				t.Errorf("%s is lost: %s", part, text)
			}
		}
		for _, part := range strings.Fields(gone) {
			if strings.Contains(text, part) {
				t.Errorf("%s is still there: %s", part, text)
			}
		}
	}
	const lasting = `"later_top":12345678901234567890 later_floor later_leg "later_media":{"x":"y"} even `

	u.Step(&Env{Directory: &Directory{}, Settings: &Settings{}, Replica: "r", Format: UnitFormat}, Sync{})
	commit(false, lasting+`"owner":"r" "format":2 later_call later_a later_b later_alert`, "")

	leg := u.Legs.row("a")
	leg.Keys, leg.Media.Layout = "", "b"
	u.Legs.put("a", leg)
	u.Floor.Queue = u.Floor.Queue[1:]
	commit(false, lasting+`"layout":"b" later_call later_b`, `"keys" "later_a"`)

	// What was said of one call or alert must not pass to the next.
	u.Head.Call = Call{}
	u.Alerts.remove("sip:a@x")
	commit(false, lasting, "later_call later_alert")
	u.Head.Call = Call{Started: time.Unix(1, 0)}
	u.Alerts.put("sip:a@x", Alert{})
	commit(true, lasting+"later_b", "later_call later_alert")
}

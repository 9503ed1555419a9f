package proxy_test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/lab/proxy"
	"mcptt.example/mayday/internal/test/rig"
)

func TestTraceGivesALadder(t *testing.T) {
	t.Parallel()
	events := make(chan proxy.Event, 1000)
	w := tracedStandIn(t, rig.KamailioOptions{}, func(e proxy.Event) { events <- e })
	w.hook.answer("INVITE", verdict{"action": "relay", "ruri": room, "decision_id": "d7"})
	w.notifier() // Its pings are not reported.
	w.call(w.handset("alice"), group, w.media)

	var got []string
	for len(events) > 0 {
		e := <-events
		line := fmt.Sprintln(e.Kind, e.Peer, cmp.Or(e.Message.Method, strconv.Itoa(e.Message.Status)), e.User)
		if e.Verdict != nil {
			line += e.Verdict.Action + " " + e.Verdict.DecisionID
		}
		if !e.Repeat {
			got = append(got, strings.Join(strings.Fields(strings.Replace(line, alice, "alice", 1)), " "))
		}
	}
	want := []string{
		"received handset REGISTER", "sent handset 200 alice",
		"received handset INVITE alice", "sent handset 100 alice",
		"asked handset INVITE alice", "decided handset INVITE alice relay d7", "sent media INVITE",
		"received media 200", "asked media 200", "decided media 200 relay d1", "sent handset 200 alice",
		"received handset ACK alice", "asked handset ACK alice", "decided handset ACK alice relay d1", "sent media ACK",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the ladder is:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestStartNamesABadAddress(t *testing.T) {
	for bad, cfg := range map[string]proxy.Config{"here": {Addr: "here"}, "there": {Media: []string{"there"}}} {
		if _, err := proxy.Start(cfg); err == nil || !strings.Contains(err.Error(), strconv.Quote(bad)) {
			t.Errorf("%+v: %v", cfg, err)
		}
	}
}

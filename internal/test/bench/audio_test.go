//go:build linux

package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

const (
	listening = 5 * time.Second
	frameTime = 20 * time.Millisecond
	// leastHeard is the share of the talker's frames that every member has to get.
	leastHeard = 0.95
)

// carried is how an emergency call with audio went.
type carried struct {
	members int
	setUp   time.Duration
	// worst is the least share of the talker's frames that any member got.
	worst float64
}

// talk has the first member make an emergency call and talk, while all the others listen.
func (m team) talk(ctx context.Context) (c carried, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*rig.Patience)
	defer cancel()
	began := time.Now()
	calls, err := m.assemble(ctx, radio.Emergency(), radio.WithFloor())
	if err != nil {
		return c, fmt.Errorf("not all joined: %w", err)
	}
	c = carried{members: len(calls), setUp: time.Since(began)}
	tone := m.radios[0].ToneHz()
	if err := cmp.Or(calls[0].Talk(ctx), calls[len(calls)-1].AwaitHearing(ctx, []float64{tone}, nil)); err != nil {
		return c, fmt.Errorf("the talker was not heard: %w", err)
	}
	shares, failures := make([]float64, len(calls)-1), make([]error, len(calls)-1)
	var listeners, recorded sync.WaitGroup
	recorded.Add(len(shares))
	for i, call := range calls[1:] {
		listeners.Go(func() {
			heard, err := call.Listen(ctx, listening)
			recorded.Done()
			recorded.Wait() // Looking for the tone would take the processor from those who still listen.
			shares[i], failures[i] = float64(heard.Count(tone))/float64(listening/frameTime), err
		})
	}
	listeners.Wait()
	if c.worst = slices.Min(shares); c.worst < leastHeard {
		return c, fmt.Errorf("a member heard only %.0f%% of the talker's frames", 100*c.worst)
	}
	return c, cmp.Or(cmp.Or(failures...), calls[0].Release(ctx), failure(calls[0].CancelEmergency(ctx)), hangUp(ctx, calls))
}

// audioRow makes ever larger calls, until one fails. Each group is the first so many of the same users.
func audioRow(t testing.TB, s scale) []line {
	sizes := []int{50, 100, 150, 200, 250, 300, 400, 500, 700, 1000}
	people := population{1, s.of(slices.Max(sizes)), "prearranged"}
	var groups strings.Builder
	for i, size := range sizes {
		fmt.Fprintf(&groups, "  - id: %s\n    type: prearranged\n    allow: [emergency_call]\n    members:\n", people.group(1+i))
		for member := range s.of(size) {
			fmt.Fprintf(&groups, "      - {id: %q, affiliated: true}\n", people.user(0, member))
		}
	}
	anyGroup := strings.ReplaceAll(people.directory(), "    emergency_group: "+people.group(0)+"\n", "")
	d := deployWith(t, people, site.Options{Directory: anyGroup + groups.String(), Media: rig.MediaOptions{MaxSessions: 2000}})
	var best carried
	ended := errors.New("no larger one was tried")
	for i, size := range sizes {
		m := team{people.group(1 + i), d.teams[0].users[:s.of(size)], d.teams[0].radios[:s.of(size)]}
		c, err := m.talk(t.Context())
		if err != nil {
			why, _, _ := strings.Cut(err.Error(), ":")
			ended = fmt.Errorf("with %d, %s", s.of(size), why)
			t.Log(rig.Excerpt(t, "the call that failed", err.Error()))
			break
		}
		best = c
	}
	if best.members == 0 {
		t.Fatal(ended)
	}
	return []line{
		{work: fmt.Sprintf("Largest emergency call with audio on %s (%v)", d.mediaName(), ended), unit: "members", ours: []float64{float64(best.members)}},
		{work: "… until all had joined", unit: "s", ours: []float64{best.setUp.Seconds()}},
		{work: "… the least share of the talker's frames that a member heard", unit: "%", ours: []float64{100 * best.worst}},
	}
}

package site

import (
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// The end-to-end tests rest on this count, so it has to be able to rise.
func TestWatchOverlapsSeesASecondTalker(t *testing.T) {
	team := Team("a")
	s := Start(t, Options{Directory: Directory("", team)})
	overlaps, link, room := WatchOverlaps(t, s.Media), Switch(t, s.Media), mcptt.Room(team.Rescue())
	for _, user := range []string{team.Engine1(), team.Dispatch()} {
		if _, err := s.Radio(t, user).Call(Context(t), team.Rescue()); err != nil {
			t.Fatal(err)
		}
	}
	s.Mayday.Kill() // It would mute them again.
	rig.Await(t, "an overlap", func() bool {
		members, _ := link.Members(Context(t), room)
		for _, m := range members {
			_ = link.Unmute(Context(t), room, m.Channel)
		}
		return overlaps() > 0
	})
}

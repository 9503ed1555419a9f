package chaos

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
)

// These show that the run can fail. Mayday is as shipped: the sabotage is outside it.

func TestChaosFindsABrokenCommit(t *testing.T) {
	t.Parallel()
	var broken atomic.Bool
	p := shortPlan()
	p.tamper = func(server, client io.ReadWriter) { dropCommits(server, client, &broken) }
	r := newRun(t, 1, newReport(), p)
	r.windUp()
	if found := r.report.all(); len(found) > 0 {
		t.Fatalf("harm before the sabotage: %v", found)
	}

	broken.Store(true)
	r.each(func(s *squad) { s.declare(s.engine1) })()
	for _, s := range r.squads {
		s.awaitBearers(raised)
	}
	// The replica's memory hides the loss from the users, until it is killed.
	for _, replica := range r.Replicas {
		replica.Restart(t)
	}
	r.squads[0].hangUp()
	r.squads[1].endEmergency(true)
	r.patience = time.Second
	r.settle()
	if t.Log(r.report); len(r.report.lost) != len(r.squads)-1 || len(r.report.untold) == 0 || len(r.report.leaked) == 0 || len(r.report.wrongBearers) == 0 {
		t.Error("the audit missed some of the harm")
	}
}

// dropCommits passes commands on to Redis but, once broken, answers the commit script itself.
func dropCommits(server, client io.ReadWriter, broken *atomic.Bool) {
	for commands := bufio.NewReader(client); ; {
		var raw strings.Builder
		args, err := readCommand(commands, &raw)
		isCommit := len(args) > 3 && strings.HasPrefix(args[0], "eval") && strings.Contains(args[3], ":unit:")
		if err == nil && isCommit && broken.Load() {
			_, err = io.WriteString(client, "*2\r\n$4\r\ndone\r\n:0\r\n")
		} else if err == nil {
			_, err = io.WriteString(server, raw.String())
		}
		if err != nil {
			return
		}
	}
}

// readCommand reads an array of bulk strings, and copies it to raw.
func readCommand(r *bufio.Reader, raw io.Writer) (args []string, err error) {
	length := func(format string) (n int) {
		var line string
		if line, err = r.ReadString('\n'); err == nil {
			_, _ = io.WriteString(raw, line)
			_, err = fmt.Sscanf(line, format, &n)
		}
		return n
	}
	for n := length("*%d"); n > 0 && err == nil; n-- {
		arg := make([]byte, length("$%d")+2)
		if err == nil {
			_, err = io.ReadFull(io.TeeReader(r, raw), arg)
		}
		args = append(args, string(arg[:len(arg)-2]))
	}
	return args, err
}

func TestChaosFindsASecondTalker(t *testing.T) {
	t.Parallel()
	p := shortPlan()
	p.teams, p.Flags = 1, []string{"--floor-silence", "5m"}
	r := newRun(t, 1, newReport(), p)
	s, room := r.squads[0], mcptt.Room(r.squads[0].group)
	eventually(t, func() error { return newest(s.dispatch).Talk(site.Context(t)) })
	stranger := site.Switch(t, r.Media)
	eventually(t, func() error {
		members, err := stranger.Members(t.Context(), room)
		muted := slices.IndexFunc(members, func(m esl.Member) bool { return !m.CanSpeak })
		if err != nil || muted < 0 || len(r.Media.Lab.Unmuted(room)) == 0 {
			return fmt.Errorf("no talker among %v (error: %w)", members, err)
		}
		return stranger.Unmute(t.Context(), room, members[muted].Channel)
	})
	if r.settle(); len(r.report.twoTalkers) == 0 {
		t.Error("the audit missed the second talker")
	}
	// Mayday notices too.
	eventually(t, func() error {
		if talkers := r.Media.Lab.Unmuted(room); len(talkers) > 1 {
			return fmt.Errorf("%v can be heard", talkers)
		}
		return nil
	})
}

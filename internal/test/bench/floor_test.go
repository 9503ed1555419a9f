//go:build linux

package bench

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

const (
	floorRounds = 5
	// pressGap keeps each radio under the 50 floor packets that it may send in a second.
	pressGap = 60 * time.Millisecond
	bareRoom = "room-baseline"
)

// bareFloor does the least that a change of talker takes: it reads a datagram, runs a script
// that writes one field, mutes one member, unmutes another, and sends the datagram back.
func bareFloor(t testing.TB, d *deployment, m team) (press func() error) {
	link := esl.Start(esl.Config{Addr: d.Media.ESLAddr, Password: d.Media.Password, Proxy: "sip:" + d.Proxy.Addr})
	t.Cleanup(link.Close)
	rig.Await(t, "the event socket", func() bool { return link.Status().Up })
	channels := [2]string{uuid.NewString(), uuid.NewString()}
	for i, channel := range channels {
		must(t, link.Originate(t.Context(), esl.Call{Channel: channel, Room: bareRoom, To: m.users[i], From: m.group}))
		rig.Await(t, "a member to join", func() bool { return link.Mute(t.Context(), bareRoom, channel) == nil })
	}
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	go func() {
		script, ctx, packet := goredis.NewScript(`return redis.call('HSET', KEYS[1], 'talker', ARGV[1])`), t.Context(), make([]byte, 1500)
		for n, from, err := server.ReadFrom(packet); err == nil; n, from, err = server.ReadFrom(packet) {
			channels[0], channels[1] = channels[1], channels[0]
			if cmp.Or(script.Run(ctx, d.Redis.Admin, []string{"baseline"}, channels[1]).Err(),
				link.Mute(ctx, bareRoom, channels[0]), link.Unmute(ctx, bareRoom, channels[1])) == nil {
				_, _ = server.WriteTo(packet[:n], from)
			}
		}
	}()
	handset, err := net.Dial("udp", server.LocalAddr().String())
	must(t, err)
	t.Cleanup(func() { _ = handset.Close() })
	packet := floor.Message{Kind: floor.Request}.Append(nil)
	return func() error {
		return cmp.Or(handset.SetDeadline(time.Now().Add(rig.Patience)), failure(handset.Write(packet)), failure(handset.Read(packet)))
	}
}

// granted presses the key, and fails unless the answer is Floor Granted.
func granted(ctx context.Context, call *radio.Call) error {
	answer, err := call.Press(ctx)
	if err == nil && answer.Kind != floor.Granted {
		err = fmt.Errorf("the answer to a floor request was %s", answer.Kind)
	}
	return err
}

func floorRow(t testing.TB, s scale) []line {
	d := deploy(t, population{1 + s.of(20), 2, "prearranged"}, rig.MediaOptions{})
	bare := bareFloor(t, d, d.teams[0])
	var rooms [][]*radio.Call
	for _, m := range d.teams[1:] {
		// The second member has the higher priority, and the first is in an emergency.
		calls, err := m.assemble(site.Context(t), radio.Emergency())
		must(t, err)
		rooms = append(rooms, calls)
	}
	timed := func(times *[]float64, press func() error) {
		began := time.Now()
		must(t, press())
		*times = append(*times, millis(time.Since(began)))
	}
	p99 := line{work: "Floor request to grant with override, p99, on " + d.mediaName(), baseline: "UDP echo, script, mute and unmute", unit: "ms", reach: atMost(2)}
	p50 := line{work: "… median", baseline: "the same", unit: "ms"}
	presses := 0
	for range floorRounds {
		var ours, base []float64
		for tick := time.Tick(pressGap); len(ours) < s.of(1000); <-tick {
			ctx := site.Context(t)
			for _, calls := range rooms {
				must(t, granted(ctx, calls[1]))
				timed(&ours, func() error { return granted(ctx, calls[0]) })
				must(t, calls[0].Release(ctx))
				must(t, calls[1].AwaitTalker(ctx, ""))
				timed(&base, bare)
			}
		}
		presses += len(ours)
		p99.add(percentile(ours, 99), percentile(base, 99))
		p50.add(median(ours), median(base))
	}
	rig.Await(t, "the log to show that each press overrode a talker", func() bool {
		return strings.Count(d.Mayday.Output(), "code=emergency_override") == presses
	})
	return []line{p99, p50}
}

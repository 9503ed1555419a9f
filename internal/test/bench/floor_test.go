//go:build linux

package bench

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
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

// overrides has calls of two, in which the member in an emergency overrides the other, who has the higher priority.
type overrides struct {
	*deployment
	rooms [][]*radio.Call
	count int
}

func newOverrides(t testing.TB, d *deployment, teams []team) *overrides {
	o := &overrides{deployment: d}
	for _, m := range teams {
		calls, err := m.assemble(site.Context(t), radio.Emergency())
		must(t, err)
		o.rooms = append(o.rooms, calls)
	}
	return o
}

// press is the milliseconds that one override takes, just after the other member's own grant.
func (o *overrides) press(t testing.TB, room int) float64 {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	calls := o.rooms[room]
	must(t, granted(ctx, calls[1]))
	took := timed(t, func() error { return granted(ctx, calls[0]) })
	must(t, calls[0].Release(ctx))
	must(t, calls[1].AwaitTalker(ctx, ""))
	o.count++
	return took
}

func (o *overrides) check(t testing.TB) {
	rig.Await(t, "the log to show that each press overrode a talker", func() bool {
		return strings.Count(o.Mayday.Output(), "code=emergency_override") == o.count
	})
}

func timed(t testing.TB, do func() error) float64 {
	began := time.Now()
	must(t, do())
	return millis(time.Since(began))
}

// byTurns fills in the lines for the 99th percentile and the median.
func byTurns(s scale, rooms int, p99, p50 line, ours, base func(room int) float64) []line {
	for range floorRounds {
		var times, baseTimes []float64
		for tick := time.Tick(pressGap); len(times) < s.of(1000); <-tick {
			for room := range rooms {
				times, baseTimes = append(times, ours(room)), append(baseTimes, base(room))
			}
		}
		p99.add(percentile(times, 99), percentile(baseTimes, 99))
		p50.add(median(times), median(baseTimes))
	}
	return []line{p99, p50}
}

func floorRow(t testing.TB, s scale) []line {
	d := deploy(t, population{1 + s.of(20), 2, "prearranged"}, rig.MediaOptions{})
	bare, o := bareFloor(t, d, d.teams[0]), newOverrides(t, d, d.teams[1:])
	defer o.check(t)
	return byTurns(s, len(o.rooms),
		line{work: "Floor request to grant with override, p99, on " + d.mediaName(), baseline: "UDP echo, script, mute and unmute", unit: "ms", reach: atMost(2)},
		line{work: "… median", baseline: "the same", unit: "ms"},
		func(room int) float64 { return o.press(t, room) }, func(int) float64 { return timed(t, bare) })
}

// diskRow runs two deployments side by side. Both keep Redis's files in memory, and one waits after each fsync.
func diskRow(t testing.TB, s scale) []line {
	const syncTime = 20 * time.Millisecond
	people := population{s.of(20), 2, "prearranged"}
	var stores [2]*rig.RedisNode
	var sites [2]*overrides
	for i, delay := range []time.Duration{syncTime, 0} {
		stores[i] = rig.Redis(t, rig.RedisOptions{SyncDelay: delay, InMemory: true})
		d := deployWith(t, people, site.Options{Directory: people.directory(), Redis: &stores[i].RedisAccess})
		sites[i] = newOverrides(t, d, d.teams)
		defer sites[i].check(t)
	}
	lines := byTurns(s, people.groups,
		line{work: "Floor override p99 on " + sites[0].mediaName() + ", with a disk whose sync takes 20 ms", baseline: "a memory disk", unit: "ms", reach: atMost(2)},
		line{work: "… median", baseline: "the same", unit: "ms"},
		func(room int) float64 { return sites[0].press(t, room) }, func(room int) float64 { return sites[1].press(t, room) })
	write := func(n *rig.RedisNode) float64 {
		return timed(t, func() error { return n.Admin.Incr(t.Context(), "probe").Err() })
	}
	disk := line{work: "… one write to that Redis", baseline: "the same", unit: "ms"}
	for range floorRounds {
		disk.add(write(stores[0]), write(stores[1]))
	}
	if slices.Min(disk.ours) < millis(syncTime) {
		t.Fatalf("a write took only %.1f ms, so the disk was not slow", slices.Min(disk.ours))
	}
	return append(lines, disk)
}

//go:build linux

package bench

import (
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/handsets"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const massRounds = 5

// massSite is Kamailio, a replica and a crowd, of whom the finish line counts the watched group's members.
type massSite struct {
	*replica
	finishLine
	hook clients
	// watched has the users whose notices count.
	watched sync.Map
	// others counts the notices of everyone else.
	others atomic.Int64
}

func startMassSite(t testing.TB, people population) *massSite {
	proxy := rig.Kamailio(t, rig.KamailioOptions{Hooks: []string{"http://" + freeAddr(t)}, Users: people.passwords(), Workers: workers, SharedMB: 512})
	m := new(massSite)
	handsets.Start(t, handsets.Config{Proxy: proxy.Addr, Password: password, Users: people.users(), Heard: func(request *sipmsg.Message, _ []byte) {
		if _, counts := m.watched.Load(request.ToURI); counts {
			m.pass(request.ToURI)
		} else {
			m.others.Add(1)
		}
	}})
	m.replica = startReplica(t, people, "--sip-proxy", proxy.Addr, "--sip-local-ip", rig.SenderIP)
	m.awaitLog(t, "SIP proxy is up")
	m.hook = dial(t, m.replica.hook, workers)
	return m
}

// firstWord is the milliseconds until each member of a group has had a MESSAGE.
func (m *massSite) firstWord(t testing.TB, group int, start func()) float64 {
	m.watched.Clear()
	for member := range m.people.members {
		m.watched.Store(m.people.user(group, member), true)
	}
	return m.time(t, m.people.members, start)
}

// raiseAlerts has the first n members of a group raise one each.
func (r *replica) raiseAlerts(t testing.TB, c clients, group, n int) {
	c.each(t, n, func(c *client, i int) error { return r.dialog(group, i).tell(c, alert(true)) })
}

// refill waits until the notifier may send a burst again.
func refill() { time.Sleep(time.Second) }

func massRow(t testing.TB, s scale) []line {
	return append([]line{otherGroupLine(t, s), firstWordLine(t, s)}, massStateLines(t, s)...)
}

// otherGroupLine takes its baseline first, since a backlog lasts for minutes. Groups 0 to 9 make the mass incident.
func otherGroupLine(t testing.TB, s scale) line {
	const busy = 10
	m := startMassSite(t, population{busy + 2*massRounds, s.of(100), "chat"})
	l := line{work: "Emergency told to 100 members, during 1,000 alerts in ten other groups", baseline: "with none", unit: "ms", reach: atMost(2)}
	declare := func(group int) float64 {
		defer refill()
		// The receipt for its alert is the sender's word.
		both := declaration{indication("emergency", true) + indication("alert", true), "mcpttp.15"}
		return m.firstWord(t, group, func() { must(t, m.dialog(group, 0).tell(m.hook[0], both)) })
	}
	for round := range massRounds {
		l.base = append(l.base, declare(busy+round))
	}
	for group := range busy {
		m.raiseAlerts(t, m.hook, group, m.people.members)
	}
	refill()
	for round := range massRounds {
		l.ours = append(l.ours, declare(busy+massRounds+round))
	}
	before := m.others.Load()
	rig.Await(t, "a sign that the mass incident outlasted the rounds", func() bool { return m.others.Load() > before })
	m.Kill()
	return l
}

func firstWordLine(t testing.TB, s scale) line {
	m := startMassSite(t, population{2 * massRounds, s.of(1000), "chat"})
	l := line{work: "First word to 1,000 members, while 200 alerts arrive", baseline: "one alert", unit: "ms", reach: atMost(2)}
	tell := func(group, alerts int) float64 {
		var raising sync.WaitGroup
		defer refill()
		defer raising.Wait()
		return m.firstWord(t, group, func() { raising.Go(func() { m.raiseAlerts(t, m.hook, group, alerts) }) })
	}
	for round := range massRounds {
		l.base = append(l.base, tell(round, 1))
	}
	// Each round but the first also has the backlogs of those before it to pass.
	for round := range massRounds {
		l.ours = append(l.ours, tell(massRounds+round, s.of(200)))
	}
	m.Kill()
	return l
}

// massStateLines has no proxy answer, so that every notice is still owed.
func massStateLines(t testing.TB, s scale) []line {
	measure := func(n int) (bytes float64, takeOvers []float64) {
		r := startReplica(t, population{1, n, "chat"}, "--sip-proxy", freeAddr(t), "--lease", "1m")
		r.raiseAlerts(t, dial(t, r.hook, workers), 0, n)
		options, err := goredis.ParseURL(r.redis.URL)
		must(t, err)
		db := goredis.NewClient(options)
		defer db.Close()
		id := r.people.group(0)
		fields, err := db.HGetAll(t.Context(), fmt.Sprintf("mayday:{%d}:unit:%s", store.Shard(id), mcptt.Room(id))).Result()
		if must(t, err); len(fields) < n {
			t.Fatalf("Redis has %d fields for %d alerts", len(fields), n)
		}
		for name, value := range fields {
			bytes += float64(len(name) + len(value))
		}
		// The wait for a lease is the same at any size, so this times the rest: a replica that
		// has never seen the group reads it and commits to it.
		r.Signal(syscall.SIGSTOP)
		for range massRounds {
			other := startReplica(t, r.people, "--redis", r.redis.URL, "--sip-proxy", freeAddr(t), "--lease", "1m")
			began := time.Now()
			must(t, other.dialog(0, 0).tell(dial(t, other.hook, 1)[0], alert(true)))
			takeOvers = append(takeOvers, millis(time.Since(began)))
			other.Kill()
		}
		r.Kill()
		return bytes, takeOvers
	}
	size := line{work: "Redis for 1,000 alerts among 1,000 members", baseline: "100 among 100", unit: "kB", reach: atMost(12)}
	resume := line{work: "Take-over of 1,000 alerts among 1,000 members, without the lease", baseline: "100 among 100", unit: "ms", reach: atMost(12)}
	small, base := measure(s.of(100))
	large, ours := measure(s.of(1000))
	size.add(large/1000, small/1000)
	resume.ours, resume.base = ours, base
	return []line{size, resume}
}

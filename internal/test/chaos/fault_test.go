package chaos

import (
	"fmt"
	"regexp"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
)

const takeOverLimit = 5 * time.Second

// fault breaks one thing for a bounded time, and mends it.
type fault struct {
	name   string
	inject func(*run)
}

func replicaFaults() []fault {
	return []fault{
		{"replica killed", func(r *run) {
			victim := r.Replicas[r.busiest()]
			r.timeTakeOver(victim, victim.Kill)
			victim.Restart(r.t)
		}},
		{"replica paused", func(r *run) {
			victim := r.Replicas[r.busiest()]
			r.timeTakeOver(victim, victim.Pause)
			victim.Resume()
		}},
		{"replica drained", func(r *run) {
			victim := r.Replicas[r.busiest()]
			r.timeTakeOver(victim, func() { victim.Terminate(r.t) })
			victim.Restart(r.t)
		}},
	}
}

// storeFaults need a standalone Redis, since the nodes of a group announce their own addresses.
func storeFaults() []fault {
	return []fault{
		{"Redis killed", func(r *run) { r.lasting(r.Redis.Kill, func() { r.Redis.Restart(r.t) }) }},
		{"Redis paused", func(r *run) { r.lasting(r.Redis.Pause, r.Redis.Resume) }},
		{"Redis back empty", func(r *run) { r.lasting(r.Redis.Kill, func() { r.Redis.RestartEmpty(r.t) }) }},
		{"Redis link cut", func(r *run) { r.cutOff((*relay).Cut, func(l links) []*relay { return []*relay{l.redis} }) }},
		{"Redis link hung", func(r *run) { r.cutOff((*relay).Hang, func(l links) []*relay { return []*relay{l.redis} }) }},
		{"all links of a replica cut", func(r *run) { r.cutOff((*relay).Cut, links.all) }},
	}
}

func linkFaults() []fault {
	on := func(link func(links) *relay, begin func(*relay)) func(*run) {
		return func(r *run) {
			relay := link(r.links[r.busiest()])
			r.lasting(func() { begin(relay) }, relay.Mend)
		}
	}
	return []fault{
		{"hook link cut", on(func(l links) *relay { return l.hook }, (*relay).Cut)},
		{"event socket cut", on(func(l links) *relay { return l.esl }, (*relay).Cut)},
		{"Rx link cut", on(func(l links) *relay { return l.rx }, (*relay).Cut)},
		{"Rx link hung", on(func(l links) *relay { return l.rx }, (*relay).Hang)},
		{"PCRF restarted", func(r *run) { r.lasting(r.PCRF.Stop, func() { must(r.t, r.PCRF.Restart()) }) }},
	}
}

// groupFaults lose the master that holds a crew's group, until another has taken its place.
func groupFaults(kind string, group *rig.RedisGroup) []fault {
	lose := func(begin func(*rig.RedisNode), end func(*run, *rig.RedisNode)) func(*run) {
		return func(r *run) {
			unit := r.squads[r.random.IntN(len(r.squads))].group
			master, began := group.Master(r.t, shardKey(unit)), time.Now()
			begin(master)
			group.Master(r.t, shardKey(unit))
			r.awaitHealth(r.t)
			r.report.recovered(r.fault, time.Since(began))
			end(r, master)
			group.AwaitWhole(r.t)
		}
	}
	return []fault{
		{kind + " master killed", lose(func(n *rig.RedisNode) { n.Kill() }, func(r *run, n *rig.RedisNode) { n.Restart(r.t) })},
		{kind + " master paused", lose((*rig.RedisNode).Pause, func(_ *run, n *rig.RedisNode) { n.Resume() })},
	}
}

// lasting holds a fault for up to three seconds, which is on either side of the lease.
func (r *run) lasting(begin, end func()) {
	begin()
	time.Sleep(between(r.random, 500*time.Millisecond, 3*time.Second))
	end()
}

func (r *run) cutOff(begin func(*relay), pick func(links) []*relay) {
	victim := r.busiest()
	relays := pick(r.links[victim])
	r.timeTakeOver(r.Replicas[victim], func() {
		for _, relay := range relays {
			begin(relay)
		}
	})
	for _, relay := range relays {
		relay.Mend()
	}
}

// busiest is the replica that runs the most groups.
func (r *run) busiest() int {
	lead := 0
	for _, s := range r.squads {
		if u, err := r.stored(r.t.Context(), s.group); err == nil && owns(r.Replicas[0], u) {
			lead++
		} else if err == nil && owns(r.Replicas[1], u) {
			lead--
		}
	}
	if lead < 0 {
		return 1
	}
	return 0
}

// timeTakeOver measures from a fault until the victim keeps nothing.
func (r *run) timeTakeOver(victim *site.Replica, begin func()) {
	began := time.Now()
	begin()
	if err := poll(takeOverLimit, func() error { return r.kept(victim) }); err != nil {
		r.t.Logf("%s: after %s, %v", r.fault, takeOverLimit, err)
		// A stall of Redis itself, as on a busy disk, puts off a take-over by a lease.
		for _, replica := range r.Replicas {
			outages := regexp.MustCompile(`time=\S+ level=\S+ msg="Redis is \w+`).FindAllString(replica.Output(), -1)
			r.t.Logf("%s: %v", replica.Name, outages[max(0, len(outages)-6):])
		}
		_ = poll(r.patience, func() error { return r.kept(victim) }) // The time tells of a failure.
	}
	r.report.recovered(r.fault, time.Since(began))
	r.report.takeOvers = append(r.report.takeOvers, time.Since(began))
}

// kept names a group, a handset's floor control or an Rx session that a replica still has.
func (r *run) kept(victim *site.Replica) error {
	for _, s := range r.squads {
		u, err := r.stored(r.t.Context(), s.group)
		if err == nil {
			err = keeps(victim, u)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range r.PCRF.Sessions() {
		if s.OriginHost == victim.OriginHost {
			return fmt.Errorf("%s has the Rx session of %s", victim.Name, s.User)
		}
	}
	return nil
}

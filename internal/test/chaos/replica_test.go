package chaos

import (
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func twoReplicas(kamailio rig.KamailioOptions) site.Options {
	return site.Options{Replicas: 2, Kamailio: kamailio}
}

// The owner dies with its AARs unsent, in the middle of a talk burst.
func TestKilledReplicaIsTakenOver(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), relayed: true})
	c := d.crew(t, 0)
	c.call(normal)
	c.talk(c.engine2)
	owner, other := d.owner(t, c.group)
	sessions := d.PCRF.Sessions()

	d.links[owner].rx.Cut()
	c.upgrade()
	d.Replicas[owner].Kill()

	d.awaitTakeOver(t, c.group, d.Replicas[owner])
	c.awaitEmergency()
	for i, s := range d.PCRF.Sessions() {
		if s.ID != sessions[i].ID || s.OriginHost != d.Replicas[other].OriginHost {
			t.Errorf("session %s from %s, want %s carried on by the survivor", s.ID, s.OriginHost, sessions[i].ID)
		}
	}
	c.talk(c.engine1)
	c.cancel()
	c.finish()
}

func TestKilledReplicasTimersAndNoticesAreFinished(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), service: "group_emergency_time_limit: 4s"})
	team, ctx := d.teams[0], site.Context(t)
	engine1 := d.Radio(t, team.Engine1())
	must(t, errOf(engine1.Alert(ctx, team.Rescue()))) // Nobody is registered to be told.
	must(t, errOf(engine1.Call(ctx, team.Fire(), radio.Emergency())))
	owner, _ := d.owner(t, team.Fire())
	d.Replicas[owner].Kill()

	must(t, errOf(d.Radio(t, team.Dispatch()).Await(ctx, radio.On(team.Rescue()), radio.AlertIs(true), radio.From(team.Engine1()))))
	must(t, errOf(engine1.Await(ctx, radio.On(team.Fire()), radio.EmergencyIs(false))))
	d.AwaitBearers(t, normal, team.Engine1())
}

func TestLoneReplicaResumesAfterAKill(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient()}, relayed: true})
	c := d.crew(t, 0)
	c.call(normal)
	d.links[0].rx.Cut()
	c.upgrade()
	d.Mayday.Kill()
	d.links[0].rx.Mend()
	d.Mayday.Restart(t)

	c.awaitEmergency()
	c.talk(c.engine1)
	c.cancel()
	c.finish()
}

// It wakes with a talker, a queue and a state that are all out of date.
func TestPausedReplicaDoesNoHarm(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(rig.KamailioOptions{HookTimeout: 2 * time.Second})})
	c := d.crew(t, 0, func(cfg *radio.Config) { cfg.Queueing = true })
	c.call(normal)
	c.talk(c.engine2)
	must(t, errOf(newest(c.trainee).Press(site.Context(t))))
	owner, _ := d.owner(t, c.group)

	d.Replicas[owner].Pause()
	must(t, newest(c.engine2).SendFloor(floor.Message{Kind: floor.Release})) // It waits in the paused replica's socket.
	d.awaitTakeOver(t, c.group, d.Replicas[owner])
	c.release(c.trainee)
	c.upgrade()
	c.awaitEmergency()
	c.talk(c.engine1)
	before := d.PCRF.Count()

	d.Replicas[owner].Resume()
	d.awaitHealth(t)
	awaitStatus(t, d.Replicas[owner], "that it runs no call", func(s api.Status) bool { return s.Owned.Calls == 0 })
	must(t, newest(c.trainee).AwaitOnly(site.Context(t), c.engine1, c.engine2, c.dispatch))
	for _, r := range d.PCRF.Requests()[before:] {
		if r.Priority != raised || r.Command != "AAR" {
			t.Errorf("after the pause came an %s with priority %d from %s", r.Command, r.Priority, r.OriginHost)
		}
	}
	c.cancel()
	c.finish()
}

// A cancel waits in the paused replica's socket, until Redis has forgotten that the other answered it.
func TestPausedReplicaReplaysNothing(t *testing.T) {
	t.Parallel()
	const remembered = 128 // verdicts, for each group
	o := twoReplicas(rig.KamailioOptions{HookTimeout: 2 * time.Second})
	o.Flags = []string{"--overload-per-user", "10000"}
	d := deploy(t, plan{Options: o})
	team := d.teams[0]
	dispatch := d.Radio(t, team.Dispatch())

	d.Mayday.Pause()
	must(t, insist(func() (radio.Message, error) { return dispatch.CancelEmergency(site.Context(t), team.Fire()) }))
	for n := range remembered + 1 {
		eventually(t, func() error {
			return errOf(perform(t.Context(), d.Replicas[1], team.Fire(), request{verb: raise, user: team.Engine1()}, n))
		})
	}
	d.Mayday.Resume()
	rig.Await(t, "the cancel to be dropped", func() bool { return hasPassed(t, d.Mayday) })
	d.awaitState(t, team.Fire(), mcptt.Emergency)
}

func TestDrainEndsNoCall(t *testing.T) {
	t.Parallel()
	// With such a lease, only giving it up lets the other replica take over in time.
	o := twoReplicas(patient())
	o.ReplicaFlags = func(_ *site.Site, i int) []string { return [][]string{{"--lease", "10m"}, nil}[i] }
	d := deploy(t, plan{Options: o})
	c := d.crew(t, 0)
	c.call(raised, radio.Emergency())
	c.talk(c.engine1)

	if code := d.Mayday.Terminate(t); code != 0 {
		t.Errorf("exit code %d", code)
	}
	must(t, newest(c.trainee).AwaitOnly(site.Context(t), c.engine1, c.engine2))
	d.awaitTakeOver(t, c.group, d.Mayday)
	c.release(c.engine1)
	c.talk(c.engine2)
	c.cancel()
	c.finish()
}

// The owner of the call runs on, and the proxy can reach only the other replica.
func TestAnyReplicaAnswersAnyHook(t *testing.T) {
	t.Parallel()
	o := twoReplicas(patient())
	o.Flags = []string{"--lease", "20s"}
	d := deploy(t, plan{Options: o, relayed: true})
	c := d.crew(t, 0)
	c.call(normal)
	owner, other := d.owner(t, c.group)

	d.links[owner].hook.Cut()
	must(t, errOf(newest(c.engine1).Upgrade(site.Context(t), radio.WithFloor())))
	must(t, newest(c.engine1).AwaitFloor(site.Context(t), radio.HasPermission))
	c.awaitEmergency()
	if still, _ := d.owner(t, c.group); still != owner {
		t.Errorf("the call has moved to replica %d", still)
	}
	d.links[owner].hook.Mend()
	d.links[other].hook.Cut()
	c.cancel()
	c.finish()
}

// The owner still reaches the proxy, the handsets, the media server and the PCRF.
func TestReplicaCutOffFromRedisStandsAside(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]func(*relay){"cut": (*relay).Cut, "hung": (*relay).Hang} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := twoReplicas(patient())
			o.Flags = []string{"--floor-max-talk", "10m", "--redis-timeout", "2s"}
			d := deploy(t, plan{Options: o, relayed: true})
			c := d.crew(t, 0)
			c.call(normal)
			c.talk(c.engine2)
			owner, _ := d.owner(t, c.group)

			cut(d.links[owner].redis)
			c.upgrade()
			d.awaitState(t, c.group, mcptt.Emergency)
			d.awaitTakeOver(t, c.group, d.Replicas[owner])
			awaitStatus(t, d.Replicas[owner], "that it runs no call", func(s api.Status) bool { return s.Owned.Calls == 0 })
			c.awaitEmergency()
			c.talk(c.engine1)
			c.cancel()

			d.links[owner].redis.Mend()
			d.awaitHealth(t)
			must(t, newest(c.trainee).AwaitOnly(site.Context(t), c.engine1, c.engine2))
			d.awaitState(t, c.group, mcptt.Normal)
			c.finish()
		})
	}
}

// It reaches the PCRF again before Redis, and asserts bearers that are out of date.
func TestIsolatedReplicaComesBack(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), relayed: true})
	c := d.crew(t, 0)
	c.call(normal)
	owner, _ := d.owner(t, c.group)
	isolated := d.Replicas[owner]
	for _, link := range d.links[owner].all() {
		link.Cut()
	}
	d.awaitTakeOver(t, c.group, isolated)
	c.upgrade()
	c.awaitEmergency()
	must(t, errOf(newest(c.engine2).Hangup(site.Context(t))))
	d.AwaitNoBearers(t, c.engine2.User())

	d.links[owner].rx.Mend()
	awaitStatus(t, isolated, "an Rx link", func(s api.Status) bool { return s.Links["rx"].State == api.Up })
	for _, link := range d.links[owner].all() {
		link.Mend()
	}
	d.awaitHealth(t)
	d.AwaitNoBearers(t, c.engine2.User())
	d.AwaitBearers(t, raised, c.engine1.User(), c.trainee.User(), c.dispatch.User())
	if now, _ := d.owner(t, c.group); now == owner {
		t.Error("the replica that was away has taken the call back")
	}
	must(t, errOf(c.engine2.Call(site.Context(t), c.group)))
	c.talk(c.engine1)
	c.cancel()
	c.finish()
}

// With Redis away, only the claim can tell the last owner to leave the room.
func TestTakeOverWithoutRedisDeposesTheOwner(t *testing.T) {
	t.Parallel()
	o := twoReplicas(patient())
	o.Flags = []string{"--floor-max-talk", "10m", "--redis-timeout", "2s"}
	d := deploy(t, plan{Options: o, relayed: true})
	c := d.crew(t, 0)
	c.call(normal)
	c.talk(c.engine2)
	owner, other := d.owner(t, c.group)
	d.Replicas[other].Group(t, c.group) // It now has a copy of the call.

	d.Redis.Kill()
	d.links[owner].hook.Cut()
	c.upgrade()
	awaitStatus(t, d.Replicas[owner], "that it runs no call", func(s api.Status) bool { return s.Owned.Calls == 0 })
	c.awaitEmergency()
	c.talk(c.engine1)

	d.links[owner].hook.Mend()
	d.Redis.Restart(t)
	d.awaitHealth(t)
	d.awaitState(t, c.group, mcptt.Emergency)
	c.cancel()
	c.finish()
}

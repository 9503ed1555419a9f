package chaos

import (
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

func TestEmergencyIsAdmittedWithoutRedis(t *testing.T) {
	t.Parallel()
	for name, outage := range map[string]struct {
		begin func(*rig.RedisNode)
		end   func(*rig.RedisNode, testing.TB)
	}{
		"down": {func(n *rig.RedisNode) { n.Kill() }, (*rig.RedisNode).Restart},
		"hung": {(*rig.RedisNode).Pause, func(n *rig.RedisNode, _ testing.TB) { n.Resume() }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := deploy(t, plan{Options: twoReplicas(patient()), teams: 2})
			c, perilled, ctx := d.crew(t, 0), d.crew(t, 1), site.Context(t)
			c.call(normal)

			outage.begin(d.Redis)
			c.upgrade()
			c.awaitEmergency()
			c.talk(c.engine1)
			perilled.call(d.Directory.Service.ImminentPeril.Level, radio.Peril())
			must(t, errOf(perilled.engine2.Alert(ctx, perilled.group)))
			perilled.awaitTold(radio.AlertIs(true), perilled.dispatch)
			if _, err := c.trainee.Alert(ctx, c.group); radio.Refused(err).Status != http.StatusForbidden {
				t.Errorf("an alert without the right got %v", err)
			}
			for what, err := range map[string]error{
				"re-INVITE": errOf(newest(c.engine1).CancelEmergency(ctx)),
				"MESSAGE":   errOf(c.dispatch.CancelEmergency(ctx, c.group)),
				"peril":     errOf(perilled.dispatch.CancelPeril(ctx, perilled.group)),
				"alert":     errOf(perilled.engine2.CancelAlert(ctx, perilled.group)),
			} {
				if m := radio.Refused(err); m.Status != http.StatusServiceUnavailable || m.Header("Retry-After") == "" {
					t.Errorf("cancel (%s): %v, with Retry-After %q", what, err, m.Header("Retry-After"))
				}
			}

			outage.end(d.Redis, t)
			d.awaitState(t, c.group, mcptt.Emergency)
			d.awaitStored(t, perilled.group, "the peril and the alert", func(u *mcptt.Unit) bool {
				return u.Head.State == mcptt.ImminentPeril && u.Alerts.Len() == 1
			})
			d.awaitAudited(t, c.group, "emergency_started")
			c.release(c.engine1)
			c.cancel()
			c.finish()
		})
	}
}

func (d *deployment) awaitAudited(t *testing.T, unit, code string) {
	t.Helper()
	rig.Await(t, "the audit to have "+code, func() bool {
		records, _ := d.store.Audit(t.Context(), store.AuditQuery{})
		return slices.ContainsFunc(records, func(r mcptt.Record) bool { return r.Unit == unit && r.Code == code })
	})
}

// The replica that the proxy asks first has never seen the call.
func TestOwnerServesItsCallWithoutRedis(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient())})
	c := d.crew(t, 0)
	d.Mayday.Kill()
	c.call(normal)
	d.Mayday.Restart(t)
	d.Redis.Kill()
	d.Replicas[1].AwaitLog(t, "Redis is away", 1)

	// Kamailio returns to a failed replica only after a while.
	rig.Await(t, "the first replica to be asked", func() bool {
		time.Sleep(200 * time.Millisecond) // Keeps under the user's rate limit.
		must(t, errOf(newest(c.engine2).Reinvite(site.Context(t))))
		return hasPassed(t, d.Mayday)
	})
	c.upgrade()
	c.awaitEmergency()
	c.talk(c.engine1)
	if calls := len(c.dispatch.Calls()); calls != 1 {
		t.Errorf("the dispatcher has %d calls", calls)
	}
	d.Redis.Restart(t)
	c.cancel()
	c.finish()
}

func TestRedisComesBackEmpty(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), teams: 2})
	c, ctx := d.crew(t, 0), site.Context(t)
	c.call(raised, radio.Emergency(), radio.WithAlert())
	// The other replica has an old copy of an emergency that has been cancelled since.
	ended := d.crew(t, 1)
	ended.call(raised, radio.Emergency())
	owner, other := d.owner(t, ended.group)
	must(t, errOf(get[api.Unit](ctx, d.Replicas[other], groupPath(ended.group))))
	ended.cancel()
	must(t, errOf(newest(ended.engine2).Hangup(ctx)))
	d.AwaitNoBearers(t, ended.engine2.User())

	d.Redis.RestartEmpty(t)
	d.awaitStored(t, c.group, "all that it held", func(u *mcptt.Unit) bool {
		return u.Head.State == mcptt.Emergency && u.Alerts.Len() == 1 && u.Legs.Len() == 4
	})
	must(t, errOf(get[api.Unit](ctx, d.Replicas[owner], groupPath(ended.group))))
	d.awaitHealth(t)
	d.awaitStored(t, ended.group, "the cancel and the hang-up", func(u *mcptt.Unit) bool { return u.Head.State == mcptt.Normal && u.Legs.Len() == 3 })
	d.AwaitNoBearers(t, ended.engine2.User())

	// What was written back is enough for a take-over.
	d.Replicas[owner].Kill()
	d.awaitTakeOver(t, c.group, d.Replicas[owner])
	c.talk(c.engine1)
	c.cancel()
	c.finish()
}

// One replica takes a declaration without Redis, and the other then stores a cancel.
func TestEmergencyWinsAConflict(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: twoReplicas(patient()), relayed: true})
	c, ctx := d.crew(t, 0), site.Context(t)
	c.call(raised, radio.Emergency())

	d.links[0].redis.Cut()
	d.links[1].hook.Cut()
	must(t, errOf(newest(c.engine2).Upgrade(ctx)))
	d.links[1].hook.Mend()
	d.links[0].hook.Cut()
	must(t, insist(func() (radio.Message, error) { return c.dispatch.CancelEmergency(ctx, c.group) }))
	d.awaitState(t, c.group, mcptt.Normal)
	c.awaitTold(radio.EmergencyIs(false), c.trainee)
	c.trainee.Drain()

	d.links[0].hook.Mend()
	d.links[0].redis.Mend()
	if u := d.awaitState(t, c.group, mcptt.Emergency); !slices.Contains(u.Head.Initiators, c.engine2.User()) {
		t.Errorf("initiators %v", u.Head.Initiators)
	}
	c.awaitTold(radio.EmergencyIs(true), c.trainee)
	c.awaitBearers(raised)
	c.talk(c.engine2)
	c.cancel()
	c.finish()
}

func TestStartWithoutRedis(t *testing.T) {
	t.Parallel()
	d := deploy(t, plan{Options: site.Options{Kamailio: patient()}, teams: 2})
	earlier, c := d.crew(t, 0), d.crew(t, 1)
	earlier.call(raised, radio.Emergency())
	d.Redis.Kill()
	d.Mayday.Restart(t)

	c.call(raised, radio.Emergency())
	c.talk(c.engine1)

	d.Redis.Restart(t)
	d.awaitState(t, c.group, mcptt.Emergency)
	earlier.talk(earlier.engine1)
	for _, c := range []*crew{earlier, c} {
		c.cancel()
		c.finish()
	}
}

func TestRedisMasterIsLost(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB, rig.RedisOptions) *rig.RedisGroup{"Sentinel": rig.RedisSentinel, "Cluster": rig.RedisCluster} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			group := start(t, rig.RedisOptions{TLS: true})
			o := twoReplicas(patient())
			o.Redis, o.Flags = &group.RedisAccess, []string{"--redis-wait-replicas", "1"}
			d := deploy(t, plan{Options: o})
			c, ctx := d.crew(t, 0), site.Context(t)
			must(t, errOf(c.engine2.Alert(ctx, c.group)))
			c.call(normal)

			group.Master(t, shardKey(c.group)).Kill()
			c.upgrade()
			c.awaitEmergency()
			d.awaitStored(t, c.group, "the emergency and the alert", func(u *mcptt.Unit) bool {
				return u.Head.State == mcptt.Emergency && u.Alerts.Len() == 1
			})
			d.awaitHealth(t)

			owner, _ := d.owner(t, c.group)
			d.Replicas[owner].Kill()
			d.awaitTakeOver(t, c.group, d.Replicas[owner])
			c.cancel()
			c.finish()
		})
	}
}

// shardKey is a key in the slot of a unit.
func shardKey(unit string) string { return "mayday:{" + strconv.Itoa(store.Shard(unit)) + "}:format" }

package store

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// mainPaths calls every function of the store, and returns a unit in each shard.
func mainPaths(t *testing.T, s *Store) (units []*copyOf) {
	for shard := range Shards {
		c := newCopy(idIn(shard))
		beat(t, s, c.id, time.Hour)
		o := c.write(t, s, emergency(c.id), durable, func(commit *Commit) { commit.Priority = records(c.id, shard, 1) })
		equal(t, "Unreplicated", o.Unreplicated, false)
		equal(t, "unit of the leg", findLeg(t, s, c.id), c.id)
		entries, err := s.Active(t.Context(), shard)
		must(t, err)
		equal(t, "active units", len(entries), 1)
		units = append(units, c)
	}
	equal(t, "audit", auditIDs(t, s, AuditQuery{}), span(0, Shards))
	for _, path := range []func(*testing.T, *Store){ownerIsWoken, nearby, notify, subscriptions} {
		path(t, s)
	}
	return units
}

// intact shows that each unit is as it was left, and can be changed again.
func intact(t *testing.T, s *Store, units []*copyOf) {
	t.Helper()
	for _, c := range units {
		equal(t, "stored", load(t, s, c.id), c)
		eventually(t, "a commit", func() error { _, err := c.try(t, s, edit{"x": c.version.String()}); return err })
	}
}

func TestKilledServerKeepsWhatItAcknowledged(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	s := open(t, node.RedisAccess, Config{})
	units := mainPaths(t, s)
	node.Kill()
	_, err := units[0].check(t, s)
	fails(t, err, "redis: ")
	node.Restart(t)
	intact(t, s, units)
	equal(t, "audit", auditIDs(t, s, AuditQuery{}), span(0, Shards))
	equal(t, "Lost", beat(t, s, fire, time.Hour).Lost, false)

	node.RestartEmpty(t)
	equal(t, "Lost after an empty start", beat(t, s, fire, time.Hour).Lost, true)
	equal(t, "stored", load(t, s, units[0].id), newCopy(units[0].id))
}

func TestWithoutTheShippedPersistenceAKillLosesState(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{Settings: []string{"appendonly no"}})
	s := open(t, node.RedisAccess, Config{})
	newCopy(fire).write(t, s, emergency(fire))
	node.Restart(t)
	equal(t, "stored", load(t, s, fire), newCopy(fire))
	equal(t, "Lost", beat(t, s, fire, time.Hour).Lost, true)
}

func TestFullServerRefusesAndKeeps(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	s, c := open(t, node.RedisAccess, Config{}), newCopy(fire)
	c.write(t, s, emergency(fire))
	must(t, node.Admin.ConfigSet(t.Context(), "maxmemory", "1").Err())
	_, err := c.try(t, s, edit{"head": head(fire, mcptt.Normal, "")})
	fails(t, err, "OOM")
	equal(t, "stored", load(t, s, fire), c)
}

func TestUnfilledACLStopsRedis(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := rig.Start(t, exec.Command(rig.Need(t, "redis-server"), "--port", "0", "--unixsocket", filepath.Join(dir, "s"), "--dir", dir,
		"--aclfile", filepath.Join(rig.Root(), "deploy", "redis", "users.acl")))
	if p.Wait(t) == 0 || !strings.Contains(p.Output(), "password hash") {
		t.Error("Redis did not refuse the placeholders")
	}
}

func TestHungServerFailsEveryCall(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	s, c, ctx := open(t, node.RedisAccess, Config{Timeout: brief}), newCopy(fire), t.Context()
	equal(t, "Timeout", s.Timeout(), brief)
	c.insist(t, s, emergency(fire))
	node.Pause()
	_, err := c.try(t, s, edit{"x": "late"})
	fails(t, err, "redis: ")
	calls := []func() error{
		func() error { _, err := s.Beat(ctx, 0, time.Hour); return err },
		func() error { _, err := s.Active(ctx, 0); return err },
		func() error { _, err := s.FindLeg(ctx, fire, allShards()); return err },
		func() error { _, err := s.Audit(ctx, AuditQuery{}); return err },
		func() error { return s.Locate(ctx, alice, at(1, 1), noon(), noon()) },
		func() error { _, err := s.Position(ctx, alice, noon()); return err },
		func() error { _, err := s.Nearby(ctx, at(1, 1), 1, noon()); return err },
		func() error { return s.SetNotify(ctx, alice, nil) },
		func() error { _, _, err := s.Notify(ctx, ""); return err },
		func() error { return s.Subscribe(ctx, alice, dialog(0)) },
		func() error { return s.Unsubscribe(ctx, alice, dialog(0)) },
		func() error { _, err := s.Subscriptions(ctx, alice); return err },
	}
	results := make(chan error, len(calls))
	for _, call := range calls {
		go func() { results <- call() }()
	}
	for range calls {
		fails(t, receive(t, "a call to end", results), "redis: ")
	}
	node.Resume()
	rig.Await(t, "the commit that timed out to be written after all", func() bool { return load(t, s, fire).fields["x"] == "late" })
}

func TestWaitForAReplica(t *testing.T) {
	t.Parallel()
	g := rig.RedisSentinel(t, rig.RedisOptions{})
	s, c, replica := open(t, g.RedisAccess, Config{WaitReplicas: 1, Timeout: 3 * time.Second}), newCopy(fire), g.Nodes[1]
	for range 20 {
		c.insist(t, s, emergency(fire))
		equal(t, "version at the replica", replica.Admin.HGet(t.Context(), unitKey(s, fire), "version").Val(), c.version.String())
	}
	replica.Pause()
	equal(t, "Unreplicated, if not durable", c.write(t, s, edit{"x": "1"}).Unreplicated, false)
	equal(t, "Unreplicated", c.write(t, s, edit{"x": "2"}, durable).Unreplicated, true)
	equal(t, "stored all the same", load(t, s, fire), c)
	replica.Resume()
	c.insist(t, s, edit{"x": "3"})
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	g := rig.RedisSentinel(t, rig.RedisOptions{TLS: true})
	units := mainPaths(t, open(t, g.RedisAccess, Config{WaitReplicas: 1}))
	s := open(t, g.RedisAccess, Config{Replica: "c", WaitReplicas: 1, Timeout: brief})
	wakes := listen(t, s)
	units[0].insist(t, s, edit{"x": "last"})

	g.Nodes[0].Kill()
	intact(t, s, units)
	awaitHeard(t, s, "c", wakes)
	equal(t, "Lost", beat(t, s, units[0].id, time.Hour).Lost, false)
	equal(t, "master", g.Master(t, fire).Addr, g.Nodes[1].Addr)
	nothingDenied(t, append(g.Sentinels, g.Nodes[1])...)

	// Both have had their files rewritten by Redis.
	g.Sentinels[0].Restart(t)
	g.Nodes[0].Restart(t)
	units[0].insist(t, s, edit{"x": "after the old master's return"})
	equal(t, "version at the old master", g.Nodes[0].Admin.HGet(t.Context(), unitKey(s, units[0].id), "version").Val(), units[0].version.String())
}

// A host that freezes takes a Sentinel with the master, and closes no connection.
func TestSentinelHangsWithTheMaster(t *testing.T) {
	t.Parallel()
	for _, secure := range []bool{false, true} {
		t.Run(fmt.Sprint("TLS=", secure), func(t *testing.T) {
			t.Parallel()
			g := rig.RedisSentinel(t, rig.RedisOptions{TLS: secure})
			s, c := open(t, g.RedisAccess, Config{WaitReplicas: 1, Timeout: brief}), newCopy(fire)
			wakes := listen(t, s)
			c.insist(t, s, emergency(fire))
			asked := -1
			rig.Await(t, "the store to follow a Sentinel", func() bool {
				asked = slices.IndexFunc(g.Sentinels, func(n *rig.RedisNode) bool {
					return strings.Contains(n.Admin.ClientList(t.Context()).Val(), "cmd=subscribe user=mayday") ||
						strings.Contains(n.Admin.ClientList(t.Context()).Val(), "cmd=ping user=mayday")
				})
				return asked >= 0
			})
			g.Sentinels[asked].Pause()
			g.Nodes[0].Pause()
			intact(t, s, []*copyOf{c})
			awaitHeard(t, s, "a", wakes)

			g.Nodes[0].Resume() // It takes itself for the master until a Sentinel tells it.
			intact(t, s, []*copyOf{c})
			equal(t, "version at the new master", g.Nodes[1].Admin.HGet(t.Context(), unitKey(s, fire), "version").Val(), c.version.String())
		})
	}
}

func TestFailoverLosesWhatNoReplicaConfirmed(t *testing.T) {
	t.Parallel()
	g := rig.RedisSentinel(t, rig.RedisOptions{})
	s, c := open(t, g.RedisAccess, Config{WaitReplicas: 1, Timeout: 2 * time.Second}), newCopy(fire)
	c.insist(t, s, edit{"head": head(fire, mcptt.Normal, "a")})
	confirmed := *c
	must(t, g.Nodes[0].Admin.Do(t.Context(), "ACL", "DELUSER", "replica").Err()) // Cuts the link.
	equal(t, "Unreplicated", c.write(t, s, emergency(fire), durable).Unreplicated, true)
	g.Nodes[0].Kill()
	equal(t, "Lost", beat(t, s, fire, time.Hour).Lost, true)
	equal(t, "stored", load(t, s, fire), &confirmed)
}

func TestClusterLosesANode(t *testing.T) {
	t.Parallel()
	g := rig.RedisCluster(t, rig.RedisOptions{TLS: true})
	units := mainPaths(t, open(t, g.RedisAccess, Config{WaitReplicas: 1}))
	nothingDenied(t, g.Nodes...)
	s := open(t, g.RedisAccess, Config{Replica: "c", WaitReplicas: 1, Timeout: brief})
	wakes := listen(t, s)
	awaitHeard(t, s, "c", wakes)

	// The listener is at the master of its channel's name.
	first := g.Master(t, "mayday:wake:c")
	first.Kill()
	survives := func() {
		for _, c := range units {
			beat(t, s, c.id, time.Hour)
		}
		intact(t, s, units)
		awaitHeard(t, s, "c", wakes)
	}
	survives()

	first.RestartEmpty(t)
	g.AwaitWhole(t)
	for _, c := range units {
		c.insist(t, s, edit{"x": "replicated"})
	}
	g.Master(t, "mayday:wake:c").Pause()
	survives()
}

func TestClusterWithoutAMasterAndItsReplica(t *testing.T) {
	t.Parallel()
	g := rig.RedisCluster(t, rig.RedisOptions{})
	s := open(t, g.RedisAccess, Config{WaitReplicas: 1})
	var kept, lost *copyOf
	for shard := range Shards {
		c := newCopy(idIn(shard))
		c.insist(t, s, emergency(c.id))
		must(t, s.Locate(t.Context(), c.id, at(1, 1), noon(), noon()))
		if kept == nil || g.Master(t, unitKey(s, c.id)) == g.Master(t, unitKey(s, kept.id)) {
			kept = c
		} else {
			lost = c
		}
	}

	// In a planned switch the old master stays up, and redirects.
	pair := slices.Index(g.Nodes, g.Master(t, unitKey(s, lost.id)))
	old, promoted := g.Nodes[pair], g.Nodes[(pair+3)%6]
	must(t, promoted.Admin.ClusterFailover(t.Context()).Err())
	rig.Await(t, "the switch", func() bool { return strings.Contains(old.Admin.Info(t.Context(), "replication").Val(), "role:slave") })
	lost.write(t, s, edit{"x": "moved"}, durable)

	old.Kill()
	promoted.Kill()
	rig.Await(t, "the Cluster to see the loss", func() bool {
		return !strings.Contains(g.Master(t, unitKey(s, kept.id)).Admin.ClusterInfo(t.Context()).Val(), "cluster_slots_fail:0")
	})
	intact(t, s, []*copyOf{kept})
	equal(t, "unit of a leg on a live node", findLeg(t, s, kept.id), kept.id)
	_, err := s.FindLeg(t.Context(), lost.id, allShards())
	fails(t, err, "redis: ")
	users, err := s.Nearby(t.Context(), at(1, 1), 100, noon())
	if err == nil || !slices.Contains(users, kept.id) || slices.Contains(users, lost.id) {
		t.Errorf("nearby: %v, %v", users, err)
	}
}

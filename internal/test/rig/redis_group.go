package rig

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// RedisGroup is a deployment of several servers.
type RedisGroup struct {
	RedisAccess
	// Nodes hold the data. The first half start as masters, and the second as their replicas.
	Nodes []*RedisNode
	// Sentinels is empty in a Cluster.
	Sentinels []*RedisNode
}

// RedisSentinel starts a master, a replica and three Sentinels, and returns once they could fail over.
func RedisSentinel(t testing.TB, o RedisOptions) *RedisGroup {
	t.Helper()
	site := newRedisSite(t, o)
	master := site.dataNode(t)
	g := &RedisGroup{Nodes: []*RedisNode{master, site.dataNode(t, fmt.Sprint("replicaof 127.0.0.1 ", master.Port))}}
	g.awaitReplicas(t) // A Sentinel that missed the replica looks again only after 10 s.
	conf := site.filled(t, "sentinel.conf", "MASTER_HOST", "127.0.0.1", "MASTER_PORT", strconv.Itoa(master.Port))
	for range 3 {
		g.Sentinels = append(g.Sentinels, site.node(t, []string{conf}, "--sentinel"))
	}
	g.RedisAccess = site.access("+sentinel", g.Sentinels, "/mayday?sentinel_username=mayday&sentinel_password=mayday"+site.secret)
	g.AwaitWhole(t)
	return g
}

// RedisCluster starts three masters with a replica each, and returns once they could fail over.
func RedisCluster(t testing.TB, o RedisOptions) *RedisGroup {
	t.Helper()
	const masters, slots = 3, 16384
	site, g := newRedisSite(t, o), &RedisGroup{}
	for i := range 2 * masters {
		bus := FreePort(t)
		n := site.dataNode(t, fmt.Sprintf("include %q", shippedRedisFile("cluster.conf")), fmt.Sprint("cluster-port ", bus))
		n.must(t, "CLUSTER", "SET-CONFIG-EPOCH", i+1)
		if i < masters {
			n.must(t, "CLUSTER", "ADDSLOTSRANGE", i*slots/masters, (i+1)*slots/masters-1)
		}
		for _, earlier := range g.Nodes {
			earlier.must(t, "CLUSTER", "MEET", "127.0.0.1", n.Port, bus)
		}
		g.Nodes = append(g.Nodes, n)
	}
	for i, replica := range g.Nodes[masters:] {
		Await(t, "a node to know its master", func() bool {
			return replica.Admin.ClusterReplicate(t.Context(), g.Nodes[i].ask(t, "CLUSTER", "MYID")).Err() == nil
		})
	}
	g.RedisAccess = site.access("+cluster", g.Nodes, "")
	g.AwaitWhole(t)
	return g
}

// AwaitWhole waits until the group can lose a master. Every server must be running.
func (g *RedisGroup) AwaitWhole(t testing.TB) {
	t.Helper()
	g.awaitReplicas(t)
	for _, s := range g.Sentinels {
		Await(t, "a Sentinel to know the others and the replica", func() bool {
			replicas := s.ask(t, "SENTINEL", "REPLICAS", "mayday")
			return strings.Contains(s.ask(t, "SENTINEL", "CKQUORUM", "mayday"), "OK 3 usable") &&
				strings.Contains(replicas, "flags slave ") && strings.Contains(replicas, "master-link-status ok")
		})
	}
	if len(g.Sentinels) > 0 {
		return
	}
	for _, n := range g.Nodes {
		Await(t, "a node to know the whole Cluster", func() bool {
			nodes := n.ask(t, "CLUSTER", "NODES")
			return strings.Contains(n.ask(t, "CLUSTER", "INFO"), "cluster_state:ok") &&
				strings.Count(nodes, "slave ") == len(g.Nodes)/2 && !strings.Contains(nodes, "fail")
		})
	}
}

func (g *RedisGroup) awaitReplicas(t testing.TB) {
	t.Helper()
	Await(t, "the Redis replicas to be in step", func() bool {
		var all string
		for _, n := range g.Nodes {
			all += n.ask(t, "INFO", "replication")
		}
		return strings.Count(all, "master_link_status:up") == len(g.Nodes)/2 && strings.Count(all, "state=online") == len(g.Nodes)/2
	})
}

// Master waits for a server that answers and is the master of key. Behind Sentinel any key will do.
func (g *RedisGroup) Master(t testing.TB, key string) *RedisNode {
	t.Helper()
	at := -1
	Await(t, "a Redis master", func() bool {
		at = slices.IndexFunc(g.Nodes, func(n *RedisNode) bool {
			// A Cluster node redirects a key that is not its own.
			return strings.HasPrefix(n.ask(t, "ROLE"), "[master ") && n.ask(t, "EXISTS", key) != ""
		})
		return at >= 0
	})
	return g.Nodes[at]
}

// ask returns a command's reply as text, or "" after an error or a second's silence.
func (n *RedisNode) ask(t testing.TB, args ...any) string {
	if !n.Running() {
		return ""
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	cmd := goredis.NewCmd(ctx, args...)
	if n.Admin.Process(ctx, cmd) != nil {
		return ""
	}
	return fmt.Sprint(cmd.Val())
}

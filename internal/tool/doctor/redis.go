package doctor

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

func (e *exam) checkRedis(ctx context.Context, r *Report) {
	if e.cfg.Redis == "" {
		r.warn("redis", "not set, so a restart forgets every emergency", "Set redis; see docs/redis.md.")
		return
	}
	var db *store.Store
	secure, err := e.cfg.RedisTLS.Config()
	if err == nil {
		db, err = store.Open(store.Config{URL: string(e.cfg.Redis), Password: string(e.cfg.RedisPassword), TLS: secure, Timeout: e.cfg.RedisTimeout})
	}
	if err != nil {
		r.fail("redis", err.Error(), "")
		return
	}
	defer db.Close()
	survey, err := db.Survey(ctx)
	if err != nil {
		r.fail("redis", strings.TrimPrefix(err.Error(), "redis: "), mendRedis(err))
		return
	}
	e.live = survey.Live
	live := "no replica is running"
	if len(e.live) > 0 {
		live = "running: " + strings.Join(e.live, ", ")
	}
	r.ok("redis", fmt.Sprintf("all %d shards take writes in format %d; %s", store.Shards, survey.Format, live))
	for _, master := range survey.Masters {
		e.checkMaster(r, master)
	}
}

func mendRedis(err error) string {
	if errors.Is(err, mcptt.ErrFormat) {
		return "Do not empty the store: it may hold emergencies."
	}
	const login, rights = "Correct the user in redis, and redis_password.", "Give the user the rights of mayday in the shipped users.acl."
	for _, known := range [][2]string{
		{"WRONGPASS", login}, {"NOAUTH", login}, {"NOPERM", rights}, {"The user executing the script", rights},
		{"READONLY", "This server is a replica: name its master, or use a redis+sentinel URL."},
		{"MOVED", "This server is part of a Cluster: use a redis+cluster URL."},
		{"CLUSTERDOWN", "Bring back the master that holds this shard's slot."},
		{"MISCONF", "Redis cannot write to its disk: see its log."},
		{"OOM", "Raise maxmemory, or lower audit_retention."},
	} {
		if strings.Contains(err.Error(), known[0]) {
			return known[1]
		}
	}
	return mendLink(err, "Redis", "redis")
}

func (e *exam) checkMaster(r *Report, m store.Master) {
	subject := strings.TrimSpace("redis " + m.Addr)
	if len(m.Info) == 0 {
		r.warn(subject, "INFO is refused, so persistence and eviction are not checked", "Add +info to the user's rights.")
		return
	}
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(m.Info[name], 10, 64) // A field that is missing counts as 0.
		return n
	}
	const include = "Include the shipped mayday.conf in redis.conf; see docs/redis.md."
	switch {
	case number("aof_enabled") == 0:
		r.fail(subject, "appendonly is off, so a restart of Redis loses emergencies", include)
	case m.Fsync == "":
		r.note(subject, "appendonly is on; this user may not read appendfsync", "To check that it is always, run once with an administrator's login.")
	case m.Fsync != "always":
		r.warn(subject, "appendfsync is "+m.Fsync+", so a power cut loses the last commits", include)
	default:
		r.ok(subject, "each write is on disk before it is acknowledged")
	}

	eviction, used, limit := m.Info["maxmemory_policy"], number("used_memory"), number("maxmemory")
	switch evicts := "maxmemory-policy is " + eviction; {
	case eviction == "noeviction":
		r.ok(subject, "no key is ever evicted")
	case limit == 0:
		r.warn(subject, evicts+", which would drop state in silence once maxmemory is set", include)
	default:
		r.fail(subject, evicts+", which drops state in silence when memory is full", include)
	}
	switch memory := fmt.Sprintf("%d of maxmemory's %d bytes are used", used, limit); {
	case limit > 0 && used >= limit:
		r.fail(subject, memory, "Raise maxmemory, or lower audit_retention.")
	case limit > 0 && used > limit/10*8:
		r.warn(subject, memory, "Raise maxmemory, or lower audit_retention.")
	}

	copies, wanted := int(number("connected_slaves")), e.cfg.RedisWaitReplicas
	switch has := "it has " + count(copies, "replica") + ", and redis_wait_replicas is " + strconv.Itoa(wanted); {
	case copies < wanted:
		r.fail(subject, has+", so each change of state waits in vain", "Bring the replica back, or lower redis_wait_replicas.")
	case copies > 0 && wanted == 0:
		r.warn(subject, has+", so a failover can lose the last commits", "Set redis_wait_replicas to 1.")
	}
}

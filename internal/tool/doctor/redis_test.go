package doctor_test

import (
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/doctor"
)

func TestRedis(t *testing.T) {
	t.Parallel()
	node, cfg := rig.Redis(t, rig.RedisOptions{}), site(t)
	cfg.Redis = config.Secret(node.URL)
	admin := func(command string) {
		t.Helper()
		var args []any
		for word := range strings.FieldsSeq(command) {
			args = append(args, word)
		}
		must(t, node.Admin.Do(t.Context(), args...).Err())
	}

	examine(t, cfg).failures(0).has(doctor.OK, "redis", "no replica is running").has(doctor.OK, "redis", "evicted").has(doctor.Note, "redis", "appendfsync")
	if changes := node.Admin.InfoMap(t.Context()).Item("Persistence", "rdb_changes_since_last_save"); changes != "0" {
		t.Errorf("the doctor made %q changes", changes)
	}

	for _, c := range []struct {
		spoil, mend string
		level       doctor.Level
		words       string
	}{
		{"ACL SETUSER mayday +config|get", "PING", doctor.OK, "on disk"},
		{"CONFIG SET appendfsync everysec", "CONFIG SET appendfsync always", doctor.Warning, "power cut"},
		{"CONFIG SET maxmemory-policy allkeys-lru", "PING", doctor.Warning, "once maxmemory is set"},
		{"CONFIG SET maxmemory 1gb", "CONFIG SET maxmemory-policy noeviction", doctor.Failure, "allkeys-lru"},
		{"CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", doctor.Failure, "Raise maxmemory"},
		{"SET mayday:{15}:format 3", "DEL mayday:{15}:format", doctor.Failure, "holds format 3"},
		{"ACL SETUSER mayday -info", "ACL SETUSER mayday +info", doctor.Warning, "+info"},
		{"ACL SETUSER mayday -eval", "ACL SETUSER mayday +eval", doctor.Failure, "users.acl"},
		{"ACL SETUSER mayday -hdel", "ACL SETUSER mayday +hdel", doctor.Failure, "users.acl"},
		{"REPLICAOF " + strings.Replace(freeAddr(t), ":", " ", 1), "REPLICAOF NO ONE", doctor.Failure, "name its master"},
		{"CONFIG SET appendonly no", "PING", doctor.Failure, "appendonly is off"},
	} {
		admin(c.spoil)
		examine(t, cfg).has(c.level, "redis", c.words)
		admin(c.mend)
	}

	wrong := cfg
	wrong.RedisPassword = "not-the-password"
	text := examine(t, wrong).failures(1).has(doctor.Failure, "redis", "redis_password").String()
	password, _, _ := strings.Cut(strings.TrimPrefix(node.URL, "redis://mayday:"), "@")
	if strings.Contains(text, password) || strings.Contains(text, "not-the-password") {
		t.Errorf("a password is shown:\n%s", text)
	}

	cfg.RedisWaitReplicas = 1
	examine(t, cfg).has(doctor.Failure, "redis", "0 replicas")
	node.Pause()
	hurried := cfg
	hurried.RedisTimeout = 200 * time.Millisecond
	examine(t, hurried).failures(1).has(doctor.Failure, "redis", "not hung")
	node.Kill()
	examine(t, cfg).failures(1).has(doctor.Failure, "redis", "start Redis")
}

func TestRedisSentinelWithTLS(t *testing.T) {
	t.Parallel()
	group, cfg := rig.RedisSentinel(t, rig.RedisOptions{TLS: true}), site(t)
	cfg.Redis = config.Secret(group.URL)
	cfg.RedisTLS = config.ClientTLS{CA: group.Certs.CA, Cert: group.Certs.ClientCert, Key: group.Certs.ClientKey}
	examine(t, cfg).failures(0).has(doctor.Warning, "redis", "1 replica", "Set redis_wait_replicas to 1")

	cfg.Redis, cfg.RedisTLS.CA = config.Secret(group.Nodes[0].URL), rig.NewCerts(t).CA
	examine(t, cfg).failures(1).has(doctor.Failure, "redis", "the ca that signed")
}

func TestRedisClusterNamesTheMasterAtFault(t *testing.T) {
	t.Parallel()
	group, cfg := rig.RedisCluster(t, rig.RedisOptions{}), site(t)
	cfg.Redis, cfg.RedisWaitReplicas = config.Secret(group.URL), 1
	odd := group.Master(t, "mayday:{3}:format")
	must(t, odd.Admin.ConfigSet(t.Context(), "appendonly", "no").Err())
	examine(t, cfg).failures(1).has(doctor.Failure, "redis "+odd.Addr, "appendonly is off")

	cfg.Redis = config.Secret(odd.URL)
	examine(t, cfg).failures(1).has(doctor.Failure, "redis", "redis+cluster")
}

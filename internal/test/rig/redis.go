package rig

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
)

// go-redis logs each failed dial, by the hundred in a test that stops Redis. Its logger is global.
func init() { logging.Disable() } //nolint:gochecknoinits // It has to come before any client.

// RedisOptions add to the files in deploy/redis, which every server runs with.
type RedisOptions struct {
	// TLS protects every link, and demands a client certificate.
	TLS bool
	// Settings are further lines for each data node, such as "appendonly no".
	Settings []string
	// ACL is a file to use in place of users.acl.
	ACL string
	// SyncDelay makes each fsync that much longer, by way of strace.
	SyncDelay time.Duration
	// InMemory keeps the files in /dev/shm.
	InMemory bool
}

// RedisAccess is how Mayday reaches a Redis.
type RedisAccess struct {
	// URL logs in as the user mayday of deploy/redis/users.acl.
	URL string
	// Certs is nil without TLS.
	Certs *Certs
}

// TLS is the client's configuration, or nil.
func (a RedisAccess) TLS() *tls.Config {
	if a.Certs == nil {
		return nil
	}
	return a.Certs.ClientTLS()
}

// RedisNode is one redis-server. Restart replaces its Process.
type RedisNode struct {
	*Process
	RedisAccess
	Addr string
	Port int
	// Admin may run any command.
	Admin *goredis.Client

	dir  string
	args []string
}

// Redis starts a standalone server, and returns once it answers.
func Redis(t testing.TB, o RedisOptions) *RedisNode {
	t.Helper()
	return newRedisSite(t, o).dataNode(t)
}

// Pause is SIGSTOP: the server keeps its sockets and answers nothing.
func (n *RedisNode) Pause() { n.Signal(syscall.SIGSTOP) }

// Resume is SIGCONT.
func (n *RedisNode) Resume() { n.Signal(syscall.SIGCONT) }

// Restart is `kill -9`, if the server still runs, and a start on the same port and files.
func (n *RedisNode) Restart(t testing.TB) {
	t.Helper()
	n.Kill()
	n.start(t)
}

// RestartEmpty is Restart without the data. The node keeps its role.
func (n *RedisNode) RestartEmpty(t testing.TB) {
	t.Helper()
	n.Kill()
	for _, name := range []string{"appendonlydir", "dump.rdb"} {
		if err := os.RemoveAll(filepath.Join(n.dir, name)); err != nil {
			t.Fatal(err)
		}
	}
	n.start(t)
}

// Running reports whether the process exists, paused or not.
func (n *RedisNode) Running() bool {
	select {
	case <-n.exited:
		return false
	default:
		return true
	}
}

func (n *RedisNode) start(t testing.TB) {
	t.Helper()
	n.Process = Start(t, exec.Command(Need(t, n.args[0]), n.args[1:]...))
	AwaitTCP(t, n.Addr)
	Await(t, "Redis to answer", func() bool { return n.Admin.Ping(t.Context()).Err() == nil })
}

// redisSite is what the servers of one deployment share.
type redisSite struct {
	RedisOptions
	certs *Certs
	// secret follows a user's name to make their password.
	secret string
}

func newRedisSite(t testing.TB, o RedisOptions) *redisSite {
	t.Helper()
	Need(t, "redis-server")
	s := &redisSite{RedisOptions: o, secret: rand.Text()}
	if o.TLS {
		s.certs = NewCerts(t)
	}
	return s
}

func (s *redisSite) access(mode string, nodes []*RedisNode, tail string) RedisAccess {
	scheme, addrs := "redis", make([]string, len(nodes))
	if s.TLS {
		scheme = "rediss"
	}
	for i, n := range nodes {
		addrs[i] = n.Addr
	}
	return RedisAccess{Certs: s.certs, URL: scheme + mode + "://mayday:mayday" + s.secret + "@" + strings.Join(addrs, ",") + tail}
}

func shippedRedisFile(name string) string { return filepath.Join(Root(), "deploy", "redis", name) }

// filled is a shipped file with its words in capitals replaced, as an operator does.
func (s *redisSite) filled(t testing.TB, name string, words ...string) string {
	t.Helper()
	path := shippedRedisFile(name)
	if name == "users.acl" && s.ACL != "" {
		path = s.ACL
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, user := range []string{"admin", "mayday", "replica", "sentinel"} {
		word, password := strings.ToUpper(user), user+s.secret
		words = append(words, word+"_PASSWORD", password, word+"_SHA256", fmt.Sprintf("%x", sha256.Sum256([]byte(password))))
	}
	return strings.NewReplacer(words...).Replace(string(text))
}

func (s *redisSite) dataNode(t testing.TB, lines ...string) *RedisNode {
	t.Helper()
	acl := filepath.Join(t.TempDir(), "users.acl")
	if err := os.WriteFile(acl, []byte(s.filled(t, "users.acl")), 0o600); err != nil {
		t.Fatal(err)
	}
	conf := []string{fmt.Sprintf("aclfile %q", acl), "masterauth replica" + s.secret, fmt.Sprintf("include %q", shippedRedisFile("mayday.conf"))}
	return s.node(t, append(append(conf, lines...), s.Settings...))
}

func (s *redisSite) node(t testing.TB, conf []string, flags ...string) *RedisNode {
	t.Helper()
	n := &RedisNode{Port: FreePort(t), dir: t.TempDir()}
	if s.InMemory {
		var err error
		if n.dir, err = os.MkdirTemp("/dev/shm", "mayday-redis"); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = os.RemoveAll(n.dir) })
	}
	n.Addr = fmt.Sprint("127.0.0.1:", n.Port)
	n.RedisAccess = s.access("", []*RedisNode{n}, "")
	conf = append(conf, "bind 127.0.0.1", fmt.Sprintf("dir %q", n.dir), fmt.Sprintf("pidfile %q", filepath.Join(n.dir, "pid")))
	if s.TLS {
		conf = append(conf, "port 0", fmt.Sprint("tls-port ", n.Port), "tls-replication yes", "tls-cluster yes",
			fmt.Sprintf("tls-cert-file %q\ntls-key-file %q\ntls-ca-cert-file %q", s.certs.ServerCert, s.certs.ServerKey, s.certs.CA))
	} else {
		conf = append(conf, fmt.Sprint("port ", n.Port))
	}
	file := filepath.Join(n.dir, "redis.conf")
	if n.args = append([]string{"redis-server", file}, flags...); s.SyncDelay > 0 {
		// With -D the process that we start is Redis itself, and the filter leaves its other system calls at full speed.
		n.args = append([]string{
			"strace", "-D", "-f", "--seccomp-bpf", "-o", os.DevNull, "-e", "trace=fsync,fdatasync",
			"-e", fmt.Sprint("inject=fsync,fdatasync:delay_exit=", s.SyncDelay.Microseconds()),
		}, n.args...)
	}
	if err := os.WriteFile(file, []byte(strings.Join(conf, "\n")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	n.Admin = goredis.NewClient(&goredis.Options{
		Addr: n.Addr, Username: "admin", Password: "admin" + s.secret, TLSConfig: n.TLS(),
		Protocol: 2, DisableIdentity: true, ContextTimeoutEnabled: true, ReadTimeout: Patience, DialerRetries: 1,
	})
	t.Cleanup(func() { _ = n.Admin.Close() })
	n.start(t)
	return n
}

// must runs a command as the administrator.
func (n *RedisNode) must(t testing.TB, args ...any) {
	t.Helper()
	if err := n.Admin.Do(t.Context(), args...).Err(); err != nil {
		t.Fatalf("%v on %s: %v", args, n.Addr, err)
	}
}

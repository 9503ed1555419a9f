package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/base/problems"
	"mcptt.example/mayday/internal/mcptt"
)

// Shards is the number of hash tags. It is part of the stored format.
const Shards = 16

// Config says which Redis to use, and how.
type Config struct {
	// URL is one of the following, with rediss in place of redis for TLS. Empty
	// means an embedded store that ends with the process.
	//
	//	redis://USER:PASSWORD@HOST:PORT/DB
	//	redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/MASTER/DB?sentinel_username=U&sentinel_password=P
	//	redis+cluster://USER:PASSWORD@HOST:PORT,HOST:PORT
	URL string
	// Password replaces the one in URL.
	Password string
	// TLS is used with a rediss scheme. Nil trusts the system's roots.
	TLS *tls.Config
	// Replica names this process among those that share the store.
	Replica string
	// Timeout bounds each call; zero means 300 ms.
	Timeout time.Duration
	// WaitReplicas is how many Redis replicas a durable commit waits for.
	WaitReplicas int
	// AuditRetention is how many records of each class are kept, in equal parts for
	// each shard; zero means 100,000.
	AuditRetention int
	// WebhookBacklog is how many incident events may wait for the webhook, in equal parts for
	// each shard; with zero none is queued.
	WebhookBacklog int
}

// Store is a connection to Redis. It is safe for concurrent use.
type Store struct {
	cfg      Config
	client   goredis.UniversalClient
	embedded *embedded
	shards   [Shards]shard
	auditLen string
	// Urgent commits have a pipeline of their own, and so pass the ordinary ones.
	ordinary, urgent commitPipeline

	commit, beat, locate, subscribe *goredis.Script
	read, stage, clear, clock       *goredis.Script

	problems problems.List
}

type shard struct {
	prefix string
	// keys are those that a commit names after its unit's own.
	keys []string
	// mark is the highest count of this replica's writes that Redis has reported. lost is set
	// when a later count is no higher, and cleared when Beat reports that.
	mark atomic.Int64
	lost atomic.Bool
	// format is what the shard last said; zero before its first answer.
	format atomic.Int32
}

// Open checks the configuration. It does not wait for Redis.
func Open(cfg Config) (*Store, error) {
	cfg.Timeout = cmp.Or(cfg.Timeout, 300*time.Millisecond)
	s := &Store{
		cfg:      cfg,
		auditLen: strconv.Itoa((cmp.Or(cfg.AuditRetention, 100_000) + Shards - 1) / Shards),
		ordinary: commitPipeline{length: ordinaryLength}, urgent: commitPipeline{length: urgentLength},
		read: goredis.NewScript(readFunctions + readScript), stage: goredis.NewScript(readFunctions + stageScript),
		clear: goredis.NewScript(readFunctions + clearScript), clock: goredis.NewScript(clockScript),
		commit: goredis.NewScript(readFunctions + incidentScript + commitScript), beat: goredis.NewScript(beatScript),
		locate: goredis.NewScript(locateScript), subscribe: goredis.NewScript(subscribeScript),
	}
	for i := range s.shards {
		p := "mayday:{" + strconv.Itoa(i) + "}:"
		s.shards[i].prefix = p
		s.shards[i].keys = []string{p + "legs", p + "active", p + "owners", p + "marks", p + "wake", p + priorityStream, p + routineStream}
	}
	var err error
	if cfg.URL == "" {
		if s.embedded, err = embed(); err != nil {
			return nil, err
		}
		// Nothing can stand in for this store, so it is worth waiting for.
		s.cfg.URL, s.cfg.Password, s.cfg.WaitReplicas, s.cfg.Timeout = s.embedded.url, "", 0, 5*time.Second
	}
	if s.client, err = connect(s.cfg); err != nil {
		return nil, err
	}
	return s, nil
}

// Durable reports whether the store outlives this process.
func (s *Store) Durable() bool { return s.embedded == nil }

// Timeout is the longest that one call takes.
func (s *Store) Timeout() time.Duration { return s.cfg.Timeout }

// Close ends the connections.
func (s *Store) Close() error {
	err := s.client.Close()
	if s.embedded != nil {
		s.embedded.close()
	}
	return err
}

// Shard tells which shard holds a unit's or a user's keys.
func Shard(id string) int { return int(crc32.ChecksumIEEE([]byte(id)) % Shards) }

func (s *Store) key(id, name string) string { return s.shards[Shard(id)].prefix + name }

func (s *Store) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, s.cfg.Timeout)
}

// saw notes the count that a write returned. One no higher than the count known
// before it was sent proves that Redis has gone back in time.
func (h *shard) saw(before, mark int64) {
	if mark <= before {
		h.mark.Store(mark)
		h.lost.Store(true)
		return
	}
	for known := h.mark.Load(); mark > known && !h.mark.CompareAndSwap(known, mark); known = h.mark.Load() {
	}
}

func otherFormat[T int | string](holder string, format T) error {
	return fmt.Errorf("%w: %s holds format %v; run the release that wrote it",
		mcptt.ErrFormat, holder, format)
}

var errReply = errors.New("redis: a script gave an unexpected reply")

// texts reads a script's list of strings, in which a missing value is empty.
func texts(reply any) []string {
	items, _ := reply.([]any)
	out := make([]string, len(items))
	for i, item := range items {
		out[i], _ = item.(string)
	}
	return out
}

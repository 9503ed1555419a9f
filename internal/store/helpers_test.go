package store

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	fire  = "sip:fire@mc.example"
	alice = "sip:alice@mc.example"
	bob   = "sip:bob@mc.example"

	// brief is the Timeout in tests that wait for it to pass. They repeat each call that should succeed.
	brief = 400 * time.Millisecond
)

func noon() time.Time { return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func fails(t testing.TB, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("got error %v, want one with %q", err, word)
		}
	}
}

// eventually repeats a call until it succeeds.
func eventually(t testing.TB, what string, call func() error) {
	t.Helper()
	var last string
	rig.Await(t, what, func() bool {
		err := call()
		if err != nil && last == "" {
			last = err.Error()
			t.Logf("waiting for %s: %s", what, last)
		}
		return err == nil
	})
}

func open(t testing.TB, access rig.RedisAccess, cfg Config) *Store {
	t.Helper()
	cfg.URL, cfg.TLS = access.URL, access.TLS()
	cfg.Replica, cfg.Timeout = cmp.Or(cfg.Replica, "a"), cmp.Or(cfg.Timeout, rig.Patience)
	s, err := Open(cfg)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// another opens the same store as a second replica of Mayday.
func another(t testing.TB, s *Store, replica string) *Store {
	t.Helper()
	cfg := s.cfg
	cfg.Replica = replica
	other, err := Open(cfg)
	must(t, err)
	t.Cleanup(func() { _ = other.Close() })
	return other
}

// onBoth runs a test on the embedded store and on a real server, each empty.
func onBoth(t *testing.T, cfg Config, test func(*testing.T, *Store)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { test(t, open(t, rig.RedisAccess{}, cfg)) })
	t.Run("redis", func(t *testing.T) {
		node := rig.Redis(t, rig.RedisOptions{})
		test(t, open(t, node.RedisAccess, cfg))
		nothingDenied(t, node)
	})
}

// admin reaches a standalone store with no limit on commands. The rig's passwords begin with the user's name.
func admin(t testing.TB, s *Store) goredis.UniversalClient {
	return open(t, rig.RedisAccess{URL: strings.Replace(s.cfg.URL, "mayday:mayday", "admin:admin", 1)}, Config{}).client
}

func nothingDenied(t *testing.T, nodes ...*rig.RedisNode) {
	t.Helper()
	for _, node := range nodes {
		denied, err := node.Admin.Do(t.Context(), "ACL", "LOG").Slice()
		if must(t, err); len(denied) > 0 {
			t.Errorf("the shipped ACL of %s denied %v", node.Addr, denied)
		}
	}
}

// copyOf is one replica's copy of a unit: the fields as text, and their version.
type copyOf struct {
	id      string
	fields  map[string]string
	version Version
}

func newCopy(id string) *copyOf { return &copyOf{id: id, fields: map[string]string{}} }

// edit maps fields to their new text; "" removes one.
type edit map[string]string

func head(id string, state mcptt.State, owner string) string {
	text, _ := json.Marshal(mcptt.Head{Format: mcptt.Format, ID: id, State: state, Owner: owner})
	return string(text)
}

func leg(id, user string) string {
	text, _ := json.Marshal(mcptt.Leg{ID: id, User: user, Phase: mcptt.Joined})
	return string(text)
}

func emergency(id string) edit {
	return edit{"head": head(id, mcptt.Emergency, "a"), "leg:" + id: leg(id, alice)}
}

func apply(fields map[string]string, e edit) map[string]string {
	next := map[string]string{}
	for _, layer := range []map[string]string{fields, e} {
		for name, value := range layer {
			if next[name] = value; value == "" {
				delete(next, name)
			}
		}
	}
	return next
}

func (c *copyOf) prepare(t testing.TB, e edit) *Commit {
	t.Helper()
	unit, err := mcptt.DecodeUnit(apply(c.fields, e))
	must(t, err)
	commit := &Commit{Unit: unit, Version: c.version, Next: c.version.Next()}
	for name, value := range e {
		if value == "" {
			commit.Change.Delete = append(commit.Change.Delete, name)
		} else {
			commit.Change.Set = append(commit.Change.Set, mcptt.Field{Name: name, Value: []byte(value)})
		}
	}
	return commit
}

// try commits an edit, and takes either it or what the store has instead.
func (c *copyOf) try(t testing.TB, s *Store, e edit, options ...func(*Commit)) (Outcome, error) {
	t.Helper()
	commit := c.prepare(t, e)
	for _, option := range options {
		option(commit)
	}
	o, err := s.Commit(t.Context(), commit)
	switch {
	case err != nil:
	case o.Conflict:
		c.take(o)
	default:
		c.fields, c.version = apply(c.fields, e), o.Version
	}
	return o, err
}

func (c *copyOf) take(o Outcome) {
	if o.Whole {
		c.fields = nil
	}
	c.fields, c.version = apply(c.fields, o.Fields), o.Version
}

func (c *copyOf) write(t testing.TB, s *Store, e edit, options ...func(*Commit)) Outcome {
	t.Helper()
	o, err := c.try(t, s, e, options...)
	if err != nil || o.Conflict {
		t.Fatalf("commit of %s: %+v, %v", c.id, o, err)
	}
	return o
}

// insist repeats an edit until it is stored and replicated.
func (c *copyOf) insist(t testing.TB, s *Store, e edit) {
	t.Helper()
	eventually(t, "a commit of "+c.id, func() error {
		o, err := c.try(t, s, e, durable)
		if err == nil && (o.Conflict || o.Unreplicated) {
			return fmt.Errorf("%+v", o)
		}
		return err
	})
}

func durable(c *Commit) { c.Durable = true }

// check asks what is new, and writes nothing.
func (c *copyOf) check(t testing.TB, s *Store) (Outcome, error) {
	o, err := s.Commit(t.Context(), &Commit{Unit: mcptt.NewUnit(c.id), Version: c.version, Next: c.version})
	if o.Conflict {
		c.take(o)
	}
	return o, err
}

func load(t testing.TB, s *Store, id string) *copyOf {
	t.Helper()
	c := newCopy(id)
	eventually(t, "a read of "+id, func() error { _, err := c.check(t, s); return err })
	return c
}

func unitKey(s *Store, id string) string { return s.key(id, "unit:"+mcptt.Room(id)) }

// idIn makes the ID of a group in a shard.
func idIn(shard int) string {
	for i := 0; ; i++ {
		if id := fmt.Sprintf("sip:group%d@mc.example", i); Shard(id) == shard {
			return id
		}
	}
}

func allShards() (shards []int) {
	for shard := range Shards {
		shards = append(shards, shard)
	}
	return shards
}

func findLeg(t testing.TB, s *Store, leg string) string {
	t.Helper()
	id, err := s.FindLeg(t.Context(), leg, allShards())
	must(t, err)
	return id
}

func beat(t testing.TB, s *Store, id string, lease time.Duration) (b Beat) {
	t.Helper()
	eventually(t, "a beat", func() (err error) { b, err = s.Beat(t.Context(), Shard(id), lease); return err })
	return b
}

type wake struct {
	unit    string
	signals []mcptt.FloorSignal
}

func listen(t *testing.T, s *Store) <-chan wake {
	wakes, ended := make(chan wake, 1<<14), make(chan struct{})
	go func() {
		defer close(ended)
		s.Listen(t.Context(), func(unit string, signals []mcptt.FloorSignal) { wakes <- wake{unit, signals} })
	}()
	t.Cleanup(func() { receive(t, "the end of Listen", ended) })
	return wakes
}

// awaitHeard publishes to a listener, from another replica, until it hears.
func awaitHeard(t *testing.T, from *Store, replica string, wakes <-chan wake) {
	t.Helper()
	// Messages keep their order, so no earlier probe follows the one that is heard.
	rig.Await(t, replica+" to listen", func() bool {
		probe := rand.Text()
		from.client.Publish(t.Context(), "mayday:wake:"+replica, probe)
		for wait := time.After(brief); ; {
			select {
			case w := <-wakes:
				if w.unit == probe {
					return true
				}
			case <-wait:
				return false
			}
		}
	})
}

func receive[T any](t testing.TB, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(rig.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return value
}

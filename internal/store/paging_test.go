package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// meter watches a store's calls. Before each it runs before, if that is set.
type meter struct {
	calls, largest atomic.Int64
	before         func() error
}

func metered(s *Store) *meter {
	m := new(meter)
	s.client.AddHook(m)
	return m
}

func (*meter) DialHook(next goredis.DialHook) goredis.DialHook { return next }

func (*meter) ProcessPipelineHook(next goredis.ProcessPipelineHook) goredis.ProcessPipelineHook {
	return next
}

func (m *meter) ProcessHook(next goredis.ProcessHook) goredis.ProcessHook {
	return func(ctx context.Context, cmd goredis.Cmder) error {
		if m.before != nil {
			if err := m.before(); err != nil {
				return err
			}
		}
		err := next(ctx, cmd)
		values := len(cmd.Args())
		if script, ok := cmd.(*goredis.Cmd); ok {
			if reply, _ := script.Slice(); isConflict(reply) {
				values += len(texts(reply[4]))
			}
		}
		m.calls.Add(1)
		m.largest.Store(max(m.largest.Load(), int64(values/2)))
		return err
	}
}

// crowd is a group with so many legs, named from first, and as many other records.
func crowd(first, n int) edit {
	e := edit{"head": head(fire, mcptt.Emergency, "a")}
	for i := first; i < first+n; i++ {
		e[fmt.Sprint("leg:", i)], e[fmt.Sprint("told:", i)] = leg(fmt.Sprint(i), alice), "{}"
	}
	return e
}

func replace(c *Commit) { c.Replace = true }

func TestNoCallGrowsWithAUnit(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	s := open(t, node.RedisAccess, Config{})
	m, c := metered(s), newCopy(fire)
	c.write(t, s, crowd(0, 3000), replace)
	equal(t, "a copy read afresh", load(t, s, fire), c)

	behind := load(t, s, fire)
	for i := range logLength {
		c.write(t, s, crowd(200*i, 200))
	}
	o, err := behind.check(t, s)
	must(t, err)
	equal(t, "a copy that was behind is read whole", o.Whole, false)
	equal(t, "that copy", behind, c)

	for _, size := range []int{3000, 2} {
		c.fields = nil
		c.write(t, s, crowd(2000, size), replace)
		equal(t, "after a replacement", load(t, s, fire), c)
		equal(t, "units of the legs", []string{findLeg(t, s, "1999"), findLeg(t, s, "2000")}, []string{"", fire})
		equal(t, "legs in the index", node.Admin.HLen(t.Context(), s.key(fire, "legs")).Val(), int64(size))
	}
	stale := newCopy(fire)
	o, err = stale.try(t, s, crowd(0, 3000), replace)
	must(t, err)
	equal(t, "a stale replacement meets a conflict, and gets the unit", o.Conflict && o.Whole && stale.version == c.version, true)

	if largest := m.largest.Load(); largest > 2*pageSize {
		t.Errorf("one call carried %d fields", largest)
	}
	equal(t, "keys of the unit", node.Admin.Keys(t.Context(), "*:unit:*").Val(), []string{unitKey(s, fire)})
	equal(t, "time to live", node.Admin.TTL(t.Context(), unitKey(s, fire)).Val(), -1)
	equal(t, "problems", len(s.Problems()), 0)
	nothingDenied(t, node)
}

func TestAUnitThatChangesWhileItIsReadIsReadAtOneVersion(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	writer, c := open(t, node.RedisAccess, Config{}), newCopy(fire)
	c.write(t, writer, crowd(0, 2000))
	reader, changes := another(t, writer, "b"), 0
	m := metered(reader)
	m.before = func() error {
		if changes++; changes == 6 {
			c.write(t, writer, crowd(5000, maxLogged)) // Too much for the log, so the read starts again.
		}
		c.write(t, writer, edit{fmt.Sprint("leg:", changes): "", fmt.Sprint("told:", 1000+changes): `{"done":[]}`, fmt.Sprint("new:", changes): "1"})
		return nil
	}
	equal(t, "the copy", load(t, reader, fire), c)

	calls := 0
	m.before = func() error {
		if calls++; calls == 3 {
			return context.DeadlineExceeded
		}
		return nil
	}
	if _, err := newCopy(fire).check(t, reader); !errors.Is(err, ErrRead) {
		t.Errorf("a page that timed out gave %v", err)
	}
}

func TestTheFirstReleasesACLStillServesALargeUnit(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	must(t, node.Admin.Do(t.Context(), "ACL", "SETUSER", "mayday", "-hscan", "-rename").Err())
	s, c := open(t, node.RedisAccess, Config{}), newCopy(fire)
	c.write(t, s, crowd(0, 1500), replace)
	equal(t, "the copy", load(t, s, fire), c)
	entries, err := s.Active(t.Context(), Shard(fire))
	must(t, err)
	equal(t, "active units", len(entries), 1)
	equal(t, "the status asks for the new ACL", strings.Contains(strings.Join(s.Problems(), ""), "users.acl"), true)
}

func TestABadIndexEntryHidesNoOther(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		neighbour, c := idIn(Shard(fire)), newCopy(fire)
		newCopy(neighbour).write(t, s, emergency(neighbour))
		c.write(t, s, emergency(fire))
		must(t, s.client.HSet(t.Context(), s.key(fire, "active"), fire, "rubbish").Err())
		entries, err := s.Active(t.Context(), Shard(fire))
		bad, _ := errors.AsType[BadEntries](err)
		if len(entries) != 1 || entries[0].Call.ID != neighbour || len(bad) != 1 || bad[0].Unit != fire {
			t.Fatalf("got %+v, %v", entries, err)
		}
		c.write(t, s, edit{"x": "1"})
		entries, err = s.Active(t.Context(), Shard(fire))
		must(t, err)
		equal(t, "entries after the next commit", len(entries), 2)
		equal(t, "owners", s.client.HGetAll(t.Context(), s.key(fire, "owners")).Val(), map[string]string{"a": "2"})
	})
}

func TestABadVersionOrLeaseIsWrittenAnew(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		c := newCopy(fire)
		c.write(t, s, emergency(fire))
		for _, damage := range [][]any{{"HSET", unitKey(s, fire), "version", "1-x"}, {"HDEL", unitKey(s, fire), "version"}} {
			must(t, s.client.Do(t.Context(), damage...).Err())
			found := load(t, s, fire)
			equal(t, "fields", found.fields, c.fields)
			found.write(t, s, emergency(fire))
			_, err := parseVersion(load(t, s, fire).version.String())
			must(t, err)
		}
		must(t, s.client.HSet(t.Context(), s.key(fire, "replicas"), "b", "soon").Err())
		equal(t, "live replicas", beat(t, s, fire, time.Hour).Live, []string{"a"})
	})
}

func TestAKeyOfTheWrongTypeCostsOnlyItsUnit(t *testing.T) {
	t.Parallel()
	s := open(t, rig.Redis(t, rig.RedisOptions{}).RedisAccess, Config{})
	must(t, s.client.Set(t.Context(), unitKey(s, fire), "text", 0).Err())
	if _, err := newCopy(fire).check(t, s); !errors.Is(err, ErrRead) || !strings.Contains(strings.Join(s.Problems(), ""), unitKey(s, fire)) {
		t.Errorf("got %v, and the problems %q", err, s.Problems())
	}
}

func TestACommitThatAnEmergencyWaitsBehindPassesTheOrdinaryOnes(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		hurry := make(chan struct{}, 1)
		results := queue(t, s, &s.ordinary, 1, func(int) *Commit {
			c := newCopy(fire).prepare(t, edit{"head": head(fire, mcptt.Normal, "a")})
			c.Hurry = hurry
			return c
		})
		hurry <- struct{}{}
		must(t, receive(t, "the commit", results))
		equal(t, "commits left waiting", len(s.ordinary.next()), 0)
	})
}

package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// fixture is a dump of a Redis by type, key, and then field, entry ID or member.
// testdata/format1.json stands for what operators have stored: never record it anew.
type fixture map[string]map[string]map[string]string

func loadFixture(t *testing.T, s *Store) (f fixture) {
	text, err := os.ReadFile("testdata/format1.json")
	must(t, err)
	must(t, json.Unmarshal(text, &f))
	pipe := admin(t, s).Pipeline()
	for kind, keys := range f {
		for key, items := range keys {
			for _, name := range slices.Sorted(maps.Keys(items)) {
				pipe.Do(t.Context(), map[string][]any{
					"string": {"SET", key, items[name]}, "hash": {"HSET", key, name, items[name]},
					"zset": {"ZADD", key, items[name], name}, "stream": {"XADD", key, name, "record", items[name]},
				}[kind]...)
			}
		}
	}
	_, err = pipe.Exec(t.Context())
	must(t, err)
	return f
}

// keeps checks that each value in the JSON text old is also in now, which may have more.
func keeps(t *testing.T, what string, old string, now []byte) {
	t.Helper()
	have := leaves(t, "", now)
	for path, value := range leaves(t, "", []byte(old)) {
		equal(t, what+path, have[path], value)
	}
}

func leaves(t *testing.T, path string, text json.RawMessage) map[string]string {
	children, list := map[string]json.RawMessage{}, []json.RawMessage{}
	if json.Unmarshal(text, &children) != nil && json.Unmarshal(text, &list) != nil {
		return map[string]string{path: string(text)}
	}
	for i, item := range list {
		children[fmt.Sprint(i)] = item
	}
	found := map[string]string{}
	for name, child := range children {
		maps.Copy(found, leaves(t, path+"."+name, child))
	}
	return found
}

func TestFormat1OpensWhole(t *testing.T) {
	onBoth(t, Config{Replica: "replica1"}, func(t *testing.T, s *Store) {
		f, kinds := loadFixture(t, s), map[string]bool{}
		for _, keys := range f {
			for key, fields := range keys {
				name := strings.Split(key, ":")[2]
				if kinds[name] = true; name == "unit" {
					opensUnit(t, s, key, fields, kinds)
				}
			}
		}
		opensAudit(t, s, f["stream"], kinds)
		opensUsers(t, s)
		equal(t, "kinds in the fixture", strings.Join(slices.Sorted(maps.Keys(kinds)), " "),
			"active audit field:affiliation field:alert field:bearer field:delivery field:floor field:head field:leg field:notice field:seen "+
				"format legs marks notify owners placed places record:event record:floor record:preemption record:refusal record:request "+
				"replicas subscriptions unit wake")

		for key, waiting := range f["hash"] {
			if strings.HasSuffix(key, ":wake") {
				units := slices.Sorted(maps.Keys(waiting))
				b := beat(t, s, units[0], 0)
				equal(t, "woken", slices.Sorted(slices.Values(b.Woken)), units)
				equal(t, "owners without a lease", b.Gone, []string{"replica1"})
			}
		}
	})
}

func opensUnit(t *testing.T, s *Store, key string, stored map[string]string, kinds map[string]bool) {
	var h mcptt.Head
	must(t, json.Unmarshal([]byte(stored["head"]), &h))
	c := load(t, s, h.ID)
	equal(t, "version of "+key, c.version.String(), stored["version"])
	u, err := mcptt.DecodeUnit(c.fields)
	must(t, err)
	change, err := u.Change(true)
	must(t, err)
	again := map[string][]byte{}
	for _, field := range change.Set {
		again[field.Name] = field.Value
	}
	for name, value := range stored {
		if name != "version" && name[0] != '~' {
			kinds["field:"+strings.Split(name, ":")[0]] = true
			equal(t, h.ID+" has "+name, again[name] != nil, true)
			keeps(t, h.ID+" "+name, value, again[name])
		}
	}
	for id := range u.Legs.All() {
		equal(t, "unit of leg "+id, findLeg(t, s, id), h.ID)
	}
	entries, err := s.Active(t.Context(), Shard(h.ID))
	must(t, err)
	equal(t, h.ID+" is in the index", slices.Contains(entries, EntryOf(u)), h.Owner != "")

	behind := newCopy(h.ID)
	behind.version, err = parseVersion(strings.Split(stored["~2"], "\n")[0])
	must(t, err)
	o, err := behind.check(t, s)
	must(t, err)
	equal(t, "the last change of "+h.ID, o.Fields, map[string]string{"head": stored["head"]})
}

func opensAudit(t *testing.T, s *Store, streams map[string]map[string]string, kinds map[string]bool) {
	found, err := s.Audit(t.Context(), AuditQuery{})
	must(t, err)
	for _, entries := range streams {
		for id, text := range entries {
			var want mcptt.Record
			must(t, json.Unmarshal([]byte(text), &want))
			at := slices.IndexFunc(found, func(r mcptt.Record) bool {
				return r.ID == want.ID && r.Time.Equal(want.Time) && r.Message == want.Message && r.Unit == want.Unit
			})
			if at < 0 {
				t.Fatalf("audit entry %s is missing", id)
			}
			again, err := json.Marshal(found[at])
			must(t, err)
			keeps(t, "audit entry "+id, text, again)
			kinds["record:"+string(want.Kind)] = true
		}
	}
}

func opensUsers(t *testing.T, s *Store) {
	place, err := s.Position(t.Context(), alice, noon())
	if err != nil || place == nil || math.Hypot(place.Latitude-59.91, place.Longitude-10.75) > 1e-5 {
		t.Errorf("position: %+v, %v", place, err)
	}
	choices, _, err := s.Notify(t.Context(), "")
	must(t, err)
	equal(t, "choices", choices, map[string][]string{alice: {"visual", "audio"}})
	dialogs, err := s.Subscriptions(t.Context(), alice)
	must(t, err)
	equal(t, "dialogs", dialogs, []Subscription{{
		Format: 1, Subscriber: bob, Notifier: "sip:mcptt@mc.example", CallID: "call", RemoteTag: "remote", LocalTag: "local", Expires: noon(), CSeq: 2,
	}})
}

func TestNewerFormatIsRefused(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		ctx, newer := t.Context(), fmt.Sprintf(`{"format":%d}`, mcptt.UnitFormat+1)
		refused := func(err error) {
			t.Helper()
			equal(t, "is ErrFormat", errors.Is(err, mcptt.ErrFormat), true)
			fails(t, err, fmt.Sprintf("format %d; run the release that wrote it", mcptt.UnitFormat+1))
		}
		must(t, s.client.Set(ctx, s.key(fire, "format"), mcptt.UnitFormat+1, 0).Err())
		_, err := s.Beat(ctx, Shard(fire), time.Hour)
		refused(err)
		equal(t, "keys after the refusal", admin(t, s).Keys(ctx, "*").Val(), []string{s.key(fire, "format")})

		must(t, s.client.HSet(ctx, unitKey(s, fire), "version", "1-1-1", "head", newer).Err())
		_, err = mcptt.DecodeUnit(load(t, s, fire).fields)
		refused(err)
		must(t, s.client.Do(ctx, "XADD", s.key(fire, priorityStream), "*", "record", newer).Err())
		_, err = s.Audit(ctx, AuditQuery{})
		refused(err)
		must(t, s.client.HSet(ctx, s.subscriptionsKey(alice), "dialog a b", newer).Err())
		_, err = s.Subscriptions(ctx, alice)
		refused(err)
	})
}

func TestFormatRisesOnceNoOlderReplicaCanComeBack(t *testing.T) {
	onBoth(t, Config{Replica: "new"}, func(t *testing.T, s *Store) {
		ctx, db := t.Context(), admin(t, s)
		agreed := func(s *Store) int {
			t.Helper()
			for shard := range Shards {
				_, err := s.Beat(ctx, shard, time.Minute)
				must(t, err)
			}
			return AgreedFormat(s)
		}
		// An older replica renews its lease, and says nothing of formats.
		older := func(name string, ends time.Duration) {
			must(t, db.HSet(ctx, s.key(fire, "replicas"), name, db.Time(ctx).Val().Add(ends).UnixMilli()).Err())
		}
		must(t, db.Set(ctx, s.key(fire, "format"), 1, 0).Err())
		older("a", time.Minute)
		older("b", time.Minute)
		equal(t, "beside two older replicas", agreed(s), 1)

		equal(t, "once a is upgraded", agreed(another(t, s, "a")), 1)
		older("b", -time.Minute)
		equal(t, "while b may only be cut off", agreed(s), 1)
		older("a", time.Hour)
		older("b", -formatPatience-time.Second)
		equal(t, "once a is rolled back", agreed(s), 1)

		must(t, db.FlushAll(ctx).Err())
		equal(t, "after a loss of data", agreed(s), 1)
		equal(t, "while the older replicas have yet to show", agreed(s), 1)

		must(t, db.HSet(ctx, s.key(fire, "formats"), "emptied", 1).Err())
		older("a", time.Minute)
		equal(t, "once all are upgraded", agreed(another(t, s, "a")), mcptt.UnitFormat)
		equal(t, "the key", db.Get(ctx, s.key(fire, "format")).Val(), "2")
	})
}

func TestDamageIsNamed(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		ctx := t.Context()
		for key, field := range map[string]string{s.key(fire, "active"): fire, s.subscriptionsKey(alice): "cseq2"} {
			must(t, s.client.HSet(ctx, key, field, "junk").Err())
		}
		must(t, s.client.Do(ctx, "XADD", s.key(fire, routineStream), "1-1", "record", "junk").Err())
		_, err := s.Active(ctx, Shard(fire))
		fails(t, err, "index entry", fire)
		must(t, s.Subscribe(ctx, alice, dialog(0)))
		dialogs, err := s.Subscriptions(ctx, alice)
		must(t, err)
		equal(t, "the other subscriptions", len(dialogs), 1)
		record(t, s, fire, nil, records(fire, 0, 1))
		equal(t, "the other audit records", auditIDs(t, s, AuditQuery{}), span(0, 1))
		fails(t, fmt.Errorf("%q", s.Problems()), "audit record 1-1", "cseq2")
	})
}

package store

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func TestCommitAndIndexes(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		equal(t, "a unit never stored", load(t, s, fire), newCopy(fire))
		c := newCopy(fire)
		c.write(t, s, edit{"head": head(fire, mcptt.Emergency, "a"), "leg:1": leg("1", alice), "leg:2": leg("2", bob), "alert:" + bob: "{}"})
		c.write(t, s, edit{"leg:2": ""})
		equal(t, "another replica's copy", load(t, another(t, s, "b"), fire), c)
		equal(t, "units of the legs", []string{findLeg(t, s, "1"), findLeg(t, s, "2")}, []string{fire, ""})
		entries, err := s.Active(t.Context(), Shard(fire))
		must(t, err)
		if len(entries) != 1 {
			t.Fatalf("active: %+v", entries)
		}
		e := entries[0]
		equal(t, "entry", fmt.Sprintln(e.Call.ID, e.Owner, e.State, e.Alerts, e.Call.Legs), fire+" a emergency 1 1\n")

		c.write(t, s, edit{"head": head(fire, mcptt.Normal, ""), "leg:1": "", "alert:" + bob: ""})
		equal(t, "indexes that are left", s.client.Exists(t.Context(), s.key(fire, "legs"), s.key(fire, "active"), s.key(fire, "owners")).Val(), 0)
	})
}

func TestConflictWritesNothing(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		winner := newCopy(fire)
		winner.write(t, s, edit{"head": head(fire, mcptt.Normal, "a"), "leg:1": leg("1", alice), "leg:2": leg("2", bob)})
		loser, whole := load(t, s, fire), load(t, s, fire)
		news := edit{"head": head(fire, mcptt.Emergency, "a"), "leg:2": ""}
		winner.write(t, s, news)

		o, err := loser.try(t, s, edit{"leg:3": leg("3", bob)}, func(c *Commit) { c.Priority = records(fire, 0, 1) })
		must(t, err)
		equal(t, "outcome", o, Outcome{Conflict: true, Version: winner.version, Fields: news})
		o, err = whole.try(t, s, nil, func(c *Commit) { c.Whole = true })
		must(t, err)
		equal(t, "outcome with Whole", o, Outcome{Conflict: true, Version: winner.version, Fields: winner.fields, Whole: true})
		equal(t, "stored", load(t, s, fire), winner)
		equal(t, "unit of the refused leg", findLeg(t, s, "3"), "")
		equal(t, "audit", auditIDs(t, s, AuditQuery{}), nil)
	})
}

func TestCatchUpIsWholeOnlyWhenItMustBe(t *testing.T) {
	big := edit{}
	for i := range maxLogged + 1 {
		big[fmt.Sprint("x:", i)] = "1"
	}
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		c := newCopy(fire)
		c.write(t, s, emergency(fire))
		for name, test := range map[string]struct {
			commits int
			edit    edit
			whole   bool
		}{
			"as long as the log":     {logLength, edit{"x": "1"}, false},
			"longer than the log":    {logLength + 1, edit{"x": "2"}, true},
			"too many names":         {1, big, true},
			"a line break in a name": {1, edit{"leg:a\nb": leg("a\nb", bob)}, true},
		} {
			behind := load(t, s, fire)
			for range test.commits {
				c.write(t, s, test.edit)
			}
			o, err := behind.check(t, s)
			must(t, err)
			equal(t, name+": Whole", o.Whole, test.whole)
			equal(t, name+": the copy", behind, c)
		}
	})
}

// Replicas that lag by any amount must each come to hold exactly what is stored.
func TestPropertyCopiesConverge(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		random := rand.New(rand.NewPCG(1, 2))
		truth := newCopy(fire)
		truth.write(t, s, emergency(fire))
		copies := []*copyOf{newCopy(fire), newCopy(fire), newCopy(fire), newCopy(fire)}
		for step := range 300 {
			c, e := copies[min(random.IntN(4), random.IntN(4))], edit{"head": head(fire, mcptt.Emergency, "a")}
			for range random.IntN(4) {
				id := strconv.Itoa(random.IntN(8))
				e["leg:"+id] = []string{"", leg(id, strconv.Itoa(step))}[random.IntN(2)]
			}
			current := c.version == truth.version
			o, err := c.try(t, s, e)
			must(t, err)
			if current {
				truth.fields, truth.version = apply(truth.fields, e), o.Version
			}
			equal(t, "Conflict", o.Conflict, !current)
			if equal(t, fmt.Sprint("copy at step ", step), c, truth); t.Failed() {
				return
			}
		}
		for i := range 8 {
			id := strconv.Itoa(i)
			equal(t, "leg "+id+" is indexed", findLeg(t, s, id) == fire, truth.fields["leg:"+id] != "")
		}
	})
}

func TestRacingReplicasLoseNoUpdate(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const replicas, each = 4, 15
		var racers sync.WaitGroup
		for i := range replicas {
			store, c := another(t, s, fmt.Sprint("r", i)), newCopy(fire)
			racers.Go(func() {
				for done := 0; done < each; {
					count, _ := strconv.Atoi(c.fields["count"])
					o, err := c.try(t, store, edit{"head": head(fire, mcptt.Emergency, "a"), "count": strconv.Itoa(count + 1)})
					if err != nil {
						t.Error(err)
						return
					} else if !o.Conflict {
						done++
					}
				}
			})
		}
		racers.Wait()
		equal(t, "count", load(t, s, fire).fields["count"], strconv.Itoa(replicas*each))
	})
}

func TestReplaceDropsFieldsAndLegs(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		c := newCopy(fire)
		c.write(t, s, edit{"head": head(fire, mcptt.Normal, "a"), "leg:old": leg("old", bob)})
		behind := load(t, s, fire)
		c.fields = nil
		c.write(t, s, emergency(fire), func(c *Commit) { c.Replace = true })
		_, err := behind.check(t, s)
		must(t, err)
		equal(t, "a copy from before", behind, c)
		equal(t, "units of the legs", []string{findLeg(t, s, "old"), findLeg(t, s, fire)}, []string{"", fire})
	})
}

// Lua passes at most 8,000 values to one call.
func TestLargeGroup(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		join, leave := edit{"head": head(fire, mcptt.Emergency, "a")}, edit{}
		for i := range 1000 {
			id := strconv.Itoa(i)
			join["leg:"+id], leave["leg:"+id] = leg(id, id), ""
			for kind := range 8 {
				join[fmt.Sprint(kind, ":", id)], leave[fmt.Sprint(kind, ":", id)] = id, ""
			}
		}
		c := newCopy(fire)
		c.write(t, s, join)
		equal(t, "fields", len(load(t, s, fire).fields), 9001)
		equal(t, "unit of the last leg", findLeg(t, s, "999"), fire)
		c.write(t, s, leave)
		equal(t, "after all have left", load(t, s, fire), c)
	})
}

func TestOnlyAnIdleUnitExpires(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		c := newCopy(fire)
		for _, step := range []struct {
			what    string
			edit    edit
			expires bool
		}{
			{"idle", edit{"head": head(fire, mcptt.Normal, "")}, true},
			{"an emergency", edit{"head": head(fire, mcptt.Emergency, "a")}, false},
			{"an emergency with no owner", edit{"head": head(fire, mcptt.Emergency, "")}, false},
			{"an affiliation", edit{"head": head(fire, mcptt.Normal, ""), "affiliation:" + bob: "{}"}, false},
			{"idle again", edit{"affiliation:" + bob: ""}, true},
		} {
			c.write(t, s, step.edit)
			ttl, err := admin(t, s).TTL(t.Context(), unitKey(s, fire)).Result()
			must(t, err)
			if ttl > IdleLife || (ttl > IdleLife-time.Minute) != step.expires || !step.expires && ttl != -1 {
				t.Errorf("%s: the time to live is %v", step.what, ttl)
			}
		}
	})
}

func TestUsersTextStaysText(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const odd = "sip:{7}*\"]] ~1 Å\\%d@mc.example"
		c := newCopy(odd)
		c.write(t, s, emergency(odd))
		equal(t, "copy", load(t, s, odd), c)
		equal(t, "unit of the leg", findLeg(t, s, odd), odd)
	})
}

func TestEmbeddedStore(t *testing.T) {
	rig.Long(t, "it takes seconds")
	t.Parallel()
	s := open(t, rig.RedisAccess{}, Config{WaitReplicas: 1})
	equal(t, "Durable", s.Durable(), false)
	equal(t, "Unreplicated", newCopy(fire).write(t, s, emergency(fire), durable).Unreplicated, false)
	_, err := open(t, rig.RedisAccess{URL: "redis://" + s.embedded.server.Addr()}, Config{}).Active(t.Context(), 0)
	fails(t, err, "NOAUTH")

	must(t, admin(t, s).Set(t.Context(), "brief", "1", time.Second).Err())
	rig.Await(t, "a key to expire", func() bool { return !s.embedded.server.Exists("brief") })
}

func TestVersion(t *testing.T) {
	first := Version{}.Next()
	second, rival, stranger := first.Next(), first.Next(), Version{}.Next().Next().Next()
	equal(t, "two successors are the same", second == rival, false)
	equal(t, "MayFollow", []bool{first.MayFollow(Version{}), second.MayFollow(first), first.MayFollow(second), rival.MayFollow(second), stranger.MayFollow(first)},
		[]bool{true, true, false, false, false})
}

func FuzzVersion(f *testing.F) {
	for _, seed := range []string{"", "1-2-3", "1-0-3", "1-2", "4294967296-1-1", "-1-1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if v, err := parseVersion(text); err == nil {
			again, err := parseVersion(v.String())
			must(t, err)
			equal(t, "read again", again, v)
		}
	})
}
